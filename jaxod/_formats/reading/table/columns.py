"""A table whose headings are understood, and whose columns can be asked for as names, numbers or times."""

import os
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._errors import InputError, NoRows
from jaxod._formats.reading.dialect import Dialect, Source
from jaxod._formats.reading.findings import Findings, Flags, Floats, listed, quoted
from jaxod._formats.reading.table.conventions import refuse_other_conventions
from jaxod._formats.reading.table.header import find_layout
from jaxod._formats.reading.table.number_qualifiers import NumberQualifiers
from jaxod._formats.reading.table.spare_columns import mention_unused, spare_columns
from jaxod._formats.reading.table.splitting import Grid, grid_of_frame, grid_of_text
from jaxod._formats.reading.table.time_column import TimeColumn
from jaxod._formats.reading.table.time_qualifiers import TimeQualifiers
from jaxod._formats.reading.table.vocabulary import Vocabulary
from jaxod._formats.reading.text import read_text
from jaxod._formats.reading.values.names import Names, tidy_names
from jaxod._formats.reading.values.numbers import Mark, Numerals, prevailing_mark, quick_numbers
from jaxod._formats.reading.values.strings import flags
from jaxod._measurements.time import Instants

# A wrong unit in a distance or a direction shows in the values; in a sigma, a bias or a height it would not.
_UNIT_IS_EVIDENT = re.compile(r"\w+_km|(?!sigma_)\w+(?<!_bias)_deg")
_ANGLE_FORMS = "; write decimal degrees, or as in 44°18'00\""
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
        self._vocabulary, self._layout = vocabulary, find_layout(grid, vocabulary, findings)
        self._grid, self._positions, self._headings = self._layout
        self.faults = self._grid.ragged_rows()
        self._spares = spare_columns(self._layout, vocabulary)
        has_times = any(heading.column.is_time for heading in self._headings.values())
        is_measured = any(heading.column.units for heading in self._headings.values())
        spares = self._spares if is_measured else []
        self._time_qualifiers = TimeQualifiers.find(spares, has_times)
        self._qualifiers = NumberQualifiers.find(spares, self._layout, vocabulary, self.faults)
        refuse_other_conventions(spares, self._layout)
        self._remark_on_units()

    @classmethod
    def of(
        cls, content: bytes | pd.DataFrame, file: str, vocabulary: Vocabulary, dialect: Dialect, findings: Findings
    ) -> "Sheet":
        is_text = isinstance(content, bytes)
        grid = grid_of_text(content, file, vocabulary) if is_text else grid_of_frame(content, file)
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
            raise NoRows("the table has a header but no rows", self.file, self._grid.header_line)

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
        size = {name: np.broadcast_to(units[name].get(self._headings[name].unit, 1.0), len(self)) for name in units}
        size |= self._qualifiers.units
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
                    table[name] = values if (size[name] == 1).all() else values * size[name]
                unread = np.isinf(table[name])
            if unread.any():
                self.reject(name, unread, "is not a number" + (_ANGLE_FORMS if "deg" in units[name] else ""))
                table[name] = np.where(unread, np.nan, table[name])
            if name in self._qualifiers.parts or name in self._qualifiers.sides:
                table[name] = self._qualifiers.complete(name, table[name], size[name], self.faults)
        return table

    def reject(self, name: str, rows: Flags, complaint: str) -> None:
        """Mark rows as bad, showing their cell in this column."""
        if rows.any():
            heading, cells = self.heading(name), self._cells(name)
            self.faults.add(rows, lambda row: f"{heading} {quoted(cells[row].as_py())} {complaint}")

    def instants(self, name: str, *, whole_minutes: bool = False) -> Instants:
        """The time column, joined to a date column if it has only times of day."""
        column = TimeColumn(name, self._layout, self._dialect, self.faults, self._findings)
        return column.instants(self._time_qualifiers, whole_minutes)

    def other_columns(self) -> dict[str, pa.Array]:
        """The cells under each heading that the vocabulary does not have, unless they are now part of another."""
        kept = (spare for spare in self._spares if spare.position is not None and not spare.absorbed)
        return {spare.heading: spare.cells for spare in kept if spare.heading}

    def as_text(self) -> pd.DataFrame:
        """Every cell as it stands, under the table's own headings."""
        columns = [cells.cast(pa.string()).to_pandas() for cells in self._grid.columns]
        return pd.concat(columns, axis=1).set_axis(self._grid.headings, axis=1)

    def mention_unused(self) -> None:
        """Warn of the columns that have played no part, once all the others have been read."""
        mention_unused(self._spares, self._layout, self._vocabulary, self._findings)

    def _remark_on_units(self) -> None:
        for name, found in self._headings.items():
            is_stated = found.unit or not found.rank or name in self._qualifiers.units
            if (
                found.column.units
                and "" not in found.column.units
                and not (is_stated or _UNIT_IS_EVIDENT.fullmatch(name))
            ):
                heading = quoted(self.heading(name))
                self._findings.warn(f"the column {heading} has no unit, and was read as {name}", self.file)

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
