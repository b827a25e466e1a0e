"""One least-squares problem in pure JAX, and the derivatives of its minimum by the implicit function theorem.

A problem is a sum of terms, each with a row of `data`. A term is `term(unknowns, row, shared, own)`, and gives its
[J r]ᵀ[J r]. The `constants` are the pair of `shared` and of every term's `own`; they are not differentiated.

The theorem needs the derivatives of Jᵀr, and J is a derivative already. XLA takes minutes to compile nested automatic
derivatives of an orbit, so the outer ones are central differences, taken by the loop that found the minimum.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxod._numerics.linear import whiten
from jaxod._numerics.vector import Scalar

Term = Callable[[Array, Array, Any, Any], Array]

NUDGE = 3e-3  # standard deviations; rounding and truncation then both stay near a millionth
_MOST_ITERATIONS = 40
_SETTLED = 1e-12  # the last fall in χ²; a derivative is only as good as the minimum at which it is taken


class Minimum(NamedTuple):
    """Only the first two fields have derivatives, and those are zero unless it has converged."""

    unknowns: Array
    chi2: Scalar
    axes: Array  # in rows, each one standard deviation long
    normals: Array  # of each term
    fall: Scalar

    @property
    def covariance(self) -> Array:
        return self.axes.T @ self.axes

    @property
    def converged(self) -> Scalar:
        return self.fall < _SETTLED


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def minimum(term: Term, start: Array, data: Array, steps: Array, constants: tuple[Any, Any]) -> Minimum:
    """Gauss-Newton from `start`. `steps` has a small change for each of the `data`, over which the terms are linear."""
    return _search(term, start, data, steps, constants, probing=False)[0]


@minimum.defjvp
def _minimum_jvp(term: Term, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Minimum, Minimum]:
    found, probed = _search(term, *primals, probing=True)
    size, steps = len(found.unknowns), primals[2]
    differences = (probed[0::2] - probed[1::2]) / 2  # of each term's Jᵀr and χ², for each direction
    by_axes = differences[:size].sum(axis=1) / NUDGE
    by_data = differences[size:] / steps.T[:, :, None]
    moves = -by_data[..., :-1] @ found.axes.T @ _inverse(by_axes[:, :-1] @ found.axes.T)
    slopes = moves @ found.axes, by_data[..., -1] + moves @ by_axes[:, -1]
    sound = found.converged & jnp.isfinite(moves).all()
    unknowns, chi2 = (jnp.tensordot(tangents[1].T, jnp.where(sound, slope, 0.0), 2) for slope in slopes)
    return found, jax.tree.map(jnp.zeros_like, found)._replace(unknowns=unknowns, chi2=chi2)


def _search(
    term: Term, start: Array, data: Array, steps: Array, constants: tuple[Any, Any], *, probing: bool
) -> tuple[Minimum, Array]:
    """The minimum; and if `probing`, every term's last column on either side of it, along each axis and each datum."""
    (count, width), size = data.shape, len(start)
    probes = jnp.kron(jnp.eye(size + width), jnp.array([[1.0], [-1.0]]))

    def searching(last: Minimum, iteration: Scalar) -> Scalar:
        return (last.fall >= _SETTLED) & (iteration < _MOST_ITERATIONS)  # false for NaN

    def unfinished(carry: tuple[Minimum, Scalar, Scalar, Array]) -> Scalar:
        last, iteration, number, _ = carry
        return searching(last, iteration) | (last.converged & (number < probing * len(probes)))

    def step(carry: tuple[Minimum, Scalar, Scalar, Array]) -> tuple[Minimum, Scalar, Scalar, Array]:
        last, iteration, number, probed = carry
        moving = searching(last, iteration)
        probe = jnp.where(moving, 0.0, probes[number])
        unknowns = last.unknowns + NUDGE * probe[:size] @ last.axes
        normals = jax.vmap(term, (None, 0, None, 0))(unknowns, data + probe[size:] * steps, *constants)
        normal = normals.sum(axis=0)
        axes = whiten(normal[:-1, :-1], jnp.eye(size))[0]
        pull = axes @ normal[:-1, -1]
        moved = Minimum(unknowns + pull @ axes, normal[-1, -1], axes, normals, pull @ pull)
        last = jax.tree.map(partial(jnp.where, moving), moved, last)
        return last, iteration + 1, jnp.where(moving, 0, number + 1), probed.at[number].set(normals[:, :, -1])

    unknown = jnp.full((), jnp.inf, start.dtype)
    first = Minimum(start, unknown, jnp.zeros((size, size)), jnp.zeros((count, size + 1, size + 1)), unknown)
    found, _, _, probed = lax.while_loop(unfinished, step, (first, 0, 0, jnp.zeros((len(probes), count, size + 1))))
    return found, probed


def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan without pivoting, which suits a matrix that is nearly symmetric and definite."""
    size = len(matrix)

    def eliminate(k: Scalar, rows: Array) -> Array:
        pivot = rows[k] / rows[k, k]
        return (rows - rows[:, k, None] * pivot).at[k].set(pivot)

    return lax.fori_loop(0, size, eliminate, jnp.concatenate([matrix, jnp.eye(size)], axis=1))[:, size:]
