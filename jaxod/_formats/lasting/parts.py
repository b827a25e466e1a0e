"""A catalogue's tables, cut into files: one with the current rows of each, and any number for each day of history."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import pandas as pd

from jaxod._formats import parquet
from jaxod._formats.lasting import names
from jaxod._formats.lasting.folder import Folder
from jaxod._formats.lasting.manifest import FILE
from jaxod._tables import Tables, stacked

_CURRENT = "current"


class Part(NamedTuple):
    file: str
    table: str
    day: str  # empty for the current rows


def parts_of(folder: Folder) -> list[Part]:
    """In order of time within each table, the current one last."""
    matches = (FILE.fullmatch(file) for file in sorted(folder.manifest.files))
    return [
        Part(each[0], each["table"], each["day"].removeprefix(_CURRENT)) for each in matches if each and each["table"]
    ]


def read_parts(folder: Folder, parts: Iterable[Part]) -> Tables:
    """The rows of these parts, one after the other."""
    read: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        read.setdefault(part.table, []).append(parquet.decoded(folder.read(part.file)))
    return {name: stacked(name, each) for name, each in read.items()}


def replace_parts(
    folder: Folder, old: Iterable[Part], tables: Tables, days: Mapping[str, pd.Series], facts: dict[str, Any]
) -> None:
    """End a run: the tables take the place of the `old` parts. Their rows that have `days` go into the history."""
    gone = {part.file for part in old}
    files = {part.file: folder.manifest.files[part.file] for part in parts_of(folder) if part.file not in gone}
    parts: Tables = {}
    for name, table in tables.items():
        day = days.get(name, pd.Series(pd.NaT, table.index))
        filed = {f"{when:%Y-%m-%d}": rows for when, rows in table[day.notna()].groupby(day.dropna())}
        parts |= {f"history/{name}/{when}": rows for when, rows in (filed | {_CURRENT: table[day.isna()]}).items()}
    with ThreadPoolExecutor(1) as beside:  # one part is encoded while another is written
        for stem, content in zip(parts, beside.map(parquet.encoded, parts.values()), strict=True):
            files.update([folder.stage(stem, "parquet", content)])
    folder.commit(files | names.with_names(folder, tables["tracks"]["track"][days["tracks"].notna()]), facts)
