"""Derivatives of a solution, by the implicit function theorem, whatever iterations found it.

A solver runs on `lax.stop_gradient` of its inputs, passes the inputs through `shield`, calls `implicit_root`, computes
its outputs, and passes those through `shield` too. For least squares, the residual is the gradient of the cost.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxod._numerics.linear import solve
from jaxod._numerics.vector import Scalar

Tree = TypeVar("Tree")
Residual = Callable[[Array, Any], Array]


def shield(solved: Scalar, values: Tree) -> Tree:
    """The same values. Unless `solved`, every derivative through them is zero, even one that was NaN."""
    return jax.tree.map(lambda value: jnp.where(solved, value, lax.stop_gradient(value)), values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit_root(residual: Residual, root: Array, parameters: Any) -> Array:
    """`root`, which must satisfy `residual(root, parameters) = 0`, as a differentiable function of `parameters`.

    `residual` must take every traced value through its arguments, and none from an enclosing scope.
    """
    return root


@implicit_root.defjvp
def _implicit_root_jvp(residual: Residual, primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> Any:
    root, parameters = implicit_root(residual, *primals), primals[1]
    _, change = jax.jvp(partial(residual, root), (parameters,), (tangents[1],))
    return root, -jnp.stack(solve(jax.jacfwd(residual)(root, parameters), change))
