"""The differentiable smoother: `link`'s own orbits, and the derivatives that running `link` again confirms."""

import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod import refined
from jaxod._arcs.columns import covariances_of
from jaxod._columns import STATE_COLUMNS
from jaxod.refined import Status
from tests.preliminary.compiling import quick_jit
from tests.support.surveys import consecutive_pairs, radars

STATIONS = radars((37, -6), (60, 20), troposphere="standard")
STORED = Path(__file__).parent / "stored-version-2" / "full"
OBJECTS, TRACKS = 24, 40  # every problem here is padded to these, so that one program serves


pytestmark = pytest.mark.slow


@quick_jit
def _solve_and_pull(echoes, stations, problems, mixture):
    def mixed(echoes, stations):
        solutions = jax.vmap(refined.solve, (0, None, 0))(echoes, stations, problems)
        return jnp.where(solutions.status[:, None] == Status.OK.value, solutions.state * mixture, 0.0).sum(), solutions

    (_, solutions), gradient = jax.value_and_grad(mixed, (0, 1), has_aux=True)(echoes, stations)
    return solutions, gradient


def solved(echoes, stations, problems, mixture=np.ones(6)):  # noqa: B008
    """The solutions, and the gradients of a mixture of their states by the echoes and by the radars."""
    count, tracks = echoes.range.shape[:2]

    def longer(tree, size, **options):
        return jax.tree.map(
            lambda leaf: np.pad(leaf, [(0, 0), (0, size - leaf.shape[1])] + [(0, 0)] * (leaf.ndim - 2), **options), tree
        )

    steps, nodes = longer(problems.steps, TRACKS), problems.start.shape[1]
    steps.measurement_noise[:, nodes:] = np.eye(6)
    own = longer(problems.tracks, TRACKS, mode="edge")._replace(gains=longer(problems.tracks.gains, TRACKS))
    rest = {name: longer(getattr(problems, name), TRACKS, mode="edge") for name in ("reference", "start")}
    problems = replace(problems, steps=steps, follows=longer(problems.follows, TRACKS), tracks=own, **rest)
    echoes, problems = jax.tree.map(
        lambda leaf: leaf[np.arange(OBJECTS) % count], (longer(echoes, TRACKS, mode="edge"), problems)
    )
    stations = jax.tree.map(lambda leaf: np.resize(leaf, 2), stations)
    solutions, (by_echo, by_radar) = _solve_and_pull(
        echoes, stations, problems, mixture * (np.arange(OBJECTS) < count)[:, None]
    )
    return (
        jax.tree.map(lambda leaf: np.asarray(leaf[:count]), solutions),
        jax.tree.map(lambda leaf: leaf[:count, :tracks], by_echo),
        by_radar,
    )


def assert_gives(solutions, orbits, km=1e-3):
    assert (solutions.status == Status.OK).all()
    assert (np.abs(solutions.state - orbits[STATE_COLUMNS].to_numpy()) < [km] * 3 + [1e-3 * km] * 3).all()
    np.testing.assert_allclose(
        np.linalg.eigvals(np.linalg.solve(covariances_of(orbits), solutions.covariance)).real, 1, atol=0.01
    )
    np.testing.assert_allclose(solutions.chi2, orbits["chi2"], atol=0.01)
    np.testing.assert_allclose(solutions.drag, orbits["drag_m2_kg"], atol=1e-5)


@cache
def survey():
    return jaxod.simulate_survey(
        16, STATIONS.assign(range_bias_m=[80.0, 0.0]), days=2, seed=2, burners=0.3, climbers=0.1
    )


@cache
def trusted(**changes):
    stations = survey().stations.assign(**{name: survey().stations[name] + [step, 0] for name, step in changes.items()})
    return jaxod.link(survey().tracks, stations, trust_stations=True)


@pytest.mark.parametrize("dynamics", ["full", "j2"])
def test_a_saved_result_with_burns_and_biases_is_solved_again_over_two_runs(dynamics, tmp_path):
    """The second run leaves some objects as the first fitted them, under other biases."""
    early = survey().tracks.groupby("track")["time"].transform("min") < "2024-03-02T20"
    with warnings.catch_warnings(action="ignore", category=jaxod.InputWarning):
        first = jaxod.link(survey().tracks[early], STATIONS, dynamics=dynamics)
        jaxod.save(jaxod.link(survey().tracks[~early], STATIONS, known=first, dynamics=dynamics), tmp_path)
    result = jaxod.load(tmp_path)
    assert {"updated", "unchanged"} <= set(result.objects["change"])
    assert dynamics == "j2" or (len(result.manoeuvres) >= 3 and result.radars["range_bias_m"][0] > 50)
    assert_gives(solved(*refined.from_result(tmp_path))[0], result.objects)


def test_objects_that_rest_on_element_sets_are_solved_again(tmp_path):
    jaxod.save(trusted(), tmp_path, tle=True)
    last = trusted().tracks.sort_values("epoch").groupby("object").tail(1)["track"]
    result = jaxod.link(
        survey().tracks[survey().tracks["track"].isin(last)], survey().stations, known=tmp_path / "objects.tle"
    )
    assert len(result.objects) > 8 and result.objects["tracks"].max() == 1
    chosen = result.objects[::-2]
    assert_gives(solved(*refined.from_result(result, chosen["object"]))[0], chosen)


