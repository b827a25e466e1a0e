"""The differentiable solver: the same orbits as the batched one, and derivatives that differences confirm."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod import refined
from jaxod._arcs.columns import covariances_of
from jaxod._columns import STATE_COLUMNS
from jaxod._dynamics.forces import DRAG
from jaxod._dynamics.integration import INTEGRATOR, STEPS_AT_ONCE, Coefficients, integrate
from jaxod._measurements.frames import to_gcrf
from jaxod._numerics.minimum import Terms, minimum
from jaxod._propagation.almanac import skies
from jaxod.refined import Status
from tests.preliminary.compiling import quick_jit
from tests.support.surveys import consecutive_pairs, error_chi2, radars

STATIONS = radars((37, -6), (60, 20), troposphere="standard", sigma_range_rate_m_s=3.0)
PAIRS = 6
THREE, SPOILT, STARTLESS = range(PAIRS, PAIRS + 3)


@cache
def survey():
    return jaxod.simulate_survey(8, STATIONS, days=1, seed=2)


@cache
def case():
    """The batched solver's orbits of some pairs, the smoother's of three tracks, and the arguments of all the lanes."""
    tracks, truth = survey().tracks, survey().truth
    pairs = consecutive_pairs(truth)
    pairs = pairs[:: len(pairs) // PAIRS][:PAIRS]
    orbits = jaxod.orbit_pairs(tracks, STATIONS, pairs)
    three = truth["track"][truth["object"] == truth["object"].mode()[0]].tolist()[:3]
    whole = jaxod.orbit(tracks[tracks["track"].isin(three)], STATIONS, dynamics="j2").objects
    groups, rough = pairs.to_numpy().tolist(), orbits.assign(x_km=orbits["x_km"] + 2, drag_m2_kg=np.nan)
    starts = pd.concat([rough, whole, rough[:1], pd.DataFrame(index=[0])])
    echoes, stations, problems = refined.prepare(tracks, STATIONS, [*groups, three, groups[0], groups[0]], starts)
    echoes.range[SPOILT, 1] += 30
    return orbits, whole, (echoes, stations, problems)


@quick_jit
def solve_and_pull(echoes, stations, problems, mixture):
    """The solutions, and the gradient of a mixture of their outputs. One program serves every test."""

    def mixed(echoes, stations):
        solutions = jax.vmap(refined.solve, (0, None, 0))(echoes, stations, problems)
        outputs = jnp.column_stack([solutions.state, solutions.drag, solutions.chi2])
        return jnp.where(solutions.status[:, None] == Status.OK.value, outputs * mixture, 0.0).sum(), solutions

    (value, solutions), gradient = jax.value_and_grad(mixed, (0, 1), has_aux=True)(echoes, stations)
    return solutions, value, gradient


def mixture(seed=0):
    return np.random.default_rng(seed).normal(size=(STARTLESS + 1, 8)) * [1, 1, 1, 1e3, 1e3, 1e3, 10, 1]


def test_it_agrees_with_the_batched_solver():
    orbits, whole, arguments = case()
    solutions = solve_and_pull(*arguments, mixture())[0]
    assert error_chi2(whole, whole.assign(**dict(zip(STATE_COLUMNS, solutions.state[THREE].tolist(), strict=True)))) < 2
    expected, lanes = orbits, slice(PAIRS)
    error, covariance = solutions.state[lanes] - expected[STATE_COLUMNS].to_numpy(), covariances_of(expected)
    assert np.sum(error * np.linalg.solve(covariance, error[..., None])[..., 0], axis=1).max() < 0.01
    ratio = np.linalg.solve(covariance, solutions.covariance[lanes])
    np.testing.assert_allclose(np.linalg.eigvals(ratio).real, 1, atol=0.02)
    np.testing.assert_allclose(solutions.chi2[lanes], expected["chi2"], atol=0.05)
    assert (
        np.abs(solutions.drag[lanes] - expected["drag_m2_kg"].to_numpy()) < 0.1 * expected["sigma_drag_m2_kg"]
    ).all()


def test_failed_lanes_have_no_orbit_and_leave_the_gradients_finite():
    solutions, _, (by_echo, by_station) = solve_and_pull(*case()[2], mixture())
    assert np.flatnonzero(solutions.status != Status.OK).tolist() == [SPOILT, STARTLESS]
    assert np.isnan(solutions.state[SPOILT:]).all()
    assert np.isfinite(by_echo).all() and np.isfinite(by_station).all() and np.all(np.array(by_station) != 0)
    assert not np.array(by_echo)[:, SPOILT:].any()
    assert not by_echo.range[:PAIRS, 2].any() and by_echo.range[THREE].all()


# Each moves a point by some tens of metres.
STEPS = {"time": 2**-8, "range": 0.02, "azimuth": 1e-5, "elevation": 1e-5, "range_rate": 1e-3}
STEPS |= {f"{name}_bias": STEPS[name] for name in ("time", "range", "azimuth", "elevation", "range_rate")}
STEPS |= {"latitude": 3e-6, "longitude": 3e-6, "height": 0.02, "troposphere": 0.1}


@pytest.mark.parametrize("name", STEPS)
def test_gradients_match_differences_of_whole_solutions(name):
    *inputs, problems = case()[2]
    part = int(name in refined.Radar._fields)
    values = getattr(inputs[part], name)
    # The times of a track move together: apart, 4 ms would be many standard deviations of range.
    shape = (*values.shape[:2], 1) if name == "time" else values.shape
    step = STEPS[name] * np.random.default_rng(2).choice([-1, 1], shape) / (1 if part else 16)

    def value_at(sign):
        moved = [each._replace(**{name: values + sign * step}) if k == part else each for k, each in enumerate(inputs)]
        return float(solve_and_pull(*moved, problems, mixture())[1])

    slope = getattr(solve_and_pull(*inputs, problems, mixture())[2][part], name)
    assert float(np.sum(slope * step)) == pytest.approx((value_at(1) - value_at(-1)) / 2, rel=1e-4)


def _off_the_circle(angle, point, *_):
    return 100 * (point - jnp.concatenate([jnp.cos(angle), jnp.sin(angle)]))


def _normal_of_the_circle(angle, point, *_):
    rows = jnp.column_stack([100 * jnp.concatenate([-jnp.sin(angle), jnp.cos(angle)]), _off_the_circle(angle, point)])
    return rows.T @ rows


@pytest.mark.parametrize("derivative", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("terms", [Terms.of_residuals(_off_the_circle), Terms.of_normal(_normal_of_the_circle)])
def test_a_minimum_with_large_residuals_has_its_exact_derivative(derivative, terms):
    """The nearest point of a unit circle is at the datum's own angle. Gauss-Newton alone would be 30% off here."""

    def nearest(point):
        return minimum(terms, jnp.ones(1), point[None], ((), ())).unknowns[0]

    points = jnp.array([[0.5, 1.2], [np.nan, 1.0]])
    slopes = quick_jit(jax.vmap(derivative(nearest)))(points)
    np.testing.assert_allclose(slopes, [[-1.2 / 1.69, 0.5 / 1.69], [0, 0]], rtol=1e-6)


