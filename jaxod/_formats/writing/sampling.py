"""Sample the objects' coming paths, a bounded number at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxod._measurements import time

Floats = NDArray[np.float64]
# From n rows of the objects table and m offsets from each row's epoch (s, none negative), GCRF states (n, m, 6),
# which are NaN after a re-entry.
Ephemeris = Callable[[pd.DataFrame, Floats], Floats]
# For the same arguments, the covariances of those states (n, m, 6, 6).
Covariances = Callable[[pd.DataFrame, Floats], Floats]

_STATES_AT_ONCE = 2**19


class Arc(NamedTuple):
    """One object's states, which stop early if it re-enters."""

    instants: time.Instants
    states: Floats
    covariances: Floats | None


def instants_after(objects: pd.DataFrame, offsets_s: Floats) -> time.Instants:
    return time.from_iso(objects["epoch"].tolist())[:, None] + time.from_seconds(offsets_s)


def sample_arcs(
    objects: pd.DataFrame, ephemeris: Ephemeris, offsets_s: Floats, covariances: Covariances | None = None
) -> Iterator[Arc]:
    """One arc for each object, in order."""
    size = max(1, _STATES_AT_ONCE // len(offsets_s) // (1 if covariances is None else 6))
    for start in range(0, len(objects), size):
        rows = objects.iloc[start : start + size]
        instants = instants_after(rows, offsets_s)
        states = np.asarray(ephemeris(rows, offsets_s))
        spreads = None if covariances is None else np.asarray(covariances(rows, offsets_s))
        aloft = np.isfinite(states).all(axis=2)
        for row, length in enumerate(np.logical_and.accumulate(aloft, axis=1).sum(axis=1)):
            yield Arc(instants[row, :length], states[row, :length], None if spreads is None else spreads[row, :length])
