"""What the CCSDS Orbit Data Messages (502.0-B-3) share: header, metadata, numbers, and one file for each object."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from jaxod._errors import warn
from jaxod._formats.writing.names import file_stems, message_text

VERSION = "3.0"
# A covariance that is long along the orbit needs every digit that is allowed to stay positive.
COVARIANCE_TERM = "%.15e"

Fields = Mapping[str, str | int | float]

_MOST_DIGITS = 16


def header() -> Fields:
    return {"CREATION_DATE": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR": "JAXOD"}


def metadata(name: str, designator: str, frame: str = "GCRF") -> Fields:
    """An object without an international designator is identified by its name."""
    names = {"OBJECT_NAME": message_text(name), "OBJECT_ID": message_text(designator or name)}
    return names | {"CENTER_NAME": "EARTH", "REF_FRAME": frame, "TIME_SYSTEM": "UTC"}


def value_text(value: str | int | float) -> str:
    """A real number has a digit on both sides of its point, and at most 16 in all, leading zeros included."""
    if not isinstance(value, float):
        return str(value)
    shortest = str(value)
    if "e" not in shortest and len(shortest.lstrip("-")) <= _MOST_DIGITS + 1:
        return shortest
    if 1 <= abs(value) < 1e14:
        return f"{value:#.{_MOST_DIGITS}g}"
    return np.format_float_scientific(value, _MOST_DIGITS - 1, trim="0")


def kvn(fields: Fields, comments: Iterable[str] = ()) -> str:
    """One block in keyword = value notation."""
    lines = [f"{keyword.ljust(20)} = {value_text(value)}\n" for keyword, value in fields.items()]
    return "".join([f"COMMENT {comment}\n" for comment in comments] + lines)


def write_each(objects: pd.DataFrame, messages: Iterable[str | None], folder: Path, suffix: str) -> None:
    """Write each object's message, and warn of those that have none."""
    left_out = []
    for name, path, message in zip(objects["object"], paths_in(folder, objects, suffix), messages, strict=True):
        if message is None:
            left_out.append(name)
        else:
            path.write_bytes(message.encode("ascii"))
    warn_of_missing(folder, left_out)


def paths_in(folder: Path, objects: pd.DataFrame, suffix: str) -> list[Path]:
    """Of each object's message. The folder is made."""
    folder.mkdir(exist_ok=True)
    return [folder / (stem + suffix) for stem in file_stems(objects["object"].tolist())]


def warn_of_missing(folder: Path, names: list[str]) -> None:
    if names:
        warn(
            f"{folder.name}/ has no file for {len(names)} of the objects, such as {names[0]!r}: "
            "their orbits are not valid above the atmosphere",
            stacklevel=4,
        )