def test_motion_under_the_full_forces_is_differentiable_in_state_and_drag():
    start, integrator = (
        np.array([7.6e8]),
        INTEGRATOR._replace(degree=3),
    )  # the whole field takes minutes to differentiate
    sky = skies(start, np.array([240.0 * STEPS_AT_ONCE]), to_gcrf(start))
    sky = jax.tree.map(lambda leaf: leaf[0], sky)

    def arrival(start):
        drag = Coefficients(start[6:], jnp.zeros(1), sky.start)
        end = integrate(start[:6], 24, drag, sky, jnp.zeros((5, 5)), forces=(DRAG,), integrator=integrator)[0]
        return end @ jnp.array([1.0, -2.0, 3.0, 1e3, 2e3, -1e3])

    with_slope, start = quick_jit(jax.value_and_grad(arrival)), np.array([6800, 100, 50, 0.1, 4.5, 6.2, 0.05])
    steps = np.diag([1e-3] * 3 + [1e-6] * 3 + [1e-3])
    differences = [(with_slope(start + step)[0] - with_slope(start - step)[0]) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(with_slope(start)[1], differences, rtol=1e-5)
    assert abs(differences[6]) > 0.1


def test_mistakes_in_the_groups_are_named():
    orbits, tracks = case()[0], survey().tracks
    first, second = orbits.loc[0, ["track_1", "track_2"]]
    for groups, starts, cause in [
        ([], orbits[:0], "no groups"),
        ([[first, first]], orbits[:1], "two or more different tracks"),
        ([[first, "T?"]], orbits[:1], "no usable track 'T\\?'"),
        ([[first, second]], orbits[:2], "1 groups of tracks, but 2 starting orbits"),
        ([[first, second]], orbits[:1].drop(columns="z_km"), "lack z_km"),
    ]:
        with pytest.raises(jaxod.InputError, match=cause):
            refined.prepare(tracks, STATIONS, groups, starts)
