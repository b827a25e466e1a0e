"""When a station's biases are likeliest to have stepped."""

import numpy as np

from jaxod._measurements.coefficients import RadarCoefficients
from jaxod._numerics.ragged import Floats, Indices

_FEWEST_ON_A_SIDE = 5  # tracks


def step_times(station: Indices, epoch: Floats, scores: Floats, change: RadarCoefficients) -> Floats:
    """The time of each station's step, by the cumulative sums of its tracks' scores (Page, 1955); NaN with too few.

    `scores` is (tracks, 2, biases): each track's score and information for its station's biases, with this `change`
    applied to them. The information that tracks share through their objects is left out.
    """
    times = np.full(len(change.step_time), np.nan)
    for number in np.flatnonzero(np.bincount(station[station >= 0]) >= 2 * _FEWEST_ON_A_SIDE):
        rows = np.flatnonzero(station == number)
        rows = rows[np.argsort(epoch[rows], kind="stable")]
        # A drift may have been standing in for the step, so both are taken back.
        (score, information), course = scores[rows].swapaxes(0, 1), change.at(station[rows], epoch[rows])
        score = np.cumsum(score + information * course[:, : score.shape[1]], axis=0)
        total, share = (held := np.cumsum(information, axis=0))[-1], held / (held[-1] + 1e-300)
        chi2 = (score - share * score[-1]) ** 2 / (total * (share * (1 - share) + 1e-6) + 1e-300)
        last = _FEWEST_ON_A_SIDE - 1 + chi2[_FEWEST_ON_A_SIDE - 1 : -_FEWEST_ON_A_SIDE].max(axis=1).argmax()
        times[number] = np.round(epoch[rows[last : last + 2]].mean())
    return times
