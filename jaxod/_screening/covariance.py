"""The errors of an orbit, as a covariance of mean elements: those follow the orbit's curve, and change slowly."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.equinoctial import semimajor_axis
from jaxod._dynamics.segment import coasted, drifted
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import diagonal
from jaxod._numerics.ragged import Flags
from jaxod._numerics.vector import Scalar, Tensor

# km, of one standard deviation along the orbit and otherwise. Beyond these a Gaussian of elements is only a guide.
POOR_ALONG, POOR_OTHERWISE = 300.0, 10.0
_MOST_ECCENTRIC = 0.8  # for `eccentric_lead`


class ElementErrors(NamedTuple):
    """The covariance of an orbit's mean equinoctial elements at one time, and the density's part in it."""

    time: Scalar
    covariance: Tensor
    density: Tensor  # the error that one standard deviation of the density's causes; it is part of the covariance
    exposure: Scalar  # that error in longitude, over the rate at which drag raises the mean motion


class UncertainOrbit(NamedTuple):
    """An orbit's mean equinoctial elements, with their errors."""

    elements: Tensor
    sense: Scalar
    oblateness: Scalar
    errors: ElementErrors


class SigmaBounds(NamedTuple):
    """Upper bounds on standard deviations. They are NaN for an orbit that has no covariance, or is too eccentric."""

    seconds: Scalar  # by which the object is early or late
    along: Scalar  # km; the same as a mean distance
    radial: Scalar  # km, apart from being early or late
    otherwise: Scalar  # km, likewise, in any direction

    @property
    def is_usable(self) -> Flags:
        return (self.along <= POOR_ALONG) & (self.otherwise <= POOR_OTHERWISE)


def sigma_bounds_of(elements: Tensor, covariance: Tensor) -> SigmaBounds:
    """Bounds that hold all round an orbit, from the variances of its elements."""
    motion, ex, ey, *_ = elements
    variance, a, e = jnp.abs(diagonal(covariance)), semimajor_axis(motion), jnp.sqrt(ex**2 + ey**2)
    a = jnp.where(e <= _MOST_ECCENTRIC, a, jnp.nan)
    size, slide = 2 / 3 * (1 + e) * jnp.sqrt(variance[0]) / motion, jnp.sqrt(variance[5])
    shape, plane = jnp.sqrt((variance[1] + variance[2]) / (1 - e**2)), (1 + e) * jnp.sqrt(variance[3] + variance[4])
    return SigmaBounds(slide / motion, a * slide, a * (size + shape), a * (size + 2 * (1 + e) * shape + 2 * plane))


def blended(
    elements: Tensor, oblateness: Scalar, time: Scalar, before: ElementErrors, after: ElementErrors
) -> ElementErrors:
    """The errors between two times: both are carried along the orbit to this one, and their weighted mean is taken.

    That is Tanygin's (2014) blending. It keeps a covariance positive, and is exact where no noise enters.
    """
    late = jnp.clip((time - before.time) / jnp.maximum(after.time - before.time, 1e-6), 0.0, 1.0)
    covariance, density, exposure = np.zeros((6, 6)), np.zeros(6), 0.0
    for share, errors in (1 - late, before), (late, after):
        since = time - errors.time
        transition = coasted(drifted(elements, 0.0, -since, oblateness), 0.0, since, oblateness)[1][:, :6]
        covariance += share * (transition @ errors.covariance @ transition.T)
        density += share * (transition @ errors.density)
        exposure += share * errors.exposure
    return ElementErrors(time, covariance, density, exposure)


sigma_bounds, blend = Batched(sigma_bounds_of), Batched(blended)
