"""Many tracks at once: the coplanarity correction, and compression to attributables."""

import jax
import numpy as np
import pandas as pd

from jaxod._errors import require_choice
from jaxod._measurements.attributable import INTERPOLATIONS, Attributable, Uncertainty, attributable_at
from jaxod._measurements.passes import Passes
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, concatenate, put, slices, take
from jaxod._preliminary import coplanarity
from jaxod._tracks.outliers import FEWEST_POINTS

_TRACKS_AT_ONCE = 4096

_KERNELS = {name: (Batched(terms), Batched(fit)) for name, (terms, fit) in INTERPOLATIONS.items()}
_attributable_at = Batched(attributable_at)
_scatter, _plane_normal = Batched(coplanarity.scatter), Batched(coplanarity.plane_normal)
_turn_into_plane = Batched(coplanarity.turn_into_plane)


def are_complete(passes: Passes) -> Flags:
    """Whether every point of each track has a range and angles from one antenna, as the paper's methods need."""
    complete = ~np.isinf(passes.noise.range) & ~np.isinf(passes.noise.angle) & ~passes.bistatic
    return passes.runs.reduce(np.logical_and, complete)


def made_coplanar(passes: Passes) -> Passes:
    """Each track's points turned into their own best plane. Fewer than three are in one already."""
    runs = passes.runs
    normals = _plane_normal(runs.sum(np.asarray(_scatter(passes.sightings))))
    for component in normals:
        component[runs.sizes < FEWEST_POINTS] = np.nan
    return passes._replace(sightings=_turn_into_plane(passes.sightings, take(normals, runs.owner)))


def _fit(passes: Passes, interpolation: str) -> tuple[Attributable, Uncertainty]:
    (terms, fit), runs, noise = _KERNELS[interpolation], passes.runs, passes.noise
    first = take(passes.sightings, runs.starts)
    shares = terms(
        passes.sightings, noise.range, noise.angle, passes.epoch[runs.owner], take(first.direction, runs.owner)
    )
    return fit(jax.tree.map(runs.sum, shares), passes.epoch, first)


def _add_pass_errors(noise: Uncertainty, passes: Passes, stations: pd.DataFrame) -> None:
    """Those that all the points of a track share: what its station states, and the refraction's uncertainty."""
    distance, angle = stations[["sigma_pass_range_m", "sigma_pass_angle_deg"]].fillna(0).to_numpy(float).T
    refraction = passes.runs.sum(passes.noise.refraction) / passes.runs.sizes
    noise.ranges[:, 0, 0] += (distance[passes.station] / 1e3) ** 2
    noise.angle[:] += np.radians(angle[passes.station]) ** 2 + refraction**2


def compress(
    passes: Passes, points: pd.DataFrame | None, interpolation: str, stations: pd.DataFrame | None = None
) -> tuple[Attributable, Uncertainty]:
    """Each track's attributable and its noise, NaN for a track of too few points.

    A one-row track with a range rate and acceleration in `points` is taken to be the geometry at its time tag.
    Nothing says how precise those are, so its noise is NaN. With `stations`, the noise holds errors of a whole pass.
    """
    require_choice("the interpolation", interpolation, INTERPOLATIONS)
    runs = passes.runs
    tracks, noise = concatenate(_fit(passes.select(rows), interpolation) for rows in slices(len(runs), _TRACKS_AT_ONCE))
    if stations is not None:
        _add_pass_errors(noise, passes, stations)
    short = (runs.sizes < FEWEST_POINTS) | ~are_complete(passes)
    for values in (tracks.range, tracks.range_rate, tracks.range_accel, *tracks.direction, *tracks.heading, *noise):
        values[short] = np.nan
    if points is not None and len(single := np.flatnonzero((runs.sizes == 1) & are_complete(passes))):
        point = take(passes.sightings, runs.starts[single])
        derivatives = points[["range_rate_km_s", "range_accel_km_s2"]].iloc[runs.starts[single]].to_numpy(float)
        put(
            tracks,
            single,
            _attributable_at(passes.epoch[single], point, point.direction, np.c_[point.range, derivatives]),
        )
    return tracks, noise


def attributables(
    passes: Passes, points: pd.DataFrame | None = None, *, interpolation: str = "unbiased", coplanar: bool = False
) -> Attributable:
    """One row for each track, at `passes.epoch`. `points`, the table behind `passes`, serves only one-row tracks."""
    return compress(made_coplanar(passes) if coplanar else passes, points, interpolation)[0]
