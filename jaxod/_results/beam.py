"""How far from its predicted place an object may be, as a radar that waits for it would see that."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxod._arcs.orbit import ZONAL, state_of
from jaxod._measurements.sighting import Earth, Radar, spin, station_frame
from jaxod._numerics.batch import Batched
from jaxod._numerics.vector import Scalar, State, cross, dot, norm, unit


def beam_errors(
    elements: Array, sense: Scalar, covariance: Array, oblateness: Scalar, state: Array, radar: Radar, earth: Earth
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
        place = state_of(elements, sense, ZONAL._replace(oblateness=oblateness)).position
        lead = dot(place, ahead) / dot(motion, ahead)
        passing = dot(place - motion * lead, direction)
        return jnp.stack([lead, dot(place, ahead) / distance, dot(place, aside) / distance, passing])

    jacobian = jax.jacfwd(seen)(elements)
    return jnp.sqrt(jnp.sum(jacobian @ covariance * jacobian, axis=1))


all_beam_errors = Batched(beam_errors)
