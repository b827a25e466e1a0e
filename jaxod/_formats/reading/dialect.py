"""What the user tells the readers about files that do not say it themselves."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from io import IOBase
from os import PathLike
from typing import Any, Literal, get_args

import pandas as pd

from jaxod._errors import InputError, require_choice

File = str | PathLike[str]
Source = File | pd.DataFrame
DateOrder = Literal["auto", "dmy", "mdy", "ymd"]
DecimalMark = Literal["auto", "point", "comma"]
TimeScale = Literal["UTC", "TAI", "TT", "GPS"]
TdmRange = Literal["auto", "one-way", "round-trip"]


@dataclass(frozen=True)
class Dialect:
    """The options that settle an ambiguous file."""

    encoding: str | None = None
    decimal: DecimalMark = "auto"
    date_order: DateOrder = "auto"
    time_scale: TimeScale = "UTC"
    tdm_range: TdmRange = "auto"

    def __post_init__(self) -> None:
        require_choice("--decimal", self.decimal, get_args(DecimalMark))
        require_choice("--date-order", self.date_order, get_args(DateOrder))
        require_choice("--time-scale", self.time_scale, get_args(TimeScale))
        require_choice("--tdm-range", self.tdm_range, get_args(TdmRange))
        if self.encoding is not None and not is_text_encoding(self.encoding):
            raise InputError(f"--encoding {self.encoding!r} is not known; examples are cp1251, cp932 and gbk")


def require_source(value: object, argument: str, expected: str = "a path or a DataFrame") -> None:
    """Refuse what is neither, by the name of its argument."""
    if not isinstance(value, str | PathLike | pd.DataFrame):
        raise wrong_argument(value, argument, expected)


def one_or_several(value: Any) -> list[Any]:
    """What an argument holds that may be one source or any collection of them."""
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | pd.DataFrame | IOBase)
    return list(value) if is_several else [value]


def wrong_argument(value: object, argument: str, expected: str) -> InputError:
    return InputError(f"{argument} must be {expected}, not {'None' if value is None else type(value).__name__}")


def is_text_encoding(name: str) -> bool:
    """Whether Python has a codec of this name from bytes to text."""
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        return False
    return True
