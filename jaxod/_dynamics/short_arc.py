"""Motion over the minutes of one pass, where gravity to J2 is good to a few metres."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxod._dynamics.constants import EARTH_RADIUS, J2, MU
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot

LONGEST_STEP = 60.0  # s; Runge-Kutta then errs by centimetres
OMITTED_ACCELERATION = 1e-7  # km/s²; about what the rest of gravity adds in low orbit


def gravity(position: Vector, oblateness: Scalar = 1.0) -> Vector:
    """The acceleration of gravity to J2, km/s²."""
    nearness = 1 / dot(position, position)
    bulge = 1.5 * J2 * oblateness * EARTH_RADIUS**2 * nearness
    inward = 1 + bulge * (1 - 5 * position.z**2 * nearness)
    pull = Vector(position.x * inward, position.y * inward, position.z * (inward + 2 * bulge))
    return pull * (-MU * nearness * jnp.sqrt(nearness))


def coast(state: State, seconds: Scalar, steps: Scalar, oblateness: Scalar = 1.0) -> State:
    """The state after `seconds`, by Nyström's fourth-order method. `jax.grad` needs `steps` to be a Python integer."""
    h = seconds / steps

    def step(_: Scalar, state: State) -> State:
        position, velocity = state
        start = gravity(position, oblateness)
        middle = gravity(position + velocity * (h / 2) + start * (h * h / 8), oblateness)
        end = gravity(position + velocity * h + middle * (h * h / 2), oblateness)
        return State(
            position + velocity * h + (start + middle * 2) * (h * h / 6),
            velocity + (start + middle * 4 + end) * (h / 6),
        )

    return lax.fori_loop(0, steps, step, jax.tree.map(jnp.asarray, state))


def coasted_state(state: Tensor, seconds: Scalar, steps: Scalar, oblateness: Scalar) -> Tensor:
    """`coast`, on a state of six numbers."""
    return jnp.stack(coast(State.of(state), seconds, steps, oblateness).components)


@jax.custom_jvp
def reversibly_coasted(state_and_seconds: Tensor, steps: Scalar, oblateness: Scalar) -> Tensor:
    """`coasted_state` for `jax.grad`, which cannot follow a loop whose length varies and so gets the whole Jacobian."""
    return coasted_state(state_and_seconds[:6], state_and_seconds[6], steps, oblateness)


@reversibly_coasted.defjvp
def _reversibly_coasted_jvp(
    primals: tuple[Tensor, Scalar, Scalar], tangents: tuple[Tensor, ...]
) -> tuple[Tensor, Tensor]:
    state, jacobian = with_jacobian(lambda start: reversibly_coasted.fun(start, *primals[1:]), primals[0])
    return state, jacobian @ tangents[0]
