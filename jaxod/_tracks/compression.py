"""Compress each track, whatever its length and its kind, into six coordinates and their covariance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._measurements import time
from jaxod._measurements.passes import Passes, are_placed, track_runs
from jaxod._measurements.sighting import spin, turned_with_earth
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State, Tensor, Vector
from jaxod._settings import DEFAULTS, Settings
from jaxod._tracks.coordinates import View, to_coordinates
from jaxod._tracks.guess import matched_to_ranges, rough_states
from jaxod._tracks.outliers import FEWEST_POINTS
from jaxod._tracks.short_arcs import ShortArcs, by_channel
from jaxod._tracks.track import ANGULAR, PLAIN, RANGING, Track, read
from jaxod._tracks.weighting import (
    INDEPENDENT_POINTS,
    allow_for_curvature,
    allow_for_model,
    misfits,
    reject_outliers,
    reweigh_channels,
)

_WORST_MISFIT = 10.0  # times the stated noise
_BRIEF = 2.9  # s; a shorter track is not plain
# The standard deviations of a wide prior on the coordinates, which only keeps finite those that a track lacks.
_PRIOR = np.array([1000.0, 5.0, 0.3, 0.3, 2.0, 2.0])
_BEND_ERROR = 2e-4  # km/s²; of a range's acceleration, when no angle says how gravity bends it


class TrackFits(NamedTuple):
    """Compressed tracks, and what became of their points."""

    tracks: Track
    status: Indices
    weights: Floats  # 1/σ of each point's four measurements, or 0
    arcs: ShortArcs


def first_view(guess: Tensor, site: Vector, baseline: Vector, seconds: Scalar) -> tuple[View, Tensor, Vector]:
    """A `View` centred on a rough state, the state's coordinates in it, and the baseline at that time.

    `site` and `baseline` are those of `seconds` earlier.
    """
    moved = turned_with_earth(site, seconds)
    view = View.towards(State.of(guess), State(moved, spin(moved)))
    return view, to_coordinates(State.of(guess), view), turned_with_earth(baseline, seconds)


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
    """Whether every track in a table of points is plain, as `are_plain` means it."""
    runs, times = track_runs(points), time.to_seconds(points["tai_ns"].to_numpy())
    return bool(are_placed(points).all() and _last_long_enough(runs, times).all())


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
    runs, plain = passes.runs, are_plain(passes)
    with np.errstate(all="ignore"):
        guess, far = rough_states(passes)
        view, start, baseline = views_of(guess, passes)
        arcs = ShortArcs(passes, view, start, ~plain[:, None] / _PRIOR, oblateness)
        weights, solution = arcs.weights, arcs.solution
        weights[far] = 0
        eased = allow_for_model(arcs)
        solution.parameters[plain] = matched_to_ranges(passes, guess, start, weights)[plain]
        arcs.fit(np.arange(len(runs)))
        allow_for_curvature(arcs, plain)
        reweigh_channels(arcs, np.array([False, False, reweigh]))  # range rates are often derived, and far noisier
        reject_outliers(arcs)
        counts = by_channel(runs, (weights > 0).astype(float)) / [1, 2, 1]
        poor = ~(solution.chi2 < _WORST_MISFIT**2 * np.maximum(arcs.freedom, 2 * FEWEST_POINTS))
        reweigh_channels(arcs, np.full(3, reweigh), misfits(arcs))
        covariance = solution.covariance * np.maximum(counts.max(axis=1) / INDEPENDENT_POINTS, 1)[:, None, None]
        if len(refracted := np.flatnonzero(runs.sum(passes.noise.refraction))):
            covariance[refracted] += _refraction_error(arcs, refracted)
        if allowance is not None:
            covariance += _common_error(solution.parameters, allowance[passes.station])
        clutter, blind = np.full(len(runs), np.log(settings.clutter_density)), counts[:, 1] == 0
        tracks = Track(passes.epoch, view, solution.parameters, covariance, clutter)
        if readings:
            prior = np.where(arcs.prior > 0, _PRIOR * np.sqrt(covariance / solution.covariance)[:, :1, 0], np.inf)
            kind = np.select([plain, counts[:, ::2].sum(axis=1) > 0], [PLAIN, RANGING], ANGULAR)
            reading = _read(tracks, baseline, kind, prior)
            reading.measured[blind] *= [1, 1, 0, 0, 1, 0]
            reading.covariance[blind, 4, 4] += _BEND_ERROR**2
            tracks = tracks._replace(reading=reading)
    # With no angles the direction wanders, but the range and its rates have settled.
    status = np.where(poor | ~(solution.converged | blind), Status.POOR_FIT, Status.OK)
    return TrackFits(tracks, status, weights * eased, arcs)


def _common_error(coordinates: Floats, sigmas: Floats) -> Floats:
    """The covariance that comes from errors of the whole pass in range, in both angles and in time."""
    distance, rate, _, _, speed, _ = coordinates.T
    columns = np.zeros((len(sigmas), 6, 4))
    columns[:, 0, 0], columns[:, 2, 1], columns[:, 3, 2] = sigmas[:, 0], sigmas[:, 1], sigmas[:, 1]
    moves = [rate, speed**2 / distance, speed / distance, 0 * rate, -speed * rate / distance, 0 * rate]
    columns[:, :, 3] = np.stack(moves, axis=1) * sigmas[:, 2:]
    return columns @ columns.mT


def _refraction_error(arcs: ShortArcs, tracks: Indices) -> Floats:
    """The covariance that comes from an error in the scale of the refraction, common to the pass."""
    (runs, rows), elevation = arcs.passes.runs.select(tracks), arcs.equations(tracks)[:, 2, :6]
    score = runs.sum(elevation * (arcs.passes.noise.refraction[rows] * arcs.weights[rows, 2])[:, None])
    response = arcs.solution.covariance[tracks] @ score[:, :, None]
    return response @ response.mT
