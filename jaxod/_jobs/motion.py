"""The orbits of a table, as the search for passes takes them."""

from functools import partial

import pandas as pd

from jaxod._estimation.columns import states_of
from jaxod._jobs.ephemeris import states_after
from jaxod._numerics.ragged import Floats, Indices
from jaxod._radar.visibility import Motion, Paths


def motion_of(orbits: pd.DataFrame) -> Motion:
    """Each orbit moves under its own forces."""
    return partial(_states_at, orbits, states_of(orbits)[0])


def paths_of(orbits: pd.DataFrame, start: float, end: float) -> Paths:
    """Between two times, in TAI seconds."""
    return Paths(motion_of(orbits), (orbits["dynamics"] != "kepler").to_numpy(float), start, end)


def _states_at(orbits: pd.DataFrame, epoch: Floats, which: Indices, times: Floats) -> Floats:
    return states_after(orbits, which, times - epoch[which])
