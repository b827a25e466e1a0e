"""The orbit through two tracks, with the number of revolutions between them unknown."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.fit import Fit, fit_orbits
from jaxod._arcs.gating import Match
from jaxod._arcs.orbit import Dynamics, Orbit, means_of
from jaxod._arcs.track_set import TrackSet
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, put, rank_within, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.status import Status
from jaxod._preliminary.search import infang_roots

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

    A fit starts from the root of the paper's equations, or where they have none, from the two tracks' own orbits
    merged. Orbits are at the epoch of `first`.
    """
    lone = take(tracks.lone, first)
    pair, merged = _starts(tracks.match(lone, second, dynamics), gate)
    first, second, guess = first[pair], second[pair], take(lone, pair)._replace(parameters=merged)

    def fit_from(start: Orbit, rows: Indices) -> Fit:
        members = take(tracks.tracks, np.stack([first[rows], second[rows]], axis=1).ravel())
        return fit_orbits(take(start, rows), Runs(np.full(len(rows), 2)), members, dynamics)

    rooted, roots = _roots_near(guess, tracks, first, second, dynamics)
    start = guess._replace(parameters=merged.copy())
    start.parameters[rooted, :6] = roots
    fit = fit_from(start, np.arange(len(pair)))
    if len(failed := rooted[~fit.converged[rooted]]):
        put(fit, failed, fit_from(guess, failed))
    return Pairings(pair, fit, fit.chi2 < chi2_limit(6, tracks.settings.pair_rejection_probability))


def _roots_near(
    guess: Orbit, tracks: TrackSet, first: Indices, second: Indices, dynamics: Dynamics
) -> tuple[Indices, Floats]:
    """The guesses for which the infinitesimal-angle equations have a root in as many revolutions, and its elements."""
    gap = tracks.epoch[second] - tracks.epoch[first]
    apart = np.flatnonzero(gap > _SHORTEST_GAP)
    turns = np.nan_to_num(guess.parameters[apart, 0] * gap[apart] // (2 * np.pi)).astype(np.int64)
    ends = take(tracks.attributables, first[apart]), take(tracks.attributables, second[apart])
    roots = infang_roots(*ends, dynamics="j2" if dynamics.oblateness else "kepler", revolutions=turns)
    pair, best = np.unique(roots.pair, return_index=True)
    rooted = apart[pair]
    elements = means_of(roots.state[best], guess.sense[rooted], dynamics.oblateness)
    near = np.abs(elements[:, 0] - guess.parameters[rooted, 0]) * gap[rooted] < 1
    return rooted[near], elements[near]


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
