"""A table whose headings are understood, and whose columns can be asked for as names, numbers or times."""

import os
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._errors import InputError
from jaxod._formats.reading.dialect import Dialect, Source
from jaxod._formats.reading.findings import Findings, Flags, Floats, listed, quoted
from jaxod._formats.reading.table.header import find_layout
from jaxod._formats.reading.table.splitting import Grid, grid_of_frame, grid_of_text
from jaxod._formats.reading.table.vocabulary import COUNT_NAMES, SCALES, Vocabulary
from jaxod._formats.reading.text import read_text
from jaxod._formats.reading.values import times
from jaxod._formats.reading.values.names import Names, tidy_names
from jaxod._formats.reading.values.numbers import Mark, Numerals, prevailing_mark, quick_numbers
from jaxod._formats.reading.values.strings import flags, matches
from jaxod._radar.time import Instants

MAX_NAME_LENGTH = 200
FRAME = "<DataFrame>"
# jaxod writes an apostrophe before a name that a spreadsheet would run as a formula.
_GUARDED_FORMULA = r"^'('*[\s\pZ]*[-=+@－＝＋＠])"


def content_of(source: Source, dialect: Dialect, findings: Findings) -> tuple[bytes | pd.DataFrame, str]:
    """The text of a file, or the DataFrame itself, and what messages call it."""
    if isinstance(source, pd.DataFrame):
        return source, FRAME
    return read_text(source, dialect.encoding, findings), os.fspath(source)


