"""The χ² and the covariances of pairs, against errors made on tracks that ERFA and NumPy simulated."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import jaxod
from jaxod import paper
from jaxod._arcs.columns import covariances_of
from jaxod._columns import STATE_COLUMNS
from jaxod._numerics.ragged import take
from jaxod._studies.scoring import accuracy
from tests.preliminary import radar
from tests.preliminary.compiling import quick_jit
from tests.support.surveys import consecutive_pairs, survey

LIMIT = chi2.isf(1e-3, 4)


def solved(scene, **options):
    return jaxod.orbit_pairs(*scene[:3], dynamics="kepler", **options).query("status == 'ok'")


@pytest.mark.parametrize("metres", [0.001, 0.1, 10, 30])
@pytest.mark.parametrize(("method", "share"), [("infang", 0.9), ("integrals", 0.9), ("refined", 0.97)])
def test_covariances_hold_in_two_body_motion(method, share, metres):
    orbits = solved(scene := radar.scene(metres), method=method)
    found = accuracy(orbits, scene.truth[orbits.index])
    assert len(orbits) > 300
    assert np.isfinite(np.linalg.cholesky(covariances_of(orbits))).all()
    assert found.inside_99 >= share
    assert (0.2 if metres > 0.01 else 0.05) < found.chi2_ratio < 1.5


@pytest.mark.parametrize("method", ["infang", "integrals"])
def test_they_allow_for_the_bias_of_the_papers_interpolation(method):
    orbits = solved(scene := radar.scene(0.1), method=method, interpolation="paper")
    assert accuracy(orbits, scene.truth[orbits.index]).inside_99 >= 0.9


def test_they_allow_for_the_forces_that_j2_leaves_out():
    pairs = consecutive_pairs(survey().truth)
    orbits = jaxod.orbit_pairs(survey().tracks, survey().stations, pairs, method="infang").query("status == 'ok'")
    found = accuracy(orbits, survey().truth.set_index("track").loc[orbits["track_1"], STATE_COLUMNS].to_numpy())
    assert found.inside_99 >= 0.9
    assert 0.2 < found.chi2_ratio < 1.5


@pytest.mark.parametrize("metres", [0.1, 10])
def test_the_chi2_of_true_pairs_has_four_degrees_of_freedom(metres):
    orbits = solved(radar.scene(metres), method="infang")
    assert set(orbits["dof"]) == {4}
    np.testing.assert_allclose(orbits["chi2"].quantile([0.25, 0.5, 0.75]), chi2.ppf([0.25, 0.5, 0.75], 4), rtol=0.2)


def test_the_chi2_picks_the_true_pairs_from_all_against_all():
    scene = radar.scene(10)
    names = scene.pairs.head(100).to_numpy().ravel()
    first, second = np.triu_indices(len(names), 1)
    orbits = solved(
        scene._replace(pairs=pd.DataFrame({"track_1": names[first], "track_2": names[second]})), method="infang"
    )
    true, kept = (first // 2 == second // 2)[orbits.index], orbits["chi2"] < LIMIT
    assert (~true).sum() > 5 * true.sum()
    assert kept[true].mean() >= 0.95
    assert kept[~true].sum() <= kept[true].sum() / 50


def test_assess_gives_what_the_command_does_and_nan_without_a_root():
    orbits = solved(scene := radar.scene(10), method="infang").head(3)
    names, tracks, noise = paper.prepare(scene.tracks, scene.stations)
    rows = [pd.Index(names).get_indexer(orbits[end]) for end in ("track_1", "track_2")]
    rotation = paper.gcrf_rotation(tracks.time[rows[0]])
    states = np.einsum("nji,nj->ni", rotation, orbits[STATE_COLUMNS])
    status = np.array([paper.Status.OK, paper.Status.OK, paper.Status.NO_SOLUTION])
    roots = paper.Root(states, np.radians(orbits.filter(like="delta_").to_numpy()), status, status, status)
    found = quick_jit(jax.vmap(paper.assess))(roots, *(take(part, end) for part in (tracks, noise) for end in rows))
    np.testing.assert_allclose(found.chi2[:2], orbits["chi2"][:2], rtol=1e-5)
    np.testing.assert_allclose((rotation @ found.covariance @ rotation.mT)[:2], covariances_of(orbits)[:2], rtol=1e-5)
    assert np.isnan(found.chi2[2]) and np.isnan(found.covariance[2]).all()


def test_errors_common_to_a_pass_are_part_of_the_noise():
    scene = radar.scene(10)
    stated = scene.stations.assign(sigma_pass_range_m=20.0, sigma_pass_angle_deg=0.1)
    plain, common = (paper.prepare(scene.tracks, stations)[2] for stations in (scene.stations, stated))
    np.testing.assert_allclose(common.angle - plain.angle, np.radians(0.1) ** 2)
    np.testing.assert_allclose((common.ranges - plain.ranges).sum(axis=(1, 2)), 0.02**2)


def test_drag_does_not_excuse_false_pairs_under_j2():
    scene = radar.scene(10)
    first, second = np.meshgrid(scene.pairs["track_1"][:100], scene.pairs["track_2"][100:200])
    false = pd.DataFrame({"track_1": first.ravel(), "track_2": second.ravel()})
    orbits = jaxod.orbit_pairs(scene.tracks, scene.stations, false, method="infang").query("status == 'ok'")
    assert len(orbits) > 300
    assert (orbits["chi2"] < LIMIT).mean() < 0.002
