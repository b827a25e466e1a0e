"""Small linear systems, written out. LAPACK calls do not vectorise over a batch, and can deadlock inside one."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxod._numerics.vector import Scalar, Tensor


def solve(matrix: Sequence[Sequence[Scalar]] | Array, right: Sequence[Scalar] | Array) -> list[Scalar]:
    """Gaussian elimination with partial pivoting, on scalars. A singular system gives values that are not finite."""
    size = len(right)
    rows = [[matrix[i][j] for j in range(size)] + [right[i]] for i in range(size)]
    pivots = []
    while rows:
        pivot, *rows = rows
        for i, row in enumerate(rows):
            larger = abs(row[0]) > abs(pivot[0])
            pairs = list(zip(row, pivot, strict=True))
            pivot, rows[i] = [jnp.where(larger, a, b) for a, b in pairs], [jnp.where(larger, b, a) for a, b in pairs]
        inverse = 1 / pivot[0]
        pivots.append([entry * inverse for entry in pivot[1:]])
        rows = [[entry - row[0] * p for entry, p in zip(row[1:], pivots[-1], strict=True)] for row in rows]
    solution: list[Scalar] = []
    for *factors, value in reversed(pivots):
        solution.insert(0, value - sum(f * x for f, x in zip(factors, solution, strict=True)))
    return solution


def diagonal(matrices: Tensor) -> Tensor:
    """Of the last two axes, in a kernel or on the host. JAX's own gathers by index, which does not vectorise."""
    stack = matrices.__array_namespace__().stack
    return stack([matrices[..., k, k] for k in range(matrices.shape[-1])], axis=-1)


def whiten(covariance: Tensor, columns: Tensor) -> tuple[Tensor, Scalar]:
    """L⁻¹ `columns`, where L Lᵀ = `covariance`, and log det `covariance`. NaN unless it is positive definite."""
    size = len(covariance)
    rest = jnp.concatenate([covariance, columns], axis=1)
    rows, scales = [], 1.0
    for k in range(size):
        scale = 1 / jnp.sqrt(rest[0, 0])
        row = rest[0, 1:] * scale
        rest = rest[1:, 1:] - row[: size - k - 1, None] * row[None, :]
        rows.append(row[size - k - 1 :])
        scales *= scale
    return jnp.stack(rows), -2 * jnp.log(scales)


def invert(matrix: Array) -> tuple[Array, Scalar]:
    """The inverse of a positive definite matrix, and the logarithm of that matrix's determinant."""
    root, log_determinant = whiten(matrix, jnp.eye(len(matrix)))
    return root.T @ root, log_determinant
