"""CSV that loses no digit, and that a spreadsheet can open without running any of it."""

import csv
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

# Text that already has apostrophes there gains one more, so that taking one off always gives the original.
_FORMULA = r"^'*[\s\pZ]*[-=+@－＝＋＠]"
_NUMBER = r"^[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# A spreadsheet may split at semicolons or tabs too, depending on its language.
_NEEDS_QUOTES = r'[",;\t\r\n]'


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8, with the shortest digits that give back each float, and nothing for NaN.

    Text that a spreadsheet would take for a formula gains a leading apostrophe.
    """
    names = [str(name) for name in table.columns]
    columns = [_cells(column) for _, column in table.items()]
    texts = [column for column in columns if column.type == pa.large_string()]
    # Unquoted, an empty cell of a lone column would be a blank line, which readers skip.
    quoted = len(columns) == 1 or any(pc.any(pc.match_substring_regex(text, _NEEDS_QUOTES)).as_py() for text in texts)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(_defuse(pa.array(names, pa.large_string())).to_pylist())
        file.flush()
        # In one piece, since pyarrow writes its unused buffer to the file when a table starts with an empty chunk.
        pyarrow.csv.write_csv(pa.table(columns, names=names).combine_chunks(), file.buffer, options)


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_numeric_dtype(column):
        return pa.array(column, from_pandas=True)
    return _defuse(pa.array(column.astype("str"), pa.large_string(), from_pandas=True))


def _defuse(text: pa.Array) -> pa.Array:
    formula = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(formula).as_py():
        return text
    formula = pc.and_not(formula, pc.match_substring_regex(text, _NUMBER))
    return pc.if_else(formula, pc.binary_replace_slice(text, 0, 0, "'"), text)
