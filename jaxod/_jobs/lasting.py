"""Add a run to a lasting catalogue, or take one back."""

import os
from collections.abc import Callable, Collection
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from jaxod._arguments.stored import Opened, as_result, open_for
from jaxod._catalogue import excerpts
from jaxod._catalogue.filing import filing_days
from jaxod._errors import InputError
from jaxod._formats import store
from jaxod._formats.lasting import names
from jaxod._formats.lasting.folder import check_folder, take_back, updating
from jaxod._formats.lasting.parts import replace_parts
from jaxod._formats.reading import wrong_argument
from jaxod._measurements import time
from jaxod._tables import Linkage, Observations, stacked


def add_run(
    root: Path,
    today: Observations,
    start: Linkage | None,
    linked: Callable[[Linkage | None, Collection[str]], Linkage],
) -> Linkage:
    """Link today's tracks into the catalogue at `root`, and return what has changed.

    `linked(earlier, taken)` does the linking. It carries on from `earlier`, and gives no track a name that is `taken`.
    A new catalogue may `start` from a result.
    """
    with updating(root) as folder:
        earlier, opened, taken = start, Opened([], {}, {}), set[str]()
        if folder.manifest.run:
            if start is not None:
                raise InputError(
                    "this catalogue carries on from its own last run, and cannot take a known result", root
                )
            folder.warn_of_damage()
            days = pd.Series(time.utc_clock(today.points["tai_ns"])[0]).dt.floor("D").drop_duplicates()
            opened = open_for(folder, days)
            earlier = as_result(folder, opened.tables)
            taken = names.taken(folder, [*today.points["track"].unique(), *today.unusable["track"]])
            taken.difference_update(earlier.tracks["track"])
        linkage = linked(earlier, taken)
        middle = time.to_iso(np.sort(instants := today.points["tai_ns"].to_numpy())[len(instants) // 2 :][:1])
        tables = excerpts.with_arrivals(store.tables_of(linkage), "".join(middle.to_pylist()))
        every = tables | {name: stacked(name, [tables[name], rows]) for name, rows in opened.others.items()}
        before = None if earlier is None else store.tables_of(earlier)
        news = store.with_tables(linkage, excerpts.changes(before, tables))
        replace_parts(folder, opened.parts, every, filing_days(every), store.facts_of(linkage))
    return replace(news, catalogue=str(root.absolute()))


def undo(catalogue: str | PathLike[str]) -> int:
    """Take back the last run of a lasting catalogue, as if it had not been made.

    Args:
        catalogue: the catalogue's folder.

    Returns:
        The number of runs that remain.

    Raises:
        InputError: if the folder is not a catalogue, or has no more runs that can be taken back.
    """
    return take_back(root_of(catalogue)).run


def root_of(catalogue: str | PathLike[str]) -> Path:
    if not isinstance(catalogue, str | PathLike) or not os.fspath(catalogue):
        raise wrong_argument(catalogue, "catalogue", "the path of a folder")
    return Path(catalogue)


def check_run(catalogue: Path, out: Path | None) -> None:
    """Raise the `InputError` that these folders would, before any long work."""
    check_folder(catalogue)
    if out is not None and out.resolve().is_relative_to(catalogue.resolve()):
        raise InputError("the output cannot go inside the catalogue; choose another output folder", out)
