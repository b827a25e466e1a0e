"""The close approaches within one window of time."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from jaxod._dynamics.short_arc import coasted_state
from jaxod._measurements.visibility import Motion
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, put, slices, take
from jaxod._screening.covariance import SigmaBounds, UncertainOrbit
from jaxod._screening.minima import Intervals, Minima, closings, minima_in
from jaxod._screening.sieve import furthest_miss, sieve
from jaxod._screening.supplied import Supplied
from jaxod._screening.sweep import Allowance, sweep
from jaxod._screening.tracked import Tracked

_STEP = 300.0  # s, at most
_SAMPLES_AT_ONCE = 150_000
_SLOW = 0.2  # km/s; a rough path may not show when a slower pair is closest
_LONGEST_POLISH = 10.0  # s
_OVERLAP = 5.0  # s; exact paths are searched so far into the next step, where rough ones may have been
_UNFORESEEN = 20.0  # km; what drag may do in a step that ends in a re-entry
_COASTING_STEPS = 5  # of the integrator, over half a step
_ROUGH_TOLERANCE, _TOLERANCE = 1e-2, 1e-5  # s

_coast = Batched(coasted_state)


class Scope(NamedTuple):
    """What is screened. A *path* is a tracked object, or a stretch of an ephemeris; the tracked ones come first."""

    owner: Indices  # the object of each path
    first: Floats  # the part of the span that it covers
    last: Floats
    radius: Floats  # km
    chosen: Flags  # an approach is wanted if either of its paths is
    doubtful: Flags  # its orbit may be wrong, whatever its covariance says
    within: float  # km


@dataclass(frozen=True)
class Window:
    """All the paths, for an hour at most. Its methods take the path `which[k]` at `times[k]`."""

    scope: Scope
    tracked: Tracked
    supplied: Supplied

    @property
    def tracked_count(self) -> int:
        return len(self.tracked.nodes.states)

    @cached_property
    def sigmas(self) -> SigmaBounds:
        return concatenate([self.tracked.sigmas, self.supplied.sigmas(self.tracked.start, self.tracked.end)])

    @cached_property
    def is_known(self) -> Flags:
        """Whether each path is known well enough for a probability."""
        return self.sigmas.is_usable & ~self.scope.doubtful

    @cached_property
    def _roughness(self) -> Floats:
        """As `Tracked.roughness`, in two rows."""
        return np.pad(self.tracked.roughness, ((0, 0), (0, len(self.supplied.owner))), constant_values=np.nan)

    def states(self, which: Indices, times: Floats) -> Floats:
        """Exact states: integrated, or interpolated in an ephemeris. A repeated row is computed once."""
        keys, back = np.unique(which + 1j * times, return_inverse=True)
        which, times, states = keys.real.astype(np.int64), keys.imag, np.empty((len(keys), 6))
        if (own := which < self.tracked_count).any():
            states[own] = self.tracked.states(which[own], times[own])
        if not own.all():
            states[~own] = self.supplied.states(which[~own] - self.tracked_count, times[~own])
        return states[back]

    def rough_states(self, which: Indices, times: Floats) -> Floats:
        """States by the analytic theory where its error is bounded, and exact ones elsewhere."""
        smooth = np.isfinite(self._roughness[1, which])
        if not smooth.any():
            return self.states(which, times)
        states = self.tracked.rough_states(which * smooth, times)
        states[~smooth] = self.states(which[~smooth], times[~smooth])
        return states

    def uncertain(self, which: Indices, times: Floats, states: Floats) -> UncertainOrbit:
        """The mean elements of these states, with their errors."""
        own = which < self.tracked_count
        if own.all():
            return self.tracked.uncertain(which, times, states)
        parts = [self.supplied.uncertain(which[~own] - self.tracked_count, times[~own], states[~own])]
        parts += [self.tracked.uncertain(which[own], times[own], states[own])] if own.any() else []
        return take(concatenate(parts), np.argsort(np.argsort(own, kind="stable")))

    def minima(self) -> Minima:
        """Every minimum of distance that may be within the gate or may have a probability, and some others."""
        start, end, scope = self.tracked.start, self.tracked.end, self.scope
        edges = np.linspace(start, end, int(np.ceil((end - start) / _STEP)) + 1)
        batches = slices(len(edges) - 1, max(_SAMPLES_AT_ONCE // len(scope.owner), 1))
        rough, exact = concatenate(self._candidates(edges[part.start : part.stop + 1]) for part in batches)
        found = minima_in(rough, partial(_of_pairs, self.rough_states), _ROUGH_TOLERANCE)
        found = take(found, self._may_be_listed(found))
        return concatenate([self._polished(found), minima_in(exact, partial(_of_pairs, self.states), _TOLERANCE)])

    def span_of(self, pairs: Indices) -> tuple[Floats, Floats]:
        """The times between which both paths of each pair are screened."""
        return self.scope.first[pairs].max(axis=1), self.scope.last[pairs].min(axis=1)

    def _may_be_listed(self, rough: Minima) -> Flags:
        """Whether each minimum may be within the gate or have a probability, given the errors of the rough paths."""
        pairs, _, states = rough
        radial, whole = np.nan_to_num(self._roughness)[:, pairs].sum(axis=2)
        near = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1) <= self.scope.within + whole
        risky = sieve(states, take(self.sigmas, pairs), self.scope.radius[pairs].sum(axis=1), radial, whole)
        return near | (risky & self.is_known[pairs].all(axis=1))

    @cached_property
    def _allowance(self) -> Allowance:
        """Each path's share of the gate, or else of how far an approach with a probability may miss."""
        (radial, whole), gate, radius = np.nan_to_num(self._roughness), self.scope.within / 2, self.scope.radius
        seconds, along, *rest = (np.where(self.is_known, each, 0.0) for each in self.sigmas)
        furthest, in_radius, otherwise = (furthest_miss(each, radius + radius.max()) for each in (along, *rest))
        return Allowance(
            np.maximum(gate, radius + otherwise) + whole,
            np.maximum(gate, radius + in_radius) + radial,
            seconds * furthest / (along + 1e-100),
        )

    def _candidates(self, edges: Floats) -> tuple[Intervals, Intervals]:
        """The pairs that may meet in each step between these times: to search on rough paths, and on exact ones."""
        scope, half = self.scope, (edges[1] - edges[0]) / 2
        step, which = np.nonzero((scope.first < edges[1:, None]) & (scope.last > edges[:-1, None]))
        states, stray = self._samples(which, edges[step] + half, half)
        reach, radial, slide = take(self._allowance, which)
        rows = sweep(step, states, Allowance(reach + stray, radial + stray, slide), scope.chosen[which], half)
        rows = rows[scope.owner[which[rows[:, 0]]] != scope.owner[which[rows[:, 1]]]]

        pairs, step = which[rows], step[rows[:, 0]]
        distance, speed = np.linalg.norm((states[rows[:, 1]] - states[rows[:, 0]]).reshape(-1, 2, 3), axis=2).T
        gate = scope.within + (np.nan_to_num(self._roughness[1])[pairs] + stray[rows]).sum(axis=1)
        exact = (speed < _SLOW) & (distance < gate + 2 * speed * half)
        first, last = self.span_of(pairs)
        early = np.maximum(edges[step] - _OVERLAP * exact, first)
        late = np.minimum(edges[step + 1] + _OVERLAP * exact, last)
        intervals = Intervals(pairs, early, late, early == first, late == last)
        return take(intervals, ~exact & (early < late)), take(intervals, exact & (early < late))

    def _samples(self, which: Indices, times: Floats, half: float) -> tuple[Floats, Floats]:
        """States at the middles of steps, and how many km each path may stray from free flight within its step.

        A path that is not smooth may begin, end or burn there. So it is sampled thrice, and coasted to the middle.
        """
        states, stray = np.empty((len(which), 6)), np.zeros(len(which))
        smooth = np.isfinite(self._roughness[1, which])
        states[smooth] = self.rough_states(which[smooth], times[smooth])
        if len(rows := np.flatnonzero(~smooth)):
            own, middle = np.repeat(which[rows], 3), np.repeat(times[rows], 3)
            taken = np.clip(middle + np.tile([0, -half, half], len(rows)), self.scope.first[own], self.scope.last[own])
            three = _coast(self.states(own, taken), middle - taken, _COASTING_STEPS, 1.0).reshape(-1, 3, 6)
            states[rows] = np.where(np.isnan(three[:, 0]), three[:, 1], three[:, 0])
            apart = np.linalg.norm((three - states[rows, None]).reshape(-1, 3, 2, 3), axis=3) @ [1.0, half]
            stray[rows] = np.nan_to_num(apart, nan=_UNFORESEEN).max(axis=1)
        return states, stray

    def _polished(self, rough: Minima) -> Minima:
        """The same minima on the exact paths, where a fast pair is closest within seconds of the same time."""
        pairs, times, _ = rough
        exact = Minima(pairs, times.copy(), _of_pairs(self.states, pairs, times))
        step = closings(exact.states)[1]
        rows = np.flatnonzero(np.abs(step) < _LONGEST_POLISH)
        closest = np.clip(times[rows] + step[rows], *self.span_of(pairs[rows]))
        states = _coast(exact.states[rows].reshape(-1, 6), np.repeat(closest - times[rows], 2), 1, 1.0)
        put(exact[1:], rows, (closest, states.reshape(-1, 2, 6)))
        return take(exact, np.flatnonzero(np.isfinite(exact.states).all(axis=(1, 2))))


def _of_pairs(motion: Motion, pairs: Indices, times: Floats) -> Floats:
    return motion(pairs.ravel(), np.repeat(times, 2)).reshape(-1, 2, 6)
