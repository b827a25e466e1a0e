"""The tracks, of any kind, that might belong to some orbits."""

import numpy as np

from jaxod._arcs.orbit import Dynamics, Orbit
from jaxod._arcs.track_set import TrackSet
from jaxod._association.index import TrackIndex
from jaxod._association.sweep import Sweep
from jaxod._numerics.ragged import Floats, Indices, concatenate, take

_REACH, _GATE = 4.2, 300.0  # standard deviations and χ²; wide, since a track that is missed here stays unlinked


class Finder:
    """Some tracks of a set: most of them indexed, and the vague ones ready to be swept."""

    def __init__(self, tracks: TrackSet, rows: Indices, dynamics: Dynamics) -> None:
        vague = tracks.vague[rows]
        self.index, self.sweep = TrackIndex(tracks, rows[~vague], dynamics), Sweep(tracks.tracks, rows[vague], dynamics)

    def shortlist(self, orbits: Orbit, earliest: Floats, latest: Floats, tracks: TrackSet) -> tuple[Indices, Indices]:
        """(orbit, track), in order, for the tracks between each orbit's two times."""
        found = list(self.sweep.near(orbits, earliest, latest, _REACH))
        for orbit, track in self.index.near(orbits, earliest, latest, _REACH):
            close = tracks.match(take(orbits, orbit), track, self.index.dynamics).distance < _GATE
            found.append((orbit[close], track[close]))
        orbit, track = concatenate(found)
        return take((orbit, track), np.lexsort((track, orbit)))
