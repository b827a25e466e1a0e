"""The change of the biases that best explains the residuals, and its uncertainty."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from jaxod._estimation.bias_response import Response
from jaxod._numerics.ragged import Flags, Floats
from jaxod._numerics.vector import Scalar

_HALF_WEIGHT = 20.0  # the χ² at which a track counts for half; a wild one counts for nearly nothing
_MOST_STEPS = 200
_SETTLED = 1e-3  # standard deviations


class BiasFit(NamedTuple):
    """Both are zero for what was held fixed."""

    change: Floats
    covariance: Floats

    @property
    def sigma(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def fit_biases(response: Response, free: Flags, spread: Floats) -> BiasFit:
    """Minimise a robust loss over the `free` unknowns, whose changes have a Gaussian prior of this `spread`."""
    slopes = response.slopes * (spread * free)
    # In standard deviations along its own axes the loss is nearly round, and a few steps suffice.
    axes = _axes(slopes, _weights(response.residuals))
    change = axes @ np.asarray(_minimise(response.residuals, slopes @ axes, axes))

    residuals = response.residuals + slopes @ change
    weights = _weights(residuals)
    formal = (axes := _axes(slopes, weights)) @ axes.T
    # The tracks of one object share its errors of motion, so the scatter between objects is a second measure.
    pulls = np.zeros((response.owner.max(initial=0) + 1, len(change)))
    np.add.at(pulls, response.owner, np.einsum("r,ri,rik->rk", weights, residuals, slopes))
    scatter = np.sum((pulls @ formal) ** 2, axis=0)
    scale = spread * free * np.sqrt(np.maximum(scatter / np.diag(formal), 1.0))
    return BiasFit(change * spread * free, formal * np.outer(scale, scale))


def _weights(residuals: Floats) -> Floats:
    return 1 / (1 + np.sum(residuals**2, axis=1) / _HALF_WEIGHT)


def _axes(slopes: Floats, weights: Floats) -> Floats:
    """A square root of the covariance, given a prior of one."""
    rows = (slopes * np.sqrt(weights)[:, None, None]).reshape(-1, slopes.shape[-1])
    information, directions = np.linalg.eigh(rows.T @ rows)
    return directions / np.sqrt(np.maximum(information, 0) + 1)


@jax.jit
def _minimise(residuals: Array, slopes: Array, axes: Array) -> Array:
    def loss(x: Array) -> Scalar:
        chi2 = jnp.sum((residuals + slopes @ x) ** 2, axis=1)
        return (_HALF_WEIGHT * jnp.log1p(chi2 / _HALF_WEIGHT).sum() + jnp.sum((axes @ x) ** 2)) / 2

    optimiser = optax.lbfgs()

    def step(carry: tuple[Array, optax.OptState]) -> tuple[optax.Params, optax.OptState]:
        x, state = carry
        value, gradient = optax.value_and_grad_from_state(loss)(x, state=state)
        update, state = optimiser.update(gradient, state, x, value=value, grad=gradient, value_fn=loss)
        return optax.apply_updates(x, update), state

    def unfinished(carry: tuple[Array, optax.OptState]) -> Scalar:
        count, gradient = optax.tree.get(carry[1], "count"), optax.tree.get(carry[1], "grad")
        return (count == 0) | ((count < _MOST_STEPS) & (jnp.linalg.norm(gradient) > _SETTLED))

    start = jnp.zeros(len(axes))
    return lax.while_loop(unfinished, step, (start, optimiser.init(start)))[0]
