"""Compress each track, whatever its length and its kind, into six coordinates and their covariance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._dynamics.constants import EARTH_RADIUS, EARTH_SPIN, MU
from jaxod._dynamics.short_arc import OMITTED_PULL
from jaxod._measurements import time
from jaxod._measurements.passes import Passes, track_runs
from jaxod._measurements.sighting import spin
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, turn_about_z
from jaxod._settings import DEFAULTS, Settings
from jaxod._tracks.arcs import CHANNEL, Arcs, by_channel
from jaxod._tracks.coordinates import View, to_coordinates
from jaxod._tracks.guess import rough_states
from jaxod._tracks.outliers import FEWEST_POINTS, worst_points
from jaxod._tracks.track import ANGULAR, PLAIN, RANGING, Track, read

# Part of a radar's error is common to a pass, so in a search no pass counts for more independent points than this.
INDEPENDENT_POINTS = 4
MOST_INDEPENDENT = 30  # points, in any fit; over a long pass, no radar's errors stay independent
_WEEDING_ROUNDS, _REWEIGHING_ROUNDS = 8, 3
_WORST_MISFIT = 10.0  # times the stated noise
_FALSE_ALARM = 1e-4
_BRIEF = 2.9  # s
# Standard deviations that only keep finite what a track does not measure.
_PRIOR = np.array([1000.0, 5.0, 0.3, 0.3, 2.0, 2.0])
_BEND_ERROR = 2e-4  # km/s²; of a range's acceleration, when no angle says how gravity bends it
_BLIND_JERK = 1e-5  # km/s³; likewise of its third derivative, in low orbit
_NOTICEABLE = 0.3  # of a range's noise


class TrackFits(NamedTuple):
    """Compressed tracks, and what became of their points."""

    tracks: Track
    status: Indices
    weights: Floats  # 1/σ of each point's four measurements, or 0
    arcs: Arcs


def carried(vector: Vector, seconds: Scalar) -> Vector:
    """Something fixed to the Earth, so much later."""
    return turn_about_z(vector, *sincos(EARTH_SPIN * seconds))


def first_view(guess: Tensor, site: Vector, baseline: Vector, seconds: Scalar) -> tuple[View, Tensor, Vector]:
    """Coordinates centred on a rough state, and the baseline, given where the stations were `seconds` before it."""
    moved = carried(site, seconds)
    view = View.towards(State.of(guess), State(moved, spin(moved)))
    return view, to_coordinates(State.of(guess), view), carried(baseline, seconds)


_first_view, _read = Batched(first_view), Batched(read)


def views_of(states: Floats, passes: Passes) -> tuple[View, Floats, Vector]:
    """`first_view` of a state at each track's epoch."""
    first, route = take((passes.sightings, passes.routes), passes.runs.starts)
    return _first_view(states, first.site.position, route.baseline, passes.epoch - first.time)


def are_plain(passes: Passes) -> Flags:
    """Whether each track has ranges and angles from one antenna, and enough of them to fix a state."""
    runs, times = passes.runs, passes.sightings.time
    complete = np.isfinite(passes.noise.range + passes.noise.angle) & ~passes.bistatic
    return runs.reduce(np.logical_and, complete) & _last_long_enough(runs, times)


def all_plain(points: pd.DataFrame) -> bool:
    """The same of all the tracks in a table."""
    runs, times = track_runs(points), time.to_seconds(points["tai_ns"].to_numpy())
    complete = points["range_km"].notna() & (points["azimuth_deg"].notna() | points["ra_deg"].notna())
    direct = "transmitter" not in points or (points["transmitter"] == "").all()
    return bool(complete.all() and direct and _last_long_enough(runs, times).all())


def _last_long_enough(runs: Runs, times: Floats) -> Flags:
    return (runs.sizes >= FEWEST_POINTS) & (times[runs.lasts] - times[runs.starts] >= _BRIEF)


