"""Segments and their process noise, against numerical integration and Monte Carlo."""

from functools import cache

import jax
import numpy as np
import pytest

from jaxod._dynamics.burns import burn_covariance, burn_response
from jaxod._dynamics.constants import DAY, EARTH_RADIUS, MU
from jaxod._dynamics.density import DensityCorrection
from jaxod._dynamics.forces import BUILT_IN, DRAG
from jaxod._dynamics.integration import Coefficients
from jaxod._estimation.model import FULL_GRAVITY, NoiseScales
from jaxod._estimation.process import conditions_on, thrust_columns, variation_noise, walk_noise
from jaxod._numerics.ragged import take
from jaxod._propagation.elements import mean_elements, osculating, wrapped
from jaxod._propagation.numerical import propagate
from jaxod._propagation.segments import coasting, segments_between, with_full_gravity
from jaxod._results.restoring import _unmodelled
from tests.preliminary.compiling import quick_jit

EPOCH, ONE = np.array([7.6e8]), np.ones(1)


def orbit(perigee_km, apogee_km, tilt=0.6):
    a = EARTH_RADIUS + (perigee_km + apogee_km) / 2
    e = (apogee_km - perigee_km) / (2 * a)
    return np.array([[np.sqrt(MU / a**3), 0.6 * e, 0.8 * e, 0.3 * tilt, 0.95 * tilt, 2.0]])


def flown(start, seconds, coefficients, sense=ONE):
    own = Coefficients(np.array([coefficients], float), np.zeros((1, 3)), EPOCH)
    states = propagate(EPOCH, osculating(start, sense), np.array([0]), EPOCH + seconds, BUILT_IN, own)
    return mean_elements(states, sense)


def segment_to(start, end, seconds, sense=ONE):
    return with_full_gravity(segments_between(start, end, EPOCH, seconds * ONE, sense, ONE, BUILT_IN), EPOCH, sense)


def in_km(change, elements):
    return change * np.cbrt(MU / elements[0, 0] ** 2) / [1.5 * elements[0, 0], 1, 1, 1, 1, 1]


@pytest.mark.parametrize("heights", [(450, 480), (300, 10_000), (350, 20_000)])
@pytest.mark.parametrize(("force", "size"), [(0, 1e-8), (1, 0.02), (2, 1.0)], ids=["thrust", "drag", "radiation"])
@pytest.mark.parametrize("sense", [1.0, -1.0])
def test_a_forces_response_is_what_integration_gives(heights, force, size, sense):
    start, seconds, sense = orbit(*heights), 0.77 * DAY, sense * ONE
    passive, pushed = (flown(start, seconds, np.eye(3)[force] * each, sense) for each in (0.0, size))
    segment = segment_to(start, pushed, seconds, sense)
    effect = in_km(wrapped(pushed - passive), start)[0]
    error = in_km(segment.defect + size * segment.responses[:, 0, force], start)[0]
    assert np.linalg.norm(effect) > 0.1
    # The quadrature samples the shadow's edge, and the process noise has to cover that in the mean motion.
    conditions = conditions_on(segment, EPOCH + seconds, FULL_GRAVITY, NoiseScales(), DensityCorrection.none())
    walk = in_km(
        _unmodelled(segment, start, conditions, np.eye(3)[[2]] * size * (force == 2), forces=BUILT_IN)[:, 1], start
    )[0, 0]
    assert np.linalg.norm(error[1:5]) < 0.03 * np.linalg.norm(effect) + 0.001
    assert abs(error[0]) < 0.03 * abs(effect[0]) + walk
    assert abs(error[5]) < 0.03 * abs(effect[5]) + 1.5 * start[0, 0] * seconds * walk


@pytest.mark.parametrize(("heights", "hours"), [((190, 190), 8.0), ((170, 230), 9.0), ((260, 260), 48.0)])
def test_drag_is_right_over_a_segment_that_ends_in_far_denser_air(heights, hours):
    start, seconds, coefficients = orbit(*heights), np.array([3600 * hours]), [0.0, 0.05, 0.0]
    end = flown(start, seconds, coefficients)
    lost = end[0, 0] - start[0, 0]
    assert lost / start[0, 0] * EARTH_RADIUS / 1.5 > 25  # km
    assert segment_to(start, end, seconds).responses[0, 0, 1, 0] * 0.05 == pytest.approx(lost, rel=0.06)


def test_gravity_between_nodes_is_good_to_decimetres_in_a_day():
    start = orbit(700, 760)
    error = in_km(segment_to(start, flown(start, DAY, [0, 0, 0]), DAY).defect, start)[0]
    assert abs(error[0]) < 5e-5 and np.abs(error[1:5]).max() < 5e-4 and abs(error[5]) < 5e-3


