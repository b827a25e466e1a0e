"""The probability of collision in a short encounter: a Gaussian's integral over a disc in the encounter plane.

As in Alfano (2005), error functions give the integral along one axis. The other is by Gauss-Legendre quadrature over
only that part of the disc where the Gaussian has any weight, so the ellipse may be of any size and thinness.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc
from jax.typing import ArrayLike

from jaxod._errors import InputError
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import require_float64
from jaxod._numerics.vector import Scalar, Tensor

_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(24) + np.array([[1.0], [0.0]])) / 2  # of each of two panels
_TAIL = 8.0  # standard deviations; beyond them lies 1e-15
_THINNEST = 1e-9  # of the radius; so thin an ellipse is a line
_ROUNDING = 1e-12  # of the larger variance; the smaller may come out negative by this
_GOLDEN, _SECTIONS = (np.sqrt(5) - 1) / 2, 16


class Plane(NamedTuple):
    """An encounter plane, on the principal axes of its error ellipse."""

    miss_major: Scalar
    miss_minor: Scalar
    sigma_major: Scalar
    sigma_minor: Scalar


def collision_probability(position: ArrayLike, velocity: ArrayLike, covariance: ArrayLike, radius: ArrayLike) -> Array:
    """The probability that two objects in a short encounter pass within `radius` of each other.

    A pure JAX function of one encounter, for `jit`, `vmap` and `grad`. The relative motion is taken to be a straight
    line, so the state need not be that of the closest approach. Any inertial frame and any unit of length will do.

    Args:
        position: of one object minus that of the other; three numbers.
        velocity: likewise. Only its direction matters.
        covariance: of that relative position, (3, 3). For independent errors it is the sum of the two objects' own.
        radius: the sum of the two objects' radii.

    Returns:
        The probability, good to 0.1% down to 1e-12. It is NaN for no velocity, a negative radius, or a covariance
        with a negative variance in the encounter plane.
    """
    require_float64()
    given = {"position": position, "velocity": velocity, "covariance": covariance, "radius": radius}
    arrays = [jnp.asarray(value, float) for value in given.values()]
    for name, array, shape in zip(given, arrays, [(3,), (3,), (3, 3), ()], strict=True):
        if array.shape != shape:
            raise InputError(f"{name} must have the shape {shape}, not {array.shape}; use jax.vmap for many encounters")
    return _probability(*arrays)


@jax.jit
def _probability(position: Tensor, velocity: Tensor, covariance: Tensor, radius: Scalar) -> Array:
    axes = axes_across(velocity)
    plane, lean = principal(axes @ position, axes @ covariance @ axes.T)
    return jnp.where(radius < 0, jnp.nan, disc_probability(plane, radius, lean))


def axes_across(direction: Tensor) -> Tensor:
    """(2, 3): unit vectors at right angles to each other and to a direction."""
    x, y, z = direction / jnp.sqrt(jnp.sum(direction**2))
    sign = jnp.where(z < 0, -1.0, 1.0)
    scale = -1 / (sign + z)
    first = jnp.stack([1 + sign * x * x * scale, sign * x * y * scale, -sign * x])
    return jnp.stack([first, jnp.stack([x * y * scale, sign + y * y * scale, -y])])


def principal(miss: Tensor, covariance: Tensor) -> tuple[Plane, Scalar]:
    """A miss vector and its covariance on the principal axes, and the slope of the major error by the minor one.

    That slope is zero, but its derivative stands in for that of the axes, which a circle would not have.
    """
    twice_shared = covariance[0, 1] + covariance[1, 0]
    sine, cosine = sincos(jnp.arctan2(*lax.stop_gradient((twice_shared, covariance[0, 0] - covariance[1, 1]))) / 2)
    axes = jnp.stack([jnp.stack([cosine, sine]), jnp.stack([-sine, cosine])])
    (major, upper), (lower, minor) = axes @ covariance @ axes.T
    shared, positive = (upper + lower) / 2, minor > 0
    divisor = jnp.where(positive, minor, 1.0)
    sigma_minor = jnp.where(positive, jnp.sqrt(divisor), jnp.where(minor >= -_ROUNDING * major, 0.0, jnp.nan))
    along_major, along_minor = axes @ miss
    return Plane(along_major, along_minor, jnp.sqrt(major), sigma_minor), (shared - lax.stop_gradient(shared)) / divisor


def disc_probability(plane: Plane, radius: Scalar, lean: Scalar | None = None) -> Scalar:
    """The integral. `lean` is the slope that `principal` gives, and is needed only for derivatives."""
    least = _THINNEST * radius + 1e-100
    plane = Plane(*plane[:2], jnp.maximum(plane.sigma_major, least), jnp.maximum(plane.sigma_minor, least))
    angles, weights = _quadrature(*lax.stop_gradient((plane, radius + 1e-100)))
    sine, cosine = sincos(angles)
    # Each angle stands for two chords of the disc, parallel to the major axis.
    offset, half_chord = np.array([[1.0], [-1.0]]) * radius * sine - plane.miss_minor, radius * cosine
    centre = plane.miss_major if lean is None else plane.miss_major + lean * offset
    centre, scale = jnp.where(centre < 0, -centre, centre), 1 / (np.sqrt(2) * plane.sigma_major)
    along = (erfc((centre - half_chord) * scale) - erfc((centre + half_chord) * scale)) / 2
    across = jnp.exp(-((offset / plane.sigma_minor) ** 2) / 2) / (np.sqrt(2 * np.pi) * plane.sigma_minor)
    total = jnp.sum(along * across * (half_chord * weights))
    return jnp.where(total > 1, 1.0, total)


def _quadrature(plane: Plane, radius: Scalar) -> tuple[Tensor, Tensor]:
    """Angles from the major axis to the ends of the chords that have any weight, and their weights."""
    major, minor = jnp.abs(plane.miss_major), jnp.abs(plane.miss_minor)
    outside = jnp.maximum(major - radius, 0) / plane.sigma_major, jnp.maximum(minor - radius, 0) / plane.sigma_minor
    along, across = (sigma * jnp.sqrt(_TAIL**2 + beyond**2) for sigma, beyond in zip(plane[2:], outside, strict=True))

    def angle_at(offset: Scalar) -> Scalar:
        offset = jnp.clip(offset, 0.0, radius)
        return jnp.arctan2(offset, jnp.sqrt((radius - offset) * (radius + offset)))

    first = angle_at(minor - across)
    last = jnp.maximum(jnp.minimum(angle_at(minor + across), np.pi / 2 - angle_at(major - along)), first)
    # Up to here the chords hold all of the Gaussian's length. Beyond, their share may fall steeply.
    whole = np.pi / 2 - angle_at(major + along)
    middle = jnp.where(whole < last, jnp.maximum(whole, (first + last) / 2), (first + last) / 2)
    starts, widths = jnp.stack([first, middle])[:, None], jnp.stack([middle - first, last - middle])[:, None]
    return (starts + widths * _NODES).ravel(), (widths * _WEIGHTS).ravel()


def greatest_probability(plane: Plane, radius: Scalar) -> Scalar:
    """The most that any scaling of the covariance would give, by a golden-section search.

    At the best scale the disc's points are on average √2 standard deviations away, which brackets it.
    """
    least = _THINNEST * radius + 1e-100
    major, minor = jnp.maximum(plane.sigma_major, least), jnp.maximum(plane.sigma_minor, least)
    gap = jnp.sqrt(plane.miss_major**2 + plane.miss_minor**2) - radius
    centre = jnp.sqrt((plane.miss_major / major) ** 2 + (plane.miss_minor / minor) ** 2)
    nearest = jnp.maximum(jnp.maximum(gap, least) / major, centre - radius / minor)
    low, high = jnp.log(nearest / np.sqrt(2)), jnp.log((centre + radius / minor) / np.sqrt(2))

    def section(_: Scalar, bracket: tuple[Scalar, ...]) -> tuple[Scalar, ...]:
        # The best point so far lies between the two ends, nearer to `near`.
        near, far, best, value = bracket
        trial = best + (1 - _GOLDEN) * (far - best)
        found = disc_probability(Plane(*plane[:2], major * jnp.exp(trial), minor * jnp.exp(trial)), radius)
        better = (found > value) | ((found == value) & (trial > best))  # too small a scale gives 0
        return (
            jnp.where(better, best, trial),
            jnp.where(better, far, near),
            jnp.where(better, trial, best),
            jnp.maximum(found, value),
        )

    # The first section only evaluates the start, which is then a golden section of the bracket.
    start = low, high, low, -jnp.ones_like(low)
    return jnp.where(gap < 0, 1.0, lax.fori_loop(0, _SECTIONS, section, start)[3])
