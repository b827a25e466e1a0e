"""Which column of a grid is which, and which rows hold data."""

import difflib
import re
from typing import NamedTuple

import numpy as np

from jaxod._errors import InputError
from jaxod._formats.reading.findings import Findings, listed, quoted
from jaxod._formats.reading.table.splitting import Grid
from jaxod._formats.reading.table.vocabulary import COUNT_NAMES, DATE, SCALES, TIME_ALIASES, Heading, Vocabulary, squash

# A wrong unit in a distance or a direction shows in the values; in a sigma, a bias or a height it would not.
_UNIT_IS_EVIDENT = re.compile(r"e|\w+_km|(?!sigma_)\w+(?<!_bias)_deg")


class Layout(NamedTuple):
    """The rows of data, and for each known column, by jaxod's name for it, its place and what its heading says."""

    grid: Grid
    positions: dict[str, int]
    headings: dict[str, Heading]


def find_layout(grid: Grid, vocabulary: Vocabulary, findings: Findings) -> Layout:
    """Recognise the headings, and set aside a row of units and a row of totals."""
    layout = _with_row_of_units(_identify(grid, vocabulary))
    if any(found.column.units for found in layout.headings.values()):
        layout = layout._replace(grid=_without_totals(layout.grid, findings))
    _remark_on_headings(layout, vocabulary, findings)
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
    stamp = next((column for column in vocabulary.columns if column.aliases.endswith(TIME_ALIASES)), None)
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
    return Layout(grid.without(np.arange(len(grid.lines)) == 0), positions, headings)


def _without_totals(grid: Grid, findings: Findings) -> Grid:
    if len(grid.lines) < 2:
        return grid
    cells = grid.row(len(grid.lines) - 1)
    if not (re.fullmatch(r"(grand )?totals?:?|sum:?", cells[0], re.IGNORECASE) and "" in cells):
        return grid
    findings.skip(grid.file, grid.lines[-1], "a row of totals")
    return grid.without(grid.lines == grid.lines[-1])


def _remark_on_headings(layout: Layout, vocabulary: Vocabulary, findings: Findings) -> None:
    grid, positions, headings = layout
    for name, found in headings.items():
        if found.column.units and not found.unit and found.rank and not _UNIT_IS_EVIDENT.fullmatch(name):
            heading = grid.headings[positions[name]]
            findings.warn(f"the column {quoted(heading)} has no unit, and was read as {name}", grid.file)
    absent = {squash(column.name): column.name for column in vocabulary.columns if column.name not in positions}
    for heading in (heading for at, heading in enumerate(grid.headings) if at not in positions.values()):
        if vocabulary.companions.fullmatch(heading):
            continue
        if like := difflib.get_close_matches(squash(heading), absent, n=1, cutoff=0.85):
            findings.warn(f"the column {quoted(heading)} is not used; is it {absent[like[0]]}?", grid.file)
