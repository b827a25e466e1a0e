"""Ephemerides that operators supply. Each is interpolated only within a segment, and in that segment's own frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import states_and_slopes
from jaxod._dynamics.constants import EARTH_SPIN
from jaxod._measurements import frames, time
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._propagation.elements import mean_elements
from jaxod._screening.covariance import ElementErrors, SigmaBounds, UncertainOrbit, blend, sigma_bounds

ORBIT_FRAMES = ("RTN", "TNW")
_EARTH_FIXED = ("ITRF", "TIRS")
_POINTS = 4  # Hermite's polynomial through so many states is of degree 7
ABUTTING = 1.5e-3  # s; times that were rounded to the millisecond may differ by this


class Segment(NamedTuple):
    """A smooth piece of an ephemeris. Times are TAI seconds, in order."""

    frame: str  # as `frames.from_gcrf` names them
    first: float  # the part that may be used
    last: float
    times: Floats  # two or more
    states: Floats
    covariance_times: Floats
    covariances: Floats
    covariance_frames: np.ndarray  # likewise, or one of `ORBIT_FRAMES`


class Ephemeris(NamedTuple):
    """The segments of one object, in order of time. The parts of them that may be used do not overlap."""

    name: str
    designator: str
    file: str
    segments: tuple[Segment, ...]


def hermite(seconds: Tensor, states: Tensor, count: Scalar) -> Tensor:
    """The state at time zero on the polynomial through the first `count` states, by divided differences."""
    nodes = [seconds[k // 2] for k in range(2 * _POINTS)]
    column = [states[k // 2, :3] for k in range(2 * _POINTS)]
    position, velocity, product, slope = column[0], jnp.zeros(3), 1.0, 0.0
    for order in range(1, 2 * _POINTS):
        column = [
            states[k // 2, 3:] if order == 1 and k % 2 == 0 else (column[k + 1] - column[k]) / (nodes[k + order] - node)
            for k, node in enumerate(nodes[:-order])
        ]
        product, slope = -product * nodes[order - 1], product - slope * nodes[order - 1]
        term = jnp.where(order < 2 * count, column[0], 0.0)
        position, velocity = position + term * product, velocity + term * slope
    return jnp.concatenate([position, velocity])


_hermite = Batched(hermite)


def _stencils(runs: Runs, segment: Indices, after: Indices) -> tuple[Indices, Indices]:
    """The rows that serve a time just before the row `after`, with the last repeated; and how many they are."""
    count = np.minimum(runs.sizes[segment], _POINTS)
    first = np.clip(after - _POINTS // 2, runs.starts[segment], runs.lasts[segment] + 1 - count)
    return first[:, None] + np.minimum(np.arange(_POINTS), count[:, None] - 1), count


def interpolation_errors(times: Floats, states: Floats) -> Floats:
    """About the error in km midway between each two inertial states of a segment, by Hermite's remainder."""
    rows, count = _stencils(Runs(np.array([len(times)])), np.zeros(len(times) - 1, np.int64), np.arange(1, len(times)))
    radius, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    rows, middle = rows[:, : count[0]], (times[1:] + times[:-1]) / 2
    turns = (speed / radius)[rows].max(axis=1, keepdims=True) * (times[rows] - middle[:, None])
    return radius[1:] * np.prod(turns**2, axis=1) / factorial(2 * count[0])


def to_intermediate(frame: str, times: Floats) -> Floats:
    """Matrices (n, 6, 6) for states and covariances, from a frame to the intermediate one."""
    instants = time.from_seconds(times)
    rotation = frames.gcrf_to_cirs(instants) @ frames.from_gcrf(frame, instants).mT
    matrices = np.asarray(np.kron(np.eye(2), rotation), float)
    if frame in _EARTH_FIXED:
        matrices[:, 3:, :3] = EARTH_SPIN * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]) @ rotation
    return matrices


class _Knots(NamedTuple):
    """The covariances that the segments state, in order of segment and time."""

    segment: Indices
    sense: Floats
    errors: ElementErrors
    sigmas: SigmaBounds


