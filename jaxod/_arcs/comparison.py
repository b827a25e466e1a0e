"""One track held against one orbit. Every fit, prediction and test of membership is made of this."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import Dynamics, Orbit, drag_loss, drag_prior, elements_after, model_sigmas, state_of
from jaxod._dynamics.equinoctial import Elements, mean_longitude, radius_towards
from jaxod._numerics.angles import wrap
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import whiten
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Tensor, Vector, dot
from jaxod._tracks.track import ROUGH_RANGE, Track, as_measured, seen_as

_STRAIGHT = 3e-3  # rad; over less of an orbit than this, its curve does not matter


class Comparison(NamedTuple):
    """What a track says about an orbit."""

    normal: Tensor  # [J r]ᵀ[J r], whitened; its last entry is χ²
    log_odds: Tensor  # that a perfect match would not be chance
    model_error: Tensor  # the change of the elements that is best put down to what the dynamics leave out


def linearise(
    orbit: Orbit, track: Track, correction: Tensor, dynamics: Dynamics
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The track's residual, its covariance, ∂coordinates/∂elements at the track, and ∂elements/∂parameters."""
    seconds = track.epoch - orbit.epoch
    elements, transition = with_jacobian(lambda x: elements_after(x, seconds, dynamics), orbit.parameters)
    elements += correction
    slide = _slide(elements, orbit.sense, track)
    computed, design = with_jacobian(
        lambda elements: seen_as(state_of(elements, orbit.sense, dynamics), track),
        jnp.concatenate([elements[:5], elements[5:] + slide]),
    )
    values, covariance, measured, _ = as_measured(track)
    residual = values - computed + design[:, 5] * slide
    if track.reading is not None:  # what is not measured always fits, with a density of 1
        residual, design = jnp.where(measured > 0, residual, 0.0), jnp.where(measured[:, None] > 0, design, 0.0)
        covariance = covariance * measured * measured[:, None] + jnp.eye(6) * (1 - measured) / (2 * np.pi)
    sigmas = model_sigmas(orbit.parameters, seconds, dynamics)
    predicted = transition @ orbit.covariance @ transition.T + jnp.eye(6) * sigmas**2
    return residual, covariance + design @ predicted @ design.T, design, transition


def compare(orbit: Orbit, track: Track, correction: Tensor, prior_share: Scalar, dynamics: Dynamics) -> Comparison:
    """Compare them, with `correction` added to the mean elements. The tracks of a fit share the prior of its drag.

    The residual is weighted by the errors of the track, of the dynamics and of the orbit. So the orbit's covariance
    is zero in a fit, and itself in a prediction; negated, it leaves out a track that the orbit was fitted to.
    """
    residual, covariance, design, transition = linearise(orbit, track, correction, dynamics)
    columns = jnp.concatenate([design, residual[:, None]], axis=1)
    whitened, log_determinant = whiten(covariance, columns)
    equations = jnp.concatenate([whitened[:, :6] @ transition, whitened[:, 6:]], axis=1)
    log_odds = -log_determinant / 2 - 3 * np.log(2 * np.pi) - as_measured(track)[3]
    sigmas = model_sigmas(orbit.parameters, track.epoch - orbit.epoch, dynamics)
    prior, log_peak = _drag_prior_terms(orbit.parameters, dynamics)
    return Comparison(
        equations.T @ equations + jnp.pad(jnp.where(prior_share > 0, prior_share * prior, 0.0), (6, 0)),
        log_odds + jnp.where(prior_share > 0, prior_share * log_peak, 0.0),
        sigmas**2 * (whitened[:, 6] @ whitened[:, :6]),
    )


def _drag_prior_terms(parameters: Tensor, dynamics: Dynamics) -> tuple[Tensor, Scalar]:
    """Student's t, by reweighting: the last two rows and columns of its normal equations, and the log of its peak."""
    centre, scale, _ = drag_prior(parameters, dynamics)
    weight, penalty = drag_loss(pull := (centre - parameters[6]) / scale)
    normal = jnp.array([[weight / scale**2, weight * pull / scale], [weight * pull / scale, penalty]])
    return normal, -jnp.log(scale * np.sqrt(2 * np.pi))


def updated(orbit: Orbit, normal: Tensor) -> Orbit:
    """The Kalman update of an orbit by a track, from the normal equations of their `Comparison`."""
    covariance = orbit.covariance - orbit.covariance @ normal[:7, :7] @ orbit.covariance
    return orbit._replace(parameters=orbit.parameters + orbit.covariance @ normal[:7, 7], covariance=covariance)


def _slide(elements: Tensor, sense: Scalar, track: Track) -> Scalar:
    """How far along the orbit the track is. Linearised there, an error of thousands of km still adds linearly."""
    site, direction = (Vector(v.x, v.y * sense, v.z) for v in (track.view.site.position, track.view.direction))
    distance = track.coordinates[0]
    if track.reading is not None:  # without a good range, it is where its line of sight meets the orbit's height
        rise = dot(site, direction)
        for _ in range(2):
            radius = radius_towards(site + direction * distance, Elements(*elements))
            reach = jnp.sqrt(jnp.maximum(rise**2 + radius**2 - dot(site, site), 0.0)) - rise
            distance = jnp.where(track.reading.covariance[0, 0] < ROUGH_RANGE**2, distance, reach)
    lead = wrap(mean_longitude(site + direction * distance, *elements[1:5]) - elements[5])
    if track.reading is not None:  # without angles, it can only be near the predicted place
        lead *= track.reading.measured[2]
    return lead**3 / (lead**2 + _STRAIGHT**2)


_compare, update_all = Batched(compare), Batched(updated)


def compare_all(
    orbits: Orbit, tracks: Track, dynamics: Dynamics, corrections: Floats | None = None, shares: Floats | float = 0.0
) -> Comparison:
    """`compare`, row by row; by default with no correction and no prior."""
    corrections = np.zeros((len(orbits.epoch), 6)) if corrections is None else corrections
    return _compare(orbits, tracks, corrections, shares, dynamics)


def exact(orbits: Orbit) -> Orbit:
    """Without their own uncertainty, as a fit sees them."""
    return orbits._replace(covariance=np.zeros(orbits.covariance.shape))
