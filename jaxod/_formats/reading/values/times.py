"""From time stamps and day counts to instants."""

from decimal import Decimal
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._errors import InputError
from jaxod._formats.reading.dialect import DateOrder
from jaxod._formats.reading.findings import Faults, Findings, Flags, Floats, Integers, quoted
from jaxod._formats.reading.values import dates
from jaxod._formats.reading.values.clocks import NO_TIME, on_scale
from jaxod._formats.reading.values.strings import extract, flags, floats, integers, matches, plain_text
from jaxod._measurements import time
from jaxod._measurements.time import DAY, SECOND, Instants

Count = Literal["mjd", "jd", "unix"]

_FIRST, _END = np.datetime64(f"{dates.FIRST_YEAR}", "ns"), np.datetime64(f"{dates.LAST_YEAR + 1}", "ns")
_YEARS = f", in the years {dates.FIRST_YEAR} to {dates.LAST_YEAR}"
# Each count's unit in nanoseconds, and its value at the origin.
_COUNTS = {"mjd": (DAY, time.ORIGIN_MJD), "jd": (DAY, time.ORIGIN_JD), "unix": (SECOND, 946_684_800)}
_NUMBER = r"(?P<whole>\d{1,12})(?:[.,](?P<fraction>\d*))?"
_LONG_NUMBER = r"(?P<whole>\d{1,19})(?:[.,](?P<fraction>\d*))?"
_SCIENTIFIC = r"\d(?:[.,]\d+)?e\+?\d\d?"
# Unix times from 2019 to 2031. Less may be GPS seconds, and more a date written without its dashes.
_SURELY_UNIX = range(155, 195)
_STAMP = (
    r"(?P<date>.*?\d)(?:(?:t|,? +|[_:/-])(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d*))?)? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc?|gmt|(?P<scale>tai|tt|gps))? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?)?"
)


def parse_time(text: str, option: str = "") -> int:
    """The instant, in nanoseconds of TAI since 2000, that a date or a date and time names; UTC unless it says not."""
    faults, cells = Faults("", np.zeros(1, np.int64)), pa.array([str(text).encode(errors="replace").decode()])
    subject = f"{option} {quoted(text)}".lstrip()
    try:
        instant = _read_any_spelling(cells, "UTC", "auto", faults, whole_minutes=True)[0]
    except InputError:
        raise InputError(f"{subject} is ambiguous; write it as 2024-01-31") from None
    if instant == NO_TIME:
        raise InputError(f"{subject} is not a time; write it as 2024-01-31 or 2024-01-31T12:00:00{_YEARS}")
    return int(instant)


def read_stamps(
    cells: pa.Array, scale: str, order: DateOrder, faults: Faults, *, whole_minutes: bool = False
) -> Instants:
    """Instants of dates with times of day. Seconds may be left out only with `whole_minutes`."""
    readings = _read_iso(cells, zoned=scale == "UTC")
    if readings is not None:
        return on_scale(readings, scale)
    return _read_any_spelling(cells, scale, order, faults, whole_minutes)


def _read_iso(cells: pa.Array, zoned: bool) -> np.ndarray | None:
    """The quick way, for when every cell is ISO 8601 with its seconds."""
    if not len(cells) or cells.null_count or pc.min(pc.binary_length(cells)).as_py() < len("2000-01-01T00:00:00"):
        return None
    for zone in (None, "UTC") if zoned else (None,):
        try:
            cells[:1].cast(pa.timestamp("ns", zone))
            readings = cells.cast(pa.timestamp("ns", zone)).to_numpy()
        except pa.ArrowInvalid:
            continue
        if zone and not matches(cells, r".{16}:.*").all():
            return None
        return readings if readings.min() >= _FIRST and readings.max() < _END else None
    return None


