"""What drag, sunlight and thrust do to mean elements, on average over a revolution."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics import zonal
from jaxod._dynamics.atmosphere import bulge
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._dynamics.equinoctial import Elements, from_state, mirror, semimajor_axis, to_polar
from jaxod._dynamics.forces import air_drag, full_sunlight, lit_share, sunlight
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot, norm, unit

# Eccentric anomalies: enough of them to see the air at the perigee of an orbit that reaches 4,000 km.
_ANOMALIES = 2 * np.pi * (np.arange(16) + 0.5) / 16


class Averages(NamedTuple):
    """For 1 m²/kg of Cd·A/m, 1 m²/kg of Cr·A/m and 1 km/s² of thrust."""

    rates: Tensor  # of the six elements, with a column for each force
    height: Scalar  # km; where drag does its work
    swing: Scalar  # the mean of `sunlit_swing`


def _motion_per_energy(elements: Elements) -> Scalar:
    return -3 / (elements.motion * semimajor_axis(elements.motion) ** 2)


def _shadow_depth(position: Vector) -> Scalar:
    """How far behind the Earth's centre the shadow begins, at this radius."""
    return jnp.sqrt(jnp.maximum(dot(position, position) - EARTH_RADIUS**2, 1.0))


def _sunlit_energy(position: Vector, sun: Vector) -> Scalar:
    return norm(full_sunlight(sun)) * jnp.minimum(-dot(position, unit(sun)), _shadow_depth(position))


def sunlit_swing(mean: Tensor, sense: Scalar, sun: Vector) -> Scalar:
    """What sunlight on 1 m²/kg adds to the mean motion at this place, and takes away again on the way round."""
    position = mirror(to_polar(elements := Elements(*mean)).state, sense).position
    return _motion_per_energy(elements) * _sunlit_energy(position, sun)


def averaged_rates(mean: Tensor, sense: Scalar, sun: Vector) -> Averages:
    """Gauss's equations, summed around the orbit."""
    elements = Elements(*mean)
    e, perigee = jnp.sqrt(elements.ex**2 + elements.ey**2 + 1e-14), jnp.arctan2(elements.ey, elements.ex)

    def add(total: tuple[Tensor, Tensor], place: Tensor) -> tuple[tuple[Tensor, Tensor], None]:
        anomaly, sine, cosine = place
        mirrored = zonal.osculating_state(elements._replace(longitude=perigee + anomaly - e * sine))
        state, share = mirror(mirrored, sense), (1 - e * cosine) / len(_ANOMALIES)
        drag = air_drag(state, bulge(state.position, sun))
        pushes = [drag, sunlight(state.position, sun, 1.0), unit(state.velocity)]
        kicks = jnp.stack([jnp.stack([push.x, push.y * sense, push.z]) for push in pushes])

        def rates(kick: Tensor) -> Tensor:
            def after(velocity: Vector) -> Tensor:
                return jnp.stack(from_state(State(mirrored.position, velocity)))

            return jax.jvp(after, (mirrored.velocity,), (Vector(*kick),))[1]

        # Sunlight's work nearly cancels, which a few samples would miss. What is not swing is done in the shadow.
        deepening = dot(state.position, state.velocity) / _shadow_depth(state.position)
        lasting = (lit_share(state.position, sun) - 1) * norm(full_sunlight(sun)) * deepening
        others = [
            norm(drag) * (norm(state.position) - EARTH_RADIUS),
            norm(drag),
            _sunlit_energy(state.position, sun),
            lasting,
        ]
        return (total[0] + share * jax.vmap(rates, out_axes=1)(kicks), total[1] + share * jnp.stack(others)), None

    places = np.stack([_ANOMALIES, np.sin(_ANOMALIES), np.cos(_ANOMALIES)], axis=1)
    (rates, (moment, work, swing, lasting)), _ = lax.scan(add, (jnp.zeros((6, 3)), jnp.zeros(4)), places)
    rates = jnp.where(np.outer(np.eye(6)[0], np.eye(3)[1]) > 0, lasting * _motion_per_energy(elements), rates)
    return Averages(rates, moment / work, swing * _motion_per_energy(elements))