class Sheet:
    """The columns of one table, under jaxod's names and in its units. Cells that cannot be read go to `faults`."""

    def __init__(self, grid: Grid, vocabulary: Vocabulary, dialect: Dialect, findings: Findings) -> None:
        self.file, self._dialect, self._findings = grid.file, dialect, findings
        self._grid, self._positions, self._headings = find_layout(grid, vocabulary, findings)
        self.faults = self._grid.ragged_rows()

    @classmethod
    def of(
        cls, content: bytes | pd.DataFrame, file: str, vocabulary: Vocabulary, dialect: Dialect, findings: Findings
    ) -> "Sheet":
        is_text = isinstance(content, bytes)
        grid = grid_of_text(content, file, vocabulary, findings) if is_text else grid_of_frame(content, file)
        return cls(grid, vocabulary, dialect, findings)

    @classmethod
    def read(cls, source: Source, vocabulary: Vocabulary, dialect: Dialect, findings: Findings) -> "Sheet":
        return cls.of(*content_of(source, dialect, findings), vocabulary, dialect, findings)

    def __len__(self) -> int:
        return len(self._grid.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def require(self, *names: str, hint: str = "") -> None:
        """Refuse a table that lacks one of these columns, or has no rows."""
        if missing := [name for name in names if name not in self]:
            cause = f"missing column {', '.join(missing)}{hint}; the header has {listed(self._grid.headings, 12)}"
            raise InputError(cause, self.file, self._grid.header_line)
        if not len(self):
            raise InputError("the table has a header but no rows", self.file, self._grid.header_line)

    def heading(self, name: str) -> str:
        """What the table calls a column."""
        return self._grid.headings[self._positions[name]]

    def names(self, name: str) -> Names:
        """A column of names; blank where it is absent."""
        return Names.of(self._name_cells(name)) if name in self else Names.blank(len(self))

    def texts(self, name: str) -> pd.api.extensions.ExtensionArray:
        """The same, for names that need no sorting."""
        return pd.array(tidy_names(self._name_cells(name).fill_null("")), dtype="str")

    def numbers(self) -> dict[str, Floats]:
        """Every numeric column that is present, with NaN for its empty cells."""
        units = {name: found.column.units for name, found in self._headings.items() if found.column.units}
        size = {name: units[name].get(self._headings[name].unit, 1.0) for name in units}
        quick = {name: quick_numbers(self._cells(name)) for name in units}
        # Whether 1.234 is a small number or a large one depends on the commas elsewhere in the table.
        has_commas = any(
            pc.any(pc.match_substring(self._text(name), ",")).as_py() for name in units if quick[name] is None
        )
        every_cell = has_commas or self._dialect.decimal == "comma"
        numerals = {
            name: Numerals(self._cells(name))
            for name in units
            if quick[name] is None or (every_cell and self._cells(name).type == pa.string())
        }
        table = {}
        for name, values in quick.items():
            if values is None or name in numerals:
                mark = self._decimal_mark(name, numerals) if every_cell else "point"
                table[name] = numerals[name].values(mark, units[name], size[name])
                unread = ~np.isfinite(table[name]) & ~numerals[name].empty
            else:
                with np.errstate(over="ignore"):
                    table[name] = values if size[name] == 1 else values * size[name]
                unread = np.isinf(table[name])
            if unread.any():
                self.reject(name, unread, "is not a number")
                table[name] = np.where(unread, np.nan, table[name])
        return table

    def reject(self, name: str, rows: Flags, complaint: str) -> None:
        """Mark rows as bad, showing their cell in this column."""
        if rows.any():
            heading, cells = self.heading(name), self._cells(name)
            self.faults.add(rows, lambda row: f"{heading} {quoted(cells[row].as_py())} {complaint}")

    def instants(self, name: str, *, whole_minutes: bool = False) -> Instants:
        """The time column, joined to a date column if it has only times of day."""
        cells, words = self._text(name), self._headings[name].alias.split("_")
        if words == ["tai", "ns"]:
            valid = matches(cells, r"-?\d{1,18}|[1-5]\d{18}")
            self.reject(name, ~valid, "is not a whole number of nanoseconds")
            return pc.if_else(valid, cells, str(times.NO_TIME)).cast(pa.int64()).to_numpy()
        scale = next((word.upper() for word in words if word in SCALES), self._dialect.time_scale)
        if scale != "UTC":
            self._findings.note(f"times were read as {scale}", self.file)
        count = next((COUNT_NAMES[word] for word in words if word in COUNT_NAMES), None)
        if count is None and "date" in self and matches(cells[:101], r"\s*\d\d?:\d\d.*").any():
            cells = pc.binary_join_element_wise(self._text("date"), cells, " ")
        elif count is None and (count := times.infer_count(cells, self.faults)):
            self._findings.warn(f"the times are bare numbers, and were read as {count.upper()}", self.file)
        if count is not None:
            return times.read_counts(cells, cast(times.Count, count), scale, self.faults, self._findings)
        return times.read_stamps(cells, scale, self._dialect.date_order, self.faults, whole_minutes=whole_minutes)

    def other_columns(self) -> dict[str, pa.Array]:
        """The cells under each heading that the vocabulary does not have."""
        used, grid = set(self._positions.values()), self._grid
        return {heading: grid.columns[at] for at, heading in enumerate(grid.headings) if heading and at not in used}

    def _cells(self, name: str) -> pa.Array:
        return self._grid.columns[self._positions[name]]

    def _text(self, name: str) -> pa.Array:
        return self._cells(name).cast(pa.string())

    def _name_cells(self, name: str) -> pa.Array:
        cells = self._text(name)
        if self.file != FRAME and pc.any(pc.starts_with(cells, "'")).as_py():
            cells = pc.replace_substring_regex(cells, _GUARDED_FORMULA, r"\1")
        if (pc.max(pc.binary_length(cells)).as_py() or 0) <= MAX_NAME_LENGTH:
            return cells
        long = flags(pc.greater(pc.utf8_length(cells), MAX_NAME_LENGTH))
        self.faults.add(long, f"the {name} is longer than {MAX_NAME_LENGTH} characters")
        return pc.utf8_slice_codeunits(cells, 0, MAX_NAME_LENGTH)

    def _decimal_mark(self, name: str, numerals: dict[str, Numerals]) -> Mark:
        if self._dialect.decimal != "auto":
            return self._dialect.decimal
        mark = prevailing_mark([numerals[name]]) or prevailing_mark(numerals.values())
        if mark is None and numerals[name].ambiguous.any():
            row = int(numerals[name].ambiguous.argmax())
            cause = f"{quoted(self._cells(name)[row])} may have decimals or thousands; use --decimal point or comma"
            raise InputError(cause, self.file, int(self._grid.lines[row]))
        return mark or "point"
