"""Gauss-Newton over a batch of problems, each of which leaves the batch as soon as it has finished."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import invert
from jaxod._numerics.ragged import Flags, Floats, Indices, put
from jaxod._numerics.vector import Scalar, Tensor


class Solution(NamedTuple):
    """The minimum of each problem."""

    parameters: Floats
    covariance: Floats
    chi2: Floats
    log_information: Floats  # the logarithm of the normal matrix's determinant
    converged: Flags


def with_jacobian(function: Callable[[Tensor], Tensor], parameters: Tensor) -> tuple[Tensor, Tensor]:
    """A function's value and its Jacobian, from one evaluation."""
    jacobian, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(parameters)
    return value, jacobian


def gauss_newton_step(normal: Tensor) -> tuple[Tensor, Tensor, Scalar, Scalar]:
    """The step, the covariance, the fall in χ² and log det JᵀJ, from [J r]ᵀ[J r] with whitened J and r."""
    covariance, log_information = invert(normal[:-1, :-1])
    step = covariance @ normal[:-1, -1]
    return step, covariance, jnp.sum(step * normal[:-1, -1]), log_information


_step = Batched(gauss_newton_step)


def minimise(
    normal_equations: Callable[[Indices, Floats], Floats],
    start: Floats,
    *,
    settled: float = 0.5,
    hopeless: Floats | float = np.inf,
    iterations: int = 12,
) -> Solution:
    """Iterate from `start`, which has a row of parameters for each problem.

    Args:
        normal_equations: [J r]ᵀ[J r] of some of the problems, given their numbers and their parameters.
        start: the first guesses.
        settled: a problem has converged once a step lowers its χ² by less than this.
        hopeless: a problem is given up when, after its first step, its χ² promises to stay above this.
        iterations: the most steps to take.
    """
    count, size = start.shape
    unknown = np.full(count, np.inf)
    solution = Solution(start.copy(), np.zeros((count, size, size)), unknown, unknown.copy(), np.zeros(count, bool))
    active, limit = np.arange(count), np.broadcast_to(hopeless, count)
    for iteration in range(iterations):
        if not len(active):
            break
        parameters = solution.parameters[active]
        normal = normal_equations(active, parameters)
        step, covariance, fall, log_information = _step(normal)
        with np.errstate(invalid="ignore"):
            chi2 = np.maximum(normal[:, -1, -1] - fall, 0)
        sound = np.isfinite(chi2)
        converged = sound & (fall < settled + 1e-3 * chi2)
        chi2 = np.where(sound, chi2, np.inf)
        put(solution, active, Solution(parameters + step, covariance, chi2, log_information, converged))
        active = active[sound & ~converged & ((chi2 < limit[active]) | (iteration == 0))]
    return solution
