"""One least-squares problem in pure JAX, and the derivatives of its minimum by the implicit function theorem.

A problem is a sum of terms, each a function of `(unknowns, row, shared, own)` for one row of the data. The `constants`
are the pair of `shared` and of every term's `own`; they are not differentiated.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxod._numerics.lanewise import lanewise
from jaxod._numerics.least_squares import Limits, minimise, with_jacobian
from jaxod._numerics.vector import Scalar

Term = Callable[[Array, Array, Any, Any], Array]

# A derivative is only as good as the minimum at which it is taken.
_LIMITS = Limits(settled=1e-12, settled_share=0.0, iterations=40)


class Terms(NamedTuple):
    """Both functions are `lanewise`."""

    normal: Callable[..., Array]  # a term's [J r]ᵀ[J r]
    slopes: Callable[..., tuple[Array, Array]]  # of its last column, by the unknowns and by the row

    @classmethod
    def of_normal(cls, normal: Term) -> "Terms":
        """For terms whose weights may depend on the unknowns."""
        return cls(lanewise(normal), lanewise(jax.jacfwd(lambda *arguments: normal(*arguments)[:, -1], (0, 1))))

    @classmethod
    def of_residuals(cls, residuals: Term) -> "Terms":
        """For whitened residuals. Jᵀr is then a gradient, whose slopes by a long row cost no more than by a short."""

        def normal(unknowns: Array, *rest: Any) -> Array:
            values, jacobian = with_jacobian(lambda x: residuals(x, *rest), unknowns)
            rows = jnp.concatenate([-jacobian, values[:, None]], axis=1)
            return rows.T @ rows

        def slopes(unknowns: Array, *rest: Any) -> tuple[Array, Array]:
            gradient = jax.grad(lambda *arguments: jnp.sum(residuals(*arguments) ** 2), (0, 1))
            second, first = jax.jacfwd(lambda x: (gradient(x, *rest),) * 2, has_aux=True)(unknowns)
            by_unknowns, by_row = (jnp.concatenate([-b.T / 2, a[None]]) for a, b in zip(first, second, strict=True))
            return by_unknowns, by_row

        return cls(lanewise(normal), lanewise(slopes))


class Minimum(NamedTuple):
    """Only the first two fields have derivatives, and those are zero unless it has converged."""

    unknowns: Array
    chi2: Scalar
    covariance: Array
    normals: Array  # of each term
    converged: Scalar


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def minimum(terms: Terms, start: Array, data: Array, constants: tuple[Any, Any]) -> Minimum:
    """Gauss-Newton from `start`."""

    def normals(needed: Scalar, unknowns: Array) -> Array:
        return _each(terms.normal, needed, unknowns, data, constants)

    found, last = minimise(normals, start, _LIMITS, len(data))
    return Minimum(found.parameters, found.chi2, found.covariance, last, found.converged)


@minimum.defjvp
def _minimum_jvp(terms: Terms, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Minimum, Minimum]:
    _, data, constants = primals
    found = minimum(terms, *primals)
    by_unknowns, by_data = _each(terms.slopes, found.converged, found.unknowns, data, constants)
    by_unknowns = by_unknowns.sum(axis=0)
    moves = -_inverse(by_unknowns[:-1]) @ by_data[:, :-1]
    slopes = moves, by_data[:, -1] + by_unknowns[-1] @ moves
    sound = found.converged & jnp.isfinite(moves).all()
    unknowns, chi2 = (jnp.einsum("t...d,td->...", jnp.where(sound, slope, 0.0), tangents[1]) for slope in slopes)
    constant = jnp.zeros_like(found.covariance), jnp.zeros_like(found.normals), np.zeros((), jax.dtypes.float0)
    return found, Minimum(unknowns, chi2, *constant)


def _each(term: Callable[..., Any], needed: Scalar, unknowns: Array, data: Array, constants: tuple[Any, Any]) -> Any:
    return jax.vmap(term, (None, None, 0, None, 0))(needed, unknowns, data, *constants)


def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan without pivoting, which suits a matrix that is nearly symmetric and definite."""
    size = len(matrix)

    def eliminate(k: Scalar, rows: Array) -> Array:
        pivot = rows[k] / rows[k, k]
        return (rows - rows[:, k, None] * pivot).at[k].set(pivot)

    return lax.fori_loop(0, size, eliminate, jnp.concatenate([matrix, jnp.eye(size)], axis=1))[:, size:]