def fit_tracks(
    passes: Passes,
    oblateness: float = 1.0,
    *,
    readings: bool = False,
    reweigh: bool = True,
    allowance: Floats | None = None,
    settings: Settings = DEFAULTS,
) -> TrackFits:
    """Fit an arc to each track, leaving out outliers.

    Args:
        passes: the tracks.
        oblateness: 1 for the Earth, 0 for two-body motion.
        readings: give each track its `Reading`, as tracks that are not all plain need.
        reweigh: let a channel that scatters more than stated count for less.
        allowance: by station, the standard deviations of further errors of a whole pass, in range, angle and time.
        settings: these give the density of clutter.
    """
    runs = passes.runs
    with np.errstate(all="ignore"):
        guess, far = rough_states(passes)
        view, start, baseline = views_of(guess, passes)
        arcs = Arcs(passes, view, start, ~are_plain(passes)[:, None] / _PRIOR, oblateness)
        weights, solution = arcs.weights, arcs.solution
        weights[far] = 0
        eased = _allow_for_model(arcs)
        arcs.fit(np.arange(len(runs)))
        _allow_for_curvature(arcs)
        _reweigh(arcs, np.array([False, False, reweigh]))  # range rates are often derived, and far noisier
        _reject_outliers(arcs)
        counts = by_channel(runs, (weights > 0).astype(float)) / [1, 2, 1]
        freedom = np.maximum(runs.sum(np.count_nonzero(weights, axis=1)) - 6, 1)
        poor = ~(solution.chi2 < _WORST_MISFIT**2 * np.maximum(freedom, 2 * FEWEST_POINTS))
        _reweigh(arcs, np.full(3, reweigh), _misfits(arcs))
        covariance = solution.covariance * np.maximum(counts.max(axis=1) / INDEPENDENT_POINTS, 1)[:, None, None]
        if len(refracted := np.flatnonzero(runs.sum(passes.noise.refraction))):
            covariance[refracted] += _refraction_error(arcs, refracted)
        if allowance is not None:
            covariance += _common_error(solution.parameters, allowance[passes.station])
        clutter, blind = np.full(len(runs), np.log(settings.clutter_density)), counts[:, 1] == 0
        tracks = Track(passes.epoch, view, solution.parameters, covariance, clutter)
        if readings:
            prior = np.where(arcs.prior > 0, _PRIOR * np.sqrt(covariance / solution.covariance)[:, :1, 0], np.inf)
            kind = np.select([are_plain(passes), counts[:, ::2].sum(axis=1) > 0], [PLAIN, RANGING], ANGULAR)
            reading = _read(tracks, baseline, kind, prior)
            reading.measured[blind] *= [1, 1, 0, 0, 1, 0]
            reading.covariance[blind, 4, 4] += _BEND_ERROR**2
            tracks = tracks._replace(reading=reading)
    # With no angles the direction wanders, but the range and its rates have settled.
    status = np.where(poor | ~(solution.converged | blind), Status.POOR_FIT, Status.OK)
    return TrackFits(tracks, status, weights * eased, arcs)


def _allow_for_model(arcs: Arcs) -> Floats:
    """Over a long pass, precise ranges count only as far as an arc can follow them. Returns by what they count less.

    An arc has only J2. Without angles it does not even know the object's height, and holds only near its epoch.
    An orbit has neither limit, so the weights that it gets are the points' own.
    """
    (runs, sightings, noise, epoch, *_), weights = arcs.passes, arcs.weights
    seconds = np.abs(sightings.time - epoch[runs.owner])
    reach, blind = (runs.reduce(np.maximum, each)[runs.owner] for each in (seconds, np.isfinite(noise.angle)))
    blind, nearness = ~blind, EARTH_RADIUS / np.maximum(EARTH_RADIUS, EARTH_RADIUS / 2 + sightings.range)
    jerk = _BLIND_JERK * nearness**4 * blind
    errors = np.zeros(weights.shape)
    errors[:, 0] = np.hypot(OMITTED_PULL * reach**2 / 8, jerk * seconds**3 / 6)
    errors[:, 3] = np.hypot(OMITTED_PULL * reach / 4, jerk * seconds**2 / 2)
    eased = np.hypot(1, errors * weights)
    arcs.shows_noise &= runs.reduce(np.maximum, eased[:, 0]) < np.hypot(1, _NOTICEABLE)
    weights /= eased
    return eased


