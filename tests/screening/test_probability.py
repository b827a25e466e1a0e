"""The probability of collision, against real cases, Orekit, closed forms and adaptive quadrature."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from scipy.spatial.transform import Rotation

import jaxod
from jaxod._measurements.frames import orbit_axes
from jaxod._screening.probability import Plane, disc_probability, greatest_probability
from tests.formats.reading.samples import SHARED, needs_reference_data
from tests.screening.agreement import assert_agree
from tests.support.orekit import require_orekit

probabilities = jax.jit(jax.vmap(jaxod.collision_probability))
COUNT = 300  # of the cases in each test, so that they share what is compiled


def in_space(planes, radius):
    """The probabilities of encounters with these planes, turned at random and caught away from their closest."""
    random = np.random.default_rng(0)
    turn = Rotation.random(len(planes), random).as_matrix()
    depth = random.normal(size=len(planes)) * planes[:, 3]
    variances = np.column_stack([planes[:, 2:] ** 2, depth**2])
    position = np.einsum("nij,nj->ni", turn, np.column_stack([planes[:, :2], depth]))
    return np.asarray(probabilities(position, 7 * turn[:, :, 2], turn * variances[:, None] @ turn.mT, radius))


def random_planes(seed, minor_decades, ratio_decades):
    """For a radius of 1, with the ellipse's centre up to 6.5 standard deviations outside the disc, or inside it."""
    random = np.random.default_rng(seed)
    minor = 10 ** random.uniform(*minor_decades, COUNT)
    sigmas = np.column_stack([minor * 10 ** random.uniform(*ratio_decades, COUNT), minor])
    angle, away = random.uniform(0, 2 * np.pi, COUNT), random.uniform(-2, 6.5, COUNT)
    edge = np.column_stack([np.cos(angle), np.sin(angle)])
    outwards = edge * sigmas**2 / np.linalg.norm(edge * sigmas, axis=1, keepdims=True)
    return np.column_stack([edge + away[:, None] * outwards, sigmas])


def by_adaptive_quadrature(miss_major, miss_minor, major, minor):
    def chord(z):
        half = np.sqrt(max(1 - (miss_minor + minor * z) ** 2, 0))
        share = special.ndtr((half - abs(miss_major)) / major) - special.ndtr((-half - abs(miss_major)) / major)
        return np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * share

    low, high = max((-1 - miss_minor) / minor, -12), min((1 - miss_minor) / minor, 12)
    return integrate.quad(chord, low, high, points=np.linspace(low, high, 13), epsabs=0, epsrel=1e-6, limit=400)[0]


@pytest.mark.parametrize(("minor", "ratio"), [((-4, 0), (0, 1)), ((-4, -1), (1, 5)), ((-1, 3), (0, 3))])
def test_it_holds_for_small_thin_and_large_ellipses(minor, ratio):
    planes = random_planes(1, minor, ratio)
    expected = np.array([by_adaptive_quadrature(*plane) for plane in planes])
    counted = expected > 1e-12
    assert counted.sum() > COUNT / 2 and expected[counted].min() < 1e-10
    assert_agree(in_space(planes, np.ones(COUNT))[counted], expected[counted], 1e-3)


def test_a_circle_gives_rices_distribution_and_a_line_the_share_of_its_chord():
    planes = random_planes(2, (-2, 2), (0, 0))
    expected = stats.ncx2.cdf(planes[:, 2] ** -2, 2, np.sum(planes[:, :2] ** 2, axis=1) / planes[:, 2] ** 2)
    np.testing.assert_allclose(in_space(planes, np.ones(COUNT)), expected, rtol=1e-4, atol=1e-16)

    planes[:, 1], planes[:, 3] = np.linspace(-1.2, 1.2, COUNT), 0.0
    half, miss = np.sqrt(np.maximum(1 - planes[:, 1] ** 2, 0)), np.abs(planes[:, 0])
    expected = special.ndtr((half - miss) / planes[:, 2]) - special.ndtr((-half - miss) / planes[:, 2])
    np.testing.assert_allclose(in_space(planes, np.ones(COUNT)), expected, rtol=1e-3, atol=1e-13)


