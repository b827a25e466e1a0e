"""Write a command's result to its output folder."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from jaxod._errors import InputError, InputWarning
from jaxod._formats import store
from jaxod._formats.writing import ccsds
from jaxod._formats.writing.csv import write_csv
from jaxod._formats.writing.destination import check_destination
from jaxod._formats.writing.publish import publish
from jaxod._formats.writing.sampling import Ephemeris
from jaxod._report.page import write_report
from jaxod._tables import Linkage

Place = str | PathLike[str]

_TABLES = ("tracks", "objects", "candidates", "residuals", "radars", "air", "manoeuvres", "breakups", "clusters")
_ALWAYS = (*(f"{name}.csv" for name in _TABLES), "report.html", "opm", store.FOLDER)
_ON_REQUEST = {"oem": ("oem",), "tle": ("objects.tle", "sgp4_fits.csv"), "omm": ("omm", "sgp4_fits.csv")}
_SKIPPED = "skipped.csv"
# Everything that `save` may write or remove.
SAVED_NAMES = frozenset(_ALWAYS).union([_SKIPPED], *_ON_REQUEST.values())
_LONGEST_SPAN_HOURS = 720


def save(
    linkage: Linkage,
    out: Place,
    *,
    inputs: Sequence[Place] = (),
    oem: bool = False,
    tle: bool = False,
    omm: bool = False,
    span_hours: float = 24.0,
    step_seconds: float = 60.0,
) -> None:
    """Write a linkage to the folder `out`, whole or not at all, in place of any earlier one.

    Args:
        linkage: the result to write.
        out: the folder; it is created if need be, and other files in it are left alone.
        inputs: files and folders that must not be overwritten.
        oem: also write each object's CCSDS ephemeris, in `oem/`.
        tle: also write element sets fitted with SGP4, in `objects.tle`.
        omm: also write those element sets as CCSDS messages, in `omm/`.
        span_hours: how far past each object's epoch the ephemeris runs, and the element set is fitted.
        step_seconds: the time between the states of an ephemeris.

    Raises:
        InputError: if an input would be overwritten, or the folder cannot be written.
    """
    check_save(out, inputs=inputs, oem=oem, tle=tle, omm=omm, span_hours=span_hours, step_seconds=step_seconds)
    tables = {f"{name}.csv": getattr(linkage, name) for name in _TABLES} | {_SKIPPED: linkage.observations.skipped}
    if linkage.radars.empty:  # a stored result of version 1, which used the stations as they were stated
        tables["radars.csv"] = linkage.stations
    with publish(Path(out), [Path(source) for source in inputs], supersedes=SAVED_NAMES) as folder:
        _write_tables(tables, folder)
        store.write(linkage, folder)
        write_report(linkage, folder / "report.html")
        ccsds.write_opms(linkage.objects, folder / "opm")
        if oem:
            ccsds.write_oems(linkage.objects, folder / "oem", _ephemeris(), 3600 * span_hours, step_seconds)
        if tle or omm:
            _write_element_sets(linkage.objects, folder, 3600 * span_hours, tle=tle, omm=omm)


def load(folder: Place) -> Linkage:
    """Read back what `save` wrote.

    Raises:
        InputError: if the folder is not such a result, is damaged, or is from a newer jaxod.
    """
    return store.read(Path(folder))


def save_tables(tables: Mapping[str, pd.DataFrame], out: Place, *, inputs: Sequence[Place] = ()) -> None:
    """Write tables, keyed by file name, to the folder `out` as CSV: all of them or none.

    A `skipped.csv` without rows is not written, and removes an earlier one.
    """
    with publish(Path(out), [Path(source) for source in inputs], supersedes=tables) as folder:
        _write_tables(tables, folder)


def check_save(
    out: Place,
    *,
    inputs: Sequence[Place] = (),
    oem: bool = False,
    tle: bool = False,
    omm: bool = False,
    span_hours: float = 24.0,
    step_seconds: float = 60.0,
) -> None:
    """Raise the `InputError` that `save` would for these arguments, before the long work of linking."""
    if not 0.1 <= span_hours <= _LONGEST_SPAN_HOURS:
        raise InputError(f"the span must be from 0.1 to {_LONGEST_SPAN_HOURS} hours, not {span_hours:g}")
    if not 1 <= step_seconds <= 3600:
        raise InputError(f"the step must be from 1 to 3600 seconds, not {step_seconds:g}")
    wanted = {"oem": oem, "tle": tle, "omm": omm}
    names = [*_ALWAYS, *(name for option, names in _ON_REQUEST.items() if wanted[option] for name in names)]
    check_destination(Path(out), names, [Path(source) for source in inputs], supersedes=SAVED_NAMES)


def _write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        if len(table) or name != _SKIPPED:
            write_csv(table, folder / name)


def _write_element_sets(objects: pd.DataFrame, folder: Path, span_s: float, *, tle: bool, omm: bool) -> None:
    # Imported on demand, like the propagator: SciPy's optimisers take longer to load than a small result to write.
    from jaxod._formats.writing.tle import fit_tles, write_tles

    fits = fit_tles(objects, _ephemeris(), span_s)
    write_csv(fits, folder / "sgp4_fits.csv")
    if tle:
        write_tles(fits, folder / "objects.tle")
    if omm:
        ccsds.write_omms(fits, folder / "omm")
    if failed := (fits["status"] != "ok").sum():
        message = f"{failed} of the objects have no element set; sgp4_fits.csv says why"
        warnings.warn(message, InputWarning, stacklevel=3)


def _ephemeris() -> Ephemeris:
    from jaxod._jobs.ephemeris import ephemeris

    return ephemeris
