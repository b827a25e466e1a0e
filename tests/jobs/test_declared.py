"""Forces, radar errors and settings of a user's own."""

from dataclasses import replace
from functools import cache

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod import refined
from jaxod._arcs.columns import covariances_of
from jaxod._arguments.model import model_of
from jaxod._columns import STATE_COLUMNS
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.model import Model
from jaxod._results.restoring import trajectories_of
from tests.support.surveys import (
    by_day,
    error_chi2,
    linked_survey,
    partition,
    radars,
    survey,
    true_partition,
    truth_at_objects,
)

LIFT = jaxod.Force("lift", lambda time, position, velocity: position / jnp.linalg.norm(position), sigma=1e-6)
LOBES = jaxod.RadarError("lobes", lambda echo: (jnp.sin(2 * echo.azimuth), 0.0, 0.0, 0.0), sigma=0.1)
OFFSET = jaxod.RadarError("offset", lambda echo: (1.0, 0.0, 0.0, 0.0), sigma=10.0)
OWN = {"forces": [LIFT], "errors": [LOBES]}
PUSH, LOBE = 3e-7, 0.05


@cache
def lifted():
    """Tracks of objects under a steady outward push, from radars whose ranges have lobes; and their linkage."""
    known = replace(LIFT, mean=PUSH, sigma=0.0)
    simulated = jaxod.simulate_survey(12, radars((37, -6), (60, 20)), days=3, seed=5, forces=[known])
    tracks = simulated.tracks
    tracks["range_km"] += LOBE * np.sin(2 * np.radians(tracks["azimuth_deg"])) * (tracks["station"] == "R0")
    return simulated, jaxod.link(pd.concat(by_day(tracks)[:2]), simulated.stations, **OWN)


@pytest.mark.slow
def test_a_force_and_a_radar_error_are_recovered():
    simulated, result = lifted()
    objects, lobes = result.objects, result.radars[["lobes", "sigma_lobes"]].to_numpy()
    assert len(objects) == 12 and result.manoeuvres.empty and (simulated.truth["lift"] == PUSH).all()
    assert (objects["sigma_lift"] < 0.3 * PUSH).all() and (
        abs(objects["lift"] - PUSH) < 4 * objects["sigma_lift"]
    ).all()
    assert (lobes[:, 1] < 0.1 * LOBE).all() and (abs(lobes[:, 0] - [LOBE, 0]) < 4 * lobes[:, 1]).all()
    assert error_chi2(objects, truth_at_objects(result, simulated.truth)).mean() < 9
    assert objects["range_rms_m"].median() < 11


@pytest.mark.slow
def test_forecasts_and_later_runs_carry_them_on(tmp_path):
    simulated, result = lifted()
    jaxod.save(result, tmp_path)
    assert jaxod.load(tmp_path).declared[:2] == (("lift",), ("lobes",))
    owner = (
        result.tracks.merge(simulated.truth, on="track", suffixes=("", "_true")).groupby("object_true")["object"].last()
    )
    for _, true in simulated.truth.sort_values("epoch").tail(3).iterrows():
        state = jaxod.propagate(tmp_path, true["epoch"], forces=[LIFT])
        state = state[state["object"] == owner[true["object"]]]
        assert error_chi2(state, true.to_frame().T) < 25 and np.trace(covariances_of(state)[0, :3, :3]) < 3**2
    with_lobes = jaxod.predict(tmp_path, station="R0", **OWN)
    without = jaxod.predict(tmp_path, simulated.stations, station="R0", forces=[LIFT])
    pd.testing.assert_series_equal(
        jaxod.predict(tmp_path, simulated.stations, station="R0", **OWN)["rise_range_km"], with_lobes["rise_range_km"]
    )
    assert "USER_DEFINED_LIFT" in next((tmp_path / "opm").iterdir()).read_text()
    expected = result.radars["lobes"][0] * np.sin(2 * np.radians(without["rise_azimuth_deg"]))
    np.testing.assert_allclose(with_lobes["rise_range_km"] - without["rise_range_km"], expected, atol=1e-6)
    later = jaxod.link(by_day(simulated.tracks)[2], simulated.stations, known=tmp_path, **OWN)
    assert partition(later) == true_partition(simulated.truth)


