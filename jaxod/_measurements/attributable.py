"""A track compressed to its line of sight, range, range rate and range acceleration (Gronchi et al., section 1).

Each interpolation has two halves: terms of one point, which are added up over the track, and a fit to those sums.
Tracks of any length therefore share the same kernels.
"""

from collections.abc import Callable
from math import factorial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxod._dynamics.constants import MU
from jaxod._errors import require_choice
from jaxod._measurements.sighting import Sighting, spin, turned_with_earth
from jaxod._numerics.angles import sincos, wrap
from jaxod._numerics.linear import invert
from jaxod._numerics.vector import Scalar, State, Vector, dot, norm, unit

_TIME_UNIT = 100.0  # s; keeps powers of time near one
_RANGE_TERMS, _POSITION_TERMS = 7, 5
_OVERTONE = 0.04  # the part of the motion that eccentricity and the Earth's spin put at twice the orbital frequency


class Attributable(NamedTuple):
    """What one track says about its mean epoch, in an inertial frame whose z axis is the Earth's.

    From `prepare` and `sight` that frame is the celestial intermediate one (CIRS), which `to_gcrf` turns to GCRF.

    Attributes:
        time: s; from `prepare`, of TAI since 2000-01-01T00:00 TAI.
        site: q and q̇, the station's position and velocity, km and km/s.
        site_acceleration: q̈, km/s².
        direction: e^ρ, the unit line of sight before any correction.
        range: ρ, km.
        range_rate: ρ̇, km/s.
        range_accel: ρ̈, km/s².
        heading: any vector along the rough topocentric velocity, or zero if that is unknown. It only starts a search.
    """

    time: Scalar
    site: State
    site_acceleration: Vector
    direction: Vector
    range: Scalar
    range_rate: Scalar
    range_accel: Scalar
    heading: Vector = Vector(0.0, 0.0, 0.0)


class Uncertainty(NamedTuple):
    """The noise that is left in an attributable.

    Attributes:
        ranges: (3, 3), the covariance of ρ, ρ̇ and ρ̈, in km and s.
        angle: the variance of the line of sight, on the sky and per axis, rad².
    """

    ranges: Array
    angle: Scalar


def attributable_at(epoch: Scalar, point: Sighting, direction: Vector, ranges: Array) -> Attributable:
    """From given values of the line of sight and of ρ, ρ̇ and ρ̈. `point` is any sighting by the same station."""
    site = _site_at(epoch, point)
    return Attributable(epoch, site, spin(site.velocity), direction, ranges[0], ranges[1], ranges[2])


def _site_at(epoch: Scalar, point: Sighting) -> State:
    position = turned_with_earth(point.site.position, epoch - point.time)
    return State(position, spin(position))


class Moments(NamedTuple):
    """The normal equations of a weighted polynomial fit."""

    times: Array  # w tᵏ
    values: Array  # w tᵏ y, with a column for each quantity y

    @classmethod
    def of(cls, seconds: Scalar, weight: Scalar, values: list[Scalar], terms: int) -> "Moments":
        powers = jnp.stack([weight * (seconds / _TIME_UNIT) ** k for k in range(2 * terms - 1)])
        return cls(powers, powers[:terms, None] * jnp.stack(values))

    def fit(self, prior: Array | float = 0.0) -> tuple[Array, Array]:
        """The value and its first two derivatives at time zero, in rows, and their covariance."""
        terms = len(self.values)
        covariance, _ = invert(jnp.stack([self.times[k : k + terms] for k in range(terms)]) + prior)
        scale = jnp.array([[1], [1 / _TIME_UNIT], [2 / _TIME_UNIT**2]])
        return scale * (covariance[:3] @ self.values), scale * covariance[:3, :3] * scale.T


def _harmonic_prior(terms: int, free: int, frequency: Scalar, amplitude: Scalar) -> Array:
    """Information that ties each coefficient after the first `free` to that of a sine wave, y″ = -ω² y."""
    axes, turn = jnp.eye(terms), frequency * _TIME_UNIT
    ties = jnp.stack(
        [
            (axes[k] + axes[k - 2] * turn**2 / (k * (k - 1))) * factorial(k) / (_OVERTONE * amplitude * (2 * turn) ** k)
            for k in range(free, terms)
        ]
    )
    return ties.T @ ties


def unbiased_terms(
    point: Sighting, sigma_range: Scalar, sigma_angle: Scalar, epoch: Scalar, _first_direction: Vector
) -> tuple[Moments, Moments]:
    """One point's share in the fits of ρ² and of the geocentric position."""
    seconds = point.time - epoch
    return (
        Moments.of(seconds, 1 / (2 * point.range * sigma_range) ** 2, [point.range**2], _RANGE_TERMS),
        Moments.of(seconds, 1 / (point.range * sigma_angle) ** 2, list(point.position), _POSITION_TERMS),
    )


