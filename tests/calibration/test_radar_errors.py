"""What real radars add to their tracks, as the simulator makes it from geometry and not from the fit's own terms."""

import warnings
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import jaxod
from jaxod._columns import STATE_COLUMNS
from jaxod._studies import sky
from tests.support.surveys import CHI2_6_LIMIT, error_chi2, partition, radars, true_partition, truth_at_objects

pytestmark = pytest.mark.slow

PLAIN = radars((45, 5), sigma_angle_deg=0.05, sigma_range_rate_m_s=0.5)
FAULTS = {"range_doppler_s": 0.03, "tilt_east_deg": 0.08, "offset_north_m": 120.0, "range_step_m": 150.0}
STEP_TIME = "2024-03-02T10:00"


def simulated(stations, objects=40, days=3, **options):
    return jaxod.simulate_survey(objects, stations, days=days, seed=5, max_range_km=3000, **options)


def linked(tracks, stations=PLAIN, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxod.InputWarning)
        return jaxod.link(tracks, stations, **options)


def assert_honest(result, survey, median_m):
    truth = truth_at_objects(result, survey.truth)
    error = np.linalg.norm(result.objects[STATE_COLUMNS[:3]].to_numpy() - truth[STATE_COLUMNS[:3]].to_numpy(), axis=1)
    assert 1e3 * np.median(error) < median_m
    assert error_chi2(result.objects, truth).max() < CHI2_6_LIMIT
    assert result.manoeuvres.empty


def assert_faults_found(radar, faults):
    applied = [name[len("stated_") :] for name in radar.index if name.startswith("stated_")]
    applied = {name for name in applied if f"estimated_{name}" in radar and radar[name] != 0}
    assert applied == set(faults)
    for name, value in faults.items():
        assert abs(radar[name] - value) < 3.5 * radar[f"sigma_{name}"] < abs(value), name


@cache
def crooked():
    survey = simulated(PLAIN.assign(**FAULTS, step_time=STEP_TIME))
    return survey, linked(survey.tracks)


@cache
def through_the_ionosphere():
    survey = simulated(PLAIN.assign(frequency_mhz=300.0), tec=40)
    return survey, linked(survey.tracks, PLAIN.assign(frequency_mhz=300.0))


def test_coupling_tilt_place_and_a_step_are_found_and_nothing_else():
    survey, result = crooked()
    radar = result.radars.iloc[0]
    assert_faults_found(radar, FAULTS)
    assert abs(pd.Timestamp(radar["step_time"]).tz_localize(None) - pd.Timestamp(STEP_TIME)) < pd.Timedelta(hours=1)
    assert radar["range_bias_m"] == 0 != radar["estimated_range_bias_m"]
    assert all(name in result.warnings[0] for name in FAULTS) and "range_bias_m" not in result.warnings[0]
    assert_honest(result, survey, 45)


def test_what_was_found_can_be_given_back(tmp_path):
    survey, result = crooked()
    jaxod.save(result, tmp_path)
    again = jaxod.link(survey.tracks, tmp_path / "radars.csv", trust_stations=True)
    np.testing.assert_allclose(again.objects[STATE_COLUMNS[:3]], result.objects[STATE_COLUMNS[:3]], atol=0.01)


def test_calibrate_reports_them_all():
    with pytest.warns(jaxod.InputWarning, match="time_bias_s cannot be determined"):
        table = jaxod.calibrate(crooked()[0].tracks, PLAIN)
    for name, value in FAULTS.items():
        assert abs(table[name][0] - value) < 3.5 * table[f"sigma_{name}"][0] < abs(value), name
    assert table["tilt_north_deg"][0] == 0 != table["estimated_tilt_north_deg"][0]
    assert jaxod.read_stations(table)["step_time"][0].startswith("2024-03-02T")


def test_faults_carry_over_to_a_day_that_could_not_show_them(tmp_path):
    survey = crooked()[0]
    start = survey.tracks.groupby("track")["time"].transform("min")
    late = start.isin(np.sort(start.unique())[-4:])
    jaxod.save(linked(survey.tracks[~late]), tmp_path)
    result = linked(survey.tracks[late], known=tmp_path)
    assert_faults_found(result.radars.iloc[0], FAULTS)
    assert_honest(result, survey, 45)


def test_a_drift_is_told_from_a_step():
    survey = simulated(PLAIN.assign(range_drift_m_day=60.0, drift_epoch="2024-03-02T12:00"))
    result = linked(survey.tracks)
    assert_faults_found(result.radars.iloc[0], {"range_drift_m_day": 60.0})
    assert_honest(result, survey, 35)


def test_the_ionosphere_is_learnt_with_a_frequency_and_without():
    survey, result = through_the_ionosphere()
    assert not result.warnings and set(result.radar_variations["station"]) == {"R0"}
    assert_honest(result, survey, 60)
    blind = linked(survey.tracks)
    assert "ionosphere_m" in blind.warnings[0]
    assert blind.radars["ionosphere_m"][0] == pytest.approx(result.radars["ionosphere_m"][0], rel=0.2)
    assert_honest(blind, survey, 60)
    assert_honest(jaxod.link(survey.tracks, blind.radars, trust_stations=True), survey, 60)


def test_a_frequency_of_zero_says_that_there_is_no_ionosphere():
    result = linked(through_the_ionosphere()[0].tracks, PLAIN.assign(frequency_mhz=0.0))
    assert result.radar_variations.empty and result.radars["ionosphere_m"][0] == 0