@pytest.mark.parametrize(
    ("column", "step", "field", "unit"),
    [("range_bias_m", 4.0, "range_bias", 1e-3), ("time_bias_s", 1e-3, "time_bias", 1.0)],
)
def test_derivatives_by_a_radar_match_linking_again(column, step, field, unit):
    change = (trusted(**{column: step}).objects[STATE_COLUMNS[:3]] - trusted().objects[STATE_COLUMNS[:3]]).to_numpy()
    arguments, errors = refined.from_result(trusted()), []
    for row, moved in enumerate(change):
        mixture = np.outer(np.arange(OBJECTS) == row, np.r_[moved / np.sum(moved**2), 0, 0, 0])
        errors.append(getattr(solved(*arguments, mixture)[2], field)[0] * step * unit - 1)
    assert np.median(np.abs(errors)) < 0.02


def test_derivatives_by_the_ranges_match_linking_again():
    def wiggle(ranges):
        return 1e-3 * np.sin(ranges)

    tracks = survey().tracks.assign(range_km=lambda points: points["range_km"] + wiggle(points["range_km"]))
    again = jaxod.link(tracks, survey().stations, trust_stations=True)
    change = (again.objects[STATE_COLUMNS] - trusted().objects[STATE_COLUMNS]).to_numpy() * [1, 1, 1, 0, 0, 0]
    echoes, stations, problems = refined.from_result(trusted())
    mixture = np.resize(change / np.sum(change**2, axis=1, keepdims=True), (OBJECTS, 6))
    slopes = solved(echoes, stations, problems, mixture)[1].range
    assert np.median(np.abs(np.sum(slopes * wiggle(echoes.range), axis=(1, 2)) - 1)) < 0.02


@pytest.mark.parametrize(
    ("name", "step"), [("time", 2**-10), ("azimuth", 1e-5), ("latitude", 1e-6), ("troposphere", 0.1)]
)
def test_gradients_match_differences_of_whole_solutions(name, step):
    *inputs, problems = refined.from_result(trusted())
    part = int(name in refined.Radar._fields)

    def total(sign):
        moved = [
            each._replace(**{name: getattr(each, name) + sign * step}) if k == part else each
            for k, each in enumerate(inputs)
        ]
        return solved(*moved, problems)[0].state.sum()

    slope = getattr(solved(*inputs, problems)[1 + part], name)
    assert float(slope.sum() * step) == pytest.approx((total(1) - total(-1)) / 2, rel=1e-4)


def test_prepared_problems_keep_their_epochs_statuses_and_zero_derivatives():
    tracks, truth = survey().tracks, survey().truth
    truth = truth[~truth["object"].isin(survey().events["object"])]
    pairs = consecutive_pairs(truth)[::20][:4]
    orbits, groups = jaxod.orbit_pairs(tracks, survey().stations, pairs, dynamics="full"), pairs.to_numpy().tolist()
    rough = orbits.assign(x_km=orbits["x_km"] + 2, drag_m2_kg=np.nan)
    # One object's tracks are given backwards, and its orbit is wanted at an epoch that has no track.
    own = truth["track"][truth["object"] == truth["object"].mode()[0]].tolist()
    whole = jaxod.orbit(tracks[tracks["track"].isin(own)], survey().stations)
    later = jaxod.propagate(whole, "2024-03-03T06:00")
    starts = pd.concat([rough, later, rough[:1], pd.DataFrame(index=[0])])
    echoes, stations, problems = refined.prepare(
        tracks, survey().stations, [*groups, own[::-1], *groups[:1] * 2], starts, dynamics="full"
    )
    assert (np.diff(echoes.time[4, :, 0]) < 0).all()
    echoes.range[5, 1] += 30
    solutions, by_echo, by_radar = solved(echoes, stations, problems)
    assert solutions.status.tolist() == [Status.OK] * 5 + [Status.POOR_FIT, Status.NOT_CONVERGED]
    error = solutions.state[:5] - pd.concat([orbits, later])[STATE_COLUMNS].to_numpy()
    covariance = covariances_of(pd.concat([orbits, later]))
    assert np.sum(error * np.linalg.solve(covariance, error[..., None])[..., 0], axis=1).max() < 0.01
    np.testing.assert_allclose(
        np.linalg.eigvals(np.linalg.solve(covariance, solutions.covariance[:5])).real[:4], 1, atol=0.02
    )
    assert np.isnan(solutions.state[5:]).all() and not np.array(by_echo)[:, 5:].any()
    assert np.isfinite(by_echo).all() and np.isfinite(by_radar).all()


def test_a_result_of_an_earlier_release_is_fitted_again_with_a_warning():
    objects = jaxod.load(STORED / "result").objects.query("tracks >= 3")
    with pytest.warns(jaxod.InputWarning, match="fitted again"):
        solutions = solved(*refined.from_result(STORED / "result", objects["object"]))[0]
    error = solutions.state - objects[STATE_COLUMNS].to_numpy()
    assert np.sum(error * np.linalg.solve(covariances_of(objects), error[..., None])[..., 0], axis=1).max() < 6


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["J9"], "no object 'J9'"), ("J00001", "a list"), ([], "no object to"), (["J00001"] * 2, "twice")],
)
def test_mistakes_in_the_names_are_named(names, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        refined.from_result(trusted(), names)
