"""What the jobs accept as a result: a `Linkage`, the folder that it was saved in, or a lasting catalogue."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jaxod._arguments.stored import END_OF_TIME, as_result, filed_days, folder_of, open_days
from jaxod._catalogue.filing import days_from
from jaxod._formats import store
from jaxod._formats.lasting.folder import is_catalogue
from jaxod._formats.reading import wrong_argument
from jaxod._measurements import time
from jaxod._tables import Linkage

Result: TypeAlias = Linkage | str | PathLike[str]


def load_result(result: Result, argument: str = "result") -> Linkage:
    """A result with all its history. `argument` is its name in an error."""
    if isinstance(result, Linkage):
        if result.catalogue:
            raise store.only_news(result.catalogue)
        return result
    if not isinstance(result, str | PathLike):
        raise wrong_argument(result, argument, "a Linkage or the folder that it was saved in")
    if not is_catalogue(Path(result)):
        return store.read(Path(result))
    folder = folder_of(Path(result))
    return as_result(folder, open_days(folder, filed_days(folder)).tables)


def load_orbits(result: Result, instant: int | None) -> Linkage:
    """The part of a result that a forecast from `instant` (TAI ns) needs, without the objects retired by then.

    With no instant, that is the current rows.
    """
    start = END_OF_TIME if instant is None else time.to_iso([instant])[0].as_py()
    if isinstance(result, str | PathLike) and is_catalogue(Path(result)):
        folder = folder_of(Path(result))
        linkage = as_result(folder, open_days(folder, days_from(filed_days(folder), start)).tables)
    else:
        linkage = result if isinstance(result, Linkage) else load_result(result)
    objects = linkage.objects
    gone = (objects.get("change", pd.Series("", objects.index)) == "retired") & (objects["epoch"] < start)
    return replace(linkage, objects=objects[~gone].reset_index(drop=True)) if gone.any() else linkage
