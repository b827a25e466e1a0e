"""How far from its predicted place an object may be, as a radar that waits for it would see that."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._estimation.orbit import Dynamics, Orbit, moved, state_of, straying
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, State, cross, dot, norm, unit
from jaxod._radar.sighting import Earth, Radar, spin, station_frame

_STRONGEST_CORRELATION = 0.999


def with_drag_correlation(orbit: Orbit, middle: Floats) -> Orbit:
    """Restore what a table of orbits leaves out: how an error in the drag goes with one in the mean motion.

    Tracks fix the mean motion at the `middle` of their span, and drag carries it from there to the epoch.
    """
    covariance = orbit.covariance.copy()
    motion_variance, drag_variance = covariance[:, 0, 0], covariance[:, 6, 6]
    most = _STRONGEST_CORRELATION * np.sqrt(motion_variance * drag_variance)
    shared = np.clip(orbit.parameters[:, 0] * (orbit.epoch - middle) * drag_variance, -most, most)
    covariance[:, 6, :6] = covariance[:, :6, 6] = covariance[:, 0, :6] * (shared / motion_variance)[:, None]
    return orbit._replace(covariance=covariance)


def beam_errors(orbit: Orbit, time: Scalar, state: Array, radar: Radar, earth: Earth, dynamics: Dynamics) -> Array:
    """Standard deviations for a beam held on the predicted `state`, in s, rad, rad and km.

    They are of when the object goes by, of how far along its path on the sky it is at `time`, of how far to one side
    it passes, and of its range as it does.
    """
    position, velocity = State.of(state)
    offset, motion = position - station_frame(radar, earth)[0], velocity - spin(position)
    distance, direction = norm(offset), unit(offset)
    aside = unit(cross(direction, motion))
    ahead = cross(aside, direction)

    def seen(elements: Array) -> Array:
        place = state_of(elements, orbit.sense, dynamics).position
        lead = dot(place, ahead) / dot(motion, ahead)
        passing = dot(place - motion * lead, direction)
        return jnp.stack([lead, dot(place, ahead) / distance, dot(place, aside) / distance, passing])

    later = moved(orbit, time, dynamics)
    strays = straying(jnp.asarray(orbit.parameters), time - orbit.epoch, dynamics)
    covariance = later.covariance[:6, :6] + jnp.eye(6) * strays**2
    jacobian = jax.jacfwd(seen)(later.parameters[:6])
    return jnp.sqrt(jnp.sum(jacobian @ covariance * jacobian, axis=1))


all_beam_errors = Batched(beam_errors)
