"""Time scales. An instant is a whole number of nanoseconds of TAI since 2000-01-01T00:00:00 TAI."""

import re
from functools import cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

Instants = NDArray[np.int64]

SECOND = 10**9
DAY = 86_400 * SECOND
ORIGIN = np.datetime64("2000-01-01", "ns")
ORIGIN_MJD = 51_544
ORIGIN_JD = 2_451_544.5
# What each uniform scale's clock shows, minus TAI.
AHEAD_OF_TAI = {"TAI": 0, "TT": 32_184_000_000, "GPS": -19 * SECOND}


@cache
def _leap_seconds() -> tuple[Instants, Instants]:
    """UTC clock readings at which TAI - UTC changed, and its values from then on."""
    mjd, offset = np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE, usecols=(0, 4), dtype=float).astype(np.int64).T
    return (mjd - ORIGIN_MJD) * DAY, offset * SECOND


@cache
def leap_seconds_end() -> int:
    """The end of the month in which the table expires: a leap second that it lacks may come then."""
    found = re.search(
        r"expires on +\d+ +(\w{3})\w* +(\d{4})", Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text()
    )
    if not found:
        return int(_leap_seconds()[0][-1])
    month = np.datetime64(found[2], "M") + "JanFebMarAprMayJunJulAugSepOctNovDec".index(found[1]) // 3
    return int(from_clock(month + 1))


def _latest(changes: Instants, at: Instants) -> NDArray[np.intp]:
    # Before 1972 UTC had no whole offset; the first one serves, since only intervals matter to an orbit.
    return np.maximum(np.searchsorted(changes, at, side="right") - 1, 0)


def from_clock(reading: ArrayLike, scale: str = "UTC") -> Instants:
    """Instants at which a clock of the named scale shows `reading` (datetime64).

    A datetime64 cannot hold 23:59:60: pass 23:59:59 and add `SECOND` to the result.
    """
    shown = (np.asarray(reading, "datetime64[ns]") - ORIGIN).astype(np.int64)
    if scale != "UTC":
        return shown - AHEAD_OF_TAI[scale]
    changes, offsets = _leap_seconds()
    return shown + offsets[_latest(changes, shown)]


def utc_clock(instants: ArrayLike) -> tuple[NDArray[np.datetime64], NDArray[np.bool_]]:
    """UTC readings, and which fall in a leap second; those read 23:59:59 a second time."""
    tai = np.asarray(instants, np.int64)
    changes, offsets = _leap_seconds()
    latest = _latest(changes + offsets - SECOND, tai)
    shown = tai - offsets[latest]
    return ORIGIN + shown.astype("timedelta64[ns]"), (latest > 0) & (shown < changes[latest])


def to_iso(instants: ArrayLike) -> pa.Array:
    """ISO 8601 text in UTC, to the microsecond."""
    reading, leap = utc_clock((np.asarray(instants, np.int64) + 500) // 1000 * 1000)
    text = pc.binary_replace_slice(pa.array(reading.astype("datetime64[us]")).cast(pa.string()), 10, 11, "T")
    return pc.if_else(leap, pc.binary_replace_slice(text, 17, 19, "60"), text) if leap.any() else text


def from_iso(text: ArrayLike) -> Instants:
    """The inverse of `to_iso`, for text that jaxod wrote."""
    column = pa.array(text, pa.string())
    leap = pc.match_substring(column, "T23:59:60").to_numpy(zero_copy_only=False)
    reading = pc.replace_substring(column, "T23:59:60", "T23:59:59").cast(pa.timestamp("ns"))
    return from_clock(reading.to_numpy(zero_copy_only=False)) + leap * SECOND


def to_seconds(instants: ArrayLike) -> NDArray[np.float64]:
    """Seconds since the origin, as kernels take them: good to 0.1 µs, or a millimetre of orbit."""
    return np.asarray(instants) / SECOND


def from_seconds(seconds: ArrayLike) -> Instants:
    """The inverse of `to_seconds`, to the nearest microsecond."""
    return np.round(np.asarray(seconds) * 1e6).astype(np.int64) * 1000


def to_milliseconds(instants: ArrayLike) -> NDArray[np.int64]:
    """For telling whether two times are the same: formats round them differently, but all keep the millisecond."""
    return (np.asarray(instants, np.int64) + 500_000) // 1_000_000


def julian_date(instants: ArrayLike, scale: str = "TT") -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A uniform scale's Julian date in two parts, as ERFA takes it."""
    days, rest = np.divmod(np.asarray(instants, np.int64) + AHEAD_OF_TAI[scale], DAY)
    return ORIGIN_JD + days, rest / SECOND / erfa.DAYSEC


def texts(seconds: NDArray[np.float64]) -> pd.api.extensions.ExtensionArray:
    """TAI seconds as ISO 8601 text in UTC; empty for NaN."""
    text = pd.array(to_iso(from_seconds(np.nan_to_num(seconds))), dtype="str")
    text[np.isnan(seconds)] = ""
    return text


def seconds_of(column: pd.Series) -> NDArray[np.float64]:
    """The inverse of `texts`, but infinite for an empty text."""
    given, seconds = (column != "").to_numpy(), np.full(len(column), np.inf)
    seconds[given] = to_seconds(from_iso(column[given].tolist()))
    return seconds
