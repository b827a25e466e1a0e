"""The orbits of a table, as the search for passes takes them."""

from functools import partial

import numpy as np
import pandas as pd

from jaxod._estimation.columns import states_of
from jaxod._estimation.propagation import propagate
from jaxod._jobs.ephemeris import states_after
from jaxod._numerics.ragged import Floats, Indices
from jaxod._radar.visibility import Motion, Paths


def motion_of(orbits: pd.DataFrame) -> Motion:
    """Each orbit moves under its own forces."""
    return partial(_from_epochs, orbits, states_of(orbits)[0])


def paths_of(orbits: pd.DataFrame, start: float, end: float) -> tuple[Paths, Motion]:
    """The paths between two times, in TAI seconds, and a motion that is quick between those times."""
    motion = motion_of(orbits)
    paths = Paths(motion, (orbits["dynamics"] != "kepler").to_numpy(float), start, end)
    return paths, partial(_from_nodes, orbits, paths, motion)


def _from_epochs(orbits: pd.DataFrame, epoch: Floats, which: Indices, times: Floats) -> Floats:
    return states_after(orbits, which, times - epoch[which])


def _from_nodes(orbits: pd.DataFrame, paths: Paths, motion: Motion, which: Indices, times: Floats) -> Floats:
    """A numerical orbit carries on from its path, instead of being flown from its epoch again."""
    flown, states = (orbits["dynamics"] == "full").to_numpy()[which], np.empty((len(which), 6))
    states[~flown] = motion(which[~flown], times[~flown])
    node, start = paths.nearest(which[flown], times[flown])
    drag = orbits["drag_m2_kg"].to_numpy(float)[which[flown]]
    states[flown] = propagate(paths.nodes[node], start, drag, np.arange(len(node)), times[flown])
    return states
