"""One least-squares problem in pure JAX, and the derivatives of its minimum by the implicit function theorem.

A problem is a sum of terms, each with a row of `data`. A term is `term(unknowns, row, shared, own)`, and gives its
[J r]ᵀ[J r]. The `constants` are the pair of `shared` and of every term's `own`; they are not differentiated.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxod._numerics.least_squares import gauss_newton_step
from jaxod._numerics.vector import Scalar

Term = Callable[[Array, Array, Any, Any], Array]

_MOST_ITERATIONS = 40
_SETTLED = 1e-12  # the last fall in χ²; a derivative is only as good as the minimum at which it is taken


class Minimum(NamedTuple):
    unknowns: Array
    chi2: Scalar


class Descent(NamedTuple):
    """Where Gauss-Newton ended."""

    minimum: Minimum
    covariance: Array
    normals: Array  # of each term
    fall: Scalar
    iterations: Scalar

    @property
    def converged(self) -> Scalar:
        return jnp.abs(self.fall) < _SETTLED


def descend(term: Term, start: Array, data: Array, constants: tuple[Any, Any]) -> Descent:
    """Iterate from `start`. No argument may carry a derivative."""

    def step(last: Descent) -> Descent:
        normals = jax.vmap(term, (None, 0, None, 0))(last.minimum.unknowns, data, *constants)
        change, covariance, fall, _ = gauss_newton_step(normal := normals.sum(axis=0))
        minimum = Minimum(last.minimum.unknowns + change, normal[-1, -1])
        return Descent(minimum, covariance, normals, fall, last.iterations + 1)

    def unfinished(last: Descent) -> Scalar:
        return (last.fall >= _SETTLED) & (last.iterations < _MOST_ITERATIONS)  # false for NaN

    size, unknown = len(start), jnp.full((), jnp.inf, start.dtype)
    normals = jnp.zeros((len(data), size + 1, size + 1))
    return lax.while_loop(unfinished, step, Descent(Minimum(start, unknown), normals[0, 1:, 1:], normals, unknown, 0))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def follow(term: Term, minimum: Minimum, data: Array, constants: tuple[Any, Any]) -> Minimum:
    """`minimum`, at which the terms' Jᵀr add up to zero, as a differentiable function of `data`."""
    return minimum


@follow.defjvp
def _follow_jvp(term: Term, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Minimum, Minimum]:
    minimum, (_, data, constants) = follow(term, *primals), primals
    # Second derivatives are slow to compile, so one forward pass takes them all, and leaves reverse mode only matrices.
    slopes = jax.jacfwd(lambda *arguments: term(*arguments)[:, -1], argnums=(0, 1))
    by_unknowns, by_data = jax.vmap(slopes, (None, 0, None, 0))(minimum.unknowns, data, *constants)
    by_unknowns, push = by_unknowns.sum(axis=0), jnp.einsum("tij,tj->i", by_data, tangents[1])
    change = -_inverse(by_unknowns[:-1]) @ push[:-1]
    return minimum, Minimum(change, push[-1] + by_unknowns[-1] @ change)


def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan without pivoting, which suits a matrix that is nearly symmetric and definite."""
    size = len(matrix)

    def eliminate(k: Scalar, rows: Array) -> Array:
        pivot = rows[k] / rows[k, k]
        return (rows - rows[:, k, None] * pivot).at[k].set(pivot)

    return lax.fori_loop(0, size, eliminate, jnp.concatenate([matrix, jnp.eye(size)], axis=1))[:, size:]
