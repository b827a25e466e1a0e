"""Pairs of tracks that fit one orbit."""

import numpy as np

from jaxod._arcs.orbit import Dynamics
from jaxod._arcs.pairs import fit_pairs
from jaxod._arcs.track_set import TrackSet
from jaxod._association.groups import Groups, join
from jaxod._association.index import TrackIndex
from jaxod._numerics.ragged import Indices, Runs, take

# These lose a true pair in a hundred, but an object has many.
_REACH, _SCREEN = 3.0, 35.0


def find_pairs(
    firsts: Indices, gaps: tuple[float, float], tracks: TrackSet, index: TrackIndex, dynamics: Dynamics
) -> Groups:
    """Pair each of `firsts` with the indexed tracks that follow it by a time between the two `gaps`."""
    found = []
    epoch = tracks.epoch[firsts]
    for asker, second in index.near(take(tracks.lone, firsts), epoch + gaps[0], epoch + gaps[1], _REACH):
        later = second > firsts[asker]
        first, second = firsts[asker[later]], second[later]
        pairings = fit_pairs(tracks, first, second, dynamics, _SCREEN)
        pair, fit, _ = take(pairings, pairings.acceptable)
        found.append(Groups(Runs(np.full(len(pair), 2)), np.stack([first[pair], second[pair]], axis=1).ravel(), fit))
    pairs = join(found)
    return pairs.select(np.lexsort((pairs.members[1::2], pairs.members[::2])))
