"""Time scales and time zones: what a clock shows, against the instant that it means."""

import re
import unicodedata
import zoneinfo
from typing import NamedTuple

import erfa
import numpy as np
import pandas as pd

from jaxod._dynamics.constants import EARTH_SPIN
from jaxod._measurements import frames, time
from jaxod._measurements.time import SECOND, Instants

# Stands for a time that cannot be read, and sorts after all others.
NO_TIME = np.iinfo(np.int64).max
SCALES = ("UTC", "TAI", "TT", "GPS", "UT1", "TDB", "TCG", "TCB")
_OTHER_NAMES = {"GMT": "UTC", "UT": "UTC", "Z": "UTC", "ZULU": "UTC", "UTCG": "UTC", "TDT": "TT", "GPST": "GPS"}
_OFFSET = re.compile(r"(?:UTC?|GMT)? ?([+-]) ?(\d\d?)(?::?(\d\d)(?::00)?|(\.\d+))? ?H?", re.ASCII)
_REGION = re.compile(r"[A-Z][A-Za-z]+(?:/[\w+-]+){1,2}", re.ASCII)
_FARTHEST_S = 14 * 3600


class Clock(NamedTuple):
    """A time scale, or a zone of UTC: one that is a fixed number of seconds ahead, or a region with its own rules."""

    scale: str = "UTC"
    ahead_s: float = 0.0
    region: str = ""


def scale_named(text: str) -> str | None:
    """The time scale of this name, in any of its usual spellings."""
    word = re.sub(r"[ _-]?TIME$|(?<=UTC) ?\(\w+\)$", "", unicodedata.normalize("NFKC", text).strip(" .").upper())
    return word if word in SCALES else _OTHER_NAMES.get(word)


def clock_named(text: str, unit_s: float | None = None) -> Clock | None:
    """A scale, an offset such as UTC+02:00, or a region such as Europe/Paris. A bare number needs its unit."""
    word = text.strip().strip("()").replace("−", "-").upper()
    if scale := scale_named(text):
        return Clock(scale)
    if unit_s and re.fullmatch(r"[+-]?\d+(\.\d+)?", word, re.ASCII) and abs(float(word)) * unit_s <= _FARTHEST_S:
        return Clock(ahead_s=float(word) * unit_s)
    if (found := _OFFSET.fullmatch(word)) and (unit_s == 3600 or re.search("[A-Z:]", word)):
        ahead = (int(found[2]) + float(found[4] or 0)) * 3600 + int(found[3] or 0) * 60
        # +120 is more likely a count of minutes than 1:20.
        sound = ahead <= _FARTHEST_S and ahead % 900 == 0 and not re.fullmatch(r"[+-]\d{3}", word)
        return Clock(ahead_s=-ahead if found[1] == "-" else ahead) if sound else None
    try:
        return Clock(region=zoneinfo.ZoneInfo(text.strip()).key) if _REGION.fullmatch(text.strip()) else None
    except (zoneinfo.ZoneInfoNotFoundError, OSError, ValueError):
        return None


def on_scale(readings: np.ndarray, scale: str) -> Instants:
    """Instants at which a clock of any of the `SCALES` shows these readings (datetime64)."""
    if scale == "UTC" or scale in time.AHEAD_OF_TAI:
        return time.from_clock(readings, scale)
    if scale == "UT1":
        rough = time.from_clock(readings)
        shown = time.julian_date(time.from_clock(readings, "TAI"), "TAI")
        turn = erfa.anpm(erfa.era00(*shown) - frames.earth_orientation(rough)[0])
        return rough + time.from_seconds(turn / EARTH_SPIN)
    rough = time.from_clock(readings, "TT")
    shown = time.julian_date(rough)
    whole, part = erfa.tcgtt(*shown) if scale == "TCG" else erfa.tcbtdb(*shown) if scale == "TCB" else shown
    periodic = 0.0 if scale == "TCG" else erfa.dtdb(whole, part, 0.0, 0.0, 0.0, 0.0)
    return rough + time.from_seconds((whole - shown[0] + (part - shown[1])) * erfa.DAYSEC - periodic)


def out_of_zone(as_if_utc: Instants, clock: Clock) -> Instants:
    """The instants of local readings that were taken for UTC; `NO_TIME` where summer time skips or repeats them."""
    if not (clock.ahead_s or clock.region):
        return as_if_utc
    known = as_if_utc != NO_TIME
    readings = time.utc_clock(np.where(known, as_if_utc, 0))[0] - np.timedelta64(round(clock.ahead_s * SECOND), "ns")
    if clock.region:
        local = pd.DatetimeIndex(readings).tz_localize(clock.region, ambiguous="NaT", nonexistent="NaT")
        readings = local.tz_convert(None).to_numpy()
    known &= ~np.isnat(readings)
    return np.where(known, time.from_clock(np.where(known, readings, time.ORIGIN)), NO_TIME)