def unbiased_fit(sums: tuple[Moments, Moments], epoch: Scalar, first: Sighting) -> tuple[Attributable, Uncertainty]:
    """ρ² and the position are both close to sine waves at the orbital frequency, which ρ and the angles are not.

    A short track is thus fitted with three parameters for the range, and a long one with as many as it determines.
    """
    site, radius = _site_at(epoch, first), norm(first.position)
    frequency = jnp.sqrt(MU / radius**3)
    squares, square_covariance = sums[0].fit(_harmonic_prior(_RANGE_TERMS, 3, frequency, 2 * radius**2))
    path, path_covariance = sums[1].fit(_harmonic_prior(_POSITION_TERMS, 2, frequency, radius))

    def ranges_from(square: Array) -> Array:
        distance = jnp.sqrt(square[0])
        rate = square[1] / (2 * distance)
        return jnp.stack([distance, rate, (square[2] / 2 - rate**2) / distance])

    ranges, slope = ranges_from(squares[:, 0]), jax.jacfwd(ranges_from)(squares[:, 0])
    made = attributable_at(epoch, first, unit(Vector(*path[0]) - site.position), ranges)
    uncertainty = Uncertainty(slope @ square_covariance @ slope.T, path_covariance[0, 0] / made.range**2)
    return made._replace(heading=Vector(*path[1]) - site.velocity), uncertainty


def spherical(direction: Vector) -> tuple[Scalar, Scalar]:
    """Right ascension and declination."""
    x, y, z = direction
    return jnp.arctan2(y, x), jnp.arctan2(z, jnp.sqrt(x * x + y * y))


def paper_terms(
    point: Sighting, sigma_range: Scalar, sigma_angle: Scalar, epoch: Scalar, first_direction: Vector
) -> tuple[Moments, Array, tuple[Moments, Moments]]:
    """One point's share in the quadratic fit of ρ, in the means of the angles, and in the unbiased fits."""
    (ra, dec), origin = spherical(point.direction), spherical(first_direction)[0]
    seconds = point.time - epoch
    means = [jnp.ones_like(ra), origin + wrap(ra - origin), dec, *(point.direction * point.range)]
    return (
        Moments.of(seconds, 1 / sigma_range**2, [point.range], 3),
        jnp.stack(means) * jnp.stack([1, seconds])[:, None],
        unbiased_terms(point, sigma_range, sigma_angle, epoch, first_direction),
    )


def paper_fit(
    sums: tuple[Moments, Array, tuple[Moments, Moments]], epoch: Scalar, first: Sighting
) -> tuple[Attributable, Uncertainty]:
    """The paper's interpolation. Over four points it biases ρ̇ by about 10 m/s.

    So its noise is that of the unbiased fit, plus the square of its difference from that fit.
    """
    ranges, (totals, timed) = sums[0].fit()[0][:, 0], sums[1]
    mean = totals / totals[0]
    (sin_ra, cos_ra), (sin_dec, cos_dec) = sincos(mean[1]), sincos(mean[2])
    made = attributable_at(epoch, first, Vector(cos_dec * cos_ra, cos_dec * sin_ra, sin_dec), ranges)
    unbiased, noise = unbiased_fit(sums[2], epoch, first)
    bias = ranges - jnp.stack([unbiased.range, unbiased.range_rate, unbiased.range_accel])
    turn = made.direction - unbiased.direction
    noise = Uncertainty(noise.ranges + jnp.outer(bias, bias), noise.angle + dot(turn, turn) / 2)
    return made._replace(heading=Vector(*(timed - timed[0] * mean)[3:])), noise


INTERPOLATIONS: dict[str, tuple[Callable[..., Any], Callable[..., tuple[Attributable, Uncertainty]]]] = {
    "unbiased": (unbiased_terms, unbiased_fit),
    "paper": (paper_terms, paper_fit),
}


def interpolate(
    points: Sighting, sigma_range: Scalar, sigma_angle: Scalar, epoch: Scalar, *, interpolation: str = "unbiased"
) -> tuple[Attributable, Uncertainty]:
    """Compress one track to an attributable and its noise.

    Args:
        points: three or more, held in arrays along their first axis.
        sigma_range: the noise of each range, or of all, km.
        sigma_angle: that of the directions, on the sky and per axis, rad.
        epoch: the attributable's time, normally the mean of the points', s.
        interpolation: "unbiased" fits ρ² and the geocentric position; "paper" fits a quadratic to ρ, and takes the
            mean of each angle.
    """
    require_choice("the interpolation", interpolation, INTERPOLATIONS)
    terms, fit = INTERPOLATIONS[interpolation]
    first = jax.tree.map(lambda leaf: leaf[0], points)
    sigmas = (jnp.broadcast_to(sigma, points.range.shape) for sigma in (sigma_range, sigma_angle))
    shares = jax.vmap(terms, (0, 0, 0, None, None))(points, *sigmas, epoch, first.direction)
    return fit(jax.tree.map(lambda share: share.sum(0), shares), epoch, first)
