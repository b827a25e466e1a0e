"""How the whole state moves over a segment, and the process noise that it gathers there.

A state is six mean elements and the forces' coefficients. Noise is written as columns that multiply unit normals.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._arcs import orbit
from jaxod._dynamics.burns import burn_covariance
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._dynamics.density import KNOT_SPACING, DensityCorrection
from jaxod._dynamics.equinoctial import semimajor_axis
from jaxod._dynamics.forces import Forces
from jaxod._dynamics.segment import Segment
from jaxod._estimation.model import J2_GRAVITY, KEPLER_GRAVITY, THRUST_STATE, NoiseScales, selectors
from jaxod._numerics.ragged import Floats, Runs
from jaxod._numerics.vector import Scalar, Tensor

# Omitted gravity in km of size, shape, plane and along the orbit: short-period terms, and a random walk in a day.
_OMITTED_BY_KEPLER = np.array([orbit.KEPLER[2:6], [0.0, 0.002, 0.002, 0.004]])  # the frame of date turns
_OMITTED_BY_J2 = np.array([orbit.ZONAL[2:6], [0.002, 0.1, 0.1, 0.2]])  # mostly tesseral terms; the Sun and the Moon
_OMITTED_AT_800_KM = np.array([[0.0006, 0.0015, 0.0015, 0.002], [0.0001, 0.003, 0.003, 0.005]])  # beyond degree 20
_TIDES = 0.5  # and the Earth's own light; as a share of the last, at any height
# The same two for a force's pattern error a: in units of a/n², and of a/n times a day.
_PATTERN = np.array([[1.6, 2.0, 1.0, 4.0], [0.1, 1.0, 0.17, 0.5]])
_THRUST_WALK = 0.01  # the share by which a thrust changes in a day

# Gauss's rule for integrals over the moment at which something happens, as the share of the segment still to come.
_MOMENTS, _MOMENT_WEIGHTS = (np.polynomial.legendre.leggauss(4) + np.array([[1.0], [0.0]])) / 2


class Conditions(NamedTuple):
    """What the model says of a segment."""

    gravity: Scalar  # `KEPLER_GRAVITY`, `J2_GRAVITY`, `FULL_GRAVITY` or `VERSION_1_GRAVITY`
    scales: NoiseScales
    density: Scalar  # the mean of the density correction
    early_density: Scalar  # that of its product with the share of the segment still to come
    sigma_density: Scalar


class Manoeuvres(NamedTuple):
    """About how large each kind of manoeuvre on a segment is, or 0."""

    burn_along: Scalar  # km/s
    burn_sideways: Scalar
    thrust_change: Scalar  # km/s². At the first node, it is of a thrust that was already on.
    thrust_stop: Scalar  # km/s²: the thrust that stops


def density_samples(seconds: Floats, arrival: Floats) -> tuple[Runs, Floats, Floats]:
    """Moments that cover each segment evenly: their runs, their times, and the share of the segment after each."""
    runs = Runs(np.clip(np.ceil(np.abs(seconds) * 2 / KNOT_SPACING), 1, 200).astype(np.int64))
    to_come = (runs.lasts[runs.owner] - np.arange(len(runs.owner)) + 0.5) / runs.sizes[runs.owner]
    return runs, arrival[runs.owner] - to_come * seconds[runs.owner], to_come


def conditions_on(
    segments: Segment, arrival: Floats, gravity: Scalar, scales: NoiseScales, density: DensityCorrection
) -> Conditions:
    """The `Conditions` of rows of segments, which end at the times of `arrival`."""
    runs, times, to_come = density_samples(segments.seconds, arrival)
    factor, sigma = density.at(times, segments.height[runs.owner])
    factor, early, variance = (runs.sum(values) / runs.sizes for values in (factor, factor * to_come, sigma**2))
    gravity, *both = (value + np.zeros(len(arrival)) for value in (gravity, *scales))
    return Conditions(gravity, NoiseScales(*both), factor, early, np.sqrt(variance))


def speed_ups_of(segments: Segment, conditions: Conditions, forces: Forces) -> Floats:
    """The share by which each force raises the mean motion each second, for a coefficient of one."""
    density = np.where([force.atmospheric for force in forces], conditions.density[:, None], 1.0)
    return segments.motion_rate * density / segments.path.start[:, :1]


def transition(segment: Segment, conditions: Conditions, forces: Forces) -> Tensor:
    """The transition matrix of the whole state over a segment."""
    constant, varying = selectors(forces)
    columns = [*jnp.pad(segment.transition, ((0, constant.shape[1] - 6), (0, 0))).T]
    for k, force in enumerate(forces):
        profile = (conditions.density, conditions.early_density) if force.atmospheric else ()
        columns.append(_lifted(segment.response(k, *profile), constant[k]))
        if force.correlation_time:
            columns.append(_fading(segment, conditions, forces, k, varying[k], 1.0))
    return jnp.stack(columns, axis=1)


def _lifted(elements: Tensor, rest: Tensor) -> Tensor:
    """A whole state: these six elements, and the rest from `rest`."""
    return jnp.concatenate([elements, rest[6:]])


def _fading(segment: Segment, conditions: Conditions, forces: Forces, k: int, place: Floats, to_come: Scalar) -> Tensor:
    """What a unit change of a Gauss-Markov coefficient has done at the end, if it came with this share to come."""
    spans = jnp.maximum(jnp.abs(segment.seconds) * to_come / forces[k].correlation_time, 1e-4)
    left, mean = jnp.exp(-spans), to_come * (conditions.density if forces[k].atmospheric else 1.0)
    lasting = (1 - left) / spans
    return _lifted(segment.response(k, mean * lasting, mean * to_come * (1 - lasting) / spans), place * left)


def variation_sigmas(load: Tensor, conditions: Conditions, forces: Forces) -> Tensor:
    """The standard deviation of each coefficient's Gauss-Markov part. `load` is about how large each coefficient is."""
    sigmas = []
    for force, size in zip(forces, load, strict=True):
        own = 0.0 if not force.correlation_time else force.sigma if force.variation is None else force.variation * size
        if force.correlation_time and force.atmospheric:
            own = jnp.hypot(own * conditions.scales.variation, size * conditions.sigma_density)
        sigmas.append(own)
    return jnp.stack(sigmas)


