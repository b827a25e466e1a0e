"""A catalogue's history, or a part of it, as an ordinary result."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from jaxod._arguments.results import Result, load_result
from jaxod._arguments.stored import END_OF_TIME, as_result, filed_days, folder_of, open_days, read_objects
from jaxod._catalogue import excerpts
from jaxod._dataframes import among
from jaxod._errors import InputError
from jaxod._formats import store
from jaxod._formats.lasting.folder import is_catalogue
from jaxod._formats.reading import parse_time, wrong_argument
from jaxod._measurements import time
from jaxod._tables import Linkage, Tables


def export(
    catalogue: Result,
    *,
    start: str | None = None,
    end: str | None = None,
    objects: str | Sequence[str] | None = None,
) -> Linkage:
    """Take from a catalogue the tracks of a span of time, of some objects, or all; with their objects as they are now.

    Args:
        catalogue: the folder of a lasting catalogue, or any result.
        start: keep the tracks whose mean time is at or after this; in UTC, unless it has an offset.
        end: keep those whose mean time is before this.
        objects: keep the tracks of the objects that have these names, or had them before a merger.

    Returns:
        A `Linkage`, which `save` writes like any other.

    Raises:
        InputError: for a folder, a time or a name that cannot be used.
    """
    first, last = "" if start is None else _iso(start), END_OF_TIME if end is None else _iso(end)
    if first >= last:
        raise InputError(f"the span must end after it starts, not run from {start} to {end}")
    if not isinstance(objects, str | Sequence | pd.Series | pd.Index | None):
        raise wrong_argument(objects, "objects", "a name or a list of names")
    names = None if objects is None else [objects] if isinstance(objects, str) else list(map(str, objects))
    linkage = replace(_read(catalogue, first, last, names), changes=None)
    if start is None and end is None and names is None:
        return linkage
    return store.with_tables(linkage, _excerpt(store.tables_of(linkage), first, last, names))


def _iso(given: str) -> str:
    return time.to_iso([parse_time(given)])[0].as_py()


def _read(catalogue: Result, first: str, last: str, names: list[str] | None) -> Linkage:
    """The result; of a lasting catalogue, only the days and objects that the excerpt can need."""
    if not (isinstance(catalogue, str | PathLike) and is_catalogue(Path(catalogue))):
        return load_result(catalogue, "catalogue")
    folder = folder_of(Path(catalogue))

    def read(days: pd.Series) -> Tables:
        return open_days(folder, days).tables if names is None else read_objects(folder, days, names)

    filed = filed_days(folder)
    tables = read(filed[within := filed.dt.strftime("%Y-%m-%d").between(first[:10], last)])
    # A retired object's forecasts start from its last node, which is filed under its last day.
    owners = tables["objects"][among(tables["objects"]["object"], tables["tracks"]["object"])]
    ends = filed.isin(excerpts.day_of(owners["epoch"][owners["change"] == "retired"]))
    return as_result(folder, read(filed[within | ends]) if (ends & ~within).any() else tables)


def _excerpt(tables: Tables, first: str, last: str, names: list[str] | None) -> Tables:
    tracks, times = tables["tracks"], excerpts.track_times(tables)
    kept = (times >= first) & (times < last)
    owners = tracks["object"][kept]
    if names is not None:
        heirs = excerpts.heirs_of(tables["objects"])
        owners = pd.Series([heirs.get(name, name) for name in names], dtype="str")
        if len(unknown := owners[~owners.isin(tables["objects"]["object"])]):
            raise InputError(f"there is no object {unknown.iloc[0]!r}" + (f" since {first[:10]}" if first else ""))
        kept &= tracks["object"].isin(owners)
    tables = excerpts.split_by_object(excerpts.of_tracks(tables, tracks["track"][kept]), owners)[0]
    manoeuvres, plots = tables["manoeuvres"], tables["plots"]
    tables["plots"] = plots[
        (plots["track"] != "") | ((plots["time"] >= first) & (plots["time"] < last) & (names is None))
    ].reset_index(drop=True)
    within = (manoeuvres["earliest"] < last) & ((manoeuvres["latest"] >= first) | (manoeuvres["latest"] == ""))
    return tables | {"manoeuvres": manoeuvres[within].reset_index(drop=True)}
