"""Forecasts of the orbits in a table."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from jaxod._arcs.columns import cartesian_rows
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.model import Model, oblateness_of
from jaxod._measurements import frames
from jaxod._measurements.frames import states_to_gcrf, to_gcrf
from jaxod._measurements.time import seconds_of
from jaxod._measurements.visibility import Motion, Paths
from jaxod._numerics.ragged import Floats, Indices
from jaxod._results.restoring import trajectories_of
from jaxod._tables import Linkage


@dataclass(frozen=True)
class Ephemerides:
    """Its methods take rows of orbits: those of the `linkage`, or any that need no more than their columns."""

    model: Model = field(default_factory=Model)
    linkage: Linkage | None = None

    def forecast(self, orbits: pd.DataFrame) -> Forecast:
        return Forecast(trajectories_of(orbits, self.model, self.linkage), self.model.forces, self.model.density)

    def states(self, orbits: pd.DataFrame, which: Indices, times: Floats) -> Floats:
        """`Forecast.states`."""
        return self.forecast(orbits).states(which, times)

    def ephemeris(self, orbits: pd.DataFrame, offsets_s: Floats) -> Floats:
        """GCRF states, of shape (rows, offsets, 6), at the same offsets from each row's epoch."""
        which, times = _grid(orbits, offsets_s)
        states = frames.rotate_states(to_gcrf(times), self.states(orbits, which, times))
        return states.reshape(len(orbits), len(offsets_s), 6)

    def covariances(self, orbits: pd.DataFrame, offsets_s: Floats) -> Floats:
        """The GCRF covariances of the states of `ephemeris`, of shape (rows, offsets, 6, 6)."""
        (which, times), forecast = _grid(orbits, offsets_s), self.forecast(orbits)
        covariance = cartesian_rows(*forecast.uncertainty(which, times, forecast.states(which, times)))[1]
        rotation = states_to_gcrf(times)
        return (rotation @ covariance @ rotation.mT).reshape(len(orbits), len(offsets_s), 6, 6)


def _grid(orbits: pd.DataFrame, offsets_s: Floats) -> tuple[Indices, Floats]:
    which = np.repeat(np.arange(len(orbits)), len(offsets_s))
    return which, seconds_of(orbits["epoch"])[which] + np.tile(offsets_s, len(orbits))


def paths_of(forecast: Forecast, start: float, end: float) -> tuple[Paths, Motion]:
    """The paths between two times, in TAI seconds, and a motion that is quick between those times."""
    paths = Paths(forecast.states, oblateness_of(forecast.objects.fits.estimate.gravity), start, end)
    return paths, partial(_from_nodes, paths, forecast)


def _from_nodes(paths: Paths, forecast: Forecast, which: Indices, times: Floats) -> Floats:
    node, states = paths.nearest(which, times)
    return forecast.hop(which, paths.nodes[node], states, times)
