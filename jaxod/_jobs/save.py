"""Write a command's result to its output folder."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from jaxod._formats import store
from jaxod._formats.writing.csv import write_csv
from jaxod._formats.writing.publish import publish
from jaxod._tables import Linkage

Place = str | PathLike[str]

# Everything that `save` may write or remove.
SAVED_NAMES = (
    "tracks.csv",
    "objects.csv",
    "candidates.csv",
    "residuals.csv",
    "skipped.csv",
    "report.html",
    "opm",
    store.FOLDER,
    "oem",
    "omm",
    "objects.tle",
    "sgp4_fits.csv",
)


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
    """Write a linkage to the folder `out`, whole or not at all, in place of any earlier one."""
    tables = {
        "tracks.csv": linkage.tracks,
        "objects.csv": linkage.objects,
        "candidates.csv": linkage.candidates,
        "residuals.csv": linkage.residuals,
        "skipped.csv": linkage.observations.skipped,
    }
    with publish(Path(out), [Path(source) for source in inputs], supersedes=SAVED_NAMES) as folder:
        _write_tables(tables, folder)
        store.write(linkage, folder)


def save_tables(tables: Mapping[str, pd.DataFrame], out: Place, *, inputs: Sequence[Place] = ()) -> None:
    """Write tables, keyed by file name, to the folder `out` as CSV: all of them or none.

    A `skipped.csv` without rows is not written, and removes an earlier one.
    """
    with publish(Path(out), [Path(source) for source in inputs], supersedes=tables) as folder:
        _write_tables(tables, folder)


def _write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        if len(table) or name != "skipped.csv":
            write_csv(table, folder / name)
