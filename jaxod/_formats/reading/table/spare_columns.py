"""The columns that a vocabulary does not have. One that changes the meaning of another is honoured or refused."""

import difflib
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from jaxod._errors import InputError
from jaxod._formats.reading.findings import Findings, listed, quoted
from jaxod._formats.reading.table.header import Layout
from jaxod._formats.reading.table.vocabulary import Vocabulary
from jaxod._formats.reading.values.names import Names
from jaxod._formats.reading.values.units import squash

_STATEMENT = re.compile(r"\W*([^\W\d][\w ]{1,30}?) *[:=,;\t] *([^,;\t]*[^,;\s])[,;\s]*")
_MOST_WORDS = 64
_REMARK = re.compile(r".*(notes?|comments?|remarks?|description)")


@dataclass
class Spare:
    """Such a column, or a line above the header that states one value for all rows, as in "time system: GPS".

    Attributes:
        position: None for a line above the header.
        expected: whether the vocabulary knows it for a companion.
        understood: whether its meaning has been taken into account.
        absorbed: whether it has become part of another column.
    """

    heading: str
    cells: pa.Array
    position: int | None
    file: str
    line: int
    expected: bool = False
    understood: bool = False
    absorbed: bool = False

    @cached_property
    def name(self) -> str:
        return squash(self.heading)

    @cached_property
    def texts(self) -> Names:
        return Names.of(self.cells)

    @cached_property
    def values(self) -> list[str]:
        """The first of its distinct values, but for the empty one."""
        return [text for text in Names.of(self.cells.unique()[:_MOST_WORDS]).texts.to_pylist() if text]

    @cached_property
    def words(self) -> set[str]:
        return {squash(value) for value in self.values}

    @property
    def speaks_by_value(self) -> bool:
        """Whether its values may say what it is, whatever its heading."""
        return bool(self.values) and self.position is not None and not (self.expected or _REMARK.fullmatch(self.name))

    def refusal(self, complaint: str, value: str | None = None) -> InputError:
        subject = "the line" if self.position is None else "the column"
        shown = quoted(self.values[0] if value is None else value)
        return InputError(f"{subject} {quoted(self.heading)} has {shown}, {complaint}", self.file, self.line)

    def per_row(self, of_value: dict[str, float]) -> np.ndarray:
        """A number for each row, by its value; NaN for any other."""
        return np.array([of_value.get(text, np.nan) for text in self.texts.texts.to_pylist()])[self.texts.codes]


def spare_columns(layout: Layout, vocabulary: Vocabulary) -> list[Spare]:
    grid, used = layout.grid, set(layout.positions.values())
    columns = [
        Spare(heading, cells, at, grid.file, grid.header_line, bool(vocabulary.companions.fullmatch(heading)))
        for at, (heading, cells) in enumerate(zip(grid.headings, grid.columns, strict=True))
        if at not in used
    ]
    stated = ((line, _STATEMENT.fullmatch(text)) for line, text in enumerate(grid.title, 1))
    return columns + [
        Spare(found[1], pa.repeat(found[2].strip('"'), len(grid.lines)), None, grid.file, line)
        for line, found in stated
        if found
    ]


def mention_unused(spares: list[Spare], layout: Layout, vocabulary: Vocabulary, findings: Findings) -> None:
    absent = {squash(column.name): column.name for column in vocabulary.columns if column.name not in layout.positions}
    unused = []
    for spare in spares:
        if spare.position is None or spare.expected or spare.understood or not spare.heading:
            continue
        if (meant := vocabulary.lacking_unit(spare.heading)) and meant.name not in layout.positions:
            remark = f"the column {quoted(spare.heading)} is not used, since it has no unit; is it {meant.name}?"
            findings.warn(remark, spare.file)
        elif like := difflib.get_close_matches(spare.name, absent, n=1, cutoff=0.85):
            findings.warn(f"the column {quoted(spare.heading)} is not used; is it {absent[like[0]]}?", spare.file)
        else:
            unused.append(spare.heading)
    if unused:
        findings.warn(f"columns not used: {listed(unused, 20)}", layout.grid.file)
