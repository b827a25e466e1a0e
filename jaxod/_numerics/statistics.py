"""Thresholds of tests, odds, and scales."""

from functools import lru_cache

import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Tensor

_NEWTON_STEPS = 6
_LEAST_CHANCE = 1e-200  # a smaller tail would underflow on the way


def chi2_quantile(freedom: Scalar, chance: Scalar) -> Scalar:
    """The χ² that is exceeded with this probability, by Newton's method on the logarithm of the smaller tail.

    SciPy has this function too, but importing it would add a tenth to the time of a small run.
    """
    shape, upper = freedom / 2, chance < 0.5
    log_tail, log_gamma = jnp.log(jnp.minimum(chance, 1 - chance)), lax.lgamma(shape)

    def improved(_: Scalar, x: Scalar) -> Scalar:
        tail = lax.igammac(shape, x)
        tail = jnp.where(upper, tail, 1 - tail)
        slope = jnp.exp(shape * jnp.log(x) - x - log_gamma) / tail
        return x * jnp.exp(jnp.where(upper, 1.0, -1.0) * (jnp.log(tail) - log_tail) / slope)

    # Wilson and Hilferty's approximation, held between the bounds that serve far out in either tail.
    cube_root = 1 - 1 / (9 * shape) + lax.erf_inv(1 - 2 * chance) * jnp.sqrt(2 / (9 * shape))
    least = jnp.exp((jnp.log1p(-chance) + log_gamma + jnp.log(shape)) / shape)
    most = shape - jnp.log(chance) + jnp.sqrt(-2 * shape * jnp.log(chance))
    return 2 * lax.fori_loop(0, _NEWTON_STEPS, improved, jnp.clip(shape * cube_root**3, least, most))


_chi2_quantile = Batched(chi2_quantile)


def chi2_limit(freedom: ArrayLike, chance: float) -> Floats:
    """`chi2_quantile`, for an array of any shape."""
    distinct, place = np.unique(np.asarray(freedom, float), return_inverse=True)  # most values repeat
    return _limits_of(distinct.tobytes(), chance)[place.reshape(np.shape(freedom))]


@lru_cache(1024)
def _limits_of(freedom: bytes, chance: float) -> Floats:
    return np.asarray(_chi2_quantile(np.frombuffer(freedom), max(chance, _LEAST_CHANCE)))


def log_odds_of(chance: Floats | float) -> Floats:
    return np.log(chance) - np.log1p(-chance)


def rounded_scale(scale: Tensor, ratio: Floats | float = 2**0.5) -> Tensor:
    """To the nearest power of `ratio`, in a kernel or on the host.

    An estimated scale of noise is not known better than that. Rounded, it stays the same when the data change a little,
    and so leaves a fit's derivatives as they are for fixed weights.
    """
    xp, step = scale.__array_namespace__(), np.log(ratio)
    return xp.where(scale > 0, xp.exp(step * xp.round(xp.log(xp.maximum(scale, 1e-300)) / step)), scale)
