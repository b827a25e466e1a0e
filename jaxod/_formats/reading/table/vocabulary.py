"""The names under which people write each column."""

import re
from functools import cached_property
from typing import NamedTuple

from jaxod._formats.reading.values.units import Units, squash


class Column(NamedTuple):
    """A column that a reader knows.

    Attributes:
        name: its heading in jaxod's own files.
        aliases: what it may be called without its unit, the best first.
        units: for a number, the units that may follow; the first is that of a heading with none.
        needs_unit: whether a heading with none is too doubtful to be taken for it.
    """

    name: str
    aliases: str
    units: Units | None = None
    needs_unit: bool = False

    @property
    def is_time(self) -> bool:
        return self.aliases.endswith(TIME_ALIASES)


_TIME_NAMES = "time epoch timestamp date_time obs_time observation_time t mjd jd julian_date unix_time unix"
SCALES = ("utc", "tai", "tt", "gps")
COUNT_NAMES = {"mjd": "mjd", "jd": "jd", "julian": "jd", "unix": "unix", "posix": "unix"}
_UNIX_NAMES = "unix_time unix unix_timestamp time_unix posix_time timestamp epoch time"
_UNIX_UNITS = "s sec seconds ms msec millis milliseconds us μs usec micros microseconds ns nanos nanoseconds"
TIME_ALIASES = " ".join(
    [
        *_TIME_NAMES.split(),
        *(f"{name}_{scale} {scale}_{name}" for name in _TIME_NAMES.split() for scale in SCALES),
        "utc tai tt time_iso time_mjd epoch_mjd time_jd epoch_jd time_unix time_utcg tai_ns",
        *(f"{name}_{unit}" for name in _UNIX_NAMES.split() for unit in _UNIX_UNITS.split()),
        "unix_timestamp unix_epoch epoch_unix timestamp_unix posix posix_time",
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
                for unit in [*([] if column.needs_unit else [""]), *(column.units or ())]:
                    for spelling in (squash(alias) + unit, f"{squash(alias)}in{unit}" if unit else squash(alias)):
                        own = spelling == squash(column.name)
                        headings.setdefault(spelling, Heading(column, alias, unit, 0 if own else 2 * rank + (not unit)))
        return headings

    def lacking_unit(self, heading: str) -> Column | None:
        """The column that a heading would give, if it had a unit."""
        strict = (column for column in self.columns if column.needs_unit)
        return next((column for column in strict if squash(heading) in map(squash, column.aliases.split())), None)

    def meaning(self, heading: str) -> Heading | None:
        return self._headings.get(squash(heading))
