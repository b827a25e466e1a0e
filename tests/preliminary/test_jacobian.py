"""The paper's analytic Jacobian, the automatic one and finite differences."""

from functools import cache, partial

import jax
import numpy as np
import pytest

from jaxod import paper
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.vector import cross, dot, norm
from jaxod._preliminary.view import corrected_pair
from jaxod.paper import Attributable, Case, State, Vector, reduced_system
from tests.preliminary.compiling import quick_jit
from tests.preliminary.sky import MU, RADIUS, SPIN, unit

COUNT = 6000
FORMS = ["quadratic", "linear"]


def random_tracks(rng, time, a, e, pole, perigee):
    f, p = rng.uniform(0, 2 * np.pi, (COUNT, 1)), a * (1 - e * e)
    ahead = np.cross(pole, perigee)
    r = p / (1 + e * np.cos(f)) * (np.cos(f) * perigee + np.sin(f) * ahead)
    v = np.sqrt(MU / p) * ((e + np.cos(f)) * ahead - np.sin(f) * perigee)
    q = RADIUS * unit(unit(r) + rng.normal(0, 0.12, r.shape))
    q_dot = np.cross(SPIN, q)
    site, direction = State(Vector(*q.T), Vector(*q_dot.T)), unit(r - q)
    ranges = np.linalg.norm(r - q, axis=1), np.vecdot(v - q_dot, direction)
    accel = (np.vecdot(v - q_dot, v - q_dot) - ranges[1] ** 2) / ranges[0]
    accel -= MU * np.vecdot(r, direction) / np.linalg.norm(r, axis=1) ** 3
    return Attributable(
        time, site, Vector(*np.cross(SPIN, q_dot).T), Vector(*direction.T), *ranges, accel, Vector(*(v - q_dot).T)
    )


@cache
def geometries():
    rng = np.random.default_rng(1)
    e, pole = rng.uniform(0.02, 0.25, (COUNT, 1)), unit(rng.normal(size=(COUNT, 3)))
    orbit = rng.uniform(6900, 7800, (COUNT, 1)) / (1 - e), e, pole, unit(np.cross(pole, rng.normal(size=(COUNT, 3))))
    tracks = random_tracks(rng, np.zeros(COUNT), *orbit), random_tracks(rng, rng.uniform(3e3, 9e4, COUNT), *orbit)
    choices = rng.choice([1.0, -1.0], COUNT), rng.integers(1, 5, COUNT), rng.integers(0, 15, COUNT)
    return rng.normal(0, 0.004, (COUNT, 4)), Case(*tracks, *choices)


@partial(quick_jit, static_argnames="form")
def linearised(delta, case, form):
    return jax.vmap(lambda at, one: with_jacobian(partial(reduced_system, case=one, form=form), at))(delta, case)


def automatic(delta, case, form):
    value, jacobian = jax.device_get(linearised(delta, case, form))
    return jacobian, value


@partial(quick_jit, static_argnames="form")
def by_section_7(delta, case, form):
    return jax.vmap(partial(paper.analytic_jacobian, form=form))(delta, case)


@cache
def written_out(form):
    return np.asarray(by_section_7(*geometries(), form))


def mismatch(jacobian, reference):
    """The largest error in each matrix, relative to the size of its row."""
    return (abs(jacobian - reference) / np.linalg.norm(reference, axis=2, keepdims=True)).max(axis=(1, 2))


