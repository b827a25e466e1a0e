"""One track held against one orbit. Every fit, prediction and test of membership is made of this."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._estimation.orbit import Dynamics, Orbit, elements_after, state_of, straying
from jaxod._estimation.radar_coordinates import log_volume, to_coordinates
from jaxod._estimation.tracks import Track
from jaxod._numerics.angles import wrap
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import whiten
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Vector
from jaxod._orbits.equinoctial import mean_longitude

# The log of the objects per km³ (km/s)³ in a crowded part of low orbit: what a chance fit has to beat.
LOG_CROWDING = float(np.log(1e-6))
_STRAIGHT = 3e-3  # rad; over less of an orbit than this, its curve does not matter


def compare(orbit: Orbit, track: Track, correction: Array, dynamics: Dynamics) -> tuple[Array, Scalar]:
    """The track's normal equations [J r]ᵀ[J r], and the log odds that a perfect match would not be chance.

    The residual is weighted by the errors of the track, of the dynamics and of the orbit. So the orbit's covariance
    is zero in a fit, and itself in a prediction; negated, it leaves out a track that the orbit was fitted to.
    `correction` is added to the mean elements.
    """
    seconds = track.epoch - orbit.epoch
    elements, transition = with_jacobian(lambda x: elements_after(x, seconds, dynamics), orbit.parameters)
    elements += correction
    slide = _slide(elements, orbit.sense, track)
    computed, design = with_jacobian(
        lambda elements: to_coordinates(state_of(elements, orbit.sense, dynamics), track.view),
        jnp.concatenate([elements[:5], elements[5:] + slide]),
    )
    residual = track.coordinates - computed + design[:, 5] * slide
    jacobian, strays = design @ transition, design * straying(orbit.parameters, seconds, dynamics)
    covariance = track.covariance + strays @ strays.T + jacobian @ orbit.covariance @ jacobian.T
    equations, log_determinant = whiten(covariance, jnp.concatenate([jacobian, residual[:, None]], axis=1))
    log_odds = -log_determinant / 2 - 3 * np.log(2 * np.pi) - log_volume(track.coordinates) - LOG_CROWDING
    return equations.T @ equations, log_odds


def _slide(elements: Array, sense: Scalar, track: Track) -> Scalar:
    """How far along the orbit the track is. Linearised there, an error of thousands of km still adds linearly."""
    seen = track.view.site.position + track.view.direction * track.coordinates[0]
    lead = wrap(mean_longitude(Vector(seen.x, seen.y * sense, seen.z), *elements[1:5]) - elements[5])
    return lead**3 / (lead**2 + _STRAIGHT**2)


_compare = Batched(compare)


def compare_all(
    orbits: Orbit, tracks: Track, dynamics: Dynamics, corrections: Floats | None = None
) -> tuple[Floats, Floats]:
    """`compare`, row by row."""
    return _compare(orbits, tracks, np.zeros((len(orbits.epoch), 6)) if corrections is None else corrections, dynamics)
