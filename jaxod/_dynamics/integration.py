"""One step of motion under the fuller forces, on a state of six numbers."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics.forces import Craft, Sky, acceleration, acceleration_to_degree_12
from jaxod._dynamics.short_arc import gravity
from jaxod._numerics.vector import Scalar, State, Tensor, Vector

# The longest steps, in rad at perigee. Each integrator then errs by metres a day at most.
TURN_PER_STEP, TURN_PER_STEP_TO_DEGREE_12 = 0.7, 0.27
_NODES = 8  # enough for the fifteen radians through which a harmonic of degree 20 turns in a step
_ROUGH_PASSES, _FINE_PASSES = 4, 4  # each gains a factor of about a hundred


def _collocation() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's nodes in a unit step, and what accelerations there add to velocity and position at each and at 1."""
    nodes = (np.polynomial.legendre.leggauss(_NODES)[0] + 1) / 2
    basis = [np.polynomial.Polynomial(column) for column in np.linalg.inv(np.vander(nodes, increasing=True)).T]
    once, twice = (np.array([each.integ(times)(np.r_[nodes, 1.0]) for each in basis]).T for times in (1, 2))
    return nodes, once, twice


def advance(state: Tensor, seconds: Scalar, craft: Craft, sky: Sky) -> Tensor:
    """Collocation at Gauss's nodes, of order 16.

    Gravity to J2 fixes the path to metres, and all else is so small that it needs no better one. So the costly forces
    are found only once at each node, and the iterations repeat only the cheap one.
    """
    nodes, once, twice = _collocation()
    position, velocity = state[:3], state[3:]
    coasted = position + nodes[:, None] * seconds * velocity

    def places(pulls: Tensor) -> Tensor:
        return coasted + seconds**2 * (twice[:-1] @ pulls)

    def oblate(places: Tensor) -> Tensor:
        return jnp.stack(list(gravity(Vector(*places.T))), axis=1)

    def iterated(pulls: Tensor, rest: Tensor, passes: int) -> Tensor:
        return lax.fori_loop(0, passes, lambda _, pulls: oblate(places(pulls)) + rest, pulls)

    def at_node(node: tuple[Tensor, Tensor, Scalar]) -> Tensor:
        return jnp.stack(list(acceleration(State(Vector(*node[0]), Vector(*node[1])), node[2] * seconds, craft, sky)))

    pull = jnp.stack(list(gravity(Vector(*position))))
    pulls = iterated(
        oblate(coasted + (nodes[:, None] * seconds) ** 2 / 2 * pull), jnp.zeros((_NODES, 3)), _ROUGH_PASSES - 1
    )
    path = places(pulls)
    pulls = lax.map(at_node, (path, velocity + seconds * (once[:-1] @ pulls), nodes))
    pulls = iterated(pulls, pulls - oblate(path), _FINE_PASSES)
    return jnp.concatenate(
        [position + seconds * velocity + seconds**2 * (twice[-1] @ pulls), velocity + seconds * (once[-1] @ pulls)]
    )


def advance_to_degree_12(state: Tensor, seconds: Scalar, craft: Craft, sky: Sky) -> Tensor:
    """Dormand and Prince's eighth-order method, with which the orbits that have these forces were fitted."""
    from scipy.integrate import DOP853  # slow to import, and needed only to compile

    # The queue holds the state of each stage to come, then the result. A stage adds its share to all of them.
    shares = np.vstack([DOP853.A, DOP853.B]).T
    shares = np.array([np.roll(row, -number - 1) for number, row in enumerate(shares)])

    def stage(queue: Tensor, constants: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
        fraction, share = constants
        now = State.of(queue[0])
        change = jnp.stack([*now.velocity, *acceleration_to_degree_12(now, fraction * seconds, craft, sky)]) * seconds
        return jnp.concatenate([queue[1:], queue[:1]]) + share[:, None] * change, None

    return lax.scan(stage, jnp.broadcast_to(state, (shares.shape[1], 6)), (DOP853.C, shares))[0][0]
