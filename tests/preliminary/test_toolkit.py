"""`jaxod.paper` as a researcher uses it: from a table to GCRF, each algorithm by itself, and wrong arguments."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod import paper
from jaxod._numerics.ragged import take
from jaxod._preliminary.search import infang_roots
from jaxod.paper import State, Status, Vector
from tests.preliminary import radar, sky
from tests.preliminary.compiling import quick_jit

FIRST, SECOND = sky.pair(sky.orbit(7800, 0.06, 65), 30_000.0)
CASE = paper.Case(FIRST, SECOND)


def prepared(scene):
    names, tracks, _ = paper.prepare(scene.tracks, scene.stations)
    return [take(tracks, pd.Index(names).get_indexer(scene.pairs[end])) for end in ("track_1", "track_2")]


def test_right_ascensions_become_gcrf_orbits():
    first, second = prepared(scene := radar.scene(0.001, 0.001))
    roots = infang_roots(first, second)
    states, truth = paper.to_gcrf(roots.state, first.time[roots.pair]), scene.truth[roots.pair]
    assert np.median(np.linalg.norm((states - truth)[:, :3], axis=1)) < 0.01
    assert np.median(np.linalg.norm((roots.state - truth)[:, :3], axis=1)) > 5


def test_prepare_sorts_by_time_and_marks_a_short_track():
    scene = radar.scene(10)
    with pytest.warns(jaxod.InputWarning, match="1 of the tracks are NaN: 0-1"):
        names, tracks, noise = paper.prepare(scene.tracks[2:].sample(frac=1, random_state=0), scene.stations)
    assert sorted(names) == sorted(scene.pairs.to_numpy().ravel())
    assert (np.diff(tracks.time) >= 0).all()
    assert np.array_equal(np.isnan(tracks.range), names == "0-1")
    np.testing.assert_allclose(np.degrees(np.sqrt(noise.angle[names != "0-1"])), 0.2 / 2, rtol=0.02)


def test_to_gcrf_takes_one_state_several_for_each_time_and_tracers():
    states, times = np.random.default_rng(0).normal(size=(2, 2, 6)), np.array([7e8, np.nan])
    turned = paper.to_gcrf(states, times)
    np.testing.assert_allclose(turned[0, 1], paper.to_gcrf(states[0, 1], 7e8))
    assert np.isnan(turned[1]).all()
    np.testing.assert_allclose(jax.jit(partial(paper.to_gcrf, times=times))(states), turned)


@pytest.mark.parametrize(("kind", "size"), [(Vector, 3), (State, 6)])
def test_vectors_and_states_are_arrays_and_back(kind, size):
    rows = np.arange(size * size, dtype=float).reshape(size, size)
    assert np.array_equal(jax.tree.leaves(kind.from_array(rows))[0], rows[:, 0])
    assert np.array_equal(kind.from_array(rows).to_array(), rows)
    assert np.array_equal(jax.jit(lambda row: kind.from_array(row).to_array())(rows[1]), rows[1])
    assert np.array_equal(np.asarray(Vector(rows[0], 0.0, 1.0))[1], [1, 0, 1])


def test_each_root_is_a_zero_of_the_reduced_system_in_its_own_case():
    first, second = prepared(radar.scene(10))
    found = infang_roots(first, second)

    def residual(root, one, two):
        case = paper.case_of(root, one, two)
        return case.sign, paper.reduced_system(root.delta, case)

    sign, zeros = quick_jit(jax.vmap(residual))(paper.Root(*found[1:6]), *take((first, second), found.pair))
    assert 0.3 < np.mean(sign == 1) < 0.7
    assert np.abs(zeros).max() < 1e-4


def test_the_quadratic_algorithm_alone_finds_the_roots_that_are_put_down_to_it():
    scene = radar.scene(10)
    solve = partial(jaxod.orbit_pairs, *scene[:3], dynamics="kepler", all_roots=True)
    mixed, alone = (solve(method=method).query("status == 'ok'") for method in ("infang", "infang-quadratic"))
    assert set(alone["system"]) == {"reduced"}
    assert {"regular", "both"} <= set(mixed["system"])
    np.testing.assert_allclose(mixed.query("system != 'regular'")["a_km"], alone["a_km"], atol=1e-4)

    first, second = prepared(scene)
    roots = quick_jit(jax.vmap(partial(paper.infinitesimal_angles, system="quadratic")))(
        *take((first, second), slice(3))
    )
    best = scene.pairs.head(3).merge(alone.drop_duplicates("track_1"), how="left")
    assert np.array_equal(roots.status == Status.OK, best["status"] == "ok")
    assert best["status"].notna().any()
    np.testing.assert_allclose(paper.to_gcrf(roots.state, first.time[:3]), best.loc[:, "x_km":"vz_km_s"], atol=1e-4)


def test_the_misfit_chooses_the_true_state_of_the_integrals():
    first, second = prepared(scene := radar.scene(0.1, 0.001))

    def chosen(one, two):
        return paper.keplerian_integrals(one, two)[0][jnp.argmin(paper.integrals_misfit(one, two))]

    errors = paper.to_gcrf(quick_jit(jax.vmap(chosen))(first, second), first.time) - scene.truth
    assert np.mean(np.linalg.norm(errors[:, 3:], axis=1) < 0.01) > 0.95


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: paper.reduced_system(np.zeros(4), CASE, "Linear"), "one of quadratic, linear, not 'Linear'"),
        (lambda: paper.analytic_jacobian(np.zeros(4), CASE, "Linear"), "one of quadratic, linear"),
        (lambda: paper.transverse_velocities(np.zeros(4), CASE, None), "one of quadratic, linear"),
        (lambda: paper.reduced_system(jnp.zeros(3), CASE), "Δ must be four numbers"),
        (lambda: paper.jacobian_blocks(np.zeros(4), CASE, printed="no"), "printed must be True or False"),
        (lambda: paper.infinitesimal_angles(FIRST, SECOND, dynamics="J2"), "one of kepler, j2, not 'J2'"),
        (lambda: paper.infinitesimal_angles(FIRST, SECOND, system="reduced"), "one of regular, quadratic, linear"),
        (lambda: paper.infinitesimal_angles(FIRST, SECOND, dynamics="j2", system="linear"), "only the dynamics kepler"),
        (lambda: paper.assess(*[None] * 5, dynamics="full"), "one of kepler, j2"),
        (lambda: paper.interpolate(None, 0.01, 0.01, 0.0, interpolation="Paper"), "one of unbiased, paper"),
        (lambda: paper.prepare("tracks.csv", "stations.csv", interpolation="Paper"), "one of unbiased, paper"),
        (lambda: paper.gibbs([0.0, 1.0], [FIRST.direction] * 2), "three times"),
        (lambda: paper.to_gcrf(np.zeros((2, 6)), np.zeros(3)), "each with a time"),
        (lambda: paper.to_gcrf(np.zeros(6), np.datetime64("2024-01-01")), "seconds of TAI"),
        (lambda: Vector.from_array(np.zeros((3, 4))), "last axis has 3"),
        (lambda: jaxod.orbit_pairs("tracks.csv", "stations.csv", "pairs.csv", dynamics=""), "dynamics must be one of"),
        (lambda: jaxod.orbit_pairs("tracks.csv", "stations.csv", "pairs.csv", all_roots="no"), "True or False"),
        (lambda: jaxod.link("tracks.csv", "stations.csv", trust_stations="no"), "True or False"),
        (lambda: jaxod.simulate_survey(1, in_turn="no"), "True or False"),
        (lambda: jaxod.save("result", "out", tle="no"), "True or False"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        jax.eval_shape(call)
