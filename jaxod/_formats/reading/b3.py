"""B3 observations, the fixed-column records of the US Space Surveillance Network."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._formats.reading.findings import Faults, Findings, Flags, Floats, counted, quoted
from jaxod._formats.reading.records import PASS_GAP_S, SHARED_SCOPE, Records
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._formats.reading.values.dates import day_of_year_number, full_year
from jaxod._formats.reading.values.names import Names
from jaxod._formats.reading.values.strings import integers, matches
from jaxod._formats.reading.values.times import clock_instants
from jaxod._measurements.time import Instants

# Classification, object, sensor and time.
_START = r"[A-Z][0-9A-Z ][\d ]{3}\d{18}"
_ANY_RECORD = re.compile(rf"^{_START}[-J-R\d ]{{6}}".encode(), re.MULTILINE)


def is_b3(data: bytes) -> bool:
    """Whether there is a B3 record near the start."""
    return _ANY_RECORD.search(data[:4096]) is not None


def read_b3(data: bytes, file: str, findings: Findings) -> Records:
    """One record for each line. The sensor number is the station, and the object number is the label."""
    lines = pc.split_pattern(pa.array([data], pa.string()), "\n").flatten()
    filled = ~matches(lines, r"\s*(?:(?:#|```).*)?")
    lines, faults = lines.filter(filled), Faults(file, np.flatnonzero(filled) + 1)
    if b"\xc2\xa0" in data:
        lines = pc.replace_substring(lines, "\xa0", " ")

    is_record = matches(lines, f"{_START}[ -~]*\t*")
    faults.add(~is_record, "not a B3 record: columns 1 to 23 hold a letter, the object, the sensor and the time")
    card = _Cards(pc.if_else(is_record, lines, "").cast(pa.binary()), faults)
    kind = card.text(75, 75)
    faults.add(matches(kind, " ?"), "the B3 record is cut short: it has no type in column 75")
    faults.add(
        ~matches(kind, "[012346]"),
        lambda row: f"B3 type {kind[row]} is not supported; the radar types are 0 to 4 and 6",
    )

    has_angles, has_range = matches(kind, "[1234]"), matches(kind, "[2346]")
    has_rate = matches(kind, "[034]") & ~matches(card.text(48, 54), " *")
    values = {
        "elevation_deg": card.number("elevation", 24, 29, has_angles) / 1e4,
        "azimuth_deg": card.number("azimuth", 31, 37, has_angles) / 1e4,
        "range_km": _ranges(card, has_range, findings),
        "range_rate_km_s": card.number("range rate", 48, 54, has_rate) / 1e5,
    }

    station, label = Names.of(card.text(7, 9)), Names.of(pc.replace_substring(card.text(2, 6), " ", "0"))
    scope = np.full(len(lines), SHARED_SCOPE)
    blank = Names.blank(len(lines))
    return Records(
        faults, blank, station, blank, label, label.is_placeholder(), card.instants(), values, scope, PASS_GAP_S
    )


def _ranges(card: "_Cards", expected: Flags, findings: Findings) -> Floats:
    """Some writers lower the exponent below 1,000 km but leave the digits in place. No orbit is within 100 km."""
    mantissa, exponent = card.number("range", 39, 45, expected), card.number("range exponent", 46, 46, expected)
    unshifted = (exponent == 1) & matches(card.text(39, 45), r"[0 ][1-9]\d*")
    if count := int(unshifted.sum()):
        remark = f"{counted(count, 'range')} with a leading zero and exponent 1 would be under 100 km"
        findings.warn(f"{remark}; exponent 2 was used", card.faults.file)
    return mantissa / 10.0 ** (5 - exponent - unshifted)


class _Cards:
    """Fields of fixed-column lines. Columns count from 1, and a field includes its last."""

    def __init__(self, lines: pa.Array, faults: Faults) -> None:
        self._lines, self.faults = lines, faults

    def text(self, first: int, last: int) -> pa.Array:
        return pc.binary_slice(self._lines, first - 1, last).cast(pa.string())

    def number(self, name: str, first: int, last: int, expected: Flags) -> Floats:
        """A negative number starts with a minus, or with a letter from J to R that also stands for 1 to 9.

        Where none is expected, the result is NaN.
        """
        field = self.text(first, last)
        valid = matches(field, r"(?:[-+]? *|[J-R])\d+")
        self.faults.add(
            expected & ~valid, lambda row: f"the {name} {quoted(field[row])} in column {first} is not a number"
        )
        digits = pc.ascii_ltrim(pc.if_else(valid, field, ""), "+- ")
        if matches(digits, "[J-R].*").any():
            for digit, letter in enumerate("JKLMNOPQR", 1):
                digits = pc.replace_substring(digits, letter, str(digit))
        return np.where(expected, np.where(matches(field, "[-J-R].*"), -1, 1) * integers(digits), np.nan)

    def instants(self) -> Instants:
        dates, date_of_row = np.unique(integers(self.text(10, 14)), return_inverse=True)
        days = np.array([day_of_year_number(full_year(date // 1000), date % 1000) for date in dates.tolist()], float)
        hour, minute, second, milli = (
            integers(self.text(*field)) for field in [(15, 16), (17, 18), (19, 20), (21, 23)]
        )
        instants = clock_instants(days[date_of_row], hour, minute, second, milli * 1_000_000)
        stamps = self.text(10, 23)
        self.faults.add(instants == NO_TIME, lambda row: f"{quoted(stamps[row])} is not a time, as YYDDDhhmmssSSS")
        return instants
