"""From delimited text or a DataFrame to columns of cells under their headings."""

import csv
import io
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jaxod._errors import InputError
from jaxod._formats.reading.findings import Faults, Flags, Integers, counted, quoted
from jaxod._formats.reading.table.vocabulary import Vocabulary
from jaxod._formats.reading.text import count_line_ends
from jaxod._formats.reading.values.strings import flags

MAX_COLUMNS = 1000
MAX_TITLE_LINES = 200
_HEAD_BYTES = 2**17
_DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Grid:
    """Columns of cells, with the line that each row starts on and how many cells it had."""

    file: str
    headings: list[str]
    header_line: int
    columns: list[pa.Array]
    lines: Integers
    widths: Integers
    title: tuple[str, ...] = ()  # the lines above the header

    def row(self, row: int) -> list[str]:
        cells = (column[row].as_py() for column in self.columns)
        return ["" if cell is None else str(cell).strip() for cell in cells]

    def without(self, rows: Flags) -> "Grid":
        if not rows.any():
            return self
        columns = [column.filter(~rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[~rows], widths=self.widths[~rows])

    def ragged_rows(self) -> Faults:
        """A cell too many or too few shifts the others under the wrong headings, so such a row is not read."""
        faults, width = Faults(self.file, self.lines), len(self.headings)

        def cause(row: int) -> str:
            hint = " (a comma inside a number or a name needs quotes)" if self.widths[row] > width else ""
            return f"the row has {counted(int(self.widths[row]), 'cell')} and the header has {width}{hint}"

        faults.add(self.widths != width, cause)
        return faults


def grid_of_frame(frame: pd.DataFrame, file: str) -> Grid:
    """Rows are numbered as the lines of a CSV file would be. A named index counts as a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [_cells_of_series(frame.iloc[:, position]) for position in range(frame.shape[1])]
    lines = np.arange(len(frame)) + 2
    return Grid(file, [str(name) for name in frame.columns], 1, columns, lines, np.full(len(frame), len(columns)))


def _cells_of_series(series: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(series) or pd.api.types.is_integer_dtype(series):
        return pa.chunked_array(pa.array(series)).combine_chunks()
    return pa.chunked_array(pa.array(series.astype("str"))).combine_chunks().cast(pa.string())


def grid_of_text(data: bytes, file: str, vocabulary: Vocabulary) -> Grid:
    """The table under the line that has the most known headings."""
    head = data[:_HEAD_BYTES].split(b"\n")[:MAX_TITLE_LINES]
    lines = [line.decode(errors="ignore") for line in head]
    above, delimiter = _find_header(lines, file, vocabulary)
    headings = _split(lines[above], delimiter)
    if len(headings) > MAX_COLUMNS:
        raise InputError(f"the table has more than {MAX_COLUMNS:,} columns", file, above + 1)
    _require_no_data(lines[:above], delimiter, len(headings), file)

    start = sum(len(line) + 1 for line in head[: above + 1])
    if (columns := _read_regular(data, start, delimiter, len(headings))) is not None:
        count = len(columns[0])
        grid = Grid(file, headings, above + 1, columns, np.arange(count) + above + 2, np.full(count, len(headings)))
    else:
        grid = _read_irregular(data[start:].decode(), delimiter, file, headings, above + 1)
    return replace(grid.without(_filler_rows(grid)), title=tuple(lines[:above]))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _find_header(lines: list[str], file: str, vocabulary: Vocabulary) -> tuple[int, str]:
    """How many lines precede the header, and the delimiter."""
    # Spaces also separate the words of a title, so they are the last resort.
    for delimiters in (_DELIMITERS[:-1], " "):
        best = (1, 0, "")
        for above, line in enumerate(lines):
            for delimiter in filter(line.__contains__, delimiters):
                meanings = map(vocabulary.meaning, _split(line, delimiter)[:MAX_COLUMNS])
                known = {meaning.column.name for meaning in meanings if meaning}
                if len(known) > best[0]:
                    best = (len(known), above, delimiter)
            if best[0] >= len(vocabulary.required):
                break
        if best[2]:
            return best[1:]
    first, line = next(((n, line) for n, line in enumerate(lines, 1) if line.strip()), (1, ""))
    expected = ", ".join(vocabulary.required)
    raise InputError(
        f"not {vocabulary.kind}: no line is a header with the columns {expected}; the file starts {quoted(line)}",
        file,
        first,
    )


def _require_no_data(title: list[str], delimiter: str, width: int, file: str) -> None:
    for number, line in enumerate(title, 1):
        cells = [cell for cell in _split(line, delimiter) if cell]
        if len(cells) >= width > 2 and sum(cell[-1].isdigit() for cell in cells) > width / 2:
            raise InputError(
                f"this looks like data, but the header is below it, on line {len(title) + 1}", file, number
            )


def _read_regular(data: bytes, start: int, delimiter: str, width: int) -> list[pa.Array] | None:
    """The quick way, for when every line is one row with all its cells."""
    if delimiter == " " or start >= len(data):
        return None
    has_quotes = data.find(b'"', start) >= 0
    if has_quotes and data.find(f'{delimiter} "'.encode(), start) >= 0:
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=has_quotes and '"', ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                check_utf8=False,
                strings_can_be_null=True,
                null_values=[""],
            ),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and len(table) != count_line_ends(data[start:]) + (not data.endswith(b"\n")):
        return None
    return [column.combine_chunks() for column in table.columns]


def _read_irregular(body: str, delimiter: str, file: str, headings: list[str], header_line: int) -> Grid:
    width = len(headings)
    named = max(position for position, heading in enumerate(headings, 1) if heading)
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, lines, widths, line = [], [], [], header_line + 1
    try:
        for cells in reader:
            is_remark = len(cells) != width and "".join(cells[:1]).startswith(("#", "```"))
            if any(cells) and not is_remark:
                whole = len(cells) == width or (len(cells) >= named and not "".join(cells[width:]).strip())
                rows.append(cells if len(cells) == width else (cells + [""] * width)[:width])
                widths.append(width if whole else len(cells))
                lines.append(line)
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"a quotation mark is out of place, or a cell is too long ({error})", file, line) from None
    columns = [pa.array([cells[position] or None for cells in rows], pa.string()) for position in range(width)]
    return Grid(file, headings, header_line, columns, np.array(lines, np.int64), np.array(widths, np.int64))


def _filler_rows(grid: Grid) -> Flags:
    """Blank rows, and the header again where files were joined."""
    blank, header = np.ones((2, len(grid.lines)), bool)
    for heading, column in zip(grid.headings, grid.columns, strict=True):
        cells = pc.ascii_trim_whitespace(column).fill_null("")
        blank &= flags(pc.equal(cells, ""))
        header &= flags(pc.equal(cells, heading))
        if not (blank.any() or header.any()):
            break
    return blank | header
