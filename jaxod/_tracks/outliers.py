"""Find the points of a track that do not belong to it."""

import numpy as np

from jaxod._numerics.ragged import Flags, Floats, Runs
from jaxod._tracks.short_arcs import CHANNEL, by_channel, leverages

FEWEST_POINTS = 3  # that fix a state by themselves
_FAR = 20.0  # standard deviations; only to keep a first guess sane
_OUTLIER_SCORE = 4.5
_ROUNDS = 10
_LONG = 8  # points; a longer track shows its own noise
_TELLING_FREEDOM = 1.5  # with only one measurement to spare, any of them may be the outlier


def far_from_arc(runs: Runs, basis: Floats, positions: Floats, spread: Floats) -> tuple[Flags, Floats]:
    """Fit each run's positions as a sum of two functions of time, without the points that lie far off.

    Returns:
        Which points are far, and the coefficients of each run, of shape (2, 3).
    """
    far = np.zeros(len(spread), bool)
    coefficients, score = _linear_fit(runs, basis, positions, spread, far)
    for _ in range(_ROUNDS):
        if not (worst := _worst_of_each(runs, score, _FAR, ~far)).any():
            break
        far |= worst
        coefficients, score = _linear_fit(runs, basis, positions, spread, far)
    return far, coefficients


def _linear_fit(runs: Runs, basis: Floats, positions: Floats, spread: Floats, far: Flags) -> tuple[Floats, Floats]:
    f, g = basis.T * ~far
    ff, fg, gg = runs.sum(f * f), runs.sum(f * g), runs.sum(g * g)
    scale = 1 / (ff * gg - fg * fg)
    ff, fg, gg = ((moment * scale)[runs.owner] for moment in (ff, fg, gg))
    f_gain, g_gain = gg * f - fg * g, ff * g - fg * f
    first, second = runs.sum(f_gain[:, None] * positions), runs.sum(g_gain[:, None] * positions)
    miss = positions - f[:, None] * first[runs.owner] - g[:, None] * second[runs.owner]
    unexplained = np.maximum(1 - f * f_gain - g * g_gain, 1e-6)
    return np.stack([first, second], axis=1), np.sqrt(np.einsum("ij,ij->i", miss, miss) / unexplained) / spread


def worst_points(runs: Runs, equations: Floats, covariance: Floats, used: Flags) -> Flags:
    """The points with the largest studentised residuals, given each point's whitened [J r]."""
    freedom = used - leverages(runs, equations, covariance)
    score = np.abs(equations[..., -1]) / np.sqrt(np.maximum(freedom, 1e-6))
    # Where a whole track is noisier than stated, its own scatter is the measure. A short one cannot tell.
    count = runs.sum(used)
    scatter = np.where(count > _LONG, 1.25 * runs.sum(score) / np.maximum(count, 1), 1.0)
    telling = by_channel(runs, freedom)[:, CHANNEL] > _TELLING_FREEDOM
    score = (score * (telling / np.maximum(scatter, 1.0))[runs.owner]).max(axis=1)
    return _worst_of_each(runs, score, _OUTLIER_SCORE, np.count_nonzero(used, axis=1) > 0)


def _worst_of_each(runs: Runs, score: Floats, limit: float, used: Flags) -> Flags:
    """The points of each run that are to go now. One outlier raises its neighbours' scores, so only the worst do."""
    score = np.where(used & (score > limit), score, 0.0)
    count = runs.sum(used)
    threshold = runs.reduce(np.maximum, score) * np.where(count > _LONG, 0.6, 1.0)
    worst = (score > 0) & (score >= threshold[runs.owner])
    left = count - runs.sum(worst)
    return worst & ((left >= FEWEST_POINTS) & (2 * left >= runs.sizes))[runs.owner]
