"""Simulated surveys: their form, their noise, and what each option does."""

import erfa
import numpy as np
import pandas as pd
import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from jaxod._columns import STATE_COLUMNS
from jaxod._errors import InputError, InputWarning
from jaxod._formats.reading import read_tracks
from jaxod._jobs.simulate import simulate, simulate_survey
from jaxod._measurements import frames, time, visibility
from jaxod._measurements.passes import observe
from jaxod._studies.population import paper_orbit, paper_radar

QUICK = {"days": 1, "dynamics": "j2"}


def test_the_tracks_are_valid_input_and_the_truth_lists_each():
    survey = simulate_survey(30, **QUICK)
    read = read_tracks(survey.tracks, survey.stations)
    assert len(read.points) == len(survey.tracks) and read.unusable.empty
    epochs = pd.Series(observe(read.points, survey.stations).epoch, read.points["track"].unique())
    true = time.to_seconds(time.from_iso(survey.truth["epoch"].tolist()))
    np.testing.assert_allclose(epochs[survey.truth["track"]], true, rtol=0, atol=2e-6)
    assert survey.truth["object"].nunique() >= 28
    assert abs(survey.truth["track"].rank().corr(survey.truth["object"].rank())) < 0.3


def test_the_seed_decides_the_survey():
    once, again, other = (simulate_survey(5, seed=seed, **QUICK) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(once.tracks, again.tracks)
    assert set(once.tracks["time"]).isdisjoint(other.tracks["time"])


def test_objects_keep_their_names_across_chunks(monkeypatch):
    whole = simulate_survey(12, **QUICK).truth.groupby("object")["i_deg"].agg(["size", "mean"])
    monkeypatch.setattr(visibility, "_NODES_AT_ONCE", 500)
    parts = simulate_survey(12, **QUICK).truth.groupby("object")["i_deg"].agg(["size", "mean"])
    pd.testing.assert_frame_equal(whole, parts, atol=0.02)


def test_each_station_adds_its_own_noise():
    fine = paper_radar().assign(station="fine", latitude_deg=60.0, sigma_range_m=2.0, sigma_angle_deg=0.01)
    stations = pd.concat([paper_radar(), fine.assign(sigma_range_rate_m_s=0.5)])
    noisy, exact = (simulate_survey(100, stations, points=20, noise=noise, **QUICK).tracks for noise in (1, 0))
    errors = noisy.select_dtypes(float) - exact.select_dtypes(float)
    errors["azimuth_deg"] = ((errors["azimuth_deg"] + 180) % 360 - 180) * np.cos(np.radians(exact["elevation_deg"]))
    spread = errors.groupby(exact["station"]).std().loc[["radar", "fine"]]
    np.testing.assert_allclose(spread, [[0.01, 0.2, 0.2, np.nan], [0.002, 0.01, 0.01, 5e-4]], rtol=0.04)


def test_reading_takes_out_the_biases_and_troposphere_that_were_put_in():
    biases = {"range_bias_m": 300.0, "azimuth_bias_deg": 0.05, "elevation_bias_deg": -0.03, "time_bias_s": 0.2}
    seen = []
    for stations in paper_radar().assign(troposphere="none"), paper_radar().assign(**biases):
        survey = simulate_survey(10, stations, noise=0, min_elevation_deg=3, **QUICK)
        points = read_tracks(survey.tracks, survey.stations).points
        seen.append((points, np.array(list(observe(points, survey.stations).sightings.position))))
    (plain, true), (biased, corrected) = seen
    np.testing.assert_allclose(corrected, true, rtol=0, atol=1e-4)
    np.testing.assert_allclose(biased["tai_ns"] - plain["tai_ns"], 0.2 * time.SECOND)
    np.testing.assert_allclose((biased["azimuth_deg"] - plain["azimuth_deg"]) % 360, 0.05, atol=1e-6)
    assert (biased["range_km"] - plain["range_km"]).between(0.302, 0.345).all()


def test_refraction_is_that_of_a_mean_atmosphere():
    radars = paper_radar().assign(troposphere="none"), paper_radar()
    true, seen = (np.radians(simulate_survey(10, r, noise=0, **QUICK).tracks["elevation_deg"]) for r in radars)
    a, b = erfa.refco(1013.25, 15.0, 0.7, 1e5)
    np.testing.assert_allclose(seen - true, a / np.tan(seen) + b / np.tan(seen) ** 3, rtol=0.05, atol=3e-6)


def test_coverage_and_detection_thin_the_tracks():
    station = paper_radar().assign(troposphere="none")
    limited = simulate_survey(100, station, noise=0, min_elevation_deg=40, max_range_km=1100, **QUICK).tracks
    assert 39.99 < limited["elevation_deg"].min() < 41
    assert 1080 < limited["range_km"].max() < 1100.1
    every, some = (len(simulate_survey(100, detection=chance, **QUICK).truth) for chance in (1, 0.5))
    assert some / every == pytest.approx(0.5, abs=0.1)


def test_a_radar_that_sees_nothing_gives_empty_tables():
    survey = simulate(paper_orbit().assign(i_deg=0.0), paper_radar().assign(latitude_deg=89.0), **QUICK)
    assert survey.tracks.empty and survey.truth.empty
    assert "range_km" in survey.tracks and "object" in survey.truth


def test_an_object_that_never_sets_is_tracked():
    high = paper_orbit().assign(a_km=42_164.0, e=0.0, i_deg=0.0)
    stations = pd.concat([paper_radar().assign(station=str(east), longitude_deg=east) for east in (0, 90, 180, 270)])
    sizes = simulate(high, stations, points=1000, spacing_seconds=600, **QUICK).tracks.groupby("track").size()
    assert len(sizes) in (1, 2) and (sizes == 145).all()


def test_an_object_is_not_seen_after_its_reentry():
    falling = paper_orbit().assign(a_km=6378.0 + 190, e=0.0, i_deg=90.0, drag_m2_kg=0.2)
    truth = simulate(falling, paper_radar().assign(latitude_deg=90.0), days=0.5, min_elevation_deg=0).truth
    assert 1 <= len(truth) < 5
    assert truth[STATE_COLUMNS].notna().all(axis=None)


def test_a_tle_file_starts_where_sgp4_does(tmp_path):
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", 4321, 26_400.25, 1e-5, 0, 0, 0.003, 1.0, np.radians(89.0), 2.0, 0.0628, 4.0)
    lines = export_tle(satellite)
    (path := tmp_path / "one.tle").write_text("\n".join(["DEBRIS", *lines]))
    truth = simulate(path, paper_radar().assign(latitude_deg=85.0), start="2022-04-14", days=0.1).truth
    assert set(truth["object"]) == {"04321"}
    instants = time.from_iso(truth["epoch"].tolist())
    days = (pd.to_datetime(truth["epoch"]) - pd.Timestamp("2000-01-01")).dt.total_seconds().to_numpy() / 86_400
    _, teme, _ = Satrec.twoline2rv(*lines).sgp4_array(np.full(len(days), time.ORIGIN_JD), days)
    ours = frames.rotate_states(frames.gcrf_to_teme(instants), truth[STATE_COLUMNS].to_numpy())[:, :3]
    assert np.linalg.norm(ours - teme, axis=1).max() < 3


def test_an_orbit_that_cannot_be_flown_is_left_out_with_a_warning():
    orbits = pd.concat([paper_orbit(), paper_orbit().assign(object="far", a_km=90_000.0, e=0.9)])
    with pytest.warns(InputWarning, match="the first is far"):
        assert set(simulate(orbits, **QUICK).truth["object"]) == {"paper"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"days": float("nan")}, "span"),
        ({"points": 0}, "points"),
        ({"spacing_seconds": 0}, "spacing"),
        ({"seed": -1}, "seed"),
        ({"detection": 1.5}, "detection"),
        ({"noise": -1}, "noise"),
        ({"min_elevation_deg": 90}, "elevation"),
        ({"max_range_km": 0}, "range"),
        ({"dynamics": "sgp4"}, "dynamics"),
        ({"start": "soon"}, "not a time"),
        ({"start": "2020-01-01"}, "days from the epoch"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(paper_orbit(), **options)
