"""One track held against one orbit. Every fit, prediction and test of membership is made of this."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._estimation.orbit import Dynamics, Orbit, elements_after, state_of, straying, weather_variance
from jaxod._estimation.radar_coordinates import log_volume, to_coordinates
from jaxod._estimation.tracks import Track
from jaxod._numerics.angles import wrap
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import whiten
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Tensor, Vector
from jaxod._orbits.equinoctial import mean_longitude

# The log of the objects per km³ (km/s)³ in a crowded part of low orbit: what a chance fit has to beat.
LOG_CROWDING = float(np.log(1e-6))
_STRAIGHT = 3e-3  # rad; over less of an orbit than this, its curve does not matter


class Comparison(NamedTuple):
    """What a track says about an orbit."""

    normal: Tensor  # [J r]ᵀ[J r], whitened; its last entry is χ²
    log_odds: Tensor  # that a perfect match would not be chance
    weather: Tensor  # the change of the elements that is best put down to drag not being constant


def linearise(
    orbit: Orbit, track: Track, correction: Tensor, dynamics: Dynamics
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The track's residual, its covariance, ∂coordinates/∂elements at the track, and ∂elements/∂parameters."""
    seconds = track.epoch - orbit.epoch
    elements, transition = with_jacobian(lambda x: elements_after(x, seconds, dynamics), orbit.parameters)
    elements += correction
    slide = _slide(elements, orbit.sense, track)
    computed, design = with_jacobian(
        lambda elements: to_coordinates(state_of(elements, orbit.sense, dynamics), track.view),
        jnp.concatenate([elements[:5], elements[5:] + slide]),
    )
    residual = track.coordinates - computed + design[:, 5] * slide
    strays = straying(orbit.parameters, seconds, dynamics)
    doubt = transition @ orbit.covariance @ transition.T + jnp.eye(6) * strays**2
    return residual, track.covariance + design @ doubt @ design.T, design, transition


def compare(orbit: Orbit, track: Track, correction: Tensor, dynamics: Dynamics) -> Comparison:
    """Compare them, with `correction` added to the mean elements.

    The residual is weighted by the errors of the track, of the dynamics and of the orbit. So the orbit's covariance
    is zero in a fit, and itself in a prediction; negated, it leaves out a track that the orbit was fitted to.
    """
    residual, covariance, design, transition = linearise(orbit, track, correction, dynamics)
    columns = jnp.concatenate([design, residual[:, None]], axis=1)
    whitened, log_determinant = whiten(covariance, columns)
    equations = jnp.concatenate([whitened[:, :6] @ transition, whitened[:, 6:]], axis=1)
    log_odds = -log_determinant / 2 - 3 * np.log(2 * np.pi) - log_volume(track.coordinates) - LOG_CROWDING
    weather = weather_variance(orbit.parameters, track.epoch - orbit.epoch) * (whitened[:, 6] @ whitened[:, :6])
    return Comparison(equations.T @ equations, log_odds, weather)


def _slide(elements: Tensor, sense: Scalar, track: Track) -> Scalar:
    """How far along the orbit the track is. Linearised there, an error of thousands of km still adds linearly."""
    seen = track.view.site.position + track.view.direction * track.coordinates[0]
    lead = wrap(mean_longitude(Vector(seen.x, seen.y * sense, seen.z), *elements[1:5]) - elements[5])
    return lead**3 / (lead**2 + _STRAIGHT**2)


_compare = Batched(compare)


def compare_all(orbits: Orbit, tracks: Track, dynamics: Dynamics, corrections: Floats | None = None) -> Comparison:
    """`compare`, row by row."""
    return _compare(orbits, tracks, np.zeros((len(orbits.epoch), 6)) if corrections is None else corrections, dynamics)


def exact(orbits: Orbit) -> Orbit:
    """Without their own uncertainty, as a fit sees them."""
    return orbits._replace(covariance=np.zeros(orbits.covariance.shape))
