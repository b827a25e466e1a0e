import csv
import re

import numpy as np
import pandas as pd
import pytest

from jaxod._formats.writing.csv import write_csv
from tests.support.linkage import HOSTILE_NAMES


@pytest.fixture
def cells(tmp_path):
    def written(table):
        write_csv(pd.DataFrame(table), tmp_path / "table.csv")
        with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.reader(file))

    return written


def test_every_float_comes_back_exactly(cells):
    values = np.random.default_rng(0).integers(0, 2**64, 5000, dtype=np.uint64).view(float)
    values = values[np.isfinite(values)]
    assert [float(cell) for (cell,) in cells({"x": values})[1:]] == values.tolist()


def test_a_plain_table_is_plain_text(tmp_path):
    table = pd.DataFrame(
        {
            "track": ["007", None],
            "x": [-0.1, np.nan],
            "n": pd.array([None, -3], "Int64"),
            "used": [True, False],
            "status": pd.Categorical(["ok", "no_root"]),
            "mixed": [1, "a"],
        }
    )
    write_csv(table, tmp_path / "table.csv")
    expected = b"track,x,n,used,status,mixed\n007,-0.1,,true,ok,1\n,,-3,false,no_root,a\n"
    assert (tmp_path / "table.csv").read_bytes() == expected


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r\n=1", " =1", "＝1", "'=1", "'-5"])
def test_a_formula_gains_an_apostrophe_in_a_cell_or_a_heading(cells, text):
    assert cells({text: [text], "n": [1]}) == [[f"'{text}", "n"], [f"'{text}", "1"]]


@pytest.mark.parametrize("text", ["-5", "+3.5e-2", "-.5", "a=b", "'quoted'", "1998-067A", "a;=1"])
def test_names_and_numbers_are_unchanged(cells, text):
    assert cells({"name": [text, "=1"], "n": 1})[1] == [text, "1"]


def test_the_documented_rule_restores_every_name(cells):
    names = [*HOSTILE_NAMES, "''=x", "'plain", "-5", "'-5", "é\r\n=1", ""]
    restored = [re.sub(r"^'(?='*\s*[-=+@－＝＋＠])", "", cell) for (cell,) in cells({"name": names})[1:]]
    assert restored == names


def test_an_empty_table_keeps_its_heading(cells):
    assert cells(pd.DataFrame(columns=["track", "x"])) == [["track", "x"]]


def test_joined_tables_are_written_whole(cells):
    parts = [pd.DataFrame({"name": [name], "n": [1]}) for name in ("a", "=b")]
    assert cells(pd.concat(parts))[1:] == [["a", "1"], ["'=b", "1"]]


@pytest.mark.parametrize("sizes", [(0, 0), (0, 1), (0, 3), (1, 0), (2, 0, 0, 1), (0, 2000, 0, 1)])
def test_parts_without_rows_leave_no_trace(cells, sizes):
    def part(size):
        return pd.DataFrame({"name": pd.array(["a"] * size, "str"), "x": pd.array([1.5] * size, "double[pyarrow]")})

    assert cells(pd.concat(map(part, sizes))) == [["name", "x"]] + [["a", "1.5"]] * sum(sizes)