@pytest.mark.slow
def test_an_edited_coefficient_or_covariance_is_followed():
    result = lifted()[1]

    def ahead(**edits):
        return jaxod.propagate(replace(result, objects=result.objects.assign(**edits)), "2024-03-04", forces=[LIFT])

    usual, pushed = ahead(), ahead(lift=30 * PUSH)
    assert (np.linalg.norm(pushed[STATE_COLUMNS[:3]] - usual[STATE_COLUMNS[:3]], axis=1) > 50).all()
    assert (ahead(sigma_lift=10 * PUSH)["cx_x"] > 10 * usual["cx_x"]).mean() > 0.8


@pytest.mark.slow
def test_a_force_that_varies_acts_between_the_tracks_too():
    varying, result = replace(LIFT, correlation_time=1e6), lifted()[1]
    model = Model(forces=(*Model().forces, varying))
    objects = trajectories_of(result.objects[:1].assign(lift=0.0), model)
    objects.nodes.smoothed.coefficients[:, -1], objects.nodes.sigma[:] = PUSH, 1.0
    objects.nodes.smoothed.epoch[:] -= 3600
    assert Forecast(objects, model.forces, model.density).at_nodes(np.array([0])).state.mean[0, -1] == PUSH


@pytest.mark.slow
def test_a_thin_day_keeps_a_sharper_estimate_of_a_radar_error():
    simulated, result = lifted()
    few = by_day(simulated.tracks)[2][:8]
    later = jaxod.link(few, simulated.stations, known=result, **OWN).radars
    assert (later["sigma_lobes"] < 2 * result.radars["sigma_lobes"]).all()


@pytest.mark.slow
def test_one_that_is_needed_and_missing_is_named(tmp_path):
    simulated, result = lifted()
    for call, name in [
        (lambda: jaxod.propagate(result, "2024-03-04"), "force lift"),
        (lambda: jaxod.predict(result, forces=[LIFT]), "radar error lobes"),
        (lambda: jaxod.save(result, tmp_path, tle=True), "force lift"),
        (lambda: refined.from_result(result, errors=[LOBES]), "force lift"),
        (lambda: jaxod.link(simulated.tracks, simulated.stations, known=result, forces=[LIFT]), "radar error lobes"),
        (lambda: jaxod.propagate(linked_survey(), "2024-03-04", forces=[LIFT]), "without the force lift"),
        (
            lambda: jaxod.propagate(result, "2024-03-04", forces=[replace(LIFT, correlation_time=1e4)]),
            "lift must have a corr",
        ),
    ]:
        with pytest.raises(jaxod.InputError, match=name):
            call()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_force_can_be_added_to_a_result_that_lacks_it():
    *earlier, last = by_day(survey().tracks)
    morning = last[last.groupby("track")["time"].transform("min") < "2024-03-03T04"]
    later = jaxod.link(morning, survey().stations, known=jaxod.link(pd.concat(earlier), survey().stations), **OWN)
    fitted = later.objects["change"] != "unchanged"
    assert later.objects["lift"].notna().equals(fitted) and not fitted.all()
    assert (abs(later.objects["lift"]) < 4 * later.objects["sigma_lift"])[fitted].all()
    assert jaxod.propagate(later, "2024-03-03T06:00", **OWN)[STATE_COLUMNS].notna().all(axis=None)


@pytest.mark.slow
def test_drag_declared_again_gives_the_built_in_results():
    def drag(time, position, velocity, environment):
        flow = environment.wind - velocity
        return flow * (500 * environment.density * jnp.linalg.norm(flow))

    options = {"correlation_time": 0.7 * 86_400, "variation": 0.08, "pattern_error": 0.24, "mean": 0.03}
    again = jaxod.Force("drag", drag, 0.15, context=True, atmospheric=True, heavy_tails=True, positive=True, **options)
    result, built_in = jaxod.link(survey().tracks, survey().stations, forces=[again]), linked_survey()
    pd.testing.assert_frame_equal(result.objects[built_in.objects.columns], built_in.objects, rtol=1e-9)
    pd.testing.assert_frame_equal(result.air, built_in.air, rtol=1e-9)
    assert result.objects["drag"].equals(built_in.objects["drag_m2_kg"])


