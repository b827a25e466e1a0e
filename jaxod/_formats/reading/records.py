"""The points of one file as its reader leaves them, and of several files together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxod._formats.reading.findings import Faults, Flags, Floats, Integers
from jaxod._formats.reading.values.names import Names
from jaxod._measurements import time
from jaxod._measurements.time import Instants

# Longer than a dropout within a pass, and far shorter than a revolution.
PASS_GAP_S = 600.0
# The scope of points whose labels mean the same in every file, so that a pass may run on from one into the next.
SHARED_SCOPE = -1
# Among the values: what a range rate is to gain, once it is known to be that of half the path.
RATE_CORRECTION = "rate_correction_km_s"
_SHORTEST_GAP_S, _STEPS_PER_GAP = 60.0, 5


@dataclass(frozen=True)
class Records:
    """One row per point of a file, good or bad.

    Attributes:
        track: blank where the file gives no name.
        transmitter: blank where it is the station.
        anonymous: whether nothing but time and place tells the point's object from others.
        values: those of the measurement columns that the file has.
        scope: points are of one track only if they have the same scope, station, transmitter, and name or label.
        gap_s: a longer pause starts a new track.
    """

    faults: Faults
    track: Names
    station: Names
    transmitter: Names
    label: Names
    anonymous: Flags
    tai_ns: Instants
    values: dict[str, Floats]
    scope: Integers
    gap_s: float


@dataclass(frozen=True)
class Pool:
    """The rows of all files, one after another. `source` indexes `files` and `gap_s`."""

    files: list[str]
    gap_s: Floats
    source: Integers
    line: Integers
    good: Flags
    track: Names
    station: Names
    transmitter: Names
    label: Names
    anonymous: Flags
    tai_ns: Instants
    values: dict[str, Floats]
    scope: Integers

    @classmethod
    def of(cls, parts: Sequence[Records]) -> "Pool":
        sizes = [len(part.tai_ns) for part in parts]
        first_scopes = np.cumsum([1] + [part.scope.max() + 1 for part in parts[:-1]])
        scopes = [np.where(p.scope == SHARED_SCOPE, 0, p.scope + n) for p, n in zip(parts, first_scopes, strict=True)]
        columns = dict.fromkeys(name for part in parts for name in part.values)
        return cls(
            files=[part.faults.file for part in parts],
            gap_s=np.array([part.gap_s for part in parts]),
            source=np.repeat(np.arange(len(parts)), sizes),
            line=_join([part.faults.lines for part in parts]),
            good=_join([~part.faults.bad for part in parts]),
            track=Names.join([part.track for part in parts]),
            station=Names.join([part.station for part in parts]),
            transmitter=Names.join([part.transmitter for part in parts]),
            label=Names.join([part.label for part in parts]),
            anonymous=_join([part.anonymous for part in parts]),
            tai_ns=_join([part.tai_ns for part in parts]),
            values={name: _join([column(part, name) for part in parts]) for name in columns},
            scope=_join(scopes),
        )

    def place(self, row: int) -> tuple[str, int]:
        """The file and line of a row."""
        return self.files[self.source[row]], int(self.line[row])


def column(records: Records | Pool, name: str) -> Floats:
    """A measurement column, which is all NaN if the files lack it."""
    return records.values[name] if name in records.values else np.broadcast_to(np.nan, len(records.tai_ns))


def usual_gap(station: Names, tai_ns: Instants) -> float:
    """With nothing to tell objects apart, cut early: linking rejoins a split pass, but cannot part a mixed one."""
    order = np.lexsort((tai_ns, station.codes))
    steps = np.diff(time.to_seconds(tai_ns[order]))[np.diff(station.codes[order]) == 0]
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    return float(np.clip(round(_STEPS_PER_GAP * usual), _SHORTEST_GAP_S, PASS_GAP_S))


def _join(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
