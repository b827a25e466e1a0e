"""Small linear systems, written out. LAPACK calls do not vectorise over a batch, and can deadlock inside one."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._numerics.ragged import Floats, slices
from jaxod._numerics.vector import Scalar, Tensor

_IN_CACHE = 512  # matrices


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


def whiten(covariance: Tensor, columns: Tensor) -> tuple[Tensor, Scalar]:
    """L⁻¹ `columns`, where L Lᵀ = `covariance`, and log det `covariance`. NaN unless it is positive definite."""
    xp, size = covariance.__array_namespace__(), len(covariance)  # JAX in a kernel; NumPy with the batch last
    rest = xp.concatenate([covariance, columns], axis=1)
    rows, scales = [], 1.0
    for k in range(size):
        scale = 1 / xp.sqrt(rest[0, 0])
        row = rest[0, 1:] * scale
        rest = rest[1:, 1:] - row[: size - k - 1, None] * row[None, :]
        rows.append(row[size - k - 1 :])
        scales *= scale
    return xp.stack(rows), -2 * xp.log(scales)


def invert(matrix: Array) -> tuple[Array, Scalar]:
    """The inverse of a positive definite matrix, and the logarithm of that matrix's determinant."""
    root, log_determinant = whiten(matrix, jnp.eye(len(matrix)))
    return root.T @ root, log_determinant


def whiten_all(covariances: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """`whiten`, for NumPy stacks. Unlike NumPy's own Cholesky factor, it leaves a failure as NaN in its own row."""
    whitened, log_determinants = np.empty(columns.shape), np.empty(len(covariances))
    with np.errstate(all="ignore"):
        for part in slices(len(covariances), _IN_CACHE):
            lanes = (np.ascontiguousarray(stack[part].transpose(1, 2, 0)) for stack in (covariances, columns))
            some, log_determinants[part] = whiten(*lanes)
            whitened[part] = some.transpose(2, 0, 1)
    return whitened, log_determinants


def inverse_roots(covariances: Floats) -> tuple[Floats, Floats]:
    """`whiten_all`, of the identity."""
    return whiten_all(covariances, np.broadcast_to(np.eye(covariances.shape[1]), covariances.shape))
