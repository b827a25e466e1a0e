"""Spare columns that complete a time: its scale, its zone, or its fraction of a second."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxod._formats.reading.findings import Faults, Flags, Integers, quoted
from jaxod._formats.reading.table.spare_columns import Spare
from jaxod._formats.reading.values.clocks import NO_TIME, Clock, clock_named
from jaxod._formats.reading.values.numbers import Numerals
from jaxod._formats.reading.values.units import PLAIN, squash
from jaxod._measurements import time
from jaxod._measurements.time import Instants

_TIME = r"(?:obs|station|site|local)?(?:time|timetag|timestamp|epoch|date|clock|t)"
_SCALE = re.compile(rf"{_TIME}(?:system|sys|scale|standard)(?:id|name|used)?")
_ZONE = re.compile(
    rf"(?:(?:{_TIME}zone|tz|tzone)(?:id|name|info|offset)?|(?:utc|gmt|zone|local)(?:offset|diff)|offset(?:from|to)?(?:utc|gmt))"
    r"(?:in)?(?P<unit>h|hr|hrs|hours?|m|mins?|minutes|s|secs?|seconds)?"
)
# These headings may mean something else, and count only if every value is a clock's name.
_MAYBE = re.compile(rf"{_TIME}(?:s|ref|reference|base|basis|type|frame|format|units?|offset)?|scale|system|zone|offset")
_UNIT_S = {"h": 3600.0, "m": 60.0, "s": 1.0}
_CIVIL = re.compile(
    r"local(time)?|lt|[cewm]e[sd]?t|me[s]?z|[ecmp][sd]t|[bijk]st|msk|a[ecw][sd]t|nz[sd]t|beijing(time)?"
)
_FRACTIONS = {
    r"ms|msecs?|millis|millisec(ond)?s?": 10**6,
    r"us|μs|usecs?|micros|microsec(ond)?s?": 10**3,
    r"ns|nsecs?|nanos|nanosec(ond)?s?": 1,
    r"frac(tion|tional)?(of)?(s|sec|seconds?)|subsec(onds?)?|sec(ond)?frac(tion)?": 10**9,
}
_HOW = "write UTC, TAI, TT, GPS, an offset such as UTC+02:00, or a region such as Europe/Paris"


@dataclass
class TimeQualifiers:
    """Each such column, with the clock of each of its values or with its unit in nanoseconds."""

    clocks: list[tuple[Spare, dict[str, Clock]]] = field(default_factory=list)
    fractions: list[tuple[Spare, int]] = field(default_factory=list)

    @classmethod
    def find(cls, spares: list[Spare], has_times: bool) -> "TimeQualifiers":
        found = cls()
        for spare in (spare for spare in spares if spare.values):
            if clocks := _clocks_of(spare, has_times):
                found.clocks.append((spare, clocks))
                spare.understood = True
                others = [value for value, clock in clocks.items() if clock != Clock()]
                if others and not has_times:
                    remedy = "put such a column in the tracks, or convert their times to UTC and remove it"
                    raise spare.refusal(f"but says nothing here of the tracks' times; {remedy}", others[0])
            elif has_times and spare.speaks_by_value:
                for pattern, unit_ns in _FRACTIONS.items():
                    if re.fullmatch(f"(?:{_TIME})?(?:{pattern})", spare.name):
                        found.fractions.append((spare, unit_ns))
        return found

    def rows_by_clock(self, faults: Faults) -> dict[Clock, Flags]:
        """Nothing, if no column names a clock."""
        if not self.clocks:
            return {}
        codes = np.column_stack([spare.texts.codes for spare, _ in self.clocks])
        distinct, of_row = np.unique(codes, axis=0, return_inverse=True)
        rows: dict[Clock, Flags] = {}
        for number, combination in enumerate(distinct):
            own = of_row.ravel() == number
            clock = self._combined(combination, own, faults)
            rows[clock] = rows.get(clock, False) | own
        return rows

    def _combined(self, codes: Integers, rows: Flags, faults: Faults) -> Clock:
        clock = Clock()
        for (spare, clocks), code in zip(self.clocks, codes, strict=True):
            value = spare.texts.texts[code].as_py()
            if value not in clocks:
                if set(clocks.values()) != {Clock()}:
                    faults.add(rows, f"{spare.heading} {quoted(value)} names no time scale or zone")
            elif clock == Clock():
                clock = clocks[value]
            elif clocks[value] not in (clock, Clock()):
                raise spare.refusal("but another column names another clock; keep one of the two", value)
        return clock

    def with_fractions(self, instants: Instants, faults: Faults) -> Instants:
        """Only times in whole seconds lack a fraction; beside any other, such a column repeats it."""
        known = instants != NO_TIME
        if not self.fractions or (time.utc_clock(instants[known])[0].astype(np.int64) % time.SECOND).any():
            return instants
        extra = np.zeros(len(instants))
        for spare, unit_ns in self.fractions:
            part = Numerals(spare.cells).values("point", PLAIN, np.full(len(instants), float(unit_ns)))
            if not (part >= time.SECOND).any():  # else it is a time of its own
                faults.add(~(part >= 0), f"{spare.heading} is not a fraction of a second")
                extra, spare.understood = extra + np.nan_to_num(part), True
        return np.where(known, instants + np.round(extra).astype(np.int64), NO_TIME)


def _clocks_of(spare: Spare, has_times: bool) -> dict[str, Clock]:
    """Nothing, if it is some other kind of column."""
    zone = _ZONE.fullmatch(spare.name)
    unit_s = _UNIT_S[(zone["unit"] or "h")[0]] if zone else None
    clocks = {value: clock for value in spare.values if (clock := clock_named(value, unit_s))}
    unknown = [value for value in spare.values if value not in clocks]
    if zone or _SCALE.fullmatch(spare.name):
        if unknown and (spare.position is not None or _CIVIL.fullmatch(squash(unknown[0]))):
            raise spare.refusal(f"which is no time scale or zone that jaxod knows; {_HOW}", unknown[0])
        return {} if unknown else clocks
    if not has_times:
        return {}
    if _MAYBE.fullmatch(spare.name) and not unknown and not spare.expected:
        return clocks
    others = [value for value in spare.values if clocks.get(value) != Clock()]
    if spare.speaks_by_value and others and all(_CIVIL.fullmatch(squash(value)) for value in unknown):
        remedy = f"if so, name the column time_system and {_HOW}; if not, remove it"
        raise spare.refusal(f"which may be the clock of the times; {remedy}", others[0])
    return {}