@dataclass(frozen=True)
class Supplied:
    """Stretches of ephemeris without a gap. Its methods take the stretch `which[k]` at `times[k]`."""

    owner: Indices  # the ephemeris of each stretch
    first: Floats
    last: Floats
    _segments: np.ndarray  # the stretch of each, plus i times its start; so it sorts by both
    _frames: np.ndarray
    _runs: Runs
    _rows: np.ndarray  # the segment of each state, plus i times its time
    _states: Floats
    _knots: _Knots | None = None

    @classmethod
    def of(cls, ephemerides: Sequence[Ephemeris]) -> "Supplied":
        segments = [segment for each in ephemerides for segment in each.segments]
        owner = np.repeat(np.arange(len(ephemerides)), [len(each.segments) for each in ephemerides])
        first, last = np.reshape([(segment.first, segment.last) for segment in segments], (-1, 2)).T
        opens = (np.diff(owner, prepend=-1) > 0) | (first - np.roll(last, 1) > ABUTTING)
        runs = Runs(np.array([len(segment.times) for segment in segments], np.int64))
        fields = (
            owner[opens],
            first[opens],
            last[np.roll(opens, -1)],
            np.cumsum(opens) - 1 + 1j * first,
            np.array([segment.frame for segment in segments], str),
            runs,
            runs.owner + 1j * np.concatenate([np.zeros(0), *(segment.times for segment in segments)]),
            np.concatenate([np.zeros((0, 6)), *(segment.states for segment in segments)]),
        )
        stated = any(len(segment.covariances) for segment in segments)
        return cls(*fields, cls(*fields)._knots_of(segments) if stated else None)

    def _knots_of(self, segments: list[Segment]) -> _Knots:
        segment = np.repeat(np.arange(len(segments)), [len(each.covariances) for each in segments])
        times, covariances, named = (np.concatenate(each) for each in list(zip(*segments, strict=True))[-3:])
        states, matrices = self._interpolated(segment, times), np.empty(covariances.shape)
        for frame in np.unique(named):
            rows = named == frame
            if frame in ORBIT_FRAMES:
                matrices[rows] = np.kron(np.eye(2), frames.orbit_axes(states[rows], frame).mT)
            else:
                matrices[rows] = to_intermediate(frame, times[rows])
        # A segment keeps one sense, even where its inclination swings about 90°.
        sense = np.where(np.cross(states[:, :3], states[:, 3:])[:, 2] < 0, -1.0, 1.0)[np.searchsorted(segment, segment)]
        elements = mean_elements(states, sense)
        to_elements = np.linalg.solve(states_and_slopes(elements, sense, 1.0)[1], matrices)
        errors = ElementErrors(times, to_elements @ covariances @ to_elements.mT, 0 * elements, 0 * times)
        return _Knots(segment, sense, errors, sigma_bounds(elements, errors.covariance))

    def _segment_at(self, which: Indices, times: Floats) -> Indices:
        return np.searchsorted(self._segments, which + 1j * np.maximum(times, self.first[which]), "right") - 1

    def _interpolated(self, segment: Indices, times: Floats) -> Floats:
        rows, count = _stencils(self._runs, segment, np.searchsorted(self._rows, segment + 1j * times))
        states = np.asarray(_hermite(self._rows.imag[rows] - times[:, None], self._states[rows], count))
        for frame in np.unique(named := self._frames[segment]):
            own = named == frame
            states[own] = np.einsum("nij,nj->ni", to_intermediate(frame, times[own]), states[own])
        return states

    def states(self, which: Indices, times: Floats) -> Floats:
        """Interpolated states, in the intermediate frame."""
        return self._interpolated(self._segment_at(which, times), times)

    def sigmas(self, start: float, end: float) -> SigmaBounds:
        """Each stretch's largest between two times."""
        most = np.full((len(self.owner), len(SigmaBounds._fields)), np.nan)
        if knots := self._knots:
            times, follows = knots.errors.time, np.diff(knots.segment, prepend=-1) == 0
            since = np.where(follows, np.roll(times, 1), times)
            until = np.where(np.roll(follows, -1), np.roll(times, -1), times)
            rows = np.flatnonzero((since <= end) & (until >= start))
            stretch = self._segments.real[knots.segment[rows]].astype(np.int64)
            np.fmax.at(most, stretch, np.column_stack(take(knots.sigmas, rows)))
        return SigmaBounds(*most.T)

    def has_covariance(self, start: float, end: float) -> Flags:
        """Whether each stretch has one throughout its part of a span."""
        stretch, first = self._segments.real.astype(np.int64), self._segments.imag
        last = np.where(np.diff(stretch, append=-1) == 0, np.roll(first, -1), self.last[stretch])
        first, last = np.maximum(first, start), np.minimum(last, end)
        earliest, latest = np.full((2, len(stretch)), np.nan)
        if knots := self._knots:
            np.fmin.at(earliest, knots.segment, knots.errors.time - 2 * ABUTTING)
            np.fmax.at(latest, knots.segment, knots.errors.time + 2 * ABUTTING)
        lacking = (first < last) & ~((earliest <= first) & (last <= latest))
        return np.bincount(stretch[lacking], minlength=len(self.owner)) == 0

    def uncertain(self, which: Indices, times: Floats, states: Floats) -> UncertainOrbit:
        """The mean elements of these states, with errors that are NaN unless the segment has some on either side."""
        ones = np.ones(len(which))
        if not (knots := self._knots):
            unknown = ElementErrors(times, np.full((len(which), 6, 6), np.nan), 0 * states, 0 * ones)
            return UncertainOrbit(np.nan * states, ones, ones, unknown)
        segment, keys = self._segment_at(which, times), knots.segment + 1j * knots.errors.time
        before = np.searchsorted(keys, segment + 1j * (times + ABUTTING), "right") - 1
        after = np.maximum(np.searchsorted(keys, segment + 1j * (times - ABUTTING)), before)
        known = (before >= 0) & (after < len(keys))
        before, after = before * known, after * known
        known &= (knots.segment[before] == segment) & (knots.segment[after] == segment)
        elements = mean_elements(states, knots.sense[before])
        errors = blend(elements, ones, times, take(knots.errors, before), take(knots.errors, after))
        errors.covariance[~known] = np.nan
        return UncertainOrbit(elements, knots.sense[before], ones, errors)
