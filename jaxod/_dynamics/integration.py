"""Numerical motion under gravity in full and the declared forces, on a state of six numbers."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics import egm96
from jaxod._dynamics.constants import EARTH_RADIUS, MU, REENTRY_RADIUS
from jaxod._dynamics.density import HEIGHTS
from jaxod._dynamics.forces import Forces, accelerations
from jaxod._dynamics.gravity import Sky, gravitation
from jaxod._dynamics.short_arc import gravity
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot, norm

STEPS_AT_ONCE = 32
DENSITY_TIMES = np.linspace(0.0, 1.0, 5)  # shares of a span of steps
_NODES = 8  # enough for the fifteen radians through which a harmonic of degree 20 turns in a step
_ROUGH_PASSES, _FINE_PASSES = 4, 4  # each gains a factor of about a hundred
_CLEARLY_ECCENTRIC = 0.01  # below this, oblateness moves the osculating perigee about; and a step hardly dips

# The acceleration of a state, so many seconds into a step.
Acceleration = Callable[[State, Scalar], Vector]


def collocation_step(state: Tensor, seconds: Scalar, acceleration: Acceleration) -> Tensor:
    """Collocation at Gauss's nodes, of order 16.

    Gravity to J2 fixes the path to metres, and all else is so small that it needs no better one. So the costly forces
    are found only once at each node, and the iterations repeat only the cheap one.
    """
    nodes = (np.polynomial.legendre.leggauss(_NODES)[0] + 1) / 2
    basis = [np.polynomial.Polynomial(column) for column in np.linalg.inv(np.vander(nodes, increasing=True)).T]
    # What the accelerations at the nodes add to the velocity and the position, at each node and at the end.
    once, twice = (np.array([each.integ(times)(np.r_[nodes, 1.0]) for each in basis]).T for times in (1, 2))
    position, velocity = state[:3], state[3:]
    coasted = position + nodes[:, None] * seconds * velocity

    def places(at_nodes: Tensor) -> Tensor:
        return coasted + seconds**2 * (twice[:-1] @ at_nodes)

    def oblate(places: Tensor) -> Tensor:
        return jnp.stack(list(gravity(Vector(*places.T))), axis=1)

    def iterated(at_nodes: Tensor, rest: Tensor, passes: int) -> Tensor:
        return lax.fori_loop(0, passes, lambda _, at_nodes: oblate(places(at_nodes)) + rest, at_nodes)

    def at_node(place: Tensor, motion: Tensor, node: Scalar) -> Tensor:
        return jnp.stack(list(acceleration(State(Vector(*place), Vector(*motion)), node * seconds)))

    at_start = jnp.stack(list(gravity(Vector(*position))))
    at_nodes = iterated(
        oblate(coasted + (nodes[:, None] * seconds) ** 2 / 2 * at_start), jnp.zeros((_NODES, 3)), _ROUGH_PASSES - 1
    )
    path = places(at_nodes)
    at_nodes = jax.vmap(at_node)(path, velocity + seconds * (once[:-1] @ at_nodes), nodes)
    at_nodes = iterated(at_nodes, at_nodes - oblate(path), _FINE_PASSES)
    return jnp.concatenate(
        [
            position + seconds * velocity + seconds**2 * (twice[-1] @ at_nodes),
            velocity + seconds * (once[-1] @ at_nodes),
        ]
    )


def dormand_prince_step(state: Tensor, seconds: Scalar, acceleration: Acceleration) -> Tensor:
    """Dormand and Prince's eighth-order Runge-Kutta method."""
    from scipy.integrate import DOP853  # slow to import, and needed only to compile

    # The queue holds the state of each stage to come, then the result. A stage adds its share to all of them.
    shares = np.vstack([DOP853.A, DOP853.B]).T
    shares = np.array([np.roll(row, -number - 1) for number, row in enumerate(shares)])

    def stage(queue: Tensor, constants: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
        fraction, share = constants
        now = State.of(queue[0])
        change = jnp.stack([*now.velocity, *acceleration(now, fraction * seconds)]) * seconds
        return jnp.concatenate([queue[1:], queue[:1]]) + share[:, None] * change, None

    return lax.scan(stage, jnp.broadcast_to(state, (shares.shape[1], 6)), (DOP853.C, shares))[0][0]


class Integrator(NamedTuple):
    """A method and the physics that it integrates."""

    step: Callable[[Tensor, Scalar, Acceleration], Tensor]
    turn: float  # its longest step, in rad at perigee; it then errs by metres a day at most
    degree: int  # of the geopotential
    bulge: bool  # of the atmosphere


INTEGRATOR = Integrator(collocation_step, 0.7, egm96.DEGREE, True)
# Orbits in a store of version 1 were fitted with this one, and only it carries them on as they were meant.
INTEGRATOR_OF_VERSION_1 = Integrator(dormand_prince_step, 0.27, 12, False)


class Coefficients(NamedTuple):
    constant: Tensor  # of each force
    varying: Tensor  # its Gauss-Markov part at the epoch, which fades from there
    epoch: Scalar


def integrate(
    state: Tensor,
    steps: Scalar,
    coefficients: Coefficients,
    sky: Sky,
    log_density: Tensor,
    *,
    forces: Forces,
    integrator: Integrator,
) -> Tensor:
    """The states after the first `steps` of `STEPS_AT_ONCE` equal steps over the span of `sky`, the last one first.

    `log_density` is the density correction at `DENSITY_TIMES` and `HEIGHTS`. A state is NaN once it has re-entered.
    """
    seconds = sky.span / STEPS_AT_ONCE

    def step(number: Scalar, states: Tensor) -> Tensor:
        start, middle = number * seconds, (number + 0.5) * seconds
        height = jnp.linalg.norm(states[0, :3]) - EARTH_RADIUS
        density = jnp.exp(_interpolated(HEIGHTS, _interpolated(DENSITY_TIMES, log_density, sky.share(middle)), height))

        def acceleration(state: State, since: Scalar) -> Vector:
            total = gravitation(state.position, start + since, sky, integrator.degree)
            pushes = accelerations(forces, state, start + since, sky, bulge=integrator.bulge)
            for k, (force, push) in enumerate(zip(forces, pushes, strict=True)):
                fading = jnp.exp(-jnp.abs(sky.start + middle - coefficients.epoch) / (force.correlation_time or np.inf))
                coefficient = coefficients.constant[k] + coefficients.varying[k] * fading
                total += push * (coefficient * density if force.atmospheric else coefficient)
            return total

        state = integrator.step(states[0], seconds, acceleration)
        state = jnp.where(_lowest(states[0], state, seconds) > REENTRY_RADIUS, state, jnp.nan)
        return jnp.concatenate([state[None], states[:-1]])

    return lax.fori_loop(0, steps, step, jnp.broadcast_to(state, (STEPS_AT_ONCE, 6)))


def _lowest(start: Tensor, end: Tensor, seconds: Scalar) -> Scalar:
    """The radius at the end of a step, or that of a perigee which the step has passed."""
    (position, velocity), climb = State.of(end), jnp.sum(end[:3] * end[3:])
    radius, latus = norm(position), dot(position, position) * dot(velocity, velocity) / MU - climb**2 / MU
    e = jnp.sqrt((latus / radius - 1) ** 2 + latus * (climb / radius) ** 2 / MU)
    passed = (jnp.sum(start[:3] * start[3:]) * seconds < 0) & (climb * seconds > 0) & (e > _CLEARLY_ECCENTRIC)
    return jnp.where(passed, latus / (1 + e), radius)


def _interpolated(knots: np.ndarray, values: Tensor, place: Scalar) -> Tensor:
    """Linear between the knots and level beyond them, with no look-up by index."""
    return values[0] + jnp.clip((place - knots[:-1]) / np.diff(knots), 0.0, 1.0) @ (values[1:] - values[:-1])
