"""Which of the radars' biases the tracks can show, and which of those are worth putting right."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._calibration.radars import (
    BIAS_FLOOR,
    BIAS_UNITS,
    BIASES,
    PASS_COLUMNS,
    PASS_ERRORS,
    PASS_UNITS,
    declared_names,
)
from jaxod._calibration.shared import SharedEstimate
from jaxod._measurements.errors import BUILT_IN, TIME, RadarErrors
from jaxod._numerics.ragged import Flags, Floats, Indices

FEWEST_TRACKS = 10  # among fewer, an outlier cannot be told
_FEWEST_SHARED = 3  # tracks of the same objects, to tie two clocks together
# In the units of `BIASES`. Biases this small move a track by less than the search's theory errs.
HARMLESS = np.array([200.0, 0.15, 0.15, 0.04, 1.0])
_CLEAR = 4.0  # standard deviations


class Network(NamedTuple):
    """A row for each station."""

    tracks: Indices  # that are linked
    reference: Indices  # the station whose clock is held fixed for it

    @classmethod
    def of(cls, seen: Indices, preferred: int = 0) -> "Network":
        """From each object's tracks at each station. Clocks can be compared where radars share objects."""
        count, tracks = seen.shape[1], seen.sum(axis=0)
        shared = np.stack([np.minimum(seen, own[:, None]).sum(axis=0) for own in seen.T])
        tied = (shared >= _FEWEST_SHARED) | np.eye(count, dtype=bool)
        for _ in range(count.bit_length()):  # and through other stations
            tied = tied @ tied
        ranking = np.lexsort((np.arange(count) != preferred, tracks < FEWEST_TRACKS))
        return cls(tracks, ranking[tied[:, ranking].argmax(axis=1)])

    def prior_sigmas(self, errors: RadarErrors, fewest: float) -> Floats:
        """By station and error; zero for one that is held. A built-in one needs the `fewest` tracks, any other one."""
        needed = np.where(np.arange(len(errors)) < len(BUILT_IN), fewest, 1)
        sigmas = (self.tracks[:, None] >= needed) * np.array([float(error.sigma) for error in errors])
        sigmas[:, TIME] *= self.reference != np.arange(len(sigmas))
        return sigmas


def bias_changes(estimate: SharedEstimate) -> tuple[Floats, Floats]:
    """The change of each station's `BIASES` and its uncertainty, which is NaN where the tracks say nothing."""
    change, sigma = estimate.change[:, : len(BIASES)], estimate.sigma[:, : len(BIASES)]
    shown = (sigma > 0) & (sigma < [error.sigma / 2 for error in BUILT_IN[: len(BIASES)]])
    return change * BIAS_UNITS * shown, np.where(shown, np.hypot(sigma * BIAS_UNITS, BIAS_FLOOR), np.nan)


def corrected(radars: pd.DataFrame, estimate: SharedEstimate) -> tuple[pd.DataFrame, Floats]:
    """The radars with what the tracks clearly show, and the change of their `BIASES`.

    A bias that may well be the stated one stays so: with few tracks, a correction would do more harm than good. The
    user's own errors have honest priors, so their estimates are applied, unless an earlier one is far sharper
    and these tracks do not contradict it.
    """
    radars, (change, sigma) = radars.copy(), bias_changes(estimate)
    used = radars[BIASES].to_numpy(float)
    offset = used + change - radars[[f"stated_{name}" for name in BIASES]].to_numpy(float)
    clear: Flags = (np.abs(offset) > _CLEAR * sigma) | (np.abs(change) > _CLEAR * sigma)
    # Biases can stand in for each other, so once one of a radar's is wrong, its other likely ones go with it.
    clear |= clear.any(axis=1, keepdims=True) & (np.abs(change) > _CLEAR / 2 * sigma)
    radars[BIASES] = used + change * clear
    names = [f"sigma_{name}" for name in BIASES]
    radars[names] = np.where(np.isnan(sigma), radars[names], sigma)
    common = np.sqrt(estimate.model.pass_variance[:, [kinds[0] for kinds in PASS_ERRORS]]) * PASS_UNITS
    radars[PASS_COLUMNS] = np.where(estimate.pass_measured, common, radars[PASS_COLUMNS])
    for k, name in enumerate(declared_names(estimate.model.errors), len(BUILT_IN)):
        step, spread, before = estimate.change[:, k], estimate.sigma[:, k], radars[f"sigma_{name}"].to_numpy(float)
        taken = (spread > 0) & ((spread < 2 * before) | (np.abs(step) > _CLEAR * spread))
        radars[name] += step * taken
        radars[f"sigma_{name}"] = np.where(taken, spread, before)
    return radars, change * clear