def test_the_solver_gives_the_same_orbits_and_covariances(tmp_path):
    jaxod.save(result := through_the_ionosphere()[1], tmp_path)
    pd.testing.assert_frame_equal(jaxod.load(tmp_path).radar_variations, result.radar_variations)
    arguments = jaxod.refined.from_result(tmp_path, result.objects["object"][:3])
    solutions = jax.vmap(jaxod.refined.solve, (0, None, 0))(*arguments)
    np.testing.assert_allclose(solutions.state[:, :3], result.objects[STATE_COLUMNS[:3]][:3], atol=1e-3)
    np.testing.assert_allclose(solutions.covariance[:, 0, 0], result.objects["cx_x"][:3], rtol=1e-3)


def test_the_law_of_weak_echoes_is_learnt():
    law = {"sigma_weak_range_m": 25.0, "sigma_weak_angle_deg": 0.15}
    survey = simulated(PLAIN.assign(**law), points=7, spacing_seconds=5)
    radar = (result := linked(survey.tracks)).radars.iloc[0]
    for name, value in (law | {"sigma_range_m": 10.0, "sigma_angle_deg": 0.05}).items():
        assert radar[name] == pytest.approx(value, rel=0.2), name
    assert np.isnan(radar["sigma_weak_range_rate_m_s"])
    assert_honest(result, survey, 35)


@pytest.mark.parametrize(("unit", "spacing"), [(1.0, 10.0), (0.1, 10.0), (0.1, 7.37)])
def test_rounded_times_are_noticed_and_covered(unit, spacing):
    cut = PLAIN.assign(time_rounding_s=unit, time_bias_s=-unit / 2)
    survey = simulated(cut, objects=5, spacing_seconds=spacing)
    result = linked(survey.tracks)
    assert result.radars["time_rounding_s"][0] == unit and "look rounded" in result.warnings[0]
    assert partition(result) == true_partition(survey.truth)
    assert_honest(result, survey, 7500 * unit)


def test_a_radar_that_measures_on_the_second_is_not_said_to_round():
    exact, random, tracks = (
        simulated(PLAIN, objects=5, points=12, spacing_seconds=3, noise=0),
        np.random.default_rng(0),
        [],
    )
    for name, points in exact.tracks.groupby("track"):
        times = pd.to_datetime(points["time"])
        whole, columns = times.iloc[1:-1:3].dt.floor("s"), {}
        for column, sigma in ("range_km", 0.01), ("azimuth_deg", 0.05), ("elevation_deg", 0.05):
            curve = CubicSpline(
                (times - whole.min()).dt.total_seconds(),
                np.unwrap(points[column], period=360 if "deg" in column else 1e9),
            )
            columns[column] = curve((whole - whole.min()).dt.total_seconds()) + random.normal(0, sigma, len(whole))
        tracks.append(pd.DataFrame(columns).assign(track=name, station="R0", time=whole.array))
    result = jaxod.link(pd.concat(tracks).assign(azimuth_deg=lambda table: table["azimuth_deg"] % 360), PLAIN)
    assert len(result.objects) == 5 and result.radars["time_rounding_s"].isna().all()


@pytest.mark.parametrize("seed", range(3))
def test_small_burns_of_a_few_objects_are_not_blamed_on_the_radars(seed, monkeypatch):
    monkeypatch.setattr(sky, "_BURN_M_S", (0.01, 0.04))
    stations = radars((45, 5), (35, 105))
    survey = jaxod.simulate_survey(3, stations, days=2, seed=seed, burners=1.0)
    result = jaxod.link(survey.tracks, stations)
    assert (result.radars["note"] == "").all()
    assert error_chi2(result.objects, truth_at_objects(result, survey.truth)).max() < CHI2_6_LIMIT


def test_a_bias_on_a_few_objects_is_not_taken_for_burns():
    survey = simulated(PLAIN.assign(range_bias_m=200.0), objects=3)
    result = linked(survey.tracks)
    assert_faults_found(result.radars.iloc[0], {"range_bias_m": 200.0})
    assert_honest(result, survey, 100)


@pytest.mark.parametrize("step", [{"time_step_s": 0.1}, {"range_step_m": 150.0}])
def test_a_step_among_twenty_objects_is_neither_burns_nor_a_drift(step):
    survey = simulated(PLAIN.assign(**step, step_time=STEP_TIME), objects=20, days=4)
    result = linked(survey.tracks)
    assert_faults_found(result.radars.iloc[0], step)
    assert_honest(result, survey, 40)


@pytest.mark.parametrize(("objects", "days", "bias"), [(20, 1, 30.0), (1, 2, 100.0)])
def test_a_bias_that_is_too_weakly_shown_to_apply_is_covered(objects, days, bias):
    survey = jaxod.simulate_survey(objects, PLAIN.assign(range_bias_m=bias), days=days, seed=1, max_range_km=3000)
    assert_honest(linked(survey.tracks), survey, 500)


def test_coupling_is_not_left_as_noise():
    result = linked(simulated(PLAIN.assign(range_doppler_s=0.5), objects=20).tracks)
    assert_faults_found(result.radars.iloc[0], {"range_doppler_s": 0.5})
    assert result.radars["sigma_range_m"][0] == 10


def test_a_transmitter_gives_its_frequency_and_its_offset():
    sender = radars((41, 3), sigma_range_m=np.nan, sigma_angle_deg=np.nan, frequency_mhz=143.0, offset_north_m=600.0)
    stations = pd.concat([PLAIN, sender.assign(station="TX")])
    survey = simulated(stations, objects=10, transmitter="TX")
    assert_honest(jaxod.link(survey.tracks, stations, trust_stations=True), survey, 150)


def test_one_orbit_allows_for_the_ionosphere():
    stations = PLAIN.assign(frequency_mhz=143.0)
    survey = simulated(stations, objects=1)
    assert_honest(jaxod.orbit(survey.tracks, stations), survey, 1500)
