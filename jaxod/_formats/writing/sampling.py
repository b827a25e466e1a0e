"""Sample the objects' coming paths, a bounded number at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxod._orbits.constants import EARTH_RADIUS
from jaxod._radar import time

Floats = NDArray[np.float64]
# From n rows of the objects table and m offsets from each row's epoch (s, none negative), GCRF states (n, m, 6).
Ephemeris = Callable[[pd.DataFrame, Floats], Floats]

_STATES_AT_ONCE = 2**19
_REENTRY_RADIUS = EARTH_RADIUS + 80.0


class Arc(NamedTuple):
    """One object's GCRF states, which stop early if it re-enters."""

    instants: time.Instants
    states: Floats


def sample_arcs(objects: pd.DataFrame, ephemeris: Ephemeris, offsets_s: Floats) -> Iterator[Arc]:
    """One arc for each object, in order."""
    size = max(1, _STATES_AT_ONCE // len(offsets_s))
    for start in range(0, len(objects), size):
        rows = objects.iloc[start : start + size]
        instants = time.from_iso(rows["epoch"].tolist())[:, None] + time.from_seconds(offsets_s)
        states = np.asarray(ephemeris(rows, offsets_s))
        aloft = np.isfinite(states).all(axis=2) & (np.linalg.norm(states[..., :3], axis=2) > _REENTRY_RADIUS)
        for row, length in enumerate(np.logical_and.accumulate(aloft, axis=1).sum(axis=1)):
            yield Arc(instants[row, :length], states[row, :length])
