"""How far from its predicted place an object may be, as a radar that waits for it would see that."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxod._arcs.columns import curving
from jaxod._arcs.orbit import Dynamics, Orbit, moved, state_of, straying
from jaxod._measurements.sighting import Earth, Radar, spin, station_frame
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import invert
from jaxod._numerics.vector import Scalar, State, cross, dot, norm, unit

_NEARLY_ALL = 0.999


def as_fitted(orbit: Orbit, middle: Scalar, dynamics: Dynamics) -> Orbit:
    """An orbit from a table, with the covariance that its fit gave it, as nearly as the table tells.

    The table widens the mean motion for errors at the epoch that do not build up along the orbit. It also leaves out
    the correlation with drag: tracks fix the mean motion at the `middle` of their span, and drag carries it on.
    """
    parameters: Any = orbit.parameters
    covariance: Any = orbit.covariance
    widening = straying(parameters, 0.0, dynamics)[0] ** 2 + (curving(covariance) * parameters[0]) ** 2
    spare = _NEARLY_ALL / invert(covariance[:6, :6])[0][0, 0]  # what can go, and leave a covariance
    first, last = jnp.eye(7)[0], jnp.eye(7)[6]
    covariance -= jnp.outer(first, first) * jnp.where(spare > 0, jnp.minimum(widening, spare), 0.0)
    most = _NEARLY_ALL * jnp.sqrt(covariance[0, 0] * covariance[6, 6])
    shared = jnp.clip(parameters[0] * (orbit.epoch - middle) * covariance[6, 6], -most, most)
    with_drag = jnp.outer(covariance[0] * shared / covariance[0, 0], last)
    return orbit._replace(covariance=covariance + with_drag + with_drag.T)


def carried(orbit: Orbit, middle: Scalar, time: Scalar, dynamics: Dynamics) -> tuple[Array, Array]:
    """The mean elements of an orbit that was fitted as one arc, and their covariance, at another time."""
    later = moved(as_fitted(orbit, middle, dynamics), time, dynamics)
    strays = straying(jnp.asarray(orbit.parameters), time - orbit.epoch, dynamics)
    return later.parameters[:6], later.covariance[:6, :6] + jnp.eye(6) * strays**2


def beam_errors(
    elements: Array, sense: Scalar, covariance: Array, dynamics: Dynamics, state: Array, radar: Radar, earth: Earth
) -> Array:
    """Standard deviations for a beam held on the predicted `state`, in s, rad, rad and km.

    They are of when the object goes by, of how far along its path on the sky it then is, of how far to one side
    it passes, and of its range as it does.
    """
    position, velocity = State.of(state)
    offset, motion = position - station_frame(radar, earth)[0], velocity - spin(position)
    distance, direction = norm(offset), unit(offset)
    aside = unit(cross(direction, motion))
    ahead = cross(aside, direction)

    def seen(elements: Array) -> Array:
        place = state_of(elements, sense, dynamics).position
        lead = dot(place, ahead) / dot(motion, ahead)
        passing = dot(place - motion * lead, direction)
        return jnp.stack([lead, dot(place, ahead) / distance, dot(place, aside) / distance, passing])

    jacobian = jax.jacfwd(seen)(elements)
    return jnp.sqrt(jnp.sum(jacobian @ covariance * jacobian, axis=1))


carried_all, all_beam_errors = Batched(carried), Batched(beam_errors)
