"""Which of the radars' biases the tracks can show, and which of those are worth putting right."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._calibration.radars import BIAS_ERRORS, BIAS_FLOOR, BIAS_UNITS, BIASES, PASS_COLUMNS, PASS_ERRORS, PASS_UNITS
from jaxod._calibration.shared import Learnt
from jaxod._estimation.information import ERRORS
from jaxod._numerics.ragged import Flags, Floats, Indices

FEWEST_TRACKS = 10  # among fewer, a wild one cannot be told
_FEWEST_SHARED = 3  # tracks of the same objects, to tie two clocks together
CLOCK = BIASES.index("time_bias_s")
# The rest are in the units of `BIASES`. This prior only keeps finite what the tracks cannot determine.
_SPREAD = np.array([10_000.0, 2.0, 2.0, 10.0, 50.0])
# Biases this small move a track by less than motion under J2 errs, and so cannot spoil a search.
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

    def spread(self, fewest: int = FEWEST_TRACKS) -> Floats:
        """The prior of the biases, by station and `ERRORS`; zero for one that is held."""
        spread = np.outer(self.tracks >= fewest, _SPREAD / BIAS_UNITS)
        spread[:, CLOCK] *= self.reference != np.arange(len(spread))
        by_error = np.zeros((len(spread), len(ERRORS)))
        by_error[:, BIAS_ERRORS] = spread
        return by_error


def estimates(learnt: Learnt) -> tuple[Floats, Floats]:
    """The change of each station's `BIASES` and its uncertainty, which is NaN where the tracks say nothing."""
    bias = learnt.surroundings.bias
    sigma = np.sqrt(np.diag(learnt.bias_covariance)).reshape(bias.shape)[:, BIAS_ERRORS] * BIAS_UNITS
    shown = (sigma > 0) & (sigma < _SPREAD / 2)
    return bias[:, BIAS_ERRORS] * BIAS_UNITS * shown, np.where(shown, np.hypot(sigma, BIAS_FLOOR), np.nan)


def put_right(radars: pd.DataFrame, learnt: Learnt) -> tuple[pd.DataFrame, Floats]:
    """The radars with what the tracks clearly show, and the change of their biases by `ERRORS`.

    A bias that may well be the stated one stays so: with few tracks, a correction would do more harm than good.
    """
    radars, (change, sigma) = radars.copy(), estimates(learnt)
    used = radars[BIASES].to_numpy(float)
    offset = used + change - radars[[f"stated_{name}" for name in BIASES]].to_numpy(float)
    clear: Flags = (np.abs(offset) > _CLEAR * sigma) | (np.abs(change) > _CLEAR * sigma)
    # Biases can stand in for each other, so once one of a radar's is wrong, its other likely ones go with it.
    clear |= clear.any(axis=1, keepdims=True) & (np.abs(change) > _CLEAR / 2 * sigma)
    radars[BIASES] = used + change * clear
    names = [f"sigma_{name}" for name in BIASES]
    radars[names] = np.where(np.isnan(sigma), radars[names], sigma)
    common = np.sqrt(learnt.surroundings.pass_variance[:, [kinds[0] for kinds in PASS_ERRORS]]) * PASS_UNITS
    radars[PASS_COLUMNS] = np.where(learnt.pass_measured, common, radars[PASS_COLUMNS])
    by_error = np.zeros(learnt.surroundings.bias.shape)
    by_error[:, BIAS_ERRORS] = change * clear / BIAS_UNITS
    return radars, by_error
