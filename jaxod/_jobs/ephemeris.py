"""The coming path of each orbit in a table, under the forces that it was fitted with."""

import numpy as np
import pandas as pd

from jaxod._estimation.columns import orbits_of, states_of
from jaxod._estimation.orbit import KEPLER, ZONAL, states_at
from jaxod._estimation.propagation import propagate
from jaxod._numerics.ragged import Floats, Indices, take
from jaxod._radar import frames, time


def states_after(orbits: pd.DataFrame, which: Indices, seconds: Floats) -> Floats:
    """The state of row `which[k]`, `seconds[k]` after its epoch, in the intermediate frame. NaN after re-entry."""
    epoch, start = states_of(orbits)
    states = np.full((len(which), 6), np.nan)
    model = orbits["dynamics"].to_numpy()
    rows = (model == "full")[which]
    drag = orbits["drag_m2_kg"].to_numpy(float)
    states[rows] = propagate(epoch, start, drag, which[rows], epoch[which[rows]] + seconds[rows])
    for name, dynamics in ("kepler", KEPLER), ("j2", ZONAL):
        if (rows := (model == name)[which]).any():
            each = take(orbits_of(orbits, dynamics), which[rows])
            states[rows] = states_at(each.parameters, each.sense, seconds[rows], np.zeros((rows.sum(), 6)), dynamics)
    return states


def ephemeris(orbits: pd.DataFrame, offsets_s: Floats) -> Floats:
    """GCRF states, of shape (rows, offsets, 6), at the same offsets from each row's epoch."""
    which, seconds = np.repeat(np.arange(len(orbits)), len(offsets_s)), np.tile(offsets_s, len(orbits)).astype(float)
    instants = time.from_iso(orbits["epoch"].tolist())[which] + time.from_seconds(seconds)
    states = frames.rotate_states(frames.gcrf_to_cirs(instants).mT, states_after(orbits, which, seconds))
    return states.reshape(len(orbits), len(offsets_s), 6)