@pytest.mark.slow
def test_the_range_bias_declared_again_gives_the_built_in_results():
    tracks = survey().tracks.assign(range_km=lambda points: points["range_km"] + 0.1)
    with pytest.warns(jaxod.InputWarning, match="range_bias_m"):
        built_in = jaxod.link(tracks, survey().stations)
    again = jaxod.link(tracks, survey().stations, trust_stations=True, errors=[OFFSET])
    assert 1e3 * again.radars["offset"][0] == pytest.approx(built_in.radars["range_bias_m"][0], abs=0.5)
    assert partition(again) == partition(built_in)
    assert np.median(error_chi2(again.objects, built_in.objects)) < 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (lambda: {"forces": LIFT}, "a list of jaxod.Force"),
        (lambda: {"forces": [LOBES]}, "a jaxod.Force"),
        (lambda: {"forces": [LIFT, LIFT]}, "share the column lift"),
        (lambda: {"forces": [replace(LIFT, name="e")]}, "cannot be named e"),
        (lambda: {"forces": [replace(LIFT, name="=1+1")]}, "must be a letter"),
        (lambda: {"forces": [replace(LIFT, sigma=-1)]}, "sigma of the force lift"),
        (lambda: {"forces": [replace(LIFT, positive="no")]}, "positive must be True or False"),
        (lambda: {"forces": [replace(LIFT, positive=True, mean=-1)]}, "its mean cannot be -1"),
        (lambda: {"forces": [replace(LIFT, share_of=("lift", 1))]}, "share of itself"),
        (lambda: {"errors": [replace(LOBES, context="no")]}, "context must be True or False"),
        (lambda: {"forces": [replace(LIFT, variation=0.1)]}, "needs a correlation_time"),
        (lambda: {"forces": [replace(LIFT, share_of=("wind", 1))]}, "no such force"),
        (lambda: {"forces": [replace(LIFT, acceleration=lambda t, r, v: r[:2])]}, "lift must give 3 numbers"),
        (lambda: {"forces": [replace(LIFT, acceleration=lambda t, r, v: np.sin(r))]}, "lift must be a pure JAX"),
        (lambda: {"forces": [replace(LIFT, acceleration=lambda t, r, v: r / 0)]}, "not finite"),
        (lambda: {"errors": [replace(LOBES, name="range_bias_m")]}, "cannot be named"),
        (lambda: {"errors": [replace(LOBES, effect=lambda echo: echo.range)]}, "lobes must give 4 or 5"),
        (lambda: {"settings": {"clutter_density": 1}}, "a jaxod.Settings"),
        (lambda: {"settings": jaxod.Settings(detection_probability=1)}, "detection_probability must be"),
    ],
)
def test_a_mistake_in_a_declaration_is_named(options, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        jaxod.link(survey().tracks[:40], survey().stations, **options())


def test_settings_decide_a_link_and_are_recorded(tmp_path):
    burning = jaxod.simulate_survey(3, days=4, seed=3, burners=1.0)
    (tmp_path / "settings.toml").write_text(
        "# Nothing here can manoeuvre.\nmanoeuvre_probability = 1e-300\nclutter_density = 1e30\n"
    )
    usual, wary = (
        jaxod.link(burning.tracks, burning.stations, settings=each) for each in (None, tmp_path / "settings.toml")
    )
    assert len(usual.objects) == len(usual.manoeuvres) == 3 and wary.objects.empty
    jaxod.save(wary, tmp_path / "result")
    loaded = jaxod.load(tmp_path / "result")
    assert loaded.settings == jaxod.Settings(manoeuvre_probability=1e-300, clutter_density=1e30)
    assert model_of(earlier=loaded).settings == loaded.settings
    assert (usual.settings, loaded.version) == (jaxod.Settings(), jaxod.__version__)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cluter_density = 1", "is clutter_density meant"),
        ('clutter_density = "1"', "must be a number"),
        ("a: b", "not TOML"),
        ("", "is empty"),
    ],
)
def test_a_mistake_in_a_file_of_settings_is_named(text, cause, tmp_path):
    (tmp_path / "settings.toml").write_text(text)
    with pytest.raises(jaxod.InputError, match=f"settings.toml: .*{cause}"):
        jaxod.link(survey().tracks[:40], survey().stations, settings=tmp_path / "settings.toml")
