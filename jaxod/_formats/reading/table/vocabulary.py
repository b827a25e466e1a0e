"""The names and units under which people write each column."""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

Units = Mapping[str, float]


def _units(sizes: Mapping[str, float]) -> Units:
    return {spelling: size for spellings, size in sizes.items() for spelling in spellings.split()}


def scaled(units: Units, unit: str) -> Units:
    """The same units, as multiples of another of them."""
    return {spelling: size / units[unit] for spelling, size in units.items()}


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


class Column(NamedTuple):
    """A column that a reader knows.

    Attributes:
        name: its heading in jaxod's own files.
        aliases: what it may be called without its unit, the best first.
        units: for a number, the units that may follow; the first is that of a heading with none.
    """

    name: str
    aliases: str
    units: Units | None = None


_TIME_NAMES = "time epoch timestamp date_time obs_time observation_time t mjd jd julian_date unix_time unix"
SCALES = ("utc", "tai", "tt", "gps")
COUNT_NAMES = {"mjd": "mjd", "jd": "jd", "julian": "jd", "unix": "unix"}
TIME_ALIASES = " ".join(
    [
        *_TIME_NAMES.split(),
        *(f"{name}_{scale} {scale}_{name}" for name in _TIME_NAMES.split() for scale in SCALES),
        "utc tai tt time_iso time_mjd epoch_mjd time_jd epoch_jd time_unix time_utcg tai_ns",
    ]
)
DATE = Column("date", "date date_utc utc_date")


def time_column(name: str) -> Column:
    """A column of times. Its heading may name a time scale or a day count."""
    return Column(name, f"{name} {TIME_ALIASES}")


class Heading(NamedTuple):
    """What one heading means. Where two give the same column, the lower rank wins."""

    column: Column
    alias: str
    unit: str
    rank: int


class Vocabulary:
    """The columns of one kind of table. Headings that match `companions` are expected, though not used."""

    def __init__(self, kind: str, required: str, *columns: Column, companions: str = "") -> None:
        self.kind, self.required, self.columns = kind, required.split(), columns
        self.companions = re.compile(companions)

    @cached_property
    def _headings(self) -> dict[str, Heading]:
        headings: dict[str, Heading] = {}
        for column in self.columns:
            for rank, alias in enumerate(column.aliases.split(), 1):
                for unit in ["", *(column.units or ())]:
                    for spelling in (squash(alias) + unit, f"{squash(alias)}in{unit}" if unit else squash(alias)):
                        own = spelling == squash(column.name)
                        headings.setdefault(spelling, Heading(column, alias, unit, 0 if own else 2 * rank + (not unit)))
        return headings

    def meaning(self, heading: str) -> Heading | None:
        return self._headings.get(squash(heading))
