"""Geometries and dates that have broken other orbit libraries, from the tracks to the orbit."""

import erfa
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import STATE_COLUMNS
from tests.support.surveys import (
    CHI2_6_LIMIT,
    consecutive_pairs,
    elements,
    error_chi2,
    partition,
    radars,
    true_partition,
    truth_at_objects,
)


def assert_solved(simulated, tracks=None, dynamics="full", **reading):
    """Both commands find the truth, within their covariances."""
    observations = jaxod.read_tracks(simulated.tracks if tracks is None else tracks, simulated.stations, **reading)
    linkage = jaxod.link(observations, simulated.stations, dynamics=dynamics)
    assert partition(linkage) == true_partition(simulated.truth)
    assert error_chi2(linkage.objects, truth_at_objects(linkage, simulated.truth)).max() < CHI2_6_LIMIT
    assert linkage.objects.loc[:, "x_km":"sigma_drag_m2_kg"].notna().all(axis=None)

    pairs = consecutive_pairs(simulated.truth)
    orbits = jaxod.orbit_pairs(
        observations, simulated.stations, pairs, dynamics="j2" if dynamics == "full" else dynamics
    )
    assert set(orbits["status"]) == {"ok"}
    assert error_chi2(orbits, simulated.truth.set_index("track").loc[pairs["track_1"]]).max() < CHI2_6_LIMIT
    return linkage


@pytest.mark.parametrize("dynamics", ["kepler", "full"])
def test_singular_orbits(dynamics):
    orbits = elements(
        [7100, 0, 51, 10, 0, 20],
        [7200, 0.01, 0, 0, 40, 20],
        [7400, 0, 0, 0, 0, 120],
        [7300, 0, 180, 0, 0, 20],
        [7150, 0.002, 143, 80, 40, 20],
        [7250, 0.002, 90, 80, 40, 20],
        [7500, 0.05, 63.4349488, 200, 40, 20],
        [7600, 0.05, 116.5650512, 200, 40, 20],
        [9500, 0.28, 30, 80, 40, 200],
    )
    stations = radars((3, 40), (50, -100))
    assert_solved(jaxod.simulate(orbits, stations, days=1.5, dynamics=dynamics, max_range_km=4000), dynamics=dynamics)


@pytest.mark.parametrize("site", [(90, 0), (-90, 33), (10, 180), (10, -180)])
def test_a_station_at_a_pole_or_on_the_date_line(site):
    assert_solved(
        jaxod.simulate(elements([7250, 0.002, 85, 80, 40, 20]), radars(site), days=2 if abs(site[0]) < 90 else 0.5)
    )


def test_passes_through_the_zenith_and_across_north():
    orbits = elements(
        [7200, 0, 90, 0, 0, 0], [7300, 0, 0, 0, 0, 0], [7300, 0, 8, 0, 0, 90], epoch="2000-01-01T12:00:00"
    )
    simulated = jaxod.simulate(orbits, radars((90, 0), (0, 0)), days=0.4, points=400, spacing_seconds=2)
    azimuth = simulated.tracks.sort_values("time").groupby("track")["azimuth_deg"]
    assert simulated.tracks["elevation_deg"].max() > 89.5
    assert (azimuth.diff().abs() > 300).any()
    assert_solved(simulated)


def test_right_ascension_across_zero():
    simulated = jaxod.simulate_survey(6, days=1.5, seed=1, points=60, start="2022-01-22")
    points, site = simulated.tracks, simulated.stations.iloc[0]
    hour_angle, declination = erfa.ae2hd(
        *np.radians([points["azimuth_deg"], points["elevation_deg"]]), np.radians(site["latitude_deg"])
    )
    fixed = erfa.s2c(np.radians(site["longitude_deg"]) - hour_angle, declination)
    days = (
        pd.to_datetime(points["time"]).dt.tz_localize(None) - pd.Timestamp("2022-01-22")
    ).dt.total_seconds() / 86_400
    # UT1 - UTC was -0.11 s, and the pole's 0.3″ is far below the noise.
    rotation = erfa.c2t06a(2459601.5, days + 69.184 / 86_400, 2459601.5, days - 0.11 / 86_400, 0, 0)
    ra, dec = np.degrees(erfa.c2s(erfa.trxp(rotation, fixed)))
    celestial = points.drop(columns=["azimuth_deg", "elevation_deg"]).assign(ra_deg=ra % 360, dec_deg=dec)
    assert (celestial.sort_values("time").groupby("track")["ra_deg"].diff().abs() > 300).any()
    found, expected = assert_solved(simulated, celestial), jaxod.link(points, simulated.stations)
    np.testing.assert_allclose(found.objects[STATE_COLUMNS], expected.objects[STATE_COLUMNS], atol=1e-3)


