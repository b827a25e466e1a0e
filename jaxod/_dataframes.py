"""Operations on any DataFrame, which pandas lacks or does slowly."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def numbers_in(table: pd.DataFrame, names: Iterable[str]) -> NDArray[np.float64]:
    """Some columns as a matrix. In a short, wide table this is many times faster than pandas' own way."""
    return np.column_stack([table[name].to_numpy(float) for name in names])


def with_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """`table.assign`, which is likewise slow for many columns."""
    return pd.DataFrame({name: column.array for name, column in table.items()} | dict(columns), table.index)


def among(names: Collection[str], others: Collection[str]) -> NDArray[np.bool_]:
    """`isin` for text. NumPy's would compare all with all, and pandas' converts the `others` one by one."""
    return np.asarray(pc.is_in(_arrow_text(names), _arrow_text(others)), bool)


def places(names: Collection[str], others: Collection[str]) -> NDArray[np.int64]:
    """Where each name first comes among the `others`, or -1. Unlike `get_indexer`, it makes no Python strings."""
    return np.asarray(pc.index_in(_arrow_text(names), _arrow_text(others)).fill_null(-1), np.int64)


def _arrow_text(names: Collection[str]) -> pa.Array:
    return pa.array(pd.array(list(names) if isinstance(names, set | dict) else names, "str"), pa.large_string())


def optional_text(table: pd.DataFrame, name: str) -> pd.Series:
    """A column that older results lack: empty text where it has no value."""
    return table[name].astype("str").fillna("") if name in table else pd.Series("", table.index, "str")


def with_defaults(table: pd.DataFrame, defaults: Mapping[str, float | str]) -> pd.DataFrame:
    """A table from an earlier release, with the columns that it lacks."""
    return table.assign(**{name: value for name, value in defaults.items() if name not in table})
