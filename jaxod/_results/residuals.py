"""A result's residuals, summed by track."""

from typing import NamedTuple

import numpy as np

from jaxod._columns import RESIDUAL_COLUMNS
from jaxod._dataframes import places
from jaxod._measurements.passes import track_runs
from jaxod._numerics.ragged import Floats, Indices
from jaxod._tables import Linkage


class Moments(NamedTuple):
    """Sums of the used points' residuals. Each has a row for each of `RESIDUAL_COLUMNS`, and a column per group."""

    points: Floats
    total: Floats
    squares: Floats

    @classmethod
    def by_track(cls, linkage: Linkage) -> "Moments":
        """In the order of `linkage.tracks`."""
        track, used = tracks_of_residuals(linkage), linkage.residuals["used"].to_numpy(bool)
        sums = np.zeros((3, len(RESIDUAL_COLUMNS), len(linkage.tracks)))
        for row, name in enumerate(RESIDUAL_COLUMNS):
            values = linkage.residuals[name].to_numpy(float)
            counted = used & np.isfinite(values) & (track >= 0)
            owner, values = track[counted], values[counted]
            sums[:, row] = [np.bincount(owner, each, len(linkage.tracks)) for each in (None, values, values**2)]
        return cls(*sums)

    def grouped(self, group: Indices, size: int) -> "Moments":
        """Summed into `size` groups. A `group` of -1 leaves its column out."""
        sums = [[np.bincount(group + 1, row, size + 1)[1:] for row in moment] for moment in self]
        return Moments(*np.array(sums, float))

    @property
    def mean(self) -> Floats:
        return self.total / np.where(self.points > 0, self.points, np.nan)

    @property
    def rms(self) -> Floats:
        return np.sqrt(self.squares / np.where(self.points > 0, self.points, np.nan))


def tracks_of_residuals(linkage: Linkage) -> Indices:
    """The row of `tracks` that each row of `residuals` belongs to."""
    runs = track_runs(linkage.residuals)
    return np.repeat(places(linkage.residuals["track"].take(runs.starts), linkage.tracks["track"]), runs.sizes)