def variation_noise(segment: Segment, conditions: Conditions, sigmas: Tensor, forces: Forces) -> Tensor:
    """The covariance that Gauss-Markov coefficients with these standard deviations add over a segment."""
    varying = selectors(forces)[1]
    noise = jnp.zeros((varying.shape[1],) * 2)
    for k, force in enumerate(forces):
        if force.correlation_time:
            rows = jax.vmap(lambda moment, k=k: _fading(segment, conditions, forces, k, varying[k], moment))(_MOMENTS)
            spans = jnp.abs(segment.seconds) / force.correlation_time
            noise += rows.T * _MOMENT_WEIGHTS @ rows * (2 * spans * sigmas[k] ** 2)
    # Gauss's rule misses some of what a short correlation time leaves at the end.
    spans = np.array([2 / (force.correlation_time or np.inf) for force in forces]) * jnp.abs(segment.seconds)
    missing = (sigmas**2 * (1 - jnp.exp(-spans))) @ varying - jnp.sum(noise * np.eye(len(noise)), axis=0)
    return noise + np.diag(varying.sum(axis=0)) * jnp.maximum(missing, 0.0)


def thrust_columns(segment: Segment, elements: Tensor) -> Tensor:
    """(7, 6): the noise of the elements and the thrust, from a change of 1 km/s² at any moment of the segment.

    The last two columns are the eccentricity that a thrust forces, whose direction depends on that moment.
    """
    rows = jax.vmap(lambda moment: jnp.append(segment.response(0, moment, moment**2 / 2), 1.0))(_MOMENTS)
    forced = 2 / (semimajor_axis(elements[0]) * elements[0] ** 2)
    return jnp.concatenate([rows.T * np.sqrt(_MOMENT_WEIGHTS), np.eye(7)[:, 1:3] * forced], axis=1)


def in_elements(lengths: Tensor, elements: Tensor) -> Tensor:
    """Lengths in km of size, shape, plane and along the orbit, as changes of the six elements."""
    size, shape, plane, along = lengths / semimajor_axis(elements[0])
    plane *= (1 + elements[3] ** 2 + elements[4] ** 2) / 2
    return jnp.stack([1.5 * elements[0] * size, shape, shape, plane, plane, along])


