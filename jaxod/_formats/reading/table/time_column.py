"""The instants of a table's rows, from its time column and all that qualifies it."""

import re
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._formats.reading.dialect import Dialect
from jaxod._formats.reading.findings import Faults, Findings, Flags, quoted
from jaxod._formats.reading.table.header import Layout
from jaxod._formats.reading.table.time_qualifiers import TimeQualifiers
from jaxod._formats.reading.table.vocabulary import COUNT_NAMES, SCALES
from jaxod._formats.reading.values import times
from jaxod._formats.reading.values.clocks import NO_TIME, Clock, out_of_zone
from jaxod._formats.reading.values.strings import flags, matches, plain_text
from jaxod._measurements.time import Instants

_OTHER_CLOCK = re.compile(r"\b(TAI|TT|GPS|UT1|TDB|CES?T|(?:UTC|GMT) ?[+-] ?0?[1-9][\d:]*|[Ll]ocal time)\b")
# What follows a time of day that names its own clock.
_OWN_CLOCK = r"(\d\d:?\d\d:?\d\d(?:[.,]\d*)?(?: ?[ap]m)?) ?(?:z|utc?|gmt|tai|tt|gps|[+-]\d)[ +\d:-]*$"


class TimeColumn:
    """Rows whose time cannot be read go to `faults`."""

    def __init__(self, name: str, layout: Layout, dialect: Dialect, faults: Faults, findings: Findings) -> None:
        self._layout, self._dialect, self._faults, self._findings = layout, dialect, faults, findings
        self._heading, self._cells = layout.grid.headings[layout.positions[name]], self._text(name)
        self._words = layout.headings[name].alias.split("_")
        self._scale = next((word.upper() for word in self._words if word in SCALES), None)
        self._count = next((COUNT_NAMES[word] for word in self._words if word in COUNT_NAMES), None)

    def instants(self, qualifiers: TimeQualifiers, whole_minutes: bool) -> Instants:
        cells, faults = self._cells, self._faults
        if self._words == ["tai", "ns"]:
            valid = matches(cells, r"-?\d{1,18}|[1-5]\d{18}")
            faults.add(~valid, lambda row: f"tai_ns {quoted(cells[row])} is not a whole number of nanoseconds")
            return pc.if_else(valid, cells, str(NO_TIME)).cast(pa.int64()).to_numpy()
        if self._count is None and "date" in self._layout.positions and matches(cells[:101], r"\s*\d\d?:\d\d.*").any():
            self._cells = pc.binary_join_element_wise(self._text("date"), cells, " ")
        elif self._count is None and (count := times.infer_count(cells, faults)):
            self._count = count
            self._findings.warn(f"the times are bare numbers, and were read as {count.upper()}", faults.file)

        if not (rows_by_clock := qualifiers.rows_by_clock(faults)):
            self._remark_on_title()
            instants = self._read(self._cells, self._scale or self._dialect.time_scale, whole_minutes)
        else:
            instants = np.full(len(cells), NO_TIME)
            for clock, rows in rows_by_clock.items():
                instants[rows] = self._read_by(clock, rows, qualifiers, whole_minutes)[rows]
        return qualifiers.with_fractions(instants, faults)

    def _read_by(self, clock: Clock, rows: Flags, qualifiers: TimeQualifiers, whole_minutes: bool) -> Instants:
        """A heading or a cell that names a clock of its own must agree with the column that names one."""
        spare, clocks = next((each for each in qualifiers.clocks if clock in each[1].values()), qualifiers.clocks[0])
        value = next((value for value in clocks if clocks[value] == clock), None)
        is_zone = bool(clock.ahead_s or clock.region)
        only_a_zone = clock == Clock() and "sys" not in spare.name and "scale" not in spare.name
        scale = (self._scale or self._dialect.time_scale) if only_a_zone else clock.scale
        if self._scale not in (None, scale) or (is_zone and (self._scale or self._count == "unix")):
            raise spare.refusal(f"but the heading {quoted(self._heading)} implies another clock; keep one", value)
        if is_zone:
            self._findings.note(f"times were read in the zone that {quoted(spare.heading)} gives", spare.file)
        text = plain_text(self._cells)
        own = flags(pc.match_substring_regex(text, _OWN_CLOCK)) & (self._count is None)
        bare = pc.replace_substring_regex(text, _OWN_CLOCK, r"\1") if own.any() else self._cells
        shown = self._read(bare, scale, whole_minutes)
        instants = out_of_zone(shown, clock)
        if own.any():
            as_written = self._read(self._cells, scale, whole_minutes)
            if (differs := rows & own & (as_written != instants) & (instants != NO_TIME)).any():
                cell = quoted(self._cells[int(differs.argmax())])
                raise spare.refusal(f"but the time {cell} names another clock; keep one of the two", value)
            instants = np.where(own, as_written, instants)
        unclear = rows & (instants == NO_TIME) & (shown != NO_TIME)
        self._faults.add(unclear, f"the time is skipped or repeated in {clock.region}, as summer time starts or ends")
        return instants

    def _read(self, cells: pa.Array, scale: str, whole_minutes: bool) -> Instants:
        if scale != "UTC":
            self._findings.note(f"times were read as {scale}", self._faults.file)
        if self._count is not None:
            return times.read_counts(cells, cast(times.Count, self._count), scale, self._faults, self._findings)
        return times.read_stamps(cells, scale, self._dialect.date_order, self._faults, whole_minutes=whole_minutes)

    def _remark_on_title(self) -> None:
        found = _OTHER_CLOCK.search("\n".join(self._layout.grid.title))
        if found and found[0] != (self._scale or self._dialect.time_scale):
            remark = f"the lines above the header mention {found[0]}, but set no time scale or zone"
            self._findings.warn(f"{remark}; if it is that of the times, add a column time_system", self._faults.file)

    def _text(self, name: str) -> pa.Array:
        return self._layout.grid.columns[self._layout.positions[name]].cast(pa.string())
