"""Lambert's equation for elliptic motion (Gronchi et al., section 4 and appendix).

The branches are numbered as the paper's cases i to iv: (β₀, γ₀), (β₀, -γ₀), (2π - β₀, -γ₀) and (2π - β₀, γ₀).
"""

from math import pi

import jax.numpy as jnp

from jaxod._dynamics.constants import MU
from jaxod._errors import InputError
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, State, Vector, dot, norm
from jaxod._preliminary.integrals import energy as energy_of

BRANCHES = (1, 2, 3, 4)


def mean_motion(energy: Scalar) -> Scalar:
    """n, rad/s; NaN for an unbound orbit."""
    return -2 * energy * jnp.sqrt(-2 * energy) / MU


def _refuse_word(branch: object) -> None:
    if isinstance(branch, str):
        raise InputError(f"the branch must be one of the numbers 1, 2, 3 and 4, not {branch!r}")


def is_arc(branch: Scalar, revolutions: Scalar) -> Scalar:
    """Whether the branch is one of the four, and the revolutions are whole."""
    _refuse_word(branch)
    return (jnp.round(branch) == branch) & (branch >= 1) & (branch <= 4) & (jnp.round(revolutions) == revolutions)


def branch_signs(branch: Scalar) -> tuple[Scalar, Scalar]:
    """The signs with which β₀ and γ₀ enter β and γ."""
    _refuse_word(branch)
    return jnp.where(branch <= 2, 1.0, -1.0), jnp.where((branch == 1) | (branch == 4), 1.0, -1.0)


def _angle_less_sine(half_sine_squared: Scalar) -> Scalar:
    """x - sin x for x in [0, π], given sin²(x/2)."""
    sine, cosine = jnp.sqrt(half_sine_squared), jnp.sqrt(1 - half_sine_squared)
    return 2 * (jnp.arctan2(sine, cosine) - sine * cosine)


def lambert(energy: Scalar, start: Vector, end: Vector, seconds: Scalar, branch: Scalar, revolutions: Scalar) -> Scalar:
    """ℒ = n(t₁ - t₂) + β - γ - (sin β - sin γ) + 2kπ, rad, for a flight of `seconds` from `start` to `end`.

    It is NaN if no ellipse of this energy (km²/s²) joins the two positions (km), if `branch` is not 1, 2, 3 or 4, or
    if `revolutions` is not whole.
    """
    radii, chord, four_a = norm(start) + norm(end), norm(end - start), -2 * MU / energy
    beta_sign, gamma_sign = branch_signs(branch)
    beta_less_sine = pi + beta_sign * (_angle_less_sine((radii + chord) / four_a) - pi)
    gamma_less_sine = gamma_sign * _angle_less_sine((radii - chord) / four_a)
    residual = -mean_motion(energy) * seconds + beta_less_sine - gamma_less_sine + 2 * pi * revolutions
    return residual * jnp.where(is_arc(branch, revolutions), 1.0, jnp.nan)


def classify_arc(start: State, end: State, anomaly: Scalar) -> tuple[Scalar, Scalar]:
    """The branch and the whole revolutions of an arc over which the mean anomaly grows by `anomaly`."""
    a = -MU / (2 * energy_of(start))
    e_cos, e_sin = 1 - norm(start.position) / a, dot(*start) / jnp.sqrt(MU * a)
    swept = anomaly + dot(*end) / jnp.sqrt(MU * a) - e_sin  # E₂ - E₁ = β - γ + 2kπ
    revolutions = jnp.floor(swept / (2 * pi))
    sine, cosine = sincos(swept / 2 - pi * revolutions)
    middle = e_cos * cosine - e_sin * sine  # cos((β + γ)/2)
    long_beta, negative_gamma = middle < -cosine, middle > cosine
    return jnp.where(long_beta, jnp.where(negative_gamma, 3, 4), jnp.where(negative_gamma, 2, 1)), revolutions
