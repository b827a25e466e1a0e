"""Which segments of a TDM hold one pass.

A segment is a track, since many objects may have one label such as UNKNOWN. But ranges, angles and Doppler may each
have their own segment, and so may each time tag.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Flags, Integers
from jaxod._formats.reading.values.names import is_placeholder, loosely
from jaxod._measurements import time

_RANGE, _ANGLES, _DOPPLER = 0b0001, 0b0110, 0b1000
# Quantities that are measured in turn begin and end a little apart.
_MARGIN_S = 5.0
_FEWEST_TAGS = 3


class _Piece(NamedTuple):
    """A segment, or a part of it between long pauses. `family` numbers its station, label and TRACK_ID."""

    family: int
    start: float
    end: float
    quantities: int  # one bit for each
    transmitter: str

    @property
    def needs_transmitter(self) -> bool:
        return self.quantities & (_RANGE | _DOPPLER) > 0

    def clashes_with(self, other: "_Piece") -> bool:
        if self.needs_transmitter and other.needs_transmitter and self.transmitter != other.transmitter:
            return True
        return self.quantities & other.quantities > 0 and self.start <= other.end and other.start <= self.end


class Passes(NamedTuple):
    """For each measurement: the scope of its track, its transmitter, and whether the scope pools lone points."""

    scope: Integers
    transmitter: np.ndarray
    is_pooled: Flags


def join_segments(measured: pd.DataFrame, segments: pd.DataFrame, gap_s: float) -> Passes:
    keys = segments[["station", "track", "refusal"]].assign(label=segments["label"].map(loosely))
    family = keys.groupby(list(keys.columns)).ngroup().to_numpy()
    order = np.lexsort((measured["tai_ns"], measured["segment"]))
    segment, seconds = measured["segment"].to_numpy()[order], time.to_seconds(measured["tai_ns"].to_numpy()[order])
    begins = np.concatenate([[True], (np.diff(segment) != 0) | (np.diff(seconds) > gap_s)])
    starts, piece = np.flatnonzero(begins), np.empty(len(order), np.int64)
    piece[order] = np.cumsum(begins) - 1
    bits = np.bitwise_or.reduceat(1 << measured["quantity"].to_numpy()[order], starts)
    own = segments.iloc[segment[starts]]
    columns = family[segment[starts]], seconds[starts], seconds[np.append(starts[1:], 0) - 1], bits, own["transmitter"]
    pieces = [_Piece(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    groups = _complementary_groups(pieces)
    leader = np.array([group[0] for group in groups])
    transmitter = np.array([_transmitter_of([pieces[each] for each in group]) for group in groups], object)
    tags = measured["tai_ns"].groupby(leader[piece]).nunique().reindex(leader).to_numpy()
    held = np.zeros(len(pieces), np.int64)
    np.bitwise_or.at(held, leader, bits)
    # Under a placeholder, only a position can show that a lone point continues another.
    has_position = held[leader] & (_RANGE | _ANGLES) == _RANGE | _ANGLES
    is_lone = np.where(own["label"].map(is_placeholder), (tags == 1) & has_position, tags < _FEWEST_TAGS)
    is_pooled = is_lone | (own["track"] != "").to_numpy()
    scope = np.where(is_pooled, len(pieces) + family[segment[starts]], leader)
    return Passes(scope[piece], transmitter[piece], is_pooled[piece])


def _complementary_groups(pieces: list[_Piece]) -> list[list[int]]:
    """The group of each piece. Those that cover most nearly the same time are joined first, then in file order."""
    groups = [[number] for number in range(len(pieces))]
    for _, later, earlier in sorted(_overlaps(pieces)):
        one, other = groups[earlier], groups[later]
        if one is not other and not any(pieces[a].clashes_with(pieces[b]) for a in one for b in other):
            one += other
            for number in other:
                groups[number] = one
    return groups


def _overlaps(pieces: list[_Piece]) -> Iterator[tuple[float, int, int]]:
    """Pieces that measure different things for at least half the time of the shorter, with how ill they match."""
    running: list[int] = []
    for number in sorted(range(len(pieces)), key=pieces.__getitem__):
        new = pieces[number]
        running = [k for k in running if pieces[k].family == new.family and pieces[k].end + 2 * _MARGIN_S > new.start]
        for other in running:
            old = pieces[other]
            shared = min(old.end, new.end) - new.start + 2 * _MARGIN_S
            shorter = min(old.end - old.start, new.end - new.start) + 2 * _MARGIN_S
            if not old.quantities & new.quantities and 2 * shared >= shorter:
                mismatch = new.start - old.start + abs(new.end - old.end)
                yield round(mismatch, 3), max(number, other), min(number, other)
        running.append(number)


def _transmitter_of(group: list[_Piece]) -> str:
    return max(group, key=lambda piece: (piece.needs_transmitter, piece.transmitter)).transmitter