@needs_reference_data
def test_it_agrees_with_the_real_cases():
    cases = pd.read_csv(SHARED / "data/conjunctions.csv.gz")
    states, covariance = [], 0
    for side in "ps":
        states.append(cases.filter(like=f"{side}_j2k_").to_numpy())
        terms = cases.filter(like=f"{side}_c_").to_numpy()[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
        covariance += orbit_axes(states[-1]).mT @ terms @ orbit_axes(states[-1])
    found = probabilities(*np.hsplit(states[1] - states[0], 2), covariance, cases["R [km]"].to_numpy())
    assert len(cases) == 2170
    assert_agree(found, cases["Pc"], 0.01)


@pytest.mark.slow
def test_it_agrees_with_orekit_down_to_1e_10():
    require_orekit()
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Laas2015

    planes = random_planes(3, (-0.7, 2), (0, 2.5))
    method = Laas2015(1e-30, 37_000)
    expected = np.array([method.compute(*map(float, plane[[1, 0, 3, 2]]), 1.0).getValue() for plane in planes])
    counted = expected > 1e-11
    assert counted.sum() > COUNT / 2 and expected[counted].min() < 1e-10
    assert_agree(in_space(planes, np.ones(COUNT))[counted], expected[counted], 1e-3)


@pytest.mark.slow
def test_gradients_agree_with_differences_even_for_a_circle_or_a_direct_hit():
    def logarithm(x):
        return jax.numpy.log(jaxod.collision_probability(x[:3], x[3:6], x[6:15].reshape(3, 3), x[15]))

    value_and_gradient = jax.jit(jax.value_and_grad(logarithm))
    long = np.array([[9.0, 2.0, 0.5], [2.0, 1.0, 0.1], [0.5, 0.1, 0.3]])
    cases = [
        ([3, -2, 1], [1, 2, -3], long, 0.4),
        ([1, 2, 0], [0, 0, 5], np.eye(3), 0.5),
        ([0, 0, 0], [3, 0, 0], long, 1),
    ]
    for position, velocity, covariance, radius in [*cases, ([3, 2.6, 0], [0, 1, 9], long / 100, 4)]:
        x = np.r_[position, velocity, covariance.ravel(), radius]
        differences = [
            (value_and_gradient(x + step)[0] - value_and_gradient(x - step)[0]) / 2e-7 for step in np.eye(16) * 1e-7
        ]
        np.testing.assert_allclose(value_and_gradient(x)[1], differences, rtol=1e-4, atol=1e-6)


@pytest.mark.slow
def test_the_greatest_probability_is_that_of_the_best_scale():
    planes = Plane(*random_planes(4, (-3, 2), (0, 3)).T)
    at_scale = jax.jit(jax.vmap(disc_probability, (0, None)))
    scales = np.geomspace(1e-4, 1e3, 700)
    best = np.max([at_scale(Plane(*planes[:2], *(sigma * k for sigma in planes[2:])), 1.0) for k in scales], axis=0)
    found, inside = jax.jit(jax.vmap(greatest_probability, (0, None)))(planes, 1.0), np.hypot(*planes[:2]) < 1
    assert 10 < inside.sum() < COUNT / 2 and (found[inside] == 1).all()
    np.testing.assert_allclose(found[~inside], best[~inside], rtol=2e-3)


def test_what_has_no_probability_gives_nan_or_an_error():
    position, velocity, covariance, radius = (
        np.ones((COUNT, 3)),
        np.ones((COUNT, 3)),
        np.tile(np.eye(3), (COUNT, 1, 1)),
        np.ones(COUNT),
    )
    velocity[0], covariance[1], covariance[2], radius[3], position[4] = 0, np.diag([1, 1, -5]), -np.eye(3), -1, np.nan
    radius[5], covariance[6:8], position[7] = 0, 0, [5, 0, 0]
    found = np.asarray(probabilities(position, velocity, covariance, radius))
    assert np.isnan(found[:5]).all() and found[5:8] == pytest.approx([0, 1, 0], abs=1e-6)
    with pytest.raises(jaxod.InputError, match=r"covariance must have the shape \(3, 3\), not \(6, 6\)"):
        jaxod.collision_probability([1, 0, 0], [0, 1, 0], np.eye(6), 1)
