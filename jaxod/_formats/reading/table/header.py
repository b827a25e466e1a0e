"""Which column of a grid is which, and which rows hold data."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxod._errors import InputError
from jaxod._formats.reading.findings import Findings, Flags, listed, quoted
from jaxod._formats.reading.table.splitting import Grid
from jaxod._formats.reading.table.vocabulary import COUNT_NAMES, DATE, SCALES, Heading, Vocabulary
from jaxod._formats.reading.values.strings import matches
from jaxod._formats.reading.values.units import squash


class Layout(NamedTuple):
    """The rows of data, and for each known column, by jaxod's name for it, its place and what its heading says."""

    grid: Grid
    positions: dict[str, int]
    headings: dict[str, Heading]

    def is_filled(self, name: str) -> Flags:
        """Which cells of a column hold something."""
        return ~matches(self.grid.columns[self.positions[name]].cast(pa.string()).fill_null(""), r"\s*")


def find_layout(grid: Grid, vocabulary: Vocabulary, findings: Findings) -> Layout:
    """Recognise the headings, and set aside a row of units and a row of totals."""
    layout = _with_row_of_units(_identify(grid, vocabulary))
    if any(found.column.units for found in layout.headings.values()):
        layout = layout._replace(grid=_without_totals(layout.grid, findings))
    return layout


def _identify(grid: Grid, vocabulary: Vocabulary) -> Layout:
    positions: dict[str, int] = {}
    headings: dict[str, Heading] = {}
    meanings = [(at, found) for at, heading in enumerate(grid.headings) if (found := vocabulary.meaning(heading))]
    for at, found in sorted(meanings, key=lambda meaning: meaning[1].rank):
        name = found.column.name
        if name not in headings:
            positions[name], headings[name] = at, found
        elif found.rank == headings[name].rank:
            both = listed([grid.headings[positions[name]], grid.headings[at]])
            raise InputError(f"two columns give {name}: {both}; remove one", grid.file, grid.header_line)
    # A date column on its own may hold the whole time stamp.
    stamp = next((column for column in vocabulary.columns if column.is_time), None)
    if stamp and stamp.name not in positions and DATE.name in positions:
        positions[stamp.name], headings[stamp.name] = positions.pop(DATE.name), headings.pop(DATE.name)
    return Layout(grid, positions, headings)


def _with_row_of_units(layout: Layout) -> Layout:
    """If the first row holds units, they become part of the headings."""
    grid, positions, headings = layout.grid, layout.positions, dict(layout.headings)
    if not len(grid.lines):
        return layout
    row = grid.row(0)
    words = {name: squash(row[at]) for name, at in positions.items()}
    stated = {name: units for name, found in headings.items() if (units := found.column.units) and words[name]}
    if not any(words[name] in stated[name] for name in stated) or any(words[name][0].isdigit() for name in stated):
        return layout
    for name, units in stated.items():
        unit, at = words[name], positions[name]
        if unit not in units or units[unit] != units.get(headings[name].unit, units[unit]):
            cause = f"the unit {quoted(row[at])} does not suit the column {quoted(grid.headings[at])}"
            raise InputError(cause, grid.file, int(grid.lines[0]))
        headings[name] = headings[name]._replace(unit=unit)
    for name, word in words.items():
        if word in (*SCALES, *COUNT_NAMES):
            headings[name] = headings[name]._replace(alias=f"{headings[name].alias}_{word}")
        elif word and headings[name].column.is_time:
            grid = replace(grid, title=(*grid.title, f"time zone: {row[positions[name]]}"))
    return Layout(grid.without(np.arange(len(grid.lines)) == 0), positions, headings)


def _without_totals(grid: Grid, findings: Findings) -> Grid:
    if len(grid.lines) < 2:
        return grid
    cells = grid.row(len(grid.lines) - 1)
    if not (re.fullmatch(r"(grand )?totals?:?|sum:?", cells[0], re.IGNORECASE) and "" in cells):
        return grid
    findings.skip(grid.file, grid.lines[-1], "a row of totals")
    return grid.without(grid.lines == grid.lines[-1])
