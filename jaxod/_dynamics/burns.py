"""What an impulsive burn does to mean elements: at a known time, and as noise when its time is unknown."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.equinoctial import Elements, from_state, semimajor_axis, to_polar
from jaxod._dynamics.segment import drifted
from jaxod._numerics.vector import Scalar, State, Tensor, cross, unit


def burn_response(elements: Tensor, sense: Scalar, before: Scalar) -> Tensor:
    """(6, 3): the change of these elements for 1 km/s along, across and outwards, so many seconds `before`."""
    position, velocity = to_polar(Elements(*drifted(elements, 0.0, -before, 1.0))).state
    along, pole = unit(velocity), unit(cross(position, velocity))

    def after(burn: Tensor) -> Tensor:
        change = along * burn[0] + pole * (burn[1] * sense) + cross(along, pole) * burn[2]
        return drifted(jnp.stack(from_state(State(position, velocity + change))), 0.0, before, 1.0)

    return jax.jacfwd(after)(jnp.zeros(3))


def burn_basis(elements: Tensor, drift: Tensor) -> Tensor:
    """(6, 7): a square root of the mean square of `burn_response` over a span, for a nearly circular orbit.

    `drift` is what a unit of mean motion adds to the elements over that span. The columns are the mean motion with its
    phase, the phase alone, two of shape, two of plane, and the phase that a radial burn gives.
    """
    motion, _, _, ix, iy, _ = elements
    axes, plane = np.eye(6), (1 + ix**2 + iy**2) / np.sqrt(8)
    columns = [
        3 * motion * (axes[0] + drift / 2),
        np.sqrt(0.75) * motion * drift,
        *axes[1:3],
        *(plane * axes[3:5]),
        2 * axes[5],
    ]
    return jnp.stack(columns, axis=1) / (motion * semimajor_axis(motion))


def burn_scales(along: Scalar, sideways: Scalar) -> Tensor:
    """The factors on those columns, for a burn of about so many km/s along the velocity and in each other direction."""
    shape = jnp.sqrt(2 * along**2 + sideways**2 / 2)
    return jnp.stack([along, along, shape, shape, sideways, sideways, sideways], axis=-1)


def burn_covariance(elements: Tensor, drift: Tensor, along: Scalar, sideways: Scalar) -> Tensor:
    """(6, 6): of the elements at the end of a span, from such a burn at any moment of it."""
    columns = burn_basis(elements, drift) * burn_scales(along, sideways)
    return columns @ columns.T