@pytest.mark.parametrize("revolutions", [0.5, 1.0, 1.5, 14.0])
def test_tracks_whole_and_half_revolutions_apart(revolutions):
    period = 6000.0
    orbit = elements([np.cbrt(398_600.4418 * (period / 2 / np.pi) ** 2), 0, 90, 0, 0, 0])
    dense = jaxod.simulate(
        orbit, radars((88, 0), (-88, 0)), days=1.1, dynamics="kepler", points=900, spacing_seconds=1, seed=1
    )
    seconds = (
        pd.to_datetime(dense.tracks["time"]).dt.tz_localize(None) - pd.Timestamp("2024-03-01")
    ).dt.total_seconds()
    picked = [
        dense.tracks.loc[[(seconds - middle - offset).abs().idxmin() for offset in (-15, -5, 5, 15)]].assign(track=name)
        for name, middle in (("a", period / 4), ("b", period * (0.25 + revolutions)))
    ]
    pair = pd.DataFrame({"track_1": ["a"], "track_2": ["b"]})
    found = jaxod.orbit_pairs(pd.concat(picked), dense.stations, pair, dynamics="kepler").iloc[0]
    assert found["status"] == "ok"
    assert found["a_km"] == pytest.approx(orbit["a_km"][0], abs=2)
    assert found["z_km"] == pytest.approx(orbit["a_km"][0], abs=5)
    assert found["i_deg"] == pytest.approx(90, abs=0.3)


def test_two_radars_that_see_the_same_pass():
    simulated = jaxod.simulate(elements([7300, 0.002, 60, 80, 40, 20]), radars((40, 0), (41, 3)), days=1, points=50)
    spans = simulated.tracks.groupby("track")["time"].agg(["min", "max"]).sort_values("min")
    assert (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any()
    assert_solved(simulated)


@pytest.fixture(scope="module")
def over_a_leap_second():
    orbits = elements(*([8000, 0.001, 89, 0, 0, phase] for phase in range(0, 360, 45)), epoch="2016-12-31T19:00:00")
    return jaxod.simulate(orbits, radars((90, 0)), days=0.4, points=1200, spacing_seconds=1)


def test_a_leap_second_in_a_gap_and_in_a_track(over_a_leap_second):
    assert over_a_leap_second.tracks["time"].str.contains("T23:59:60").any()
    assert_solved(over_a_leap_second)


@pytest.mark.parametrize(("scale", "ahead_of_tai"), [("TAI", 0), ("TT", 32.184), ("GPS", -19)])
def test_uniform_time_scales(over_a_leap_second, scale, ahead_of_tai):
    points = over_a_leap_second.tracks
    day, clock = (
        points["time"].str[:10],
        points["time"].str.rstrip("Z").str[11:].str.split(":", expand=True).astype(float),
    )
    seconds = clock @ [3600, 60, 1] + np.where(day < "2017", 36, 37) + ahead_of_tai
    shown = pd.to_datetime(day) + pd.to_timedelta(seconds, unit="s").dt.round("us")
    assert_solved(over_a_leap_second, points.assign(time=shown.dt.strftime("%Y-%m-%dT%H:%M:%S.%f")), time_scale=scale)


def test_dates_beyond_the_earth_orientation_tables_warn_and_go_on():
    with pytest.warns(jaxod.InputWarning, match="Earth orientation"):
        simulated = jaxod.simulate_survey(3, days=2, start="2045-06-01")
    with pytest.warns(jaxod.InputWarning, match="Earth orientation"):
        assert_solved(simulated)
