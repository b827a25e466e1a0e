"""Take a radar's errors out of its points before any orbit is known. Each track's own arc gives the geometry."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxod._dynamics.short_arc import coasted_state
from jaxod._measurements.coefficients import RadarCoefficients
from jaxod._measurements.effects import effects
from jaxod._measurements.errors import BIASES, BUILT_IN, TROPOSPHERE, RadarErrors, biases_of
from jaxod._measurements.passes import Passes, echoes, observe, radars, transmitters
from jaxod._measurements.sighting import Earth, Echo, Radar, Sighting
from jaxod._measurements.station_errors import coefficients_of, extra_troposphere, with_frequencies
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, take
from jaxod._numerics.vector import Scalar, State, Tensor, dot, unit
from jaxod._tracks.compression import fit_tracks
from jaxod._tracks.coordinates import View, to_state
from jaxod._tracks.short_arcs import CHANNEL, steps_for

_NEGLIGIBLE = 1e-6  # of a built-in coefficient: a millimetre, or its like


class KnownErrors(NamedTuple):
    """The radars' errors, and the coefficients that they are taken to have."""

    errors: RadarErrors
    coefficients: RadarCoefficients


class Corrections(NamedTuple):
    """The `effects` and `rates` that `observe` takes."""

    effects: Floats | None = None
    rates: Floats | None = None


def point_correction(
    arc: tuple[Tensor, View, Scalar, Scalar],
    sighting: Sighting,
    coefficients: Tensor,
    point: tuple[Echo, Tensor, Radar, Radar, Earth],
    *,
    errors: RadarErrors,
) -> tuple[Tensor, Scalar]:
    """What the errors add to one point, and its range rate."""
    coordinates, view, seconds, steps = arc
    state = coasted_state(jnp.stack(to_state(coordinates, view).components), seconds, steps, 1.0)
    offset, motion = (own - site for own, site in zip(State.of(state), sighting.site, strict=True))
    return coefficients @ effects(state, *point, errors=errors), dot(motion, unit(offset))


_point_correction = Batched(point_correction)


def corrections(
    points: pd.DataFrame, stations: pd.DataFrame, passes: Passes, known: KnownErrors | None, *, rates: bool = False
) -> Corrections:
    """What the radars' further errors add to `passes` that have only the constant biases taken out.

    Without `known`, the errors are as the stations state. The result is empty where nothing needs correcting, unless
    the `rates` are asked for.
    """
    errors, coefficients = known or (BUILT_IN, coefficients_of(with_frequencies(stations, points)))
    further, (sites, biases) = coefficients.at(passes.station, passes.epoch), biases_of(radars(stations))
    further[:, : len(BIASES)] -= np.column_stack(biases)[passes.station]
    further[:, TROPOSPHERE] += extra_troposphere(points, stations)
    further[:, : len(BUILT_IN)] *= np.abs(further[:, : len(BUILT_IN)]) > _NEGLIGIBLE
    if not (rates or further.any() or (stations["sigma_time_s"] > 0).to_numpy()[passes.station].any()):
        return Corrections()
    owner, arcs = passes.runs.owner, fit_tracks(passes, reweigh=False).arcs
    seconds = passes.sightings.time - passes.epoch[owner]
    sender = transmitters(points, stations, passes.runs, passes.station)
    receiver, measured = take(sites, passes.station[owner]), np.isfinite(np.stack(passes.noise[:3], axis=1))
    (echo, earth), arc = echoes(points, receiver), take((arcs.solution.parameters, arcs.view), owner)
    point = echo, 1.0 * measured[:, CHANNEL], receiver, take(sites, sender[owner]), earth
    found = _point_correction(
        (*arc, seconds, steps_for(seconds)), passes.sightings, further[owner], point, errors=errors
    )
    return Corrections(*(np.nan_to_num(each) for each in found))


def corrected_passes(points: pd.DataFrame, stations: pd.DataFrame, known: KnownErrors | None = None) -> Passes:
    """`observe`, with all the errors taken out."""
    passes = observe(points, stations)
    found = corrections(points, stations, passes, known)
    return passes if found.effects is None else observe(points, stations, *found)