def omitted_gravity(elements: Tensor, conditions: Conditions) -> Tensor:
    """(2, 4): as `_OMITTED_BY_J2`, for this orbit."""
    a, e = semimajor_axis(elements[0]), jnp.sqrt(elements[1] ** 2 + elements[2] ** 2 + 1e-14)
    nearness = ((EARTH_RADIUS + 800) / jnp.maximum(a * (1 - 0.7 * e), EARTH_RADIUS)) ** 21
    full = _OMITTED_AT_800_KM * (conditions.scales.gravity * jnp.sqrt(nearness**2 + _TIDES**2))
    zonal = _OMITTED_BY_J2 * jnp.stack([1.0, (a / EARTH_RADIUS) ** 2])[:, None]
    return jnp.where(
        conditions.gravity == KEPLER_GRAVITY,
        _OMITTED_BY_KEPLER,
        jnp.where(conditions.gravity == J2_GRAVITY, zonal, full),
    )


def unmodelled(segment: Segment, elements: Tensor, conditions: Conditions, load: Tensor, *, forces: Forces) -> Tensor:
    """(2, 6): the standard deviations of the short-period errors at a node, and of a day's random walk."""
    atmospheric, shares = np.array([(force.atmospheric, force.pattern_error) for force in forces], float).T
    errors = shares * load * segment.strength * (1 + atmospheric * (conditions.density - 1))
    pattern = _PATTERN * jnp.stack([1 / elements[0], DAY])[:, None] / elements[0]
    lengths = jnp.sqrt(omitted_gravity(elements, conditions) ** 2 + pattern**2 * jnp.sum(errors**2))
    return jax.vmap(in_elements, (0, None))(lengths, elements)


def walk_noise(segment: Segment, daily: Tensor) -> Tensor:
    """(6, 6): of a random walk of the elements. That of the mean motion drifts on along the orbit."""
    walk = daily * jnp.sqrt(jnp.abs(segment.seconds) / DAY)
    first, drift = np.eye(6)[0] * walk[0], drift_of(segment) * walk[0]
    return np.eye(6) * walk**2 + (jnp.outer(first, drift) + jnp.outer(drift, first)) / 2 + jnp.outer(drift, drift) / 3


def drift_of(segment: Segment) -> Tensor:
    """What a unit change of the mean motion adds to the elements over the segment."""
    return segment.transition[:, 0] - np.eye(6)[0]


def process(
    segment: Segment, elements: Tensor, conditions: Conditions, load: Tensor, manoeuvres: Manoeuvres, forces: Forces
) -> tuple[Tensor, Tensor, Tensor]:
    """The transition matrix, the process noise, and the variances of the short-period errors at the segment's end."""
    matrix = transition(segment, conditions, forces)
    spare, (short_period, daily) = len(matrix) - 7, unmodelled(segment, elements, conditions, load, forces=forces)
    burns = burn_covariance(elements, drift_of(segment), manoeuvres.burn_along, manoeuvres.burn_sideways)

    # A thrust that stops takes its mean effect with it, and leaves noise about that: wider, since it lies on a curve.
    columns, stops = thrust_columns(segment, elements), manoeuvres.thrust_stop > 0
    mean, stop = columns[:, :-2] @ np.sqrt(_MOMENT_WEIGHTS), (1.5 * manoeuvres.thrust_stop) ** 2
    change = jnp.where(stops, stop, manoeuvres.thrust_change**2)
    change += (_THRUST_WALK * load[0]) ** 2 * jnp.abs(segment.seconds) / DAY
    noise = (
        columns @ columns.T * change
        - jnp.outer(mean, mean) * stop
        + jnp.pad(walk_noise(segment, daily) + burns, (0, 1))
    )
    matrix -= jnp.outer(jnp.pad(jnp.where(stops, mean, 0.0), (0, spare)), np.eye(len(matrix))[THRUST_STATE])

    variation = variation_noise(segment, conditions, variation_sigmas(load, conditions, forces), forces)
    return matrix, jnp.pad(noise, (0, spare)) + variation, short_period**2
