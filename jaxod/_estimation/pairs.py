"""The orbit through two tracks, with the number of revolutions between them unknown."""

from typing import NamedTuple

import numpy as np

from jaxod._estimation.fit import Fit, fit_orbits
from jaxod._estimation.orbit import Dynamics
from jaxod._estimation.screen import Match, TrackSet
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, rank_within, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.status import Status

PAIR_LIMIT = float(chi2_limit(6, 1e-4))
_CLEAR_LEAD = 1.0  # log odds over the next best number of revolutions
_PLAUSIBLE_LEAD = 4.5  # standard deviations
_MOST_TURNS = 15


class Pairings(NamedTuple):
    """Orbits fitted to pairs of tracks. One pair may have several, or none."""

    pair: Indices
    fit: Fit

    @property
    def acceptable(self) -> Flags:
        return self.fit.converged & (self.fit.chi2 < PAIR_LIMIT) & self.fit.physical


def fit_pairs(tracks: TrackSet, first: Indices, second: Indices, dynamics: Dynamics, screen: float) -> Pairings:
    """Fit the pairs whose own orbits agree within the χ² `screen`, once for each plausible number of revolutions.

    Orbits are at the epoch of `first`.
    """
    lone = take(tracks.lone, first)
    pair, start = _starts(tracks.match(lone, second, dynamics), screen)
    members = np.stack([first[pair], second[pair]], axis=1).ravel()
    orbits = take(lone, pair)._replace(parameters=start)
    return Pairings(pair, fit_orbits(orbits, Runs(np.full(len(pair), 2)), take(tracks.tracks, members), dynamics))


def _starts(match: Match, screen: float) -> tuple[Indices, Floats]:
    near = np.flatnonzero(match.distance < screen)
    lead, turn = match.lead[near], match.turn[near]
    room = np.maximum(np.minimum(np.sqrt(screen - match.chi2[near]), _PLAUSIBLE_LEAD), np.abs(lead) + 1e-6)
    fewest = np.ceil((-room - lead) / turn).clip(-_MOST_TURNS, 0).astype(np.int64)
    most = np.floor((room - lead) / turn).clip(0, _MOST_TURNS).astype(np.int64)
    runs = Runs(most - fewest + 1)
    turns = np.arange(len(runs.owner)) + (fewest - runs.starts)[runs.owner]
    pair = near[runs.owner]
    return pair, match.merged[pair] + turns[:, None] * match.per_turn[pair]


def choose(pairings: Pairings, count: int) -> tuple[Indices, Indices]:
    """For each of `count` pairs, its status and the row of its best orbit (-1 where it has no acceptable one)."""
    pair, fit = pairings
    status, best = np.full(count, Status.NO_MATCH), np.full(count, -1)
    status[pair] = Status.NOT_CONVERGED
    status[pair[np.isfinite(fit.chi2) & (fit.chi2 >= PAIR_LIMIT)]] = Status.POOR_FIT
    status[pair[fit.converged & (fit.chi2 < PAIR_LIMIT)]] = Status.UNPHYSICAL
    good = np.flatnonzero(pairings.acceptable)
    winners = good[rank_within(pair[good], -fit.log_odds[good]) == 0]
    status[pair[winners]], best[pair[winners]] = Status.OK, winners
    leader = best[pair[good]]
    motion, sigma = fit.orbit.parameters[:, 0], np.sqrt(fit.orbit.covariance[leader, 0, 0])
    distinct = np.abs(motion[good] - motion[leader]) > sigma
    status[pair[good[distinct & (fit.log_odds[good] > fit.log_odds[leader] - _CLEAR_LEAD)]]] = Status.AMBIGUOUS
    return status, best