def _allow_for_curvature(arcs: Arcs) -> None:
    """Ranges that are far better than the angles count only as far as they are linear in the errors of those.

    Gravity's share in the range's second derivative turns with the direction, and in its third with the heading too.
    """
    runs, solution = arcs.passes.runs, arcs.solution
    variance = np.diagonal(solution.covariance, axis1=1, axis2=2)
    reach = runs.reduce(np.maximum, abs(arcs.passes.sightings.time - arcs.passes.epoch[runs.owner]))
    direction, turn_rate = variance[:, 2] + variance[:, 3], solution.parameters[:, 4] / solution.parameters[:, 0]
    pull = MU / EARTH_RADIUS**2 / 2 * (direction + turn_rate * reach * (direction + variance[:, 5]))  # km/s²
    bend = pull * reach**2 / 4  # how far that parabola is from its mean
    excess = bend[runs.owner] * arcs.weights[:, 0]
    if len(bent := np.flatnonzero(are_plain(arcs.passes) & (runs.reduce(np.maximum, excess) > _NOTICEABLE))):
        rows = runs.select(bent)[1]
        arcs.weights[rows, 0] /= np.hypot(1, excess[rows])
        arcs.fit(bent)


def _misfits(arcs: Arcs) -> Flags:
    """The tracks whose errors are beyond doubt larger than stated."""
    freedom = np.maximum(arcs.passes.runs.sum(np.count_nonzero(arcs.weights, axis=1)) - 6, 1)
    return arcs.solution.chi2 > chi2_limit(freedom, 10 * _FALSE_ALARM)


def _reweigh(arcs: Arcs, channels: Flags, suspect: Flags | bool = True) -> None:
    """Where one of these channels scatters more than stated, it counts only by its own scatter."""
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


def _redundancy(arcs: Arcs, tracks: Indices) -> Floats:
    """By channel, how many points count as one because their residuals wander together, beyond what any fit allows.

    It is the correlation time of a first-order autoregression, from the residuals' successive differences.
    """
    runs, residuals = arcs.passes.runs.select(tracks)[0], arcs.equations(tracks)[..., -1]
    steps = np.diff(residuals, axis=0, prepend=residuals[:1])
    steps[runs.starts] = 0
    durbin_watson, count = by_channel(runs, steps**2) / by_channel(runs, residuals**2), runs.sizes[:, None]
    return np.fmax(np.minimum(4 / durbin_watson - 1, count / 2) / np.maximum(count / MOST_INDEPENDENT, 1), 1)


def _reject_outliers(arcs: Arcs) -> None:
    """Take the weight from each track's worst points and fit it again, until none stands out."""
    # Among many points an outlier hardly shows in χ², so long tracks are always looked at.
    suspects = np.flatnonzero(_misfits(arcs) | (arcs.passes.runs.sizes > 2 * INDEPENDENT_POINTS))
    for _ in range(_WEEDING_ROUNDS):
        if not len(suspects):
            break
        runs, rows = arcs.passes.runs.select(suspects)
        equations = arcs.equations(suspects)
        outliers = worst_points(runs, equations, arcs.solution.covariance[suspects], arcs.weights[rows] > 0)
        arcs.weights[rows[outliers]] = 0
        suspects = suspects[runs.sum(outliers) > 0]
        arcs.fit(suspects)


def _common_error(coordinates: Floats, sigmas: Floats) -> Floats:
    """The covariance that comes from errors of the whole pass in range, in both angles and in time."""
    distance, rate, _, _, speed, _ = coordinates.T
    columns = np.zeros((len(sigmas), 6, 4))
    columns[:, 0, 0], columns[:, 2, 1], columns[:, 3, 2] = sigmas[:, 0], sigmas[:, 1], sigmas[:, 1]
    moves = [rate, speed**2 / distance, speed / distance, 0 * rate, -speed * rate / distance, 0 * rate]
    columns[:, :, 3] = np.stack(moves, axis=1) * sigmas[:, 2:]
    return columns @ columns.mT


def _refraction_error(arcs: Arcs, tracks: Indices) -> Floats:
    """The covariance that comes from an error in the scale of the refraction, common to the pass."""
    (runs, rows), elevation = arcs.passes.runs.select(tracks), arcs.equations(tracks)[:, 2, :6]
    pull = runs.sum(elevation * (arcs.passes.noise.refraction[rows] * arcs.weights[rows, 2])[:, None])
    response = arcs.solution.covariance[tracks] @ pull[:, :, None]
    return response @ response.mT
