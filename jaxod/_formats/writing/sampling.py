"""Sample the objects' coming paths, a bounded number at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxod._measurements import time
from jaxod._numerics.ragged import slices

Floats = NDArray[np.float64]
# From n rows of the objects table and m offsets from each row's epoch (s, none negative), GCRF states (n, m, 6),
# which are NaN after a re-entry.
Ephemeris = Callable[[pd.DataFrame, Floats], Floats]
# For the same arguments, the covariances of those states (n, m, 6, 6).
Covariances = Callable[[pd.DataFrame, Floats], Floats]

_STATES_AT_ONCE = 2**17


class Arc(NamedTuple):
    """One object's states, which stop early if it re-enters."""

    instants: time.Instants
    states: Floats


def instants_after(objects: pd.DataFrame, offsets_s: Floats) -> time.Instants:
    return time.from_iso(objects["epoch"].tolist())[:, None] + time.from_seconds(offsets_s)


def sample(
    objects: pd.DataFrame, function: Ephemeris | Covariances, offsets_s: Floats, weight: int = 1
) -> Iterator[tuple[time.Instants, Floats]]:
    """Each object's instants and all its values, in order. A value takes as much memory as `weight` states."""
    for part in slices(len(objects), max(1, _STATES_AT_ONCE // len(offsets_s) // weight)):
        if len(rows := objects.iloc[part]):
            yield from zip(instants_after(rows, offsets_s), np.asarray(function(rows, offsets_s)), strict=True)


def sample_arcs(objects: pd.DataFrame, ephemeris: Ephemeris, offsets_s: Floats) -> Iterator[Arc]:
    """One arc for each object, in order."""
    for instants, states in sample(objects, ephemeris, offsets_s):
        length = np.logical_and.accumulate(np.isfinite(states).all(axis=1)).sum()
        yield Arc(instants[:length], states[:length])
