"""The priors of the forces' coefficients, which follow the solution by iteratively reweighted least squares."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.forces import Forces
from jaxod._estimation.model import selectors
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._numerics.statistics import rounded_scale
from jaxod._numerics.vector import Scalar, Tensor

_FREEDOM = 3  # of Student's t
# As multiples of a prior's scale: the widest that its tails go; and its width where thrust must do the explaining,
# because the tracks ask for the wrong sign, or may do it.
_WIDEST, _FIRM, _BESIDE_THRUST = 33.0, 1 / 15, 0.4


class Priors(NamedTuple):
    """The prior of each force's coefficient."""

    mean: Tensor
    sigma: Tensor  # of the Gaussian that stands for the prior
    load: Tensor  # about how large the coefficient is, which sets the process noise


def _options(forces: Forces, name: str) -> np.ndarray:
    return np.array([bool(getattr(force, name)) for force in forces])


def _constant_share(forces: Forces) -> Floats:
    """0 where a coefficient is a Gauss-Markov process and nothing else."""
    return np.array([float(force.correlation_time is None or force.variation is not None) for force in forces])


def _ratios(forces: Forces) -> Floats:
    """(forces, forces): each one's `share_of` the others."""
    names = np.array([force.name for force in forces])
    return np.array([(names == name) * ratio for name, ratio in (force.share_of or ("", 0.0) for force in forces)])


def first_priors(nominal: Floats, guess: Floats, forces: Forces) -> Priors:
    """For rows of nominal means and scales, and of rough coefficients. Heavy tails start wide."""
    mean, scale = nominal[:, 0], nominal[:, 1]
    guess = np.maximum(np.abs(guess) + np.abs(guess) @ _ratios(forces).T, np.abs(mean)) * (scale > 0)
    heavy, declared = _options(forces, "heavy_tails"), np.array([force.sigma for force in forces])
    sigma = np.where(heavy, np.clip(2 * guess, 3 * scale, _WIDEST * np.maximum(scale, declared)), scale)
    return Priors(mean, sigma * _constant_share(forces), np.where(heavy & (scale > 0), guess, np.hypot(mean, scale)))


def log_tails(nominal: Floats, priors: Priors, forces: Forces) -> Floats:
    """The log odds that Student's t gives so wide a Gaussian, for the forces whose scale is their own."""
    own = _options(forces, "heavy_tails") & ~_options(forces, "share_of")
    width = priors.sigma[:, own] / np.maximum(2 * nominal[:, 1, own], 1e-300)
    return -_FREEDOM * np.log(np.maximum(width, 1.0)).sum(axis=1)


def reweighted(
    nominal: Tensor, before: Priors, state: Tensor, variance: Tensor, driven: Scalar, *, forces: Forces
) -> tuple[Priors, Scalar]:
    """The priors after a solution with this state and variance, and whether they have hardly changed.

    `driven` says that the object has a thrust.
    """
    (mean, scale), constant = nominal, selectors(forces)[0]
    value, variance = constant @ state, jnp.maximum(constant @ variance, 1e-12 * before.sigma**2 + 1e-100)
    estimated, declared = before.sigma > 0, np.array([force.sigma for force in forces])
    expected = _ratios(forces) @ jnp.clip(value - 2 * jnp.sqrt(variance), 0.0, 1.0)
    scale = jnp.sqrt(scale**2 + expected**2)
    # Only what the tracks clearly show counts, so that their noise does not steer their own weights.
    away = jnp.where((value - mean) ** 2 > 4 * variance, (value - mean) ** 2, variance)
    tailed = jnp.sqrt((_FREEDOM * scale**2 + away + variance) / (_FREEDOM - 1))
    widest = _WIDEST * jnp.maximum(scale, declared)
    sigma = jnp.where(_options(forces, "heavy_tails"), jnp.minimum(tailed, widest), scale)

    precision, positive = 1 / jnp.where(estimated, before.sigma, 1.0) ** 2, _options(forces, "positive")
    by_tracks = jnp.maximum(1 / variance - precision, 1e-10 * precision)
    negative = positive & estimated & ((value / variance - mean * precision) / jnp.sqrt(by_tracks) < -3)
    sigma = jnp.where(negative, _FIRM * declared, jnp.where(positive & driven, _BESIDE_THRUST * declared, sigma))
    size = jnp.where(positive, jnp.clip(value, 0.0, 2 * widest), value)
    square = jnp.where(size**2 > 9 * variance, size**2, jnp.minimum(mean**2, 2 * variance))
    load = jnp.sqrt(square + variance + (mean * negative) ** 2)

    # A load matters only where its force can be seen. Only a force that could pass for thrust holds up the search.
    change, seen = sigma / jnp.where(estimated, before.sigma, 1.0), variance * precision < 0.5
    steady = (~seen | (jnp.abs(jnp.log(load / before.load)) < 0.3)) & (change < 2) & ((change > 0.5) | ~negative)
    sigma = jnp.where(
        _options(forces, "heavy_tails"),
        rounded_scale(sigma / jnp.where(estimated, nominal[1], 1.0), 2.0) * nominal[1],
        sigma,
    )
    after = Priors(mean, jnp.where(estimated, sigma, 0.0), jnp.where(estimated, rounded_scale(load), before.load))
    return after, jnp.all(steady | ~(estimated & positive))


reweighted_priors = Batched(reweighted)


def are_admissible(values: Floats, sigmas: Floats, forces: Forces) -> np.ndarray:
    """Whether no coefficient that must be positive is clearly negative."""
    least = -5 * sigmas - _FIRM * np.array([force.sigma for force in forces])
    return np.all((values > least) | ~_options(forces, "positive"), axis=1)