def well_conditioned(jacobian):
    """Leave out nearly singular matrices, and e^α₂ within 2° of the orbit's plane, where the paper's |𝒩| vanishes."""
    delta, case = geometries()
    first, second = corrected_pair(case.first, case.second, delta.T)
    pole = cross(first.position, second.position)
    tilted = np.abs(dot(pole, second.e_alpha) / norm(pole)) > 0.035
    rows = np.nan_to_num(jacobian / np.linalg.norm(jacobian, axis=2, keepdims=True))
    return tilted & (np.linalg.svd(rows, compute_uv=False)[:, -1] > 1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_analytic_equals_automatic_on_every_branch(form):
    reference, _ = automatic(*geometries(), form=form)
    good = well_conditioned(reference)
    assert np.bincount(geometries()[1].branch[good])[1:].min() > 500
    assert mismatch(written_out(form), reference)[good].max() < 1e-9


@pytest.mark.parametrize("form", FORMS)
def test_both_equal_finite_differences(form):
    delta, case = geometries()

    def central(step):
        ends = [[automatic(delta + side * step * axis, case, form=form)[1] for side in (1, -1)] for axis in np.eye(4)]
        return np.stack([(up - down) / (2 * step) for up, down in ends], axis=2)

    fine, coarse = central(2e-6), central(4e-6)
    differences, (reference, _) = (4 * fine - coarse) / 3, automatic(delta, case, form=form)
    good = well_conditioned(reference) & (mismatch(coarse, fine) < 1e-5)  # where the differences have settled
    assert good.sum() > 2000
    assert mismatch(reference, differences)[good].max() < 1e-5
    assert mismatch(written_out(form), differences)[good].max() < 1e-5


def test_each_block_equals_automatic_and_each_misprint_shows_in_its_own():
    def blocks(delta, case):
        mended, printed = (paper.jacobian_blocks(delta, case, printed=printed) for printed in (False, True))
        x, x_by_delta = with_jacobian(partial(paper.transverse_velocities, case=case), delta)
        by_jax = *jax.jacfwd(paper.remaining_equations, (0, 1))(x, delta, case), x_by_delta
        return by_jax, (mended.g_by_x, mended.g_by_delta, mended.x_by_delta), (printed.g_by_x, printed.g_by_delta)

    good = well_conditioned(automatic(*geometries(), form="quadratic")[0])
    found = jax.tree.map(lambda block: np.asarray(block)[good], quick_jit(jax.vmap(blocks))(*geometries()))
    (g_by_x, g_by_delta, _), mended, printed = found
    assert max(mismatch(*pair).max() for pair in zip(mended, found[0], strict=True)) < 1e-9
    first_branch = geometries()[1].branch[good] == 1
    assert mismatch(printed[0], g_by_x).min() > 1e-2  # q for q̇
    assert mismatch(printed[1], g_by_delta)[first_branch].max() < 1e-9
    assert mismatch(printed[1], g_by_delta)[~first_branch].min() > 1e-8  # the signs of the other branches
    assert mismatch(printed[0][:, :3], g_by_x[:, :3]).max() < 1e-9


def test_delta_is_the_papers_times_cos_declination():
    case, zero, step = geometries()[1], np.zeros((COUNT, 4)), 1e-7
    reference, (x, y, z) = automatic(zero, case, "quadratic")[0], case.first.direction

    def turned(ra):
        direction = Vector(x * np.cos(ra) - y * np.sin(ra), x * np.sin(ra) + y * np.cos(ra), z)
        return automatic(zero, case._replace(first=case.first._replace(direction=direction)), "quadratic")[1]

    by_ra, expected = (turned(step) - turned(-step)) / (2 * step), reference[:, :, 0] * np.sqrt(1 - z**2)[:, None]
    assert np.nanpercentile(abs(by_ra / expected - 1), 90) < 1e-5


@pytest.mark.parametrize("wrong", [{"branch": 0}, {"branch": 5}, {"branch": -1}, {"sign": 0.0}, {"sign": 2.0}])
def test_a_choice_that_names_nothing_gives_nan(wrong):
    delta, case = geometries()
    case = case._replace(**{name: np.full(COUNT, value) for name, value in wrong.items()})
    for values in (*automatic(delta, case, "quadratic"), by_section_7(delta, case, "quadratic")):
        assert np.isnan(values).all()


def test_lamberts_equation_needs_a_branch_and_whole_revolutions():
    residual = partial(paper.lambert, -25.0, Vector(7000.0, 0.0, 0.0), Vector(0.0, 7100.0, 0.0), 2000.0)
    found = quick_jit(jax.vmap(residual))(np.array([1, 4, 0, 5, 1.5, 1]), np.array([0, 2, 0, 0, 0, 0.5]))
    assert list(np.isnan(found)) == [False, False, True, True, True, True]
