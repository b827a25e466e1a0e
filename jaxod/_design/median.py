"""The median error of a population, from its covariances."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammainc

from jaxod._numerics.vector import Scalar, Tensor

_HALVINGS = 16


@jax.jit
def median_of(covariances: Tensor) -> Scalar:
    """`jaxod.networks.median_error`, without its checks.

    Each squared error is taken to be a scaled χ² with its true mean and variance (Satterthwaite, 1946).
    """
    mean = jnp.trace(covariances, axis1=-2, axis2=-1).ravel()
    shape = mean**2 / (2 * jnp.sum(covariances**2, axis=(-2, -1)).ravel())

    def excess(log_square: Scalar, mean: Tensor, shape: Tensor) -> Scalar:
        return gammainc(shape, jnp.minimum(shape * jnp.exp(log_square) / mean, 40.0)).mean() - 0.5

    fixed = lax.stop_gradient((mean, shape))

    def halve(_: Scalar, bounds: Tensor) -> Tensor:
        middle = bounds.mean()
        return jnp.where((excess(middle, *fixed) > 0) == jnp.array([False, True]), middle, bounds)

    root = lax.fori_loop(0, _HALVINGS, halve, jnp.log(jnp.stack([fixed[0].min() / 3, fixed[0].max()]))).mean()
    # One step of Newton's method finishes the root, and has the derivative of the implicit function.
    return jnp.exp((root - excess(root, mean, shape) / jax.grad(excess)(root, *fixed)) / 2)
