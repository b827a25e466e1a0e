"""The Kalman filter and the fixed-interval smoother, each as one step of a scan over an object's nodes.

    state[k] = transition[k] @ state[k-1] + offset[k] + noise of covariance `process_noise[k]`
    residual[k] = design[k] @ state[k][:6] + noise of covariance `measurement_noise[k]`

The first transition is zero, so the first offset and process noise are the prior. The backward pass is the modified
Bryson-Frazier smoother, in the notation of de Jong (1989). Its adjoints r and N also score a jump in the state, or an
outlier, at every node at once (de Jong and Penzer, 1998).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._numerics.linear import diagonal, whiten
from jaxod._numerics.vector import Scalar, Tensor


class Step(NamedTuple):
    """The linear system at one node."""

    transition: Tensor
    offset: Tensor
    process_noise: Tensor
    design: Tensor
    residual: Tensor
    measurement_noise: Tensor


class Gaussian(NamedTuple):
    mean: Tensor
    covariance: Tensor


class Gains(NamedTuple):
    """What the filter applies to any residual at a node."""

    root: Tensor  # whitens the innovation
    design: Tensor  # whitened
    gain: Tensor  # for the whitened innovation


class Filtered(NamedTuple):
    """A node, given the tracks up to it."""

    state: Gaussian
    gains: Gains
    innovation: Tensor  # whitened
    log_determinant: Scalar  # of the innovation's covariance


class Adjoint(NamedTuple):
    """A change δ would raise the log likelihood by δᵀ `score` - δᵀ `information` δ / 2."""

    score: Tensor
    information: Tensor


class Smoothed(NamedTuple):
    """A node, given all the tracks."""

    mean: Tensor
    variance: Tensor
    jump: Adjoint  # r and N: of the state on its way to the node
    outlier: Adjoint  # u and D: of the node's residual
    chi2: Scalar  # of the track, against what the others predict
    log_density: Scalar  # of that prediction at the track


def predicted(before: Gaussian, transition: Tensor, offset: Tensor, process_noise: Tensor) -> Gaussian:
    return Gaussian(transition @ before.mean + offset, transition @ before.covariance @ transition.T + process_noise)


def filter_step(before: Gaussian, step: Step) -> tuple[Gaussian, Filtered]:
    """Predict to a node and update with its track. The new state is both the carry and part of the result."""
    mean, covariance = predicted(before, *step[:3])
    shared = step.design @ covariance[:6]
    root, log_determinant = whiten(shared[:, :6] @ step.design.T + step.measurement_noise, jnp.eye(6))
    gains = Gains(root, root @ step.design, (root @ shared).T)
    mean, innovation = _updated(mean, step.residual, gains)
    covariance -= gains.gain @ gains.gain.T
    after = Gaussian(mean, (covariance + covariance.T) / 2)
    return after, Filtered(after, gains, innovation, log_determinant)


def whitening_step(before: Tensor, row: tuple[Tensor, Gains, Tensor, Tensor]) -> tuple[Tensor, Tensor]:
    """The innovations of further columns of residuals, and of offsets of the first six states, under the same gains."""
    transition, gains, offset, residual = row
    return _updated(transition @ before + jnp.pad(offset, ((0, len(before) - 6), (0, 0))), residual, gains)


def _updated(mean: Tensor, residual: Tensor, gains: Gains) -> tuple[Tensor, Tensor]:
    innovation = gains.root @ residual - gains.design @ mean[:6]
    return mean + gains.gain @ innovation, innovation


def smoother_step(later: Adjoint, row: tuple[Tensor, Filtered]) -> tuple[Adjoint, Smoothed]:
    """One step backwards. `row` has a node's transition and filtered values; `later` is the later nodes' adjoint."""
    transition, ((mean, covariance), (root, design, gain), innovation, _) = row
    followed = later.information @ gain
    score, information = innovation - later.score @ gain, jnp.eye(6) + gain.T @ followed
    design = jnp.pad(design, ((0, 0), (0, len(mean) - 6)))
    passed = jnp.eye(len(mean)) - gain @ design
    jump = Adjoint(later.score + score @ design, passed.T @ later.information @ passed + design.T @ design)
    outlier = Adjoint(score @ root, root.T @ information @ root)
    whitened, log_determinant = whiten(outlier.information, outlier.score[:, None])
    chi2 = jnp.sum(whitened**2)
    variance = diagonal(covariance) - jnp.sum(covariance @ later.information * covariance, axis=1)
    smoothed = Smoothed(mean + covariance @ later.score, variance, jump, outlier, chi2, (log_determinant - chi2) / 2)
    return carried_back(jump, transition), smoothed


def carried_back(jump: Adjoint, transition: Tensor) -> Adjoint:
    """The adjoint of a jump, carried back to the node before."""
    return Adjoint(jump.score @ transition, transition.T @ jump.information @ transition)


def with_local_error(filtered: Filtered, later: Adjoint, variance: Tensor) -> Gaussian:
    """The smoothed state of a node, after six errors of the first six states that belong to that node alone.

    Those errors, with this `variance`, are part of the measurement noise; this recovers them.
    """
    (mean, covariance), (_, design, gain), innovation, _ = filtered
    seen = design * variance
    shared = -gain @ seen
    joint = jnp.block([[np.eye(6) * variance - seen.T @ seen, shared.T], [shared, covariance]])
    by_state = joint[:, 6:]
    mean = jnp.concatenate([innovation @ seen, mean])
    return Gaussian(mean + by_state @ later.score, joint - by_state @ later.information @ by_state.T)
