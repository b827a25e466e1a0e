"""Two-line element sets, among whatever else a file holds."""

import re

import pandas as pd

from jaxod._columns import ELEMENT_SET_COLUMNS
from jaxod._formats.reading.findings import quoted
from jaxod._formats.reading.values.dates import day_of_year_number, full_year
from jaxod._formats.reading.values.names import tidy_name
from jaxod._measurements import time

_NUMBER = r"[ 0-9A-HJ-NP-Z][ \d]{3}\d"
_POWER = r"(?:[ +-][ \d]{5}[ +-]\d|\d{5}-\d\d| {8})"
_ANGLE = r"(?:  \d| \d\d|\d{3})\.\d{4}"
_EPOCH = r"\d\d[ \d]{2}\d\.\d{8}"
_LAYOUTS = {
    "1": rf"1 {_NUMBER}[A-Z ] [ -~]{{8}} {_EPOCH} [ +0-]\.\d{{8}} {_POWER} {_POWER} [ \d] [ \d]{{4}}\d?",
    "2": rf"2 {_NUMBER} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d?",
}
# Some programs write their own remarks after the last column.
_PATTERNS = {kind: re.compile(rf"{layout}(?:(?<=.{{69}})\s.*)?", re.ASCII) for kind, layout in _LAYOUTS.items()}
_MEANT_AS_LINE = re.compile(r"[12]\s+[0-9A-Z]?\d{1,4}[A-Z]?\s+\S.{10}|.*\d\.\d{4}.*\d\.\d{8}|.*\d\.\d{8}.*\.\d{8}")
_ANY_LINE = re.compile(rb"^[\s\"]*1 +[0-9A-Z]{1,5}[A-Z]? [^,;\t\n]{0,24}\d\.\d{8}", re.MULTILINE)
_CHECKSUM_VALUES = bytes(int(chr(code)) if chr(code) in "0123456789" else chr(code) == "-" for code in range(256))
_EXTENDED_THEORY = "4"

Line = tuple[int, str]


class _BadSet(Exception):
    """The line, and what is wrong with it."""


def is_tle(data: bytes) -> bool:
    return _ANY_LINE.search(data.replace("\xa0".encode(), b" ")) is not None


def read_tle(data: bytes) -> tuple[pd.DataFrame, list[Line]]:
    """The good sets, and the line and cause of each bad one. The text just before a set is its name."""
    stripped = enumerate((line.strip().strip('"') for line in data.decode().replace("\xa0", " ").split("\n")), 1)
    lines = [(number, line) for number, line in stripped if line and not line.startswith(("#", "```"))]
    rows, faults, name, at = [], [], "", 0
    while at < len(lines):
        first, at = lines[at], at + 1
        if not _MEANT_AS_LINE.match(first[1]):
            name = tidy_name(first[1].removeprefix("0 ")) if any(map(str.isalnum, first[1])) else ""
            continue
        second = lines[at] if at < len(lines) else (first[0] + 1, "")
        at += bool(_MEANT_AS_LINE.match(second[1])) and not second[1].startswith("1 ")
        try:
            rows.append(_read_set(name, first, second))
        except _BadSet as fault:
            faults.append((fault.args[0], fault.args[1]))
        name = ""
    table = pd.DataFrame(rows, columns=ELEMENT_SET_COLUMNS)
    table["tai_ns"] = time.from_clock(time.ORIGIN + table["tai_ns"].to_numpy("int64").astype("timedelta64[ns]"))
    return table, faults


def _read_set(name: str, first: Line, second: Line) -> tuple[object, ...]:
    """Its row, with the epoch still as a reading of UTC."""
    one, two = _checked(first, "1"), _checked(second, "2")
    catalogue = one[2:7].replace(" ", "0")
    if two[2:7].replace(" ", "0") != catalogue:
        raise _BadSet(second[0], f"line 2 is of object {two[2:7]}, but line 1 is of {one[2:7]}")
    if one[62] == _EXTENDED_THEORY:
        raise _BadSet(first[0], "the set is of type 4, for SGP4-XP, and only those for SGP4 are read")
    if (day := day_of_year_number(full_year(int(one[18:20])), int(one[20:23].replace(" ", "0")))) is None:
        raise _BadSet(first[0], f"the epoch {one[18:32]} is not a day of its year")
    motion, inclination = float(two[52:63]), float(two[8:16])
    if motion == 0 or inclination > 180:
        raise _BadSet(second[0], "the mean motion is zero" if motion == 0 else "the inclination is above 180")
    shown = day * time.DAY + int(one[24:32]) * (time.DAY // 10**8)
    eccentricity = float("." + two[26:33].replace(" ", "0"))
    angles = float(two[17:25]), float(two[34:42]), float(two[43:51])
    return catalogue, name, one[9:17], shown, motion, eccentricity, inclination, *angles, _packed_number(one[53:61])


def _checked(line: Line, kind: str) -> str:
    number, text = line
    if not _PATTERNS[kind].fullmatch(text):
        found = f"{quoted(text)} ({len(text)} characters)" if text else "the end of the file"
        raise _BadSet(number, f"expected line {kind} of a TLE, in 69 fixed columns, but found {found}")
    checksum = sum(text[:68].encode().translate(_CHECKSUM_VALUES)) % 10
    if text[68:69] not in ("", str(checksum)):
        raise _BadSet(number, f"the TLE checksum is {text[68]}, but the line adds up to {checksum}")
    return text


def _packed_number(field: str) -> float:
    """Such as -12345-4, which is -0.12345e-4. An exponent of two digits takes the place of the sign."""
    if field[0].isdigit():
        return float(f".{field[:5]}e{field[5:]}")
    return float(f"{field[0]}.{field[1:6].replace(' ', '0')}e{field[6:].replace(' ', '0')}")
