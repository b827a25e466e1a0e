"""Newton's method for one small system. A lane that fails only sets its own status."""

from collections.abc import Callable
from functools import reduce
from operator import and_
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxod._numerics.linear import solve
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar

MAX_ITERATIONS = 12
# Every unknown is an angle, rad. A step this short leaves an error of about its square.
_CONVERGED_STEP = 1e-6
_LONGEST_STEP = 0.1
_LARGEST_CORRECTION = 0.35

Linearised = Callable[[Array], tuple[Array, Array]]  # gives the value and the Jacobian, as `with_jacobian` does


class Iterate(NamedTuple):
    """The unknowns, Δ first. The status stays NOT_CONVERGED for as long as it is worth going on."""

    unknowns: Array
    status: Scalar


def newton_step(linearised: Linearised, unknowns: Array) -> Iterate:
    """One correction (Gronchi et al., section 7), shortened if it is far from small."""
    value, jacobian = linearised(unknowns)
    step = solve(jacobian, value)
    length = jnp.sqrt(sum(part * part for part in step))
    moved = unknowns - jnp.stack(step) * jnp.minimum(1.0, _LONGEST_STEP / length)
    small = reduce(and_, (abs(moved[k]) < _LARGEST_CORRECTION for k in range(4)))
    status = jnp.where(length < _CONVERGED_STEP, Status.OK.value, Status.NOT_CONVERGED.value)
    return Iterate(moved, jnp.where(jnp.isfinite(length) & small, status, Status.NO_SOLUTION.value))


def newton(linearised: Linearised, start: Array, iterations: Scalar = MAX_ITERATIONS) -> Iterate:
    return repeat(lambda last: newton_step(linearised, last.unknowns), start, iterations)


def repeat(step: Callable[[Iterate], Iterate], start: Array, iterations: Scalar = MAX_ITERATIONS) -> Iterate:
    """Correct `start` until it converges or fails, at most `iterations` times."""

    def unfinished(carry: tuple[Scalar, Iterate]) -> Scalar:
        return (carry[0] < iterations) & (carry[1].status == Status.NOT_CONVERGED.value)

    def advance(carry: tuple[Scalar, Iterate]) -> tuple[Scalar, Iterate]:
        return carry[0] + 1, step(carry[1])

    return lax.while_loop(unfinished, advance, (0, Iterate(start, Status.NOT_CONVERGED.value)))[1]
