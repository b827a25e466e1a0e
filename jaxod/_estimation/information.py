"""Each track as the square root of its information about the mean elements: up to six rows, and no prior."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import ZONAL, state_of
from jaxod._dynamics.short_arc import gravity
from jaxod._estimation.legs import Reference, osculating
from jaxod._measurements import troposphere
from jaxod._measurements.passes import Passes
from jaxod._measurements.sighting import spin
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import inverse_roots
from jaxod._numerics.ragged import Floats, Indices
from jaxod._numerics.vector import Scalar, State, Tensor
from jaxod._tracks.arcs import CHANNEL, Arcs, by_channel
from jaxod._tracks.compression import views_of
from jaxod._tracks.coordinates import View, to_coordinates
from jaxod._tracks.track import CROWD_WIDTHS, LOG_CROWDING

# What may be wrong with every point of a pass alike, in km, rad, s and standard tropospheres.
ERRORS = ("range", "across", "elevation", "range_rate", "azimuth", "time", "refraction")
_NO_INFORMATION = 1 / (1e3 * CROWD_WIDTHS) ** 2  # only keeps the square root defined
_MOST_INDEPENDENT = 30  # points; over a long pass, no radar's errors stay independent
_TRUST_IN_STATION = 8  # a station's noise counts for this many degrees of freedom, against a track's own scatter

_refraction = Batched(troposphere.refraction)


class Information(NamedTuple):
    """`residual = design @ (elements - reference) + errors @ (what is wrong with the pass) + unit noise`."""

    design: Floats
    residual: Floats
    errors: Floats
    station: Indices
    rank: Floats  # how many of the rows say anything
    log_chance: Floats  # the density of strangers' tracks, on the scale where a perfect prediction has a density of 1


def coordinate_slopes(elements: Tensor, sense: Scalar, view: View) -> Tensor:
    """The derivatives of a track's coordinates by the mean elements, and by an error of its clock."""

    def coordinates(values: Tensor) -> Tensor:
        position, velocity = state_of(values[:6], sense, ZONAL)
        position -= (velocity - spin(position)) * values[6]
        return to_coordinates(State(position, velocity - (gravity(position) - spin(velocity)) * values[6]), view)

    return with_jacobian(coordinates, jnp.concatenate([elements, jnp.zeros(1)]))[1]


_coordinate_slopes = Batched(coordinate_slopes)


def information(reference: Reference, passes: Passes, weights: Floats) -> Information:
    """Hold each track's points, which have these weights, against its reference."""
    runs = passes.runs
    view, coordinates, _ = views_of(osculating(reference.elements, reference.sense), passes)
    rows = Arcs(passes, view, weights, coordinates, np.zeros(coordinates.shape), 1.0).equations(coordinates)
    scale = _own_weights(passes, rows, weights)
    rows = np.concatenate([rows, _common_errors(passes) * weights[:, :, None]], axis=2) * scale[:, :, None]
    normal = runs.sum(rows[:, :, :6].mT @ rows)
    whitened = _inverse_root(normal[:, :, :6]) @ normal
    root, slopes = whitened[:, :, :6], _coordinate_slopes(reference.elements, reference.sense, view)
    errors = np.concatenate([whitened[:, :, 7:12], root @ slopes[:, :, 6:], whitened[:, :, 12:]], axis=2)

    spread = root * (CROWD_WIDTHS / np.sqrt(2 * np.pi))
    blur, log_determinant = inverse_roots(np.eye(6) + spread @ spread.mT)
    crowd = LOG_CROWDING + np.log(coordinates[:, 0] ** 2 * coordinates[:, 4] * CROWD_WIDTHS.prod())
    rank = np.round(6 - np.sum(blur**2, axis=(1, 2)))
    design, residual = root @ slopes[:, :, :6], whitened[:, :, 6]
    return Information(design, residual, errors, passes.station, rank, crowd - log_determinant / 2)


def _inverse_root(normal: Floats) -> Floats:
    return inverse_roots(normal * (1 + 1e-13 * np.eye(6)) + np.diag(_NO_INFORMATION))[0]


def _own_weights(passes: Passes, rows: Floats, weights: Floats) -> Floats:
    """A factor on each measurement's weight, for a pass that is weaker or longer than most."""
    runs = passes.runs
    basis = rows[:, :, :6] @ _inverse_root(runs.gram(rows[:, :, :6])).mT[runs.owner]
    followed = runs.sum(np.einsum("nij,ni->nj", basis, rows[:, :, 6]))
    left = rows[:, :, 6] - np.einsum("nij,nj->ni", basis, followed[runs.owner])
    freedom = by_channel(runs, (weights > 0) - np.einsum("nij,nij->ni", basis, basis))
    variance = np.maximum((_TRUST_IN_STATION + by_channel(runs, left**2)) / (_TRUST_IN_STATION + freedom), 1.0)
    repetition = np.maximum(runs.sum(1.0 * (weights > 0)) / _MOST_INDEPENDENT, 1.0)
    return 1 / np.sqrt(variance[:, CHANNEL] * repetition)[runs.owner]


def _common_errors(passes: Passes) -> Floats:
    """What each of `ERRORS`, but the clock's, adds to each point's four measurements."""
    site, direction = passes.sightings.site.position, passes.sightings.direction
    radius = np.sqrt(sum(part**2 for part in site))
    elevation = np.arcsin(np.clip(sum(a * b for a, b in zip(site, direction, strict=True)) / radius, -1, 1))
    errors = np.zeros((len(radius), 4, 6))
    errors[:, :, :4] = np.eye(4)
    errors[:, 1, 4], errors[:, 2, 5] = np.cos(elevation), _refraction(elevation, 0.0, passes.sightings.range)
    return errors
