"""A page's data, column by column: numbers as binary, and repeated words as codes. `assets/data.js` unpacks them."""

from base64 import b64encode
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.extensions import ExtensionArray

from jaxod._measurements import time
from jaxod._numerics.ragged import Floats

Packed: TypeAlias = dict[str, Any]

_LARGEST_ROUGH = float(np.finfo(np.float16).max)


def numbers(values: ArrayLike, kind: str = "f4") -> Packed:
    """A column without a value costs nothing."""
    values = np.asarray(values, float)
    if np.isnan(values).all():
        return {"missing": len(values)}
    with np.errstate(over="ignore"):
        return {"packed": kind, "base64": b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def rough(values: ArrayLike) -> Packed:
    """To three digits, which is enough for a chart."""
    return numbers(np.clip(values, -_LARGEST_ROUGH, _LARGEST_ROUGH), "f2")


def integers(values: ArrayLike) -> Packed:
    """Or flags, in as few bytes as hold them."""
    largest = abs(np.asarray(values, float)).max(initial=0)
    return numbers(values, "i1" if largest < 2**7 else "i2" if largest < 2**15 else "i4")


def texts(column: pd.Series | ExtensionArray) -> list[str]:
    return pd.array(column, "str", copy=False).to_numpy(object, na_value="").tolist()


def words(column: pd.Series) -> Packed:
    """Text that repeats."""
    codes, distinct = column.array.factorize(use_na_sentinel=False)
    return {"codes": integers(codes), "words": texts(distinct)}


def times(column: pd.Series) -> Packed:
    return numbers(page_times(column), "f8")


def page_times(column: pd.Series) -> Floats:
    """ISO times as `page_seconds`; NaN for an empty one."""
    text, seconds = pd.array(column.array, "str", copy=False), np.full(len(column), np.nan)
    if (given := (text != "") & ~text.isna()).any():
        seconds[given] = page_seconds(time.from_iso(text[given]))
    return seconds


def page_seconds(instants: time.Instants) -> Floats:
    """Since 1970 as JavaScript counts them, without leap seconds."""
    return time.utc_clock(instants)[0].astype(np.int64) / time.SECOND
