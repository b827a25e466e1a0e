"""Read a lasting catalogue, or as much of it as a job needs."""

from collections.abc import Collection
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxod._catalogue import excerpts
from jaxod._catalogue.excerpts import BY_OBJECT, BY_TIME, BY_TRACK, day_of
from jaxod._catalogue.filing import days_to_reopen
from jaxod._errors import InputError
from jaxod._formats import store
from jaxod._formats.lasting.folder import Folder
from jaxod._formats.lasting.manifest import NAME
from jaxod._formats.lasting.parts import Part, parts_of, read_parts
from jaxod._tables import Linkage, Tables

END_OF_TIME = "9999"  # as text, it sorts after every ISO date


class Opened(NamedTuple):
    """The current rows of a catalogue, and some days of its history."""

    parts: list[Part]
    tables: Tables
    others: Tables  # rows in those parts that are of retired objects, none of whose tracks is at hand


def folder_of(root: Path) -> Folder:
    if not (folder := Folder(root)).manifest.run:
        raise InputError("this catalogue is empty: no run has been added to it", root)
    return folder


def as_result(folder: Folder, tables: Tables) -> Linkage:
    return store.linkage_of(tables, folder.manifest.facts, folder.root / NAME)


def filed_days(folder: Folder) -> pd.Series:
    """The days for which the history has any rows."""
    return day_of(pd.Series(sorted({part.day for part in parts_of(folder)} - {""}), dtype="str"))


def open_for(folder: Folder, new_days: pd.Series) -> Opened:
    """What a run on tracks of these days needs."""
    return open_days(folder, days_to_reopen(filed_days(folder), new_days))


def open_days(folder: Folder, days: pd.Series) -> Opened:
    """The current rows, the tracks of these days, and the objects that they belong to."""
    parts = _parts_for(folder, days)
    current, filed = (read_parts(folder, [part for part in parts if bool(part.day) == old]) for old in (False, True))
    tables = excerpts.joined([filed, current]) if filed else current
    present = pd.concat([tables["tracks"]["object"], current["objects"]["object"]])
    return Opened(parts, *excerpts.split_by_object(tables, present))


def read_objects(folder: Folder, days: pd.Series, names: Collection[str]) -> Tables:
    """As `open_days`, but with only these objects' tracks. The history is read a day at a time, to save memory."""
    parts = _parts_for(folder, days)
    kept = [read_parts(folder, [part for part in parts if not part.day or part.table not in BY_TRACK])]
    heirs = excerpts.heirs_of(kept[0]["objects"])
    aliases = {*names, *heirs.index[heirs.isin([*names, *heirs[heirs.index.isin(names)]])]}
    aliases |= {*heirs[heirs.index.isin(aliases)]}
    filed = sorted((part for part in parts if part.day and part.table in BY_TRACK), key=lambda part: part.day)
    for _, of_day in groupby(filed, lambda part: part.day):
        tables = read_parts(folder, of_day)
        own = tables["tracks"]["track"][tables["tracks"]["object"].isin(aliases)] if "tracks" in tables else []
        kept.append(
            {
                name: rows[rows["object"].isin(aliases) if "object" in rows else rows["track"].isin(own)]
                for name, rows in tables.items()
            }
        )
    return excerpts.joined(kept)


def _parts_for(folder: Folder, days: pd.Series) -> list[Part]:
    """An object or a manoeuvre is filed under its last day, so all the later ones can bear on these days."""
    wanted = set(days.dt.strftime("%Y-%m-%d"))
    first = min(wanted, default=END_OF_TIME)
    return [
        part
        for part in parts_of(folder)
        if not part.day or (part.day >= first if part.table in (*BY_OBJECT, *BY_TIME) else part.day in wanted)
    ]
