"""Pairs of tracks that fit one orbit."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.orbit import Dynamics
from jaxod._arcs.pairs import fit_pairs
from jaxod._arcs.track_set import TrackSet
from jaxod._association.groups import Groups, join
from jaxod._association.index import TrackIndex
from jaxod._numerics.ragged import Flags, Indices, Runs, even_size, slices, take
from jaxod._numerics.workers import Workers

# These lose a true pair in a hundred, but an object has many.
_REACH, _GATE = 3.0, 35.0
_CHUNK = 4096


class Tried(NamedTuple):
    """What earlier searches left loose."""

    tracks: Flags  # each of these has been tried with all the others
    pairs: Indices  # rows of two such tracks, in order, that fitted one orbit

    @classmethod
    def nothing(cls, count: int) -> "Tried":
        return cls(np.zeros(count, bool), np.zeros((0, 2), np.int64))


def find_pairs(
    firsts: Flags,
    seconds: Flags,
    tried: Tried,
    gaps: tuple[float, float],
    tracks: TrackSet,
    dynamics: Dynamics,
    workers: Workers,
) -> Groups:
    """The pairs of one of the `firsts` and one of the `seconds` that is later by a time between the `gaps`, in order.

    Among the tracks that have been `tried`, only the pairs that fitted then are fitted again.
    """
    (first, second), epoch = tried.pairs.T, tracks.epoch
    gap = epoch[second] - epoch[first]
    again = firsts[first] & seconds[second] & (gap > gaps[0]) & (gap <= gaps[1])
    found = [_fitted(first[again], second[again], tracks, dynamics)]
    for asking, sought in (firsts & ~tried.tracks, seconds), (firsts & tried.tracks, seconds & ~tried.tracks):
        if len(rows := np.flatnonzero(asking)):
            sought = sought & (epoch > epoch[rows[0]] + gaps[0]) & (epoch <= epoch[rows[-1]] + gaps[1])
            chunks = [rows[part] for part in slices(len(rows), even_size(len(rows), _CHUNK))]
            shared = gaps, tracks, TrackIndex(tracks, np.flatnonzero(sought), dynamics), dynamics
            found += workers.map("Pairing tracks", _pairs_with_later, chunks, *shared)
    pairs = join(found)
    return pairs.select(np.lexsort((pairs.members[1::2], pairs.members[::2])))


def _pairs_with_later(
    firsts: Indices, gaps: tuple[float, float], tracks: TrackSet, index: TrackIndex, dynamics: Dynamics
) -> Groups:
    found, epoch = [Groups.none()], tracks.epoch[firsts]
    for asker, second in index.near(take(tracks.lone, firsts), epoch + gaps[0], epoch + gaps[1], _REACH):
        later = second > firsts[asker]
        found.append(_fitted(firsts[asker[later]], second[later], tracks, dynamics))
    return join(found)


def _fitted(first: Indices, second: Indices, tracks: TrackSet, dynamics: Dynamics) -> Groups:
    if not len(first):
        return Groups.none()
    pairings = fit_pairs(tracks, first, second, dynamics, _GATE)
    pair, fit, _ = take(pairings, pairings.acceptable)
    return Groups(Runs(np.full(len(pair), 2)), np.stack([first[pair], second[pair]], axis=1).ravel(), fit)
