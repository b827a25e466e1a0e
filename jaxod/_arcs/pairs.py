"""The orbit through two tracks, with the number of revolutions between them unknown."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.fit import Fit, fit_orbits
from jaxod._arcs.gating import Match
from jaxod._arcs.orbit import Dynamics, Orbit, means_of
from jaxod._arcs.track_set import TrackSet
from jaxod._dynamics.short_arc import gravity
from jaxod._measurements.attributable import Attributable
from jaxod._measurements.sighting import spin
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, put, rank_within, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, dot, unit
from jaxod._preliminary.search import infang_roots
from jaxod._tracks.coordinates import to_state
from jaxod._tracks.track import Track

_LEAD_OVER_RIVAL = 1.0  # log odds over the next best number of revolutions
_PLAUSIBLE_LEAD = 4.5  # standard deviations
_MOST_TURNS = 15
_SHORTEST_GAP = 600.0  # s; the paper's equations need two distinct places


class Pairings(NamedTuple):
    """Orbits fitted to pairs of tracks. One pair may have several, or none."""

    pair: Indices
    fit: Fit
    fits: Flags  # it has passed the χ² test

    @property
    def acceptable(self) -> Flags:
        return self.fit.converged & self.fits & self.fit.physical


def fit_pairs(tracks: TrackSet, first: Indices, second: Indices, dynamics: Dynamics, gate: float) -> Pairings:
    """Fit the pairs whose own orbits agree within the χ² `gate`, once for each plausible number of revolutions.

    A fit starts from the two tracks' own orbits, merged. That merge is linear, and can be far out for an eccentric
    orbit, so a pair that does not converge starts again from the root of the paper's equations. Orbits are at the
    epoch of `first`.
    """
    lone = take(tracks.lone, first)
    pair, merged = _starts(tracks.match(lone, second, dynamics), gate)
    ends, guess = np.column_stack([first, second])[pair], take(lone, pair)._replace(parameters=merged)

    def fit_from(start: Orbit, ends: Indices) -> Fit:
        return fit_orbits(start, Runs(np.full(len(ends), 2)), take(tracks.tracks, ends.ravel()), dynamics)

    fit = fit_from(guess, ends)
    apart = np.diff(tracks.epoch[ends])[:, 0] > _SHORTEST_GAP
    if len(failed := np.flatnonzero(apart & ~np.isin(pair, pair[fit.converged]))):
        both = (take(tracks.tracks, end) for end in ends[failed].T)
        rooted, start = _roots_near(take(guess, failed), *both, dynamics=dynamics)
        rows, again = failed[rooted], fit_from(start, ends[failed[rooted]])
        put(fit, rows[again.converged], take(again, again.converged))
    return Pairings(pair, fit, fit.chi2 < chi2_limit(6, tracks.settings.pair_rejection_probability))


def attributable_of(track: Track, oblateness: Scalar) -> Attributable:
    """That of the arc which was fitted to a track."""
    state, site, (distance, rate) = to_state(track.coordinates, track.view), track.view.site, track.coordinates[:2]
    direction, motion = unit(state.position - site.position), state.velocity - site.velocity
    pull = gravity(state.position, oblateness) - spin(site.velocity)
    acceleration = (dot(motion, motion) - rate**2) / distance + dot(pull, direction)
    return Attributable(track.epoch, site, spin(site.velocity), direction, distance, rate, acceleration, motion)


_attributables = Batched(attributable_of)


def _roots_near(guess: Orbit, first: Track, second: Track, *, dynamics: Dynamics) -> tuple[Indices, Orbit]:
    """The guesses for which the infinitesimal-angle equations have a root in as many revolutions, and those roots."""
    gap = second.epoch - first.epoch
    turns = np.nan_to_num(guess.parameters[:, 0] * gap // (2 * np.pi)).astype(np.int64)
    ends = (_attributables(track._replace(reading=None), dynamics.oblateness) for track in (first, second))
    roots = infang_roots(*ends, dynamics="j2" if dynamics.oblateness else "kepler", revolutions=turns)
    rooted, best = np.unique(roots.pair, return_index=True)
    start = take(guess, rooted)
    start.parameters[:, :6] = means_of(roots.state[best], start.sense, dynamics.oblateness)
    return take((rooted, start), np.abs(start.parameters[:, 0] - guess.parameters[rooted, 0]) * gap[rooted] < 1)


def _starts(match: Match, gate: float) -> tuple[Indices, Floats]:
    near = np.flatnonzero(match.distance < gate)
    lead, turn = match.lead[near], match.turn[near]
    room = np.maximum(np.minimum(np.sqrt(gate - match.chi2[near]), _PLAUSIBLE_LEAD), np.abs(lead) + 1e-6)
    fewest = np.ceil((-room - lead) / turn).clip(-_MOST_TURNS, 0).astype(np.int64)
    most = np.floor((room - lead) / turn).clip(0, _MOST_TURNS).astype(np.int64)
    runs = Runs(most - fewest + 1)
    turns = np.arange(len(runs.owner)) + (fewest - runs.starts)[runs.owner]
    pair = near[runs.owner]
    return pair, match.merged[pair] + turns[:, None] * match.per_turn[pair]


def choose(pairings: Pairings, count: int) -> tuple[Indices, Indices]:
    """For each of `count` pairs, its status and the row of its best orbit (-1 where it has no acceptable one)."""
    pair, fit, fits = pairings
    status, best = np.full(count, Status.NO_MATCH), np.full(count, -1)
    status[pair] = Status.NOT_CONVERGED
    status[pair[np.isfinite(fit.chi2) & ~fits]] = Status.POOR_FIT
    status[pair[fit.converged & fits]] = Status.UNPHYSICAL
    good = np.flatnonzero(pairings.acceptable)
    winners = good[rank_within(pair[good], -fit.log_odds[good]) == 0]
    status[pair[winners]], best[pair[winners]] = Status.OK, winners
    leader = best[pair[good]]
    motion, sigma = fit.orbit.parameters[:, 0], np.sqrt(fit.orbit.covariance[leader, 0, 0])
    distinct = np.abs(motion[good] - motion[leader]) > sigma
    status[pair[good[distinct & (fit.log_odds[good] > fit.log_odds[leader] - _LEAD_OVER_RIVAL)]]] = Status.AMBIGUOUS
    return status, best
