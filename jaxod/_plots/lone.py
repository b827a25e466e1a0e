"""What a radar's lone plots are good for, which depends on how many of them are false."""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.ragged import Flags, Floats, Indices
from jaxod._plots.clutter import live_seconds

OWN_OBJECT = 3  # so many plots show an object of their own, rather than outliers of another
_FEWEST_TRACKS = 3  # of that length, to show that a radar gives an object several plots
_LEAST_REAL_SHARE = 0.02
# Over three days a plot fits one circular orbit with so many others by chance, for each plot a second.
_CHANCE_PAIRS = 10.0


class LonePlots(NamedTuple):
    """A row for each radar. About as many passes give one plot as give two, so the other lone plots are false."""

    number: Floats
    false: Floats
    real_share: Floats  # 1 for a radar that gives no longer tracks, and so may never give more than one plot

    @classmethod
    def of(cls, sizes: Indices, radar: Indices) -> "LonePlots":
        """From the size and the radar of each track."""
        lone, pairs, longer = (np.bincount(radar, each) for each in (sizes == 1, sizes == 2, sizes >= OWN_OBJECT))
        share = np.where(longer < _FEWEST_TRACKS, 1.0, np.minimum((pairs + 1) / (lone + 1), 1.0))
        return cls(lone.astype(float), (lone - pairs).clip(min=0), share)

    @property
    def worthless(self) -> Flags:
        """The radars whose lone plots are nearly all false."""
        return self.real_share < _LEAST_REAL_SHARE


def may_seed(sizes: Indices, radar: Indices, epoch: Floats) -> Flags:
    """Whether each track may begin an object. A lone plot may if its pairs are as likely to be true as chance."""
    lone, order = LonePlots.of(sizes, radar), np.lexsort((epoch, radar))
    hopeful = _CHANCE_PAIRS * lone.number <= lone.real_share * live_seconds(radar[order], epoch[order])
    return (sizes > 1) | hopeful[radar]
