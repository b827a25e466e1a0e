"""Two-line element sets, with or without their name lines."""

import os
import re

import pandas as pd

from jaxod._errors import InputError
from jaxod._formats.reading.dates import full_year
from jaxod._formats.reading.dialect import Dialect, File
from jaxod._formats.reading.findings import Findings, counted, quoted
from jaxod._formats.reading.names import tidy_name
from jaxod._formats.reading.text import read_text

_NUMBER = r"[ 0-9A-HJ-NP-Z][ \d]{3}\d"
_POWER = r"[ +-][ \d]{5}[ +-]\d"
_ANGLE = r"[ \d]{2}\d\.\d{4}"
_EPOCH = r"\d\d[ \d]{2}\d\.\d{8}"
_LAYOUTS = {
    "1": rf"1 {_NUMBER}[A-Z ] [ -~]{{8}} {_EPOCH} [ +0-]\.\d{{8}} {_POWER} {_POWER} [ \d] [ \d]{{4}}\d?",
    "2": rf"2 {_NUMBER} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d?",
}
_PATTERNS = {kind: re.compile(layout, re.ASCII) for kind, layout in _LAYOUTS.items()}
_CHECKSUM_VALUES = bytes(int(chr(code)) if chr(code) in "0123456789" else chr(code) == "-" for code in range(256))
_LONGEST_NAME = 40


def read_element_sets(path: File, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a TLE file, gzipped or not.

    Returns:
        `object` (the five characters of the catalogue number), `name` (empty without a name line), `line1` and
        `line2`. Of several sets for one object, the latest is kept.
    """
    file, findings = os.fspath(path), Findings()
    text = read_text(path, Dialect(encoding).encoding, findings).decode().replace("\xa0", " ")
    stripped = enumerate((line.strip() for line in text.split("\n")), 1)
    lines = ((number, line) for number, line in stripped if line and not line.startswith(("#", "```")))

    latest: dict[str, tuple[str, str, str]] = {}
    count = 0
    for number, first in lines:
        name = ""
        if not (first.startswith(("1 ", "2 ")) and len(first) > _LONGEST_NAME):
            name = tidy_name(first.removeprefix("0 "))
            number, first = next(lines, (number + 1, ""))
        _check_line(first, "1", file, number)
        number, second = next(lines, (number + 1, ""))
        _check_line(second, "2", file, number)
        catalogue = first[2:7].replace(" ", "0")
        if second[2:7].replace(" ", "0") != catalogue:
            raise InputError(f"line 2 is of object {second[2:7]}, but line 1 is of {first[2:7]}", file, number)
        if float(second[52:63]) == 0:
            raise InputError("the mean motion is zero", file, number)
        count += 1
        if catalogue not in latest or _epoch(first) >= _epoch(latest[catalogue][1]):
            latest[catalogue] = (name, first, second)

    if not latest:
        raise InputError("the file has no element sets", file)
    if count > len(latest):
        findings.warn(
            f"kept each object's latest element set, and left out {counted(count - len(latest), 'other')}", file
        )
    findings.publish()
    rows = [(catalogue, *element_set) for catalogue, element_set in latest.items()]
    return pd.DataFrame(rows, columns=["object", "name", "line1", "line2"], dtype="str")


def _check_line(line: str, kind: str, file: str, number: int) -> None:
    if not _PATTERNS[kind].fullmatch(line):
        found = f"{quoted(line)} ({len(line)} characters)" if line else "the end of the file"
        raise InputError(f"expected line {kind} of a TLE, in 69 fixed columns, but found {found}", file, number)
    checksum = sum(line[:68].encode().translate(_CHECKSUM_VALUES)) % 10
    if line[68:] not in ("", str(checksum)):
        raise InputError(f"the TLE checksum is {line[68]}, but the line adds up to {checksum}", file, number)


def _epoch(first_line: str) -> tuple[int, str]:
    return full_year(int(first_line[18:20])), first_line[20:32].replace(" ", "0")
