"""The orbits of a table, as the search for passes takes them."""

from functools import partial

import pandas as pd

from jaxod._forecasts.forecast import Forecast
from jaxod._measurements.visibility import Motion, Paths
from jaxod._numerics.ragged import Floats, Indices


def motion_of(orbits: pd.DataFrame, forecast: Forecast | None = None) -> Motion:
    """Each orbit moves under its own forces."""
    return partial((forecast or Forecast()).states, orbits)


def paths_of(orbits: pd.DataFrame, start: float, end: float, forecast: Forecast | None = None) -> tuple[Paths, Motion]:
    """The paths between two times, in TAI seconds, and a motion that is quick between those times."""
    paths = Paths(motion_of(orbits, forecast), (orbits["dynamics"] != "kepler").to_numpy(float), start, end)
    return paths, partial(_from_nodes, orbits, paths, forecast or Forecast())


def _from_nodes(orbits: pd.DataFrame, paths: Paths, forecast: Forecast, which: Indices, times: Floats) -> Floats:
    node, states = paths.nearest(which, times)
    return forecast.hop(orbits, which, paths.nodes[node], states, times)
