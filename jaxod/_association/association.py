"""From tracks to objects: pair, grow and resolve, in rounds that go from the surest links to the hardest."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxod._arcs.orbit import Dynamics
from jaxod._arcs.track_set import TrackSet
from jaxod._association.finder import Finder
from jaxod._association.groups import Groups, join
from jaxod._association.growth import drop_misfits, grow
from jaxod._association.index import TrackIndex
from jaxod._association.resolution import FEWEST_PASSES, SURE_PASSES, distinct, is_unrivalled, resolve
from jaxod._association.seeds import find_pairs
from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Flags, Indices, rank_within, slices
from jaxod._numerics.workers import Workers
from jaxod._tracks.track import ROUGH_RANGE

# Short gaps have few chance pairs, and the objects that they give take most tracks out of the longer searches.
_GAPS = [-1e-6, 0.1 * DAY, 0.6 * DAY, 1.2 * DAY, 3.0 * DAY]
_LEAST_ODDS = 2.0
_DOUBTFUL_CHI2 = 20.0
_MOST_SEEDS_PER_TRACK = 32
_TURN, _MOST_TURNS = 3000, 6  # pairs
_CHUNK = 2048


class Association(NamedTuple):
    """What became of a set of tracks."""

    objects: Groups
    pairs: Groups  # of the tracks that are left
    ambiguous: Flags  # of each track: it fits several objects about as well


def associate(
    tracks: TrackSet, known: Groups, dynamics: Dynamics, workers: Workers, barred: Indices | None = None
) -> Association:
    """Extend the `known` groups, and find objects among the other tracks, which are in order of time.

    The `barred` tracks take no part.
    """
    allowed = np.ones(len(tracks.epoch), bool)
    allowed[np.zeros(0, np.int64) if barred is None else barred] = False
    search = _Search(tracks, known, allowed, dynamics, workers)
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
    return Association(search.objects, search.still_free(search.pairs), search.ambiguous)


class _Search:
    def __init__(self, tracks: TrackSet, known: Groups, allowed: Flags, dynamics: Dynamics, workers: Workers) -> None:
        count = len(tracks.epoch)
        self.tracks, self.dynamics, self.workers = tracks, dynamics, workers
        self.allowed, self.finder = allowed, Finder(tracks, np.flatnonzero(allowed), dynamics)
        self.objects, self.pairs, self.small = known, Groups.none(), Groups.none()
        self.former, self.ambiguous = np.full(count, -1), np.zeros(count, bool)
        self.former[known.members] = known.runs.owner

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
        chunks = groups.chunks(_CHUNK)
        return join(self.workers.map("Growing objects", grow, chunks, self.tracks, finder, self.dynamics))

    def settle(self, groups: Groups) -> None:
        """Let these groups compete to be the objects."""
        self.objects, undecided = resolve(groups, self.former, self.tracks, self.dynamics)
        self.ambiguous[undecided] = True
        self.ambiguous[self.objects.members] = False

    def regrow(self) -> None:
        self.ambiguous[:] = False
        self.settle(self.grow(self.objects, self.finder))

    def try_pairs(self, gaps: tuple[float, float], tracks: TrackSet, seeds: Flags) -> None:
        """Grow each track's likeliest pairs first: an object that is found takes its other pairs with it."""
        free = np.flatnonzero(self.free() & seeds & np.isfinite(tracks.lone.parameters[:, 0]))
        chunks = [free[part] for part in slices(len(free), _CHUNK)]
        shared = gaps, tracks, TrackIndex(tracks, free, self.dynamics), self.dynamics
        untried = join(self.workers.map("Pairing tracks", find_pairs, chunks, *shared))
        self.pairs = join([self.still_free(self.pairs), untried])
        per_track = 1
        while len(untried.runs) and per_track <= _MOST_SEEDS_PER_TRACK:
            chosen = _best_of_their_tracks(untried, per_track)
            self.sow(untried.select(chosen))
            untried, per_track = self.still_free(untried.select(~chosen)), 2 * per_track

    def sow(self, pairs: Groups) -> None:
        """Several pairs would grow into each object, so in a large survey they take turns, and most need not grow."""
        turns = min(len(pairs.runs) // _TURN + 1, _MOST_TURNS)
        for turn in range(turns):
            grown = self.grow(self.still_free(pairs.select(slice(turn, None, turns))), self.finder)
            passes = grown.passes(self.tracks)
            self.settle(join([self.objects, grown.select(passes >= SURE_PASSES)]))
            self.small = distinct(join([self.small, grown.select((passes >= FEWEST_PASSES) & (passes < SURE_PASSES))]))

    def release_doubtful(self) -> None:
        """Free the tracks that only just fit, in case they have a better home. If not, they are taken back later."""
        self.objects = drop_misfits(self.objects, _DOUBTFUL_CHI2, self.tracks, self.dynamics)

    def admit_small(self, size: int) -> None:
        """Admit groups of few passes, which count only when nothing else explains their tracks."""
        regrown = self.grow(self.still_free(self.pairs), self.finder_of_free())
        small = distinct(join([self.still_free(self.small), regrown]))
        small = small.select((small.passes(self.tracks) >= size) & (small.fit.log_odds > _LEAST_ODDS))
        self.settle(join([self.objects, small.select(is_unrivalled(small, self.tracks.settings))]))


def _best_of_their_tracks(pairs: Groups, count: int) -> Flags:
    rank = rank_within(pairs.members, -pairs.fit.log_odds[pairs.runs.owner])
    return pairs.runs.reduce(np.maximum, rank) < count
