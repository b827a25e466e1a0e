"""Predicted passes, held against what the simulated objects go on to do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxod
from benchmarks.prediction import SIGMAS, scored_passes, seconds

SKY = {"objects": 150, "dynamics": "kepler"}
DAY_FOUR = "2024-03-04"


@pytest.fixture(scope="module")
def past():
    return jaxod.simulate_survey(**SKY, days=3, detection=0.5)


@pytest.fixture(scope="module")
def linkage(past):
    return jaxod.link(past.tracks, past.stations, dynamics="kepler")


def test_errors_are_the_size_that_is_stated(past, linkage):
    """Under two-body motion no force is left out, so the uncertainties need no margin."""
    exact = jaxod.simulate_survey(**SKY, days=4.1, noise=0, points=1000, min_elevation_deg=10)
    passes = scored_passes(jaxod.predict(linkage), linkage, past, exact)
    assert (passes["object"] == "").sum() > 10
    for name in SIGMAS:
        errors = passes[name.removeprefix("sigma_")]
        assert 0.58 < (errors < 1).mean() < 0.85, name
        assert (errors < 3).mean() > 0.98, name


def test_an_object_rises_and_sets_as_predicted(past, linkage):
    name = linkage.objects.sort_values("tracks")["object"].iloc[-1]
    track = linkage.tracks.loc[linkage.tracks["object"] == name, "track"].iloc[0]
    exact = jaxod.simulate_survey(**SKY, days=4, noise=0, points=10_000, spacing_seconds=1)
    owner = past.truth.set_index("track").loc[track, "object"]
    later = exact.truth[(exact.truth["object"] == owner) & (exact.truth["epoch"] > DAY_FOUR)]
    true = exact.tracks[exact.tracks["track"].isin(later["track"])].groupby("track", sort=False)
    passes = jaxod.predict(linkage, start=DAY_FOUR).query("object == @name")
    assert len(passes) == len(later) > 1
    for event, points in ("rise", true.first()), ("set", true.last()):
        np.testing.assert_allclose(seconds(passes[f"{event}_time"]), seconds(points["time"]), rtol=0, atol=1.2)
        np.testing.assert_allclose(passes[f"{event}_azimuth_deg"], points["azimuth_deg"], atol=0.3)
        np.testing.assert_allclose(passes[f"{event}_range_km"], points["range_km"], atol=8)
    np.testing.assert_allclose(passes["culmination_elevation_deg"], true["elevation_deg"].max(), atol=0.05)


def test_passes_are_in_order_and_in_the_span(linkage):
    passes = jaxod.predict(linkage, start=DAY_FOUR, hours=6, min_elevation_deg=30, max_range_km=1500)
    assert len(passes) > 10 and passes["rise_time"].is_monotonic_increasing
    assert passes["culmination_time"].between(passes["rise_time"], passes["set_time"]).all()
    assert passes["rise_time"].min() >= DAY_FOUR and passes["set_time"].max() <= f"{DAY_FOUR}T06:00:00.000000"
    assert (passes["rise_elevation_deg"] > 29.99).all() and (passes["set_range_km"] < 1500.1).all()


def test_a_folder_gives_the_same_as_its_result(linkage, tmp_path):
    jaxod.save(linkage, tmp_path)
    pd.testing.assert_frame_equal(jaxod.predict(tmp_path, hours=2), jaxod.predict(linkage, hours=2))


def test_other_stations_can_be_asked_for(linkage):
    stations = pd.concat([linkage.stations, linkage.stations.assign(station="North", latitude_deg=70.0)])
    both, north = (jaxod.predict(linkage, stations, station=name, hours=2) for name in (None, "north"))
    assert set(both["station"]) == {"radar", "North"}
    pd.testing.assert_frame_equal(north, both[both["station"] == "North"].reset_index(drop=True))


def test_pointing_is_what_a_biased_radar_would_read(linkage):
    biased = linkage.stations.assign(range_bias_m=500.0, elevation_bias_deg=0.1, time_bias_s=2.0)
    plain, read = (jaxod.predict(linkage, stations, hours=2) for stations in (None, biased))
    np.testing.assert_allclose(read["rise_range_km"] - plain["rise_range_km"], 0.5, atol=1e-4)
    np.testing.assert_allclose(read["rise_elevation_deg"] - plain["rise_elevation_deg"], 0.1, atol=1e-5)
    np.testing.assert_allclose(seconds(read["rise_time"]) - seconds(plain["rise_time"]), 2.0, atol=1e-5)


def test_a_result_without_orbits_has_no_passes(linkage):
    passes = jaxod.predict(replace(linkage, objects=linkage.objects[:0], candidates=linkage.candidates[:0]))
    assert passes.empty and set(SIGMAS) < set(passes)


def test_a_stale_orbit_is_left_out_with_a_warning(linkage):
    objects = linkage.objects.copy()
    objects.loc[objects.index[0], "epoch"] = "2023-01-01T00:00:00.000000"
    with pytest.warns(jaxod.InputWarning, match="left out 1 of"):
        passes = jaxod.predict(replace(linkage, objects=objects))
    assert set(objects["object"]) - set(passes["object"]) == {objects["object"].iloc[0]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hours": 0}, "span"),
        ({"station": "Atlantis"}, "the stations are radar"),
        ({"start": "2025-01-01"}, "the latest is 2024-03-03"),
        ({"min_elevation_deg": -5}, "elevation"),
    ],
)
def test_a_bad_option_is_named(linkage, options, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        jaxod.predict(linkage, **options)
