"""Which stations' clocks and longitudes can be compared. Only their differences show in tracks."""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.ragged import Indices

FEWEST_TRACKS = 10  # among fewer, an outlier cannot be told
_FEWEST_SHARED = 3  # tracks of the same objects, to tie two clocks together


class Network(NamedTuple):
    """A row for each station."""

    tracks: Indices  # that are linked
    reference: Indices  # the station whose clock and longitude are held fixed for it

    @classmethod
    def of(cls, seen: Indices, preferred: int = 0) -> "Network":
        """From each object's count of tracks at each station. Clocks can be compared where radars share objects."""
        count, tracks = seen.shape[1], seen.sum(axis=0)
        shared = np.stack([np.minimum(seen, own[:, None]).sum(axis=0) for own in seen.T])
        tied = (shared >= _FEWEST_SHARED) | np.eye(count, dtype=bool)
        for _ in range(count.bit_length()):  # and through other stations
            tied = tied @ tied
        ranking = np.lexsort((np.arange(count) != preferred, tracks < FEWEST_TRACKS))
        return cls(tracks, ranking[tied[:, ranking].argmax(axis=1)])