def _read_any_spelling(cells: pa.Array, scale: str, order: DateOrder, faults: Faults, whole_minutes: bool) -> Instants:
    text = pc.replace_substring_regex(plain_text(cells), r"^(\d{7,8})[t_ ]?(\d\d)(\d\d)(\d\d)", r"\1t\2:\3:\4")
    found, parts = extract(text, _STAMP)
    hour, minute, second, hours, minutes = (
        integers(parts[name]) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    twelve_hour = matches(parts["half"], "am|pm")
    found = found & ~(twelve_hour & (hour > 12)) & (hours <= 14) & (minutes < 60)
    hour = np.where(twelve_hour, hour % 12 + 12 * matches(parts["half"], "pm"), hour)
    ahead = np.where(matches(parts["sign"], "-"), -1, 1) * (hours * 60 + minutes) * 60 * SECOND
    nanosecond = integers(pc.utf8_rpad(pc.utf8_slice_codeunits(parts["fraction"], 0, 9), 9, "0"))
    day = np.where(found, _days(parts["date"], order, cells, faults), np.nan)

    instants = np.full(len(cells), NO_TIME)
    for named in parts["scale"].unique().to_pylist():
        rows = flags(pc.equal(parts["scale"], named))
        extra_ns = nanosecond[rows] - ahead[rows]
        instants[rows] = clock_instants(
            day[rows], hour[rows], minute[rows], second[rows], extra_ns, named.upper() or scale
        )

    unread = instants == NO_TIME
    faults.add(matches(text, ""), "the time is empty")
    faults.add(unread & (second == 60), lambda row: f"the time {quoted(cells[row])} is not in a leap second")
    faults.add(
        unread, lambda row: f"{quoted(cells[row])} is not a date and time such as 2024-01-31T12:00:00.000{_YEARS}"
    )
    if not whole_minutes:
        coarse = matches(parts["second"], "")
        faults.add(coarse, lambda row: f"the time {quoted(cells[row])} has no seconds; a spreadsheet may have cut them")
        instants[coarse] = NO_TIME
    return instants


def _days(column: pa.Array, order: DateOrder, cells: pa.Array, faults: Faults) -> Floats:
    encoded = column.dictionary_encode()
    codes = encoded.indices.to_numpy()
    try:
        return np.array(dates.day_numbers(encoded.dictionary.to_pylist(), order), float)[codes]
    except dates.AmbiguousDate as doubt:
        row = int(np.argmax(codes == doubt.position))
        cause = f"the order of day and month in {quoted(cells[row])} is ambiguous; use --date-order dmy, mdy or ymd"
        raise InputError(cause, faults.file, int(faults.lines[row])) from None


def clock_instants(
    day: Floats, hour: Integers, minute: Integers, second: Integers, extra_ns: Integers, scale: str = "UTC"
) -> Instants:
    """Instants of clock readings, or `NO_TIME` where the day is NaN or no clock ever showed that reading."""
    valid = np.isfinite(day) & (hour < 24) & (minute < 60) & (second <= 60)
    shown = np.where(valid, day, 0).astype(np.int64) * DAY + extra_ns
    shown += (hour * 3600 + minute * 60 + np.minimum(second, 59)) * SECOND
    instants = _on_scale(shown, scale)
    leap: Flags = second == 60
    valid[leap] &= _on_scale(shown[leap] + SECOND, scale) - instants[leap] == 2 * SECOND
    return np.where(valid, instants + leap * SECOND, NO_TIME)


def _on_scale(shown: Integers, scale: str) -> Instants:
    return on_scale(time.ORIGIN + shown.astype("timedelta64[ns]"), scale)


def _in_plain_digits(cells: pa.Array) -> pa.Array:
    """Large floats are often written with an exponent."""
    text = plain_text(cells)
    if not (scientific := matches(text, _SCIENTIFIC)).any():
        return text
    plain = [f"{Decimal(cell.replace(',', '.')):f}" for cell in text.filter(scientific).to_pylist()]
    return pc.replace_with_mask(text, scientific, pa.array(plain))


def infer_count(cells: pa.Array, faults: Faults) -> Count | None:
    """Which day count a time column holds, or None if it holds dates."""
    found, parts = extract(_in_plain_digits(cells[:101]), _LONG_NUMBER)
    if found.sum() <= len(found) / 2:
        return None
    digits = sorted(parts["whole"].filter(found).to_pylist(), key=int)[int(found.sum()) // 2]
    if len(digits) in (10, 13, 16, 19) and int(digits[:3]) in _SURELY_UNIX:
        return "unix"
    if len(digits) in (13, 14) and digits[:2] in ("19", "20"):
        return None
    typical = int(digits)
    # Smaller numbers are also the dates of this century as a spreadsheet counts them.
    if 50_000 <= typical < 100_000:
        return "mjd"
    if 2_400_000 <= typical < 2_500_000:
        return "jd"
    row = int(found.argmax())
    remedy = "name the column mjd, jd or unix_time (in s, ms, µs or ns), or write dates"
    raise InputError(f"the time {quoted(cells[row])} is a bare number; {remedy}", faults.file, int(faults.lines[row]))


def read_counts(cells: pa.Array, count: Count, scale: str, faults: Faults, findings: Findings) -> Instants:
    """Instants of a day or second count. Its two parts are read apart, since one float cannot hold them."""
    unit, at_origin = _COUNTS[count]
    text = _in_plain_digits(cells)
    if count == "unix":
        if matches(plain_text(cells), r"\d(?:[.,]\d{1,5})?e\+?\d\d?|").all():
            cause = (
                f"the time {quoted(cells[0])} has lost its last digits, as in a spreadsheet; export it again as text"
            )
            raise InputError(cause, faults.file, int(faults.lines[0]))
        # Since 1973, the number of digits tells milliseconds, microseconds and nanoseconds from seconds.
        for places in (9, 6, 3):
            text = pc.replace_substring_regex(text, rf"^(\d{{9,10}})(\d{{{places}}})(?:[.,](\d*))?$", r"\1.\2\3")
    found, parts = extract(text, _NUMBER)
    whole = integers(parts["whole"]) - int(at_origin)
    fraction = floats(pc.binary_join_element_wise("0.", parts["fraction"], "0", "")) - at_origin % 1
    rough = whole * float(unit)
    found = found & (rough >= (_FIRST - time.ORIGIN).astype(float)) & (rough < (_END - time.ORIGIN).astype(float))
    shown = np.where(found, whole, 0) * unit + np.round(fraction * (unit // 1000)).astype(np.int64) * 1000
    faults.add(~found, lambda row: f"the time {quoted(cells[row])} is not a valid {count.upper()}{_YEARS}")

    decimals = pc.max(pc.binary_length(parts["fraction"])).as_py()
    if unit == DAY and 0 < decimals < 8:
        step = 86_400 / 10**decimals
        findings.warn(f"the {count.upper()} is rounded to {step:g} s, or {7.5 * step:.2g} km of low orbit", faults.file)
    return np.where(found, _on_scale(shown, scale), NO_TIME)
