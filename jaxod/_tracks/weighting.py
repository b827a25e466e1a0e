"""The weights of a track's points: lowered for what a short arc cannot follow, for excess scatter and for outliers."""

import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._dynamics.short_arc import OMITTED_ACCELERATION
from jaxod._numerics.ragged import Flags, Floats, Indices
from jaxod._numerics.statistics import chi2_limit
from jaxod._tracks.outliers import worst_points
from jaxod._tracks.short_arcs import CHANNEL, ShortArcs, by_channel

# Part of a radar's error is common to a pass, so in a search no pass counts for more independent points than this.
INDEPENDENT_POINTS = 4
MOST_INDEPENDENT = 30  # points, in any fit; over a long pass, no radar's errors stay independent
_REJECTION_ROUNDS, _REWEIGHING_ROUNDS = 8, 3
_FALSE_ALARM = 1e-4
_BLIND_JERK = 1e-5  # km/s³; the error of a range's third derivative in low orbit, where there are no angles
_NOTICEABLE = 0.3  # of a range's noise


def allow_for_model(arcs: ShortArcs) -> Floats:
    """Lower the weights of ranges and rates by the short arc's own error. Returns the factors by which they fell.

    An arc has only J2. Without angles it does not even know the object's height, and holds only near its epoch.
    The smoother has neither limit, so it gets the weights times these factors.
    """
    (runs, sightings, noise, epoch, *_), weights = arcs.passes, arcs.weights
    seconds = np.abs(sightings.time - epoch[runs.owner])
    reach, blind = (runs.reduce(np.maximum, each)[runs.owner] for each in (seconds, np.isfinite(noise.angle)))
    blind, nearness = ~blind, EARTH_RADIUS / np.maximum(EARTH_RADIUS, EARTH_RADIUS / 2 + sightings.range)
    jerk = _BLIND_JERK * nearness**4 * blind
    errors = np.zeros(weights.shape)
    errors[:, 0] = np.hypot(OMITTED_ACCELERATION * reach**2 / 8, jerk * seconds**3 / 6)
    errors[:, 3] = np.hypot(OMITTED_ACCELERATION * reach / 4, jerk * seconds**2 / 2)
    eased = np.hypot(1, errors * weights)
    arcs.shows_noise &= runs.reduce(np.maximum, eased[:, 0]) < np.hypot(1, _NOTICEABLE)
    weights /= eased
    return eased


def allow_for_curvature(arcs: ShortArcs, plain: Flags) -> None:
    """Lower the weights of ranges that are so much better than the angles that the problem is not linear.

    Gravity's share in the range's second derivative turns with the direction, and in its third with the heading too.
    """
    runs, solution = arcs.passes.runs, arcs.solution
    variance = np.diagonal(solution.covariance, axis1=1, axis2=2)
    reach = runs.reduce(np.maximum, abs(arcs.passes.sightings.time - arcs.passes.epoch[runs.owner]))
    direction, turn_rate = variance[:, 2] + variance[:, 3], solution.parameters[:, 4] / solution.parameters[:, 0]
    acceleration = MU / EARTH_RADIUS**2 / 2 * (direction + turn_rate * reach * (direction + variance[:, 5]))  # km/s²
    bend = acceleration * reach**2 / 4  # how far that parabola is from its mean
    excess = bend[runs.owner] * arcs.weights[:, 0]
    if len(bent := np.flatnonzero(plain & (runs.reduce(np.maximum, excess) > _NOTICEABLE))):
        rows = runs.select(bent)[1]
        arcs.weights[rows, 0] /= np.hypot(1, excess[rows])
        arcs.fit(bent)


def misfits(arcs: ShortArcs) -> Flags:
    """The tracks whose errors are beyond doubt larger than stated."""
    return arcs.solution.chi2 > chi2_limit(arcs.freedom, 10 * _FALSE_ALARM)


def reweigh_channels(arcs: ShortArcs, channels: Flags, suspect: Flags | bool = True) -> None:
    """Where one of these channels scatters more than stated, weight it by its own scatter, and fit again."""
    suspects = np.flatnonzero(arcs.passes.runs.sum(arcs.weights[:, channels[CHANNEL]].sum(axis=1)) * suspect > 0)
    for _ in range(_REWEIGHING_ROUNDS):
        if not len(suspects):
            break
        runs, rows = arcs.passes.runs.select(suspects)
        chi2, freedom = (by_channel(runs, each) for each in arcs.scatter(suspects))
        freedom = np.maximum(freedom, 1)
        noisy = channels & (chi2 > chi2_limit(freedom, _FALSE_ALARM))
        # With little to spare, an outlier hides most of itself in the fit.
        excess = np.where(noisy, np.sqrt(chi2 / freedom * (1 + 1 / freedom**2)), 1.0)
        if len(long := np.flatnonzero(noisy.any(axis=1) & (runs.sizes > 2 * INDEPENDENT_POINTS))):
            excess[long] *= np.where(noisy[long], np.sqrt(_redundancy(arcs, suspects[long])), 1.0)
        arcs.weights[rows] /= excess[:, CHANNEL][runs.owner]
        suspects = suspects[noisy.any(axis=1)]
        arcs.fit(suspects)


def _redundancy(arcs: ShortArcs, tracks: Indices) -> Floats:
    """By channel, how many points count as one because their residuals wander together, beyond what any fit allows.

    It is the correlation time of a first-order autoregression, from the residuals' successive differences.
    """
    runs, residuals = arcs.passes.runs.select(tracks)[0], arcs.equations(tracks)[..., -1]
    steps = np.diff(residuals, axis=0, prepend=residuals[:1])
    steps[runs.starts] = 0
    durbin_watson, count = by_channel(runs, steps**2) / by_channel(runs, residuals**2), runs.sizes[:, None]
    return np.fmax(np.minimum(4 / durbin_watson - 1, count / 2) / np.maximum(count / MOST_INDEPENDENT, 1), 1)


def reject_outliers(arcs: ShortArcs) -> None:
    """Take the weight from each track's worst points and fit it again, until none stands out."""
    # Among many points an outlier hardly shows in χ², so long tracks are always looked at.
    suspects = np.flatnonzero(misfits(arcs) | (arcs.passes.runs.sizes > 2 * INDEPENDENT_POINTS))
    for _ in range(_REJECTION_ROUNDS):
        if not len(suspects):
            break
        runs, rows = arcs.passes.runs.select(suspects)
        equations = arcs.equations(suspects)
        outliers = worst_points(runs, equations, arcs.solution.covariance[suspects], arcs.weights[rows] > 0)
        arcs.weights[rows[outliers]] = 0
        suspects = suspects[runs.sum(outliers) > 0]
        arcs.fit(suspects)
