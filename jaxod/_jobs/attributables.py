"""From tables to the arguments of the paper's solvers, and from their states back to GCRF."""

from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxod._arcs.preliminary_tracks import compress, made_coplanar
from jaxod._arguments.inputs import Tracks, load_inputs
from jaxod._errors import InputError, require_choice, require_flags, warn
from jaxod._formats.reading import Source
from jaxod._measurements import frames, time
from jaxod._measurements.attributable import INTERPOLATIONS, Attributable, Uncertainty
from jaxod._numerics.ragged import Floats, take
from jaxod._numerics.vector import State, Tensor
from jaxod._tracks.correction import corrected_passes

_YEAR = 365.25 * 86_400
_EARLIEST, _LATEST = -43 * _YEAR, 200 * _YEAR  # as the readers have it: 1957 to 2199
# Recent dates, counted in other ways. As our seconds they are a few hours of January 2000, or the years after 2045.
_OTHER_TIMES = {"MJDs": (47_892, 73_459), "Julian dates": (2_447_892, 2_473_459), "Unix times": (1.42e9, 2.84e9)}


def prepare(
    tracks: Tracks, stations: Source, *, interpolation: str = "unbiased", coplanar: bool = False
) -> tuple[NDArray[np.str_], Attributable, Uncertainty]:
    """Compress radar tracks to attributables, in the celestial intermediate frame (CIRS).

    Args:
        tracks: as for `link`: files or DataFrames of points, with azimuth and elevation, or GCRF right ascension and
            declination. Light time, the Earth's orientation and the stations' biases and troposphere are applied.
        stations: as for `link`.
        interpolation: "unbiased", or as in the "paper".
        coplanar: first turn each track's points into one plane.

    Returns:
        The tracks' names, their `Attributable` and their `Uncertainty`, in km, s and rad, with a row for each track in
        order of time. A track needs three points, each with a range and angles from one antenna; any other is NaN,
        with a warning. One row that has ρ̇ and ρ̈ is an attributable as it stands, and only its noise is NaN.

    Raises:
        InputError: for input or options that cannot be used.
    """
    require_choice("the interpolation", interpolation, INTERPOLATIONS)
    require_flags(coplanar=coplanar)
    observations, stations = load_inputs(tracks, stations)
    points = observations.points
    if points.empty:
        raise InputError("there is no usable track")
    passes = corrected_passes(points, stations)
    names = points["track"].iloc[passes.runs.starts].to_numpy(str)
    attributables, noise = compress(made_coplanar(passes) if coplanar else passes, points, interpolation, stations)
    if len(lacking := names[np.isnan(attributables.range_accel)]):
        cause = "an attributable needs three points with a range and angles from one antenna"
        warn(f"{cause}, so {len(lacking)} of the tracks are NaN: {lacking[0]}", stacklevel=2)
    return take((names, attributables, noise), np.lexsort((names, passes.epoch)))


def gcrf_rotation(times: ArrayLike) -> Floats:
    """For each `Attributable.time`, the matrix R of shape (6, 6) that turns a state from CIRS to GCRF.

    A covariance turns as `R @ covariance @ R.mT`, and `R.mT` turns a GCRF state back. The times cannot be traced.

    Args:
        times: TAI seconds since 2000-01-01T00:00 TAI, of any shape.

    Returns:
        An array of the shape of `times`, followed by (6, 6). It is NaN for a time that is NaN.
    """
    seconds = np.asarray(times)
    if seconds.dtype.kind not in "fiu" or ((seconds < _EARLIEST) | (seconds > _LATEST)).any():
        raise InputError("the times must be as in Attributable.time: seconds of TAI since 2000, from 1957 to 2199")
    for kind, (first, last) in _OTHER_TIMES.items():
        if seconds.size and ((first < seconds) & (seconds < last)).all():
            warn(f"the times look like {kind}, but are taken as TAI seconds since 2000", stacklevel=2)
    known = ~np.isnan(seconds)
    turn = np.full((*seconds.shape, 3, 3), np.nan)
    turn[known] = frames.gcrf_to_cirs(time.from_seconds(seconds[known])).mT
    return np.block([[turn, 0 * turn], [0 * turn, turn]])


def to_gcrf(states: Any, times: ArrayLike) -> Tensor:
    """States of the paper's solvers, turned from CIRS to GCRF. Left as they are, they are off by kilometres.

    Args:
        states: of shape (..., 6), in km and km/s. They may be traced.
        times: the `Attributable.time` of each state, which for a pair is that of its first track. Their shape is that
            of the first axes of `states`, so one time serves both states of `keplerian_integrals`.

    Returns:
        An array of the shape of `states`.
    """
    states = states.to_array() if isinstance(states, State) else states
    states = states if isinstance(states, jax.core.Tracer) else np.asarray(states, float)
    rotation = gcrf_rotation(times)
    shape = rotation.shape[:-2]
    if states.shape[-1:] != (6,) or states.shape[:-1][: len(shape)] != shape:
        raise InputError(f"states must be rows of six, each with a time; the shapes are {states.shape} and {shape}")
    rotation = np.expand_dims(rotation, tuple(range(len(shape), states.ndim - 1)))
    return (states[..., None, :] @ rotation.mT)[..., 0, :]
