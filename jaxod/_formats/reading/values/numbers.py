"""From cells to numbers, whatever their decimal mark, grouping and unit."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._formats.reading.findings import Floats
from jaxod._formats.reading.values.sexagesimal import read_sexagesimal
from jaxod._formats.reading.values.strings import extract, flags, floats, matches, plain_text
from jaxod._formats.reading.values.units import Units, squash

Mark = Literal["point", "comma"]

_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
NO_VALUE = r"|-+|nan|na|n/a|#n/a|null|none"
_DRESSED = (
    r"(?P<open>\(?)(?P<sign>[+-]?) ?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>(?:[ed][+-]?\d+)?)"
    r"(?P<close>[)-]?) ?(?P<unit>(?:[a-z°μ][a-z°μ/^ ]{0,12}2?)?)"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+"
_WITH_POINT = _GROUPED.format(marks=",' ") + r"(?:\.\d*)?|\d+\.?\d*|\.\d+"
_WITH_COMMA = _GROUPED.format(marks=".' ") + r"(?:,\d*)?|\d+,?\d*|,\d+"
_EITHER_WAY = r"[1-9]\d{0,2}[.,]\d{3}"


def quick_numbers(cells: pa.Array) -> Floats | None:
    """The column's values if every cell is empty or a plain number."""
    try:
        floats(cells[:16])  # Arrow reads to the end before it reports a failure, and failures are slow.
        return floats(cells)
    except pa.ArrowInvalid:
        return None


class Numerals:
    """A column of text taken apart into signs, digits and units."""

    def __init__(self, cells: pa.Array) -> None:
        text = plain_text(cells)
        self._text = text
        self.empty = matches(text, NO_VALUE)
        self._found, self._parts = extract(text, _DRESSED)
        digits = self._parts["digits"]
        self._with_point, self._with_comma = matches(digits, _WITH_POINT), matches(digits, _WITH_COMMA)
        self.ambiguous = matches(digits, _EITHER_WAY)
        self.has_comma = flags(pc.match_substring(digits, ","))

    def evidence(self) -> tuple[int, int]:
        """How many cells make sense only with a decimal point, and how many only with a decimal comma."""
        return int((self._with_point & ~self._with_comma).sum()), int((self._with_comma & ~self._with_point).sum())

    def values(self, mark: Mark, units: Units, column_unit: Floats) -> Floats:
        """NaN where a cell is not a number. `mark` settles only such cells as 1,234."""
        parts = self._parts
        by_comma = self._with_comma & (~self._with_point | (mark == "comma"))
        digits = pc.if_else(
            by_comma,
            pc.replace_substring(pc.replace_substring(parts["digits"], ".", ""), ",", "."),
            pc.replace_substring(parts["digits"], ",", ""),
        )
        digits = pc.replace_substring(pc.replace_substring(digits, " ", ""), "'", "")
        text = pc.binary_join_element_wise(digits, pc.replace_substring(parts["exponent"], "d", "e"), "")
        readable = self._found & (self._with_point | self._with_comma) & matches(text, _PLAIN)
        size = floats(pc.if_else(readable, text, None))

        signs = pc.binary_join_element_wise(parts["open"], parts["sign"], parts["close"], "|")
        sign = _look_up(signs, {"||": 1, "|+|": 1, "|-|": -1, "||-": -1, "(||)": -1})
        spellings = parts["unit"].unique().to_pylist()
        unit = _look_up(parts["unit"], {name: units.get(squash(name), np.nan) for name in spellings})
        unit = np.where(matches(parts["unit"], ""), column_unit, unit)
        # A minus sign together with S or W could mean either hemisphere.
        with np.errstate(over="ignore"):
            values = np.where((sign < 0) & (unit < 0) & (column_unit > 0), np.nan, sign * size * unit)
        if "deg" in units:
            rows = np.flatnonzero(np.isnan(values) & ~self.empty)
            cells = zip(self._text.take(rows).to_pylist(), column_unit[rows].tolist(), strict=True)
            values[rows] = [read_sexagesimal(cell, units, each) for cell, each in cells]
        return values


def _look_up(keys: pa.Array, table: dict[str, float]) -> Floats:
    return floats(pa.array(table.values(), pa.float64()).take(pc.index_in(keys, pa.array(table, pa.string()))))


def prevailing_mark(columns: Iterable[Numerals]) -> Mark | None:
    """The decimal mark that these columns show, if they leave no real doubt."""
    points, commas = np.sum([column.evidence() for column in columns], axis=0)
    return "point" if points > 10 * commas else "comma" if commas > 10 * points else None
