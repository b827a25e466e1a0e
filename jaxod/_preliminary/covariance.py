"""Covariances of preliminary orbits, to second order in the noise of their two attributables.

Precise ranges confine an orbit's error to a thin, curved sheet. The first-order ellipsoid is tangent to that sheet and
misses nearly all of it; the second-order terms give the ellipsoid the thickness of the curve.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._measurements.attributable import Attributable, Uncertainty
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import diagonal, whiten
from jaxod._numerics.vector import Scalar
from jaxod._preliminary.solvers import integrals_state
from jaxod._preliminary.view import corrected

Measured = tuple[Attributable, Uncertainty]

# A squared normal variable has long tails: its 99% point needs about twice the variance that a normal one's would.
_TAILS = 2.0
# The terms of third order are to the second as those are to the first. This share of them goes to every axis.
_THIRD_ORDER = 0.1
# Of the variance of the whole position or velocity. A thinner ellipsoid would lose its shortest axis to rounding.
_THINNEST = 1e-12


class Expansion(NamedTuple):
    """The derivatives of m values by n variables."""

    slope: Array  # (m, n)
    curvature: Array  # (m, n, n)

    @classmethod
    def of(cls, function: Callable[[Array], Array], at: Array) -> "Expansion":
        slope, curvature = with_jacobian(jax.jacfwd(function), at)
        return cls(slope, curvature)

    def along(self, directions: Array) -> "Expansion":
        """By new variables, each of which moves the old ones along a column of `directions`."""
        return Expansion(self.slope @ directions, (self.curvature @ directions).swapaxes(1, 2) @ directions)

    def second_order(self) -> Array:
        """E[b bᵀ] = ½ Σ H Hᵀ + E[b] E[b]ᵀ, (m, m), for the term b = ½ wᵀH w, where the variables w are white noise."""
        bends = self.curvature.reshape(len(self.curvature), -1)
        mean = diagonal(self.curvature).sum(axis=1) / 2
        return bends @ bends.T / 2 + jnp.outer(mean, mean)


def cholesky(covariance: Array) -> Array:
    """L, where L Lᵀ = `covariance`."""
    return whiten(covariance, covariance)[0].T


def _totals(covariance: Array) -> Array:
    """The variance of the whole position three times, and then that of the velocity."""
    return jnp.stack([sum(covariance[k, k] for k in axes) for axes in (range(3), range(3, 6)) for _ in axes])


def state_covariance(state: Expansion) -> Array:
    """The covariance of a state, from its derivatives by white noise, with room for the tails of the higher orders."""
    first, second = state.slope @ state.slope.T, state.second_order()
    whole = _totals(first + second)
    return first + _TAILS * second + np.eye(6) * (_THIRD_ORDER * _totals(second) ** 2 / whole + _THINNEST * whole)


def _shifted(measured: Measured, by: Array) -> Attributable:
    """With errors of so many standard deviations in ρ, ρ̇ and the two angles."""
    track, noise = measured
    distance, rate = cholesky(noise.ranges[:2, :2]) @ by[:2]
    direction = corrected(track, *(by[2:] * jnp.sqrt(noise.angle))).e_rho
    return track._replace(range=track.range + distance, range_rate=track.range_rate + rate, direction=direction)


def integrals_covariance(sign: Scalar, first: Measured, second: Measured) -> Array:
    """The covariance of the Keplerian integrals method's solution with this `sign`, in two-body motion."""

    def state(by: Array) -> Array:
        return integrals_state(_shifted(first, by[:4]), _shifted(second, by[4:]), sign)

    return state_covariance(Expansion.of(state, jnp.zeros(8)))
