"""What a scheduled track would say of the elements, by the fit's own measurement model."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._design.network import Network, Site
from jaxod._design.population import SAMPLE_SPACING
from jaxod._measurements.passes import REFRACTION_SIGMA
from jaxod._measurements.route import range_and_rate
from jaxod._measurements.sighting import spin
from jaxod._measurements.troposphere import refraction
from jaxod._numerics.linear import whiten
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, cross, dot, norm
from jaxod._tracks.weighting import MOST_INDEPENDENT

# Only keeps the square root defined: about 1,000 km in each element.
_NO_INFORMATION = 1 / np.array([2e-4, 0.15, 0.15, 0.15, 0.15, 0.15]) ** 2
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))  # from four samples to a polynomial


class Points(NamedTuple):
    """Three that stand for all of a track's: Gauss's rule for a sum over evenly spaced points."""

    seconds: Tensor  # from the middle of the track
    count: Tensor  # how many independent points each stands for

    @classmethod
    def of(cls, points: Scalar, spacing: Scalar) -> "Points":
        square = jnp.maximum((3 * points**2 - 7) / 20, 0.25)
        outer = points * (points**2 - 1) / (24 * square)
        count = jnp.stack([outer, points - 2 * outer, outer]) / jnp.maximum(points / MOST_INDEPENDENT, 1.0)
        return cls(np.array([-1.0, 0.0, 1.0]) * jnp.sqrt(square) * spacing, count)


def motion_at(motion: Tensor, middle: Scalar, seconds: Scalar) -> Tensor:
    """(6, 7): from the table of a `Population`, the derivatives by the elements at `middle`, and the state."""
    place = jnp.clip((middle + seconds) / SAMPLE_SPACING, 0, len(motion) - 1)
    first = jnp.clip(jnp.floor(place).astype(np.int32) - 1, 0, len(motion) - 4)
    weights = jnp.polyval(_CUBIC[::-1], place - first)
    own: Tensor = sum(
        weight * rows for weight, rows in zip(weights, jax.lax.dynamic_slice_in_dim(motion, first, 4), strict=True)
    )
    return own + own[:, 5:6] * (np.eye(7)[0] * seconds)  # the mean motion moves the longitude meanwhile


def point_rows(motion: Tensor, receiver: Site, sender: Vector, height: Scalar) -> Tensor:
    """(4, 10): the derivatives of a point's range, two angles on the sky, and range rate.

    They are by the elements, and by the errors common to a pass: in range, in each angle, and of the refraction.
    """
    state, sites = State.of(motion[:, 6]), [State(site, spin(site)) for site in (receiver.position, sender)]
    offset = state.position - receiver.position
    distance = norm(offset)
    across = cross(offset, receiver.up)
    level = jnp.sqrt(dot(across, across) + 1e-6)  # which is thus defined at the zenith too
    upward = cross(across, offset)

    def measured(moved: State) -> Tensor:
        (length, rate), seen = range_and_rate(moved, *sites), moved.position - receiver.position
        return jnp.stack(
            [length, dot(seen, across) / (level * distance), dot(seen, upward) / (level * distance**2), rate]
        )

    rows = jax.vmap(lambda change: jax.jvp(measured, (state,), (State.of(change),))[1], 1, 1)(motion[:, :6])
    bending = refraction(jnp.arctan2(dot(offset, receiver.up), level), height, distance)
    return jnp.concatenate([rows, np.eye(4)[:, :3], np.eye(4)[:, 2:3] * bending], axis=1)


def track_information(
    motion: Tensor, middle: Scalar, points: Scalar, station: Network, receiver: Site, sender: Vector
) -> tuple[Tensor, Tensor]:
    """Six whitened rows by the elements at the `middle` of a track, and the same by its pass's errors at one sigma."""
    seconds, count = Points.of(points, station.spacing)
    rows = jax.vmap(lambda at: point_rows(motion_at(motion, middle, at), receiver, sender, station.height))(seconds)
    noise = jnp.stack([station.sigma_range, station.sigma_angle, station.sigma_angle, station.sigma_range_rate])
    rows, weights = rows.reshape(12, -1), (count[:, None] * (1 / noise) ** 2).ravel()
    normal = rows[:, :6].T * weights @ rows
    whitened = whiten(normal[:, :6] * (1 + 1e-12 * np.eye(6)) + np.diag(_NO_INFORMATION), normal)[0]
    common = station.sigma_pass_range, *[station.sigma_pass_angle] * 2, REFRACTION_SIGMA * station.troposphere
    return whitened[:, :6], whitened[:, 6:] * jnp.stack(common)
