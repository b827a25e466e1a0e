"""The Gauss-Newton method, for a batch of problems on the host and for one problem inside a JAX function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._numerics.batch import Batched
from jaxod._numerics.lanewise import lanewise
from jaxod._numerics.linear import invert
from jaxod._numerics.ragged import put
from jaxod._numerics.vector import Scalar, Tensor


class Solution(NamedTuple):
    """The minimum of a problem, or of each of a batch."""

    parameters: Tensor
    covariance: Tensor
    chi2: Scalar
    log_information: Scalar  # the logarithm of the normal matrix's determinant
    converged: Scalar


class Limits(NamedTuple):
    """When to stop."""

    settled: Scalar = 0.5  # a problem has converged once a step lowers its χ² by less than this,
    settled_share: Scalar = 1e-3  # plus this share of that χ²
    hopeless: Scalar = np.inf  # it is given up when, after its first step, its χ² promises to stay above this
    iterations: Scalar = 12


def with_jacobian(function: Callable[[Tensor], Tensor], parameters: Tensor) -> tuple[Tensor, Tensor]:
    """A function's value and its Jacobian, from one evaluation."""
    jacobian, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(parameters)
    return value, jacobian


def gauss_newton_step(parameters: Tensor, normal: Tensor, done: Scalar, limits: Limits) -> tuple[Solution, Scalar]:
    """The solution after one more step than are `done`, from the whitened [J r]ᵀ[J r]; and whether to go on."""
    covariance, log_information = invert(normal[:-1, :-1])
    step = covariance @ normal[:-1, -1]
    fall = jnp.sum(step * normal[:-1, -1])
    chi2 = jnp.maximum(normal[-1, -1] - fall, 0.0)
    sound = jnp.isfinite(chi2)
    converged = sound & (fall < limits.settled + limits.settled_share * chi2)
    going = sound & ~converged & ((chi2 < limits.hopeless) | (done == 0)) & (done + 1 < limits.iterations)
    return Solution(parameters + step, covariance, jnp.where(sound, chi2, jnp.inf), log_information, converged), going


_step_of_each, _step_of_one = Batched(gauss_newton_step), lanewise(gauss_newton_step)


class _Iterate(NamedTuple):
    solution: Solution
    going: Scalar
    done: Scalar
    terms: Tensor


def minimise(
    normal_equations: Callable[[Any, Tensor], Tensor], start: Tensor, limits: Limits, terms: int = 0
) -> tuple[Solution, Tensor]:
    """Iterate from `start`. A problem costs nothing once it has finished.

    On the host, `start` has a row of parameters for each problem, and `normal_equations` gives [J r]ᵀ[J r] of some of
    them from their numbers and their parameters.

    With `terms`, it is one problem in pure JAX. `normal_equations` is then told whether it is still needed, and gives
    that matrix in so many terms; the last of those are returned too.
    """
    *batch, size = start.shape
    unknown, never = np.full(batch, np.inf), np.zeros(batch, bool)
    first = Solution(start + 0.0, np.zeros((*batch, size, size)), unknown, unknown.copy(), never)

    def improve_batch(now: _Iterate) -> _Iterate:
        active = np.flatnonzero(now.going)
        parameters = now.solution.parameters[active]
        own = Limits(*(limit[active] if np.ndim(limit) else limit for limit in limits))
        put(now[:2], active, _step_of_each(parameters, normal_equations(active, parameters), now.done, own))
        return now._replace(done=now.done + 1)

    def improve_one(now: _Iterate) -> _Iterate:
        normals = normal_equations(now.going, now.solution.parameters)
        solution, going = _step_of_one(now.going, now.solution.parameters, normals.sum(axis=0), now.done, limits)
        return _Iterate(solution, going, now.done + 1, normals)

    loop, improve = (lax.while_loop, improve_one) if terms else (_while_loop, improve_batch)
    last = loop(lambda now: now.going.any(), improve, _Iterate(first, ~never, 0, np.zeros((terms, size + 1, size + 1))))
    return last.solution, last.terms


def _while_loop(going: Callable[[_Iterate], Any], improve: Callable[[_Iterate], _Iterate], now: _Iterate) -> _Iterate:
    while going(now):
        now = improve(now)
    return now