@cache
def low_segment(seconds):
    start = orbit(450, 470)
    segment = segments_between(start, coasting(start, 0.0, seconds, 1.0)[0], EPOCH, seconds * ONE, ONE, ONE, BUILT_IN)
    conditions = conditions_on(segment, EPOCH + seconds, FULL_GRAVITY, NoiseScales(), DensityCorrection.none())
    return jax.tree.map(lambda leaf: leaf[0], (start, segment, conditions))


def assert_same_covariance(samples, covariance, tolerance):
    sigma = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(
        samples.T @ samples / len(samples) / np.outer(sigma, sigma), covariance / np.outer(sigma, sigma), atol=tolerance
    )


def motion_and_phase(rates, seconds):
    """Of rows of the mean motion's rate, at even steps."""
    step = seconds / rates.shape[1]
    return np.column_stack([rates.sum(axis=1) * step, (np.cumsum(rates, axis=1) - rates / 2).sum(axis=1) * step**2])


@pytest.mark.parametrize("days", [0.3, 2.0])
def test_gauss_markov_drag_spreads_as_simulated_paths_do(days):
    (_, segment, conditions), random, steps = low_segment(days * DAY), np.random.default_rng(0), 200
    kept, paths = np.exp(-days * DAY / steps / DRAG.correlation_time), np.zeros((20_000, steps + 1))
    for step in range(steps):
        paths[:, step + 1] = kept * paths[:, step] + np.sqrt(1 - kept**2) * random.standard_normal(len(paths))
    rates = (paths[:, 1:] + paths[:, :-1]) / 2 * segment.responses[0, 1, 0] / segment.seconds
    noise = quick_jit(variation_noise, static_argnums=3)(segment, conditions, np.array([0.0, 1.0, 0.0]), BUILT_IN)
    samples = np.column_stack([motion_and_phase(rates, days * DAY), paths[:, -1]])
    assert_same_covariance(samples, np.asarray(noise)[np.ix_([0, 5, 8], [0, 5, 8])], 0.05)


def test_a_random_walk_and_a_switch_of_thrust_spread_as_simulated_paths_do():
    (elements, segment, _), random = low_segment(2 * DAY), np.random.default_rng(1)
    rates = random.standard_normal((20_000, 200)) / np.sqrt(DAY * segment.seconds / 200)
    noise = np.asarray(quick_jit(walk_noise)(segment, np.eye(6)[0]))
    assert_same_covariance(motion_and_phase(rates, segment.seconds), noise[np.ix_([0, 5], [0, 5])], 0.05)

    running = (np.arange(200) + 0.5) / 200 > random.random((20_000, 1))
    samples = np.column_stack(
        [motion_and_phase(running * segment.motion_rate[0], segment.seconds), np.ones(len(running))]
    )
    columns = np.asarray(quick_jit(thrust_columns)(segment, elements))[[0, 5, 6]]
    assert_same_covariance(samples, columns @ columns.T, 0.03)


def test_burn_noise_is_the_mean_square_of_burns_at_any_moment():
    (elements, segment, _), random, sizes = low_segment(DAY / 2), np.random.default_rng(2), np.array([1e-4, 3e-4, 3e-4])
    responses = quick_jit(jax.vmap(burn_response, (None, None, 0)))(elements, 1.0, random.uniform(0, DAY / 2, 20_000))
    samples = np.einsum("nij,nj->ni", responses, random.standard_normal((20_000, 3)) * sizes)
    covariance = quick_jit(burn_covariance)(elements, segment.transition[:, 0] - np.eye(6)[0], *sizes[:2])
    assert_same_covariance(samples, np.asarray(covariance), 0.06)


def test_a_burns_response_is_what_integration_gives():
    start, before, burn = orbit(600, 640), 20_000.0, np.array([2e-4, -3e-4, 1e-4])
    position, velocity = np.split(osculating(start, ONE)[0], 2)
    axes = np.array([velocity, np.cross(position, velocity), np.cross(velocity, np.cross(position, velocity))])
    kicked = mean_elements(np.r_[position, velocity + burn @ (axes / np.linalg.norm(axes, axis=1)[:, None])][None], ONE)
    passive = flown(start, before, [0, 0, 0])
    change = in_km(wrapped(flown(kicked, before, [0, 0, 0]) - passive), start)
    expected = quick_jit(burn_response)(take(passive, np.array([0]))[0], 1.0, before) @ burn
    np.testing.assert_allclose(change[0], in_km(np.asarray(expected), start), rtol=0.01, atol=0.015)
