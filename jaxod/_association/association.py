"""From tracks to objects: pair, grow and resolve, in rounds that go from the surest links to the hardest."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxod._arcs.orbit import Dynamics, Orbit
from jaxod._arcs.track_set import TrackSet
from jaxod._association.finder import Finder
from jaxod._association.groups import Groups, join
from jaxod._association.growth import drop_misfits, grow, replaced
from jaxod._association.index import bundled
from jaxod._association.resolution import FEWEST_PASSES, SURE_PASSES, distinct, is_unrivalled, resolve
from jaxod._association.seeds import Tried, find_pairs
from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within
from jaxod._numerics.workers import Workers
from jaxod._tracks.track import ROUGH_RANGE

# Short gaps have few chance pairs, and the objects that they give take most tracks out of the longer searches.
_GAPS = [-1e-6, 0.1 * DAY, 0.6 * DAY, 1.2 * DAY, 3.0 * DAY, 5.0 * DAY]
_LEAST_ODDS = 2.0
_DOUBTFUL_CHI2 = 20.0
_MOST_SEEDS_PER_TRACK, _RIVAL_SEEDS = 32, 8
_FRUITLESS = 0.02  # as a share of the pairs that were grown: so few became objects
_TURN, _MOST_TURNS = 12_000, 8  # tracks
_CHUNK = 4096


class Association(NamedTuple):
    """What became of a set of tracks."""

    objects: Groups
    pairs: Groups  # of the tracks that are left
    ambiguous: Flags  # of each track: it fits several objects about as well
    crowded: Flags  # it is ambiguous because it pairs with so many others
    crowds: Groups  # the likeliest among the crowded tracks; most are mixtures, but they show where a cluster is


def associate(
    tracks: TrackSet,
    known: Groups,
    dynamics: Dynamics,
    workers: Workers,
    barred: Indices | None = None,
    tried: Tried | None = None,
) -> Association:
    """Extend the `known` groups, and find objects among the other tracks, which are in order of time.

    The `barred` tracks take no part, and those that were `tried` are not paired with each other again.
    """
    allowed = np.ones(len(tracks.epoch), bool)
    allowed[np.zeros(0, np.int64) if barred is None else barred] = False
    search = _Search(tracks, known, allowed, tried or Tried.nothing(len(allowed)), dynamics, workers)
    search.regrow()
    for gaps in pairwise(_GAPS):
        search.try_pairs(gaps, tracks, ~tracks.vague | (tracks.tracks.covariance[:, 0, 0] > ROUGH_RANGE**2))
    # Plots that are left begin objects too, if they are supposed to be of nearly circular orbits.
    guessed, plots = tracks.with_circular_guesses(np.flatnonzero(search.free()), dynamics)
    for gaps in pairwise(_GAPS) if len(plots) else ():
        search.try_pairs(gaps, guessed, np.ones(len(allowed), bool))
    for size in range(SURE_PASSES - 1, FEWEST_PASSES - 1, -1):
        search.release_doubtful()
        search.admit_small(size)
    search.regrow()  # the fragments of one object grow into each other
    pairs, crowded = search.outside_crowds(search.still_free(search.pairs)), search.crowded()
    return Association(search.objects, pairs, search.ambiguous | crowded, crowded, search.crowds())


def rival_groups(
    tracks: TrackSet, dynamics: Dynamics, workers: Workers, log_prior: Callable[[Orbit], Floats] | None = None
) -> Groups:
    """The groups that the likeliest pairs of a few tracks grow into, with no choice made among them.

    A `log_prior` of the pairs' orbits adds to their odds, and rules out those for which it is not finite.
    """
    every, seeds = np.ones(len(tracks.epoch), bool), ~tracks.vague & np.isfinite(tracks.lone.parameters[:, 0])
    search = _Search(tracks, Groups.none(), every, Tried.nothing(len(every)), dynamics, workers)
    pairs = find_pairs(seeds, seeds, search.tried, (_GAPS[0], _GAPS[3]), tracks, dynamics, workers)
    if log_prior:
        pairs.fit.log_odds[:] += log_prior(pairs.fit.orbit)
        pairs = pairs.select(np.isfinite(pairs.fit.log_odds))
    grown = distinct(search.grow(pairs.select(_best_of_their_tracks(pairs, _RIVAL_SEEDS)), search.finder))
    return grown.select(grown.passes(tracks) > FEWEST_PASSES)


class _Search:
    def __init__(
        self, tracks: TrackSet, known: Groups, allowed: Flags, tried: Tried, dynamics: Dynamics, workers: Workers
    ) -> None:
        count = len(tracks.epoch)
        self.tracks, self.tried, self.dynamics, self.workers = tracks, tried, dynamics, workers
        self.allowed, self.finder = allowed, Finder(tracks, np.flatnonzero(allowed), dynamics)
        self.objects, self.pairs, self.small = known, Groups.none(), Groups.none()
        self.former, self.ambiguous = np.full(count, -1), np.zeros(count, bool)
        self.former[known.members] = known.runs.owner
        self.full_grown: set[tuple[int, ...]] = set()  # the groups that no other allowed track fits

    def free(self) -> Flags:
        free = self.allowed & ~self.ambiguous
        free[self.objects.members] = False
        return free

    def still_free(self, groups: Groups) -> Groups:
        return groups.select(groups.runs.reduce(np.logical_and, self.free()[groups.members]))

    def finder_of_free(self) -> Finder:
        return Finder(self.tracks, np.flatnonzero(self.free()), self.dynamics)

    def grow(self, groups: Groups, finder: Finder) -> Groups:
        if not len(groups.runs):
            return groups
        order = bundled(groups.fit.orbit, _CHUNK // 16, self.dynamics)[1]  # like orbits look at the same tracks
        chunks = groups.select(order).chunks(_CHUNK)
        made = self.workers.map("Growing objects", grow, chunks, self.tracks, finder, self.dynamics)
        for grown, finished in made if finder is self.finder else ():
            self.full_grown.update(grown.select(finished & (grown.sizes >= SURE_PASSES)).memberships())
        return join([grown for grown, _ in made]).select(np.argsort(order))

    def settle(self, groups: Groups) -> None:
        """Let these groups compete to be the objects."""
        self.objects, undecided = resolve(groups, self.former, self.tracks, self.dynamics)
        self.ambiguous[undecided] = True
        self.ambiguous[self.objects.members] = False

    def regrow(self) -> None:
        self.ambiguous[:] = False
        growing = np.flatnonzero([key not in self.full_grown for key in self.objects.memberships()])
        self.settle(replaced(self.objects, growing, self.grow(self.objects.select(growing), self.finder)))

    def try_pairs(self, gaps: tuple[float, float], tracks: TrackSet, seeds: Flags) -> None:
        """Grow each track's likeliest pairs first: an object that is found takes its other pairs with it."""
        seeds, untried, fruitless = seeds & np.isfinite(tracks.lone.parameters[:, 0]), Groups.none(), False
        # An object has pairs throughout a large survey, so its spans of time take turns, and most need not be fitted.
        rows = np.flatnonzero(seeds & self.free())
        for turn in np.array_split(rows, min(len(rows) // _TURN + 1, _MOST_TURNS)):
            free, own = seeds & self.free(), np.bincount(turn, minlength=len(seeds)) > 0
            found = find_pairs(free & own, free, self.tried, gaps, tracks, self.dynamics, self.workers)
            self.pairs = join([self.still_free(self.pairs), found])
            rest, fruitless = self.sow(found, 1)
            untried = join([untried, rest])
        for per_track in (2**k for k in range(1, _MOST_SEEDS_PER_TRACK.bit_length())):
            untried = self.still_free(untried)
            untried, fruitless = self.sow(self.outside_crowds(untried) if fruitless else untried, per_track)

    def crowded(self) -> Flags:
        """Tracks with too many pairs to grow, as in a young cloud of fragments. Further passes will sort those out."""
        return np.bincount(self.still_free(self.pairs).members, minlength=len(self.allowed)) > _MOST_SEEDS_PER_TRACK

    def crowds(self) -> Groups:
        small = self.still_free(self.small)
        small = small.select(small.runs.reduce(np.logical_or, self.crowded()[small.members]))
        return resolve(small, self.former, self.tracks, self.dynamics)[0] if len(small.runs) else small

    def outside_crowds(self, pairs: Groups) -> Groups:
        return pairs.select(~pairs.runs.reduce(np.logical_and, self.crowded()[pairs.members]))

    def sow(self, pairs: Groups, per_track: int) -> tuple[Groups, bool]:
        """Grow the pairs that are among the likeliest of both their tracks. Gives the rest, and if few bore fruit."""
        if not len(pairs.runs):
            return pairs, False
        chosen, before = _best_of_their_tracks(pairs, per_track), len(self.objects.runs)
        grown = self.grow(pairs.select(chosen), self.finder)
        passes = grown.passes(self.tracks)
        self.settle(join([self.objects, grown.select(passes >= SURE_PASSES)]))
        self.small = distinct(join([self.small, grown.select((passes >= FEWEST_PASSES) & (passes < SURE_PASSES))]))
        return pairs.select(~chosen), len(self.objects.runs) - before < _FRUITLESS * chosen.sum()

    def release_doubtful(self) -> None:
        """Free the tracks that only just fit, in case they have a better home. If not, they are taken back later."""
        shared = _DOUBTFUL_CHI2, self.tracks, self.dynamics
        self.objects = join(self.workers.map("Growing objects", drop_misfits, self.objects.chunks(_CHUNK), *shared))

    def admit_small(self, size: int) -> None:
        """Admit groups of few passes, which count only when nothing else explains their tracks."""
        regrown = self.grow(self.outside_crowds(self.still_free(self.pairs)), self.finder_of_free())
        small = distinct(join([self.still_free(self.small), regrown]))
        small = small.select((small.passes(self.tracks) >= size) & (small.fit.log_odds > _LEAST_ODDS))
        rivals_known = ~small.runs.reduce(np.logical_or, self.crowded()[small.members])
        self.settle(join([self.objects, small.select(is_unrivalled(small, self.tracks.settings) & rivals_known)]))


def _best_of_their_tracks(pairs: Groups, count: int) -> Flags:
    rank = rank_within(pairs.members, -pairs.fit.log_odds[pairs.runs.owner])
    return pairs.runs.reduce(np.maximum, rank) < count
