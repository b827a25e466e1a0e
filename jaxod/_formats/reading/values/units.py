"""The spellings and sizes of units."""

import math
import re
import unicodedata
from collections.abc import Mapping

Units = Mapping[str, float]


def _units(sizes: Mapping[str, float]) -> Units:
    return {spelling: size for spellings, size in sizes.items() for spelling in spellings.split()}


def scaled(units: Units, unit: str) -> Units:
    """The same units, as multiples of another of them."""
    return {spelling: size / units[unit] for spelling, size in units.items()}


def per_day(units: Units) -> Units:
    """The units of a daily change."""
    return {spelling + day: size for spelling, size in units.items() for day in ("day", "perday", "d")}


PLAIN: Units = {"": 1.0}
KM = _units(
    {
        "km kilometres kilometers": 1.0,
        "m metres meters metre meter": 1e-3,
        "cm": 1e-5,
        "mm": 1e-6,
        "ft feet": 0.3048e-3,
        "nmi": 1.852,
    }
)
METRES = scaled(KM, "m")
KM_S = _units({"kms kmps kmsec kmpers kms1": 1.0, "ms mps msec mpers ms1": 1e-3, "cms": 1e-5, "mms": 1e-6})
KM_S2 = _units({"kms2 kmps2": 1.0, "ms2 mps2": 1e-3})
SECONDS = _units({"s sec seconds": 1.0, "ms": 1e-3, "us μs": 1e-6})
MEGAHERTZ = _units({"mhz": 1.0, "hz": 1e-6, "khz": 1e-3, "ghz": 1e3, "thz": 1e6})
DECIBELS = _units({"db decibels": 1.0})
DEGREES = _units(
    {
        "deg degs degree degrees": 1.0,
        "rad radian radians": 180 / math.pi,
        "mrad": 0.18 / math.pi,
        "mdeg": 1e-3,
        "arcmin": 1 / 60,
        "arcsec": 1 / 3600,
    }
)


def squash(heading: str) -> str:
    """A heading or unit without its case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", heading.replace("º", "°")).casefold()
    return re.sub(r"[\W_]", "", text.replace("°", "deg").replace("σ", "sigma"))
