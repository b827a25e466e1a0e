"""Kalman's filter and de Jong's smoother, over many linear chains of unequal length at once.

    state[k] = transition[k] @ state[k-1] + forcing[k] + noise of covariance `process[k]`
    residual[k] = design[k] @ state[k][:6] + noise of covariance `scatter[k]`

A chain's first transition is zero, so its first forcing and process are the prior.
"""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.linear import inverse_roots, whiten_all
from jaxod._numerics.ragged import Floats, Indices, Runs


class System(NamedTuple):
    """A row for each node. `forcing` and `residual` have a column for each problem that shares the rest."""

    transition: Floats
    forcing: Floats
    process: Floats
    design: Floats
    residual: Floats
    scatter: Floats


class Filtered(NamedTuple):
    """Each node given the tracks up to it. The innovation, design and gain are whitened by `root`."""

    state: Floats
    covariance: Floats
    innovation: Floats
    design: Floats
    gain: Floats
    root: Floats
    log_determinant: Floats


class Smoothed(NamedTuple):
    """Each node given all its chain's tracks, for the first column.

    A jump δ in the state on the way to a node would raise the log likelihood by δᵀ `pull` - δᵀ `stiffness` δ / 2.
    `track_pull` and `track_stiffness` say the same of a change in the node's residual.
    """

    state: Floats
    variance: Floats
    pull: Floats
    stiffness: Floats
    track_pull: Floats
    track_stiffness: Floats


def _steps(runs: Runs) -> list[Indices]:
    """The rows of every chain's first node, then of the second nodes, and so on. Longer chains come first."""
    order = np.argsort(-runs.sizes, kind="stable")
    counts = np.cumsum(np.bincount(runs.sizes)[::-1])[::-1][1:]
    return [runs.starts[order[:count]] + k for k, count in enumerate(counts)]


def run_filter(runs: Runs, system: System, *, keep_states: bool = True) -> Filtered:
    count, size, columns = system.forcing.shape
    shapes = (size, columns if keep_states else 1), (size, size), (6, columns), (6, 6), (size, 6), (6, 6), ()
    result = Filtered(*(np.empty((count, *shape)) for shape in shapes))
    state, covariance = np.zeros((len(runs), size, columns)), np.zeros((len(runs), size, size))
    for rows in _steps(runs):
        transition, forcing, process, design, residual, scatter = (part[rows] for part in system)
        state = transition @ state[: len(rows)] + forcing
        covariance = transition @ covariance[: len(rows)] @ _turned(transition) + process
        shared = design @ covariance[:, :6]
        root, log_determinant = inverse_roots(shared[:, :, :6] @ _turned(design) + scatter)
        innovation, gain = root @ (residual - design @ state[:, :6]), _turned(shared := root @ shared)
        state += gain @ innovation
        covariance -= gain @ shared
        covariance = (covariance + covariance.mT) / 2
        kept = state if keep_states else state[:, :, :1]
        values = kept, covariance, innovation, root @ design, gain, root, log_determinant
        for whole, value in zip(result, values, strict=True):
            whole[rows] = value
    return result


def run_smoother(runs: Runs, system: System, filtered: Filtered) -> Smoothed:
    count, size, _ = system.forcing.shape
    result = Smoothed(*(np.empty((count, *shape)) for shape in ((size,), (size,), (size,), (size, size), (6,), (6, 6))))
    pulls, stiffnesses = np.zeros((len(runs), size, 1)), np.zeros((len(runs), size, size))
    for rows in reversed(_steps(runs)):
        pull, stiffness = pulls[: len(rows)], stiffnesses[: len(rows)]
        state, covariance, innovation, design, gain, root, _ = (part[rows] for part in filtered)
        state = state[:, :, :1] + covariance @ pull
        variance = np.einsum("nii->ni", covariance) - np.einsum("nij,nij->ni", covariance @ stiffness, covariance)
        followed = _turned(gain)
        own_pull, own_stiffness = innovation[:, :, :1] - followed @ pull, np.eye(6) + followed @ stiffness @ gain
        passed, heard, unwhitening = np.tile(np.eye(size), (len(rows), 1, 1)), _turned(design), _turned(root)
        passed[:, :, :6] -= gain @ design
        stiffness = _turned(passed) @ stiffness @ passed
        stiffness[:, :6, :6] += heard @ design
        pull[:, :6] += heard @ own_pull
        own_pull, own_stiffness = unwhitening @ own_pull, unwhitening @ own_stiffness @ root
        values = state[:, :, 0], variance, pull[:, :, 0], stiffness, own_pull[:, :, 0], own_stiffness
        for whole, value in zip(result, values, strict=True):
            whole[rows] = value
        transition = system.transition[rows]
        pulls[: len(rows)] = (back := _turned(transition)) @ pull
        stiffnesses[: len(rows)] = back @ stiffness @ transition
    return result


def _turned(matrices: Floats) -> Floats:
    """Transposed in memory too, since NumPy multiplies small matrices far faster then."""
    return np.ascontiguousarray(matrices.mT)


def worth_of_noise(pull: Floats, stiffness: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """If noise `columns @ (unit normals)` were added: the log of the Bayes factor, and the likeliest jump."""
    root, log_determinant = inverse_roots(np.eye(columns.shape[2]) + _turned(columns) @ stiffness @ columns)
    whitened = np.einsum("nij,nj->ni", root, np.einsum("ni,nij->nj", pull, columns))
    jump = np.einsum("nij,nj->ni", columns, np.einsum("ni,nij->nj", whitened, root))
    return np.nan_to_num((np.sum(whitened**2, axis=1) - log_determinant) / 2, nan=-np.inf), jump


def worth_of_sizes(pull: Floats, stiffness: Floats, columns: Floats, sizes: Floats) -> Floats:
    """The first of those, for each of several `sizes`. These have the shape (nodes, choices, columns)."""
    count, choices, width = sizes.shape
    normal = (_turned(columns) @ stiffness @ columns)[:, None] * sizes[:, :, None] * sizes[:, :, :, None]
    seen = np.einsum("ni,nij->nj", pull, columns)[:, None] * sizes
    whitened, log_determinant = whiten_all(normal.reshape(-1, width, width) + np.eye(width), seen.reshape(-1, width, 1))
    worth = (np.sum(whitened[:, :, 0] ** 2, axis=1) - log_determinant) / 2
    return np.where(np.isnan(worth), -np.inf, worth).reshape(count, choices)


def left_out(smoothed: Smoothed) -> tuple[Floats, Floats]:
    """The χ² of each track against what the others predict, and the log of its density there."""
    whitened, log_determinant = whiten_all(smoothed.track_stiffness, smoothed.track_pull[:, :, None])
    chi2 = np.sum(whitened[:, :, 0] ** 2, axis=1)
    return chi2, (log_determinant - chi2) / 2
