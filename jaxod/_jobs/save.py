"""Write a command's result to its output folder."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxod._arguments.results import load_result
from jaxod._errors import InputError, require_flags, warn
from jaxod._formats import store
from jaxod._formats.lasting.folder import is_catalogue
from jaxod._formats.writing.csv import write_csv
from jaxod._formats.writing.destination import check_destination
from jaxod._formats.writing.names import too_long_for_tle
from jaxod._formats.writing.oem import write_oems
from jaxod._formats.writing.opm import write_opms
from jaxod._formats.writing.publish import publish
from jaxod._measurements import frames, time
from jaxod._report.linkage import write_report
from jaxod._results.ground_tracks import ground_tracks
from jaxod._tables import Linkage

if TYPE_CHECKING:
    from jaxod._dynamics.forces import Force
    from jaxod._measurements.errors import RadarError
    from jaxod._results.ephemerides import Ephemerides

AnyPath = str | PathLike[str]

_TABLES = (
    "tracks",
    "objects",
    "candidates",
    "residuals",
    "radars",
    "radar_variations",
    "air",
    "manoeuvres",
    "breakups",
    "clusters",
)
_ALWAYS = (*(f"{name}.csv" for name in _TABLES), "report.html", "opm", store.FOLDER)
_ON_REQUEST = {
    "oem": ("oem",),
    "oem_covariance": ("oem",),
    "tle": ("objects.tle", "sgp4_fits.csv"),
    "omm": ("omm", "sgp4_fits.csv"),
}
_SKIPPED, _PLOTS, _GROUND_TRACKS = "skipped.csv", "plot_tracks.csv", "ground_tracks.csv"
_UNLESS_EMPTY = (_SKIPPED, _PLOTS, _GROUND_TRACKS)
# Everything that `save` may write or remove.
SAVED_NAMES = frozenset(_ALWAYS).union(_UNLESS_EMPTY, [store.POINTER], *_ON_REQUEST.values())
# The files in subfolders are known only after the work. These patterns cover jaxod's names and catalogue numbers.
_NUMBERED = "[0-9A-Z][0-9][0-9][0-9][0-9]*"
_FILES_IN_SUBFOLDERS = {
    "opm": (f"{_NUMBERED}.opm",),
    "oem": (f"{_NUMBERED}.oem",),
    "omm": (f"{_NUMBERED}.xml",),
    store.FOLDER: ("manifest.json", "*.parquet"),
}
_LIMITS = {"span_hours": (0.1, 720), "step_seconds": (1, 3600)}
_EPHEMERIS_HOURS = 24.0
# Over a shorter span, B* follows the twice-daily pull of the Earth's uneven gravity instead of drag.
_ELEMENT_SET_HOURS = 168.0


def save(
    linkage: Linkage,
    out: AnyPath,
    *,
    inputs: Sequence[AnyPath] = (),
    oem: bool = False,
    oem_covariance: bool = False,
    tle: bool = False,
    omm: bool = False,
    span_hours: float | None = None,
    step_seconds: float = 60.0,
    forces: Sequence["Force"] = (),
    errors: Sequence["RadarError"] = (),
) -> None:
    """Write a linkage to the folder `out`, whole or not at all, in place of any earlier one.

    Args:
        linkage: the result to write.
        out: the folder; it is created if need be, and other files in it are left alone.
        inputs: files and folders that must not be overwritten.
        oem: also write each object's CCSDS ephemeris, in `oem/`.
        oem_covariance: write those ephemerides with the covariance of each state.
        tle: also write element sets fitted with SGP4, in `objects.tle`.
        omm: also write those element sets as CCSDS messages, in `omm/`.
        span_hours: how far past each object's epoch the ephemeris runs, and the element set is fitted; by
            default a day for the one, and a week for the other.
        step_seconds: the time between the states of an ephemeris.
        forces: your own forces that the result was made with. An ephemeris or an element set needs them.
        errors: your own radar errors that it was made with. They are checked, but no file needs them.

    Raises:
        InputError: if an input or any other file that jaxod did not write would be replaced, or the folder cannot be
            written.
    """
    require_flags(oem=oem, oem_covariance=oem_covariance, tle=tle, omm=omm)
    oem = oem or oem_covariance
    check_save(out, inputs=inputs, oem=oem, tle=tle, omm=omm, span_hours=span_hours, step_seconds=step_seconds)
    linkage = linkage if isinstance(linkage, Linkage) else load_result(linkage, "linkage")
    forecast = _ephemerides(linkage, forces, errors) if oem or tle or omm or forces or errors else None
    tables = {f"{name}.csv": getattr(linkage, name) for name in _TABLES}
    tables |= {_SKIPPED: linkage.observations.skipped, _PLOTS: linkage.observations.plots}
    tables[_GROUND_TRACKS] = ground_tracks(linkage.objects)
    if linkage.radars.empty:  # a stored result of version 1, which used the stations as they were stated
        tables["radars.csv"] = linkage.stations
    sources = [Path(source) for source in inputs]
    if oem or tle or omm:
        hours = span_hours or (_ELEMENT_SET_HOURS if tle or omm else _EPHEMERIS_HOURS)
        frames.warn_if_untabulated(time.from_seconds(time.seconds_of(linkage.objects["epoch"]) + 3600 * hours))
    # Arrow writes without Python's lock, so the tables go on beside the rest.
    with publish(Path(out), sources, supersedes=SAVED_NAMES) as folder, ThreadPoolExecutor(1) as beside:
        writing = [beside.submit(_write_tables, tables, folder)]
        if linkage.catalogue:
            (folder / store.POINTER).write_bytes(os.fsencode(linkage.catalogue) + b"\n")
        else:
            writing.append(beside.submit(store.write, linkage, folder))
        write_report(linkage, tables[_GROUND_TRACKS], folder / "report.html")
        write_opms(linkage.objects, linkage.manoeuvres, folder / "opm", linkage.declared.forces)
        if forecast and oem:
            span_s = 3600 * (span_hours or _EPHEMERIS_HOURS)
            covariances = forecast.covariances if oem_covariance else None
            write_oems(linkage.objects, folder / "oem", forecast.ephemeris, span_s, step_seconds, covariances)
        if forecast and (tle or omm):
            _write_element_sets(linkage, forecast, folder, 3600 * (span_hours or _ELEMENT_SET_HOURS), tle=tle, omm=omm)
        for each in writing:
            each.result()


def load(folder: AnyPath) -> Linkage:
    """Read back what `save` wrote, or a lasting catalogue with all its history.

    Args:
        folder: the folder of the result or of the catalogue.

    Returns:
        A `Linkage`.

    Raises:
        InputError: if the folder is not such a result, is damaged, or is from a newer jaxod.
    """
    return load_result(folder, "folder")


def save_tables(tables: Mapping[str, pd.DataFrame], out: AnyPath, *, inputs: Sequence[AnyPath] = ()) -> None:
    """Write tables, keyed by file name, to the folder `out` as CSV: all of them or none.

    A `skipped.csv` without rows is not written, and removes an earlier one.
    """
    with publish(Path(out), [Path(source) for source in inputs], supersedes=tables) as folder:
        _write_tables(tables, folder)


def check_save(out: AnyPath, *, inputs: Sequence[AnyPath] = (), **options: Any) -> None:
    """Raise the `InputError` that `save` would for these arguments, before the long work of linking."""
    for option, (least, most) in _LIMITS.items():
        if (value := options.get(option)) is not None and not least <= value <= most:
            quantity, unit = option.split("_")
            raise InputError(f"the {quantity} must be from {least} to {most} {unit}, not {value:g}")
    if is_catalogue(Path(out)):
        raise InputError("this is a lasting catalogue; give it as --catalogue, or choose another output folder", out)
    names = [*_ALWAYS, *(name for option, names in _ON_REQUEST.items() if options.get(option) for name in names)]
    names += [
        *_UNLESS_EMPTY,
        *(f"{name}/{pattern}" for name in names for pattern in _FILES_IN_SUBFOLDERS.get(name, ())),
    ]
    check_destination(Path(out), names, [Path(source) for source in inputs], supersedes=SAVED_NAMES)


def _write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        if len(table) or name not in _UNLESS_EMPTY:
            write_csv(table, folder / name)


def _write_element_sets(
    linkage: Linkage, forecast: "Ephemerides", folder: Path, span_s: float, *, tle: bool, omm: bool
) -> None:
    # Imported on demand, like the propagator: SciPy's optimisers take longer to load than a small result to write.
    from jaxod._formats.writing.omm import write_omms
    from jaxod._formats.writing.tle import fit_tles, write_tles

    fits = fit_tles(linkage.objects, forecast.ephemeris, span_s)
    write_csv(fits, folder / "sgp4_fits.csv")
    if tle:
        write_tles(fits, folder / "objects.tle")
        _warn_of_long_numbers(fits[fits["status"] == "ok"])
    if omm:
        write_omms(fits, folder / "omm")
    if failed := (fits["status"] != "ok").sum():
        message = f"{failed} of the objects have no element set; sgp4_fits.csv says why"
        warn(message, stacklevel=3)


def _warn_of_long_numbers(fits: pd.DataFrame) -> None:
    numbered = zip(fits["object"], fits["catalogue_number"], strict=True)
    if replaced := [f"{name} is {number}" for name, number in numbered if too_long_for_tle(name)]:
        warn(
            f"a TLE cannot hold a catalogue number above 339999, so in objects.tle {len(replaced)} of the objects have "
            f"an analyst's number instead: {replaced[0]}. An OMM (--omm) has the true number",
            stacklevel=4,
        )


def _ephemerides(linkage: Linkage, forces: Sequence["Force"], errors: Sequence["RadarError"]) -> "Ephemerides":
    from jaxod._arguments.model import model_of_result
    from jaxod._results.ephemerides import Ephemerides

    return Ephemerides(model_of_result(linkage, forces, errors), linkage)
