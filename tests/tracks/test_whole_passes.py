"""Minutes of ranges that are good to a metre or better."""

import numpy as np
import pandas as pd
import pytest

import jaxod
from tests.support.surveys import CHI2_6_LIMIT, elements, error_chi2, radars, truth_at_objects

TRACKER = radars((45, 5), sigma_range_m=1.0, sigma_angle_deg=0.02)
LASERS = radars((40, 120), (-30, 30), (20, -100), sigma_angle_deg=np.nan, troposphere="standard").assign(
    station=["L0", "L1", "L2"]
)


def range_rms(result, station):
    return np.sqrt(np.mean(result.residuals.query("used and station in @station")["range_m"] ** 2))


def test_whole_passes_without_angles_join_an_object_and_lose_their_outliers():
    stations = pd.concat([TRACKER, LASERS[:1].assign(sigma_range_m=0.1)])
    survey = jaxod.simulate(elements([7180, 0.001, 98.6, 10, 90, 0]), stations, days=2, points=200, spacing_seconds=5)
    tracks = survey.tracks.copy()
    wild = tracks.index[tracks["station"] == "L0"][3]
    tracks.loc[wild, "range_km"] += 0.05
    result = jaxod.link(tracks, stations)
    assert (result.tracks["status"] == "linked").all() and len(result.objects) == 1
    assert result.residuals.query("not used and station == 'L0'")["range_m"].tolist() == [pytest.approx(50, abs=1)]
    assert range_rms(result, ["L0"]) < 0.12 and range_rms(result, ["R0"]) < 1.1
    assert error_chi2(result.objects, truth_at_objects(result, survey.truth)).max() < CHI2_6_LIMIT


@pytest.mark.parametrize("spacing", [120, 600])
def test_normal_points_of_a_high_orbit_are_fitted_to_a_centimetre(spacing, tmp_path):
    lageos, stations = (
        elements([12270, 0.004, 109.8, 10, 90, 0], drag=0.0),
        LASERS.assign(sigma_range_m=0.01, troposphere="none"),
    )
    earlier = jaxod.simulate(lageos, TRACKER, days=1, points=7, spacing_seconds=30)
    jaxod.save(jaxod.link(earlier.tracks, TRACKER), tmp_path, tle=True)
    survey = jaxod.simulate(lageos, stations, days=2, points=1000, spacing_seconds=spacing)
    result = jaxod.link(survey.tracks, stations, known=tmp_path / "objects.tle")
    assert (result.tracks["status"] == "linked").all() and len(result.objects) == 1
    assert range_rms(result, ["L0", "L1", "L2"]) < 0.015 and result.manoeuvres.empty
    assert error_chi2(result.objects, truth_at_objects(result, survey.truth)).max() < CHI2_6_LIMIT


def test_eccentric_orbits_get_no_burns():
    stations = radars((45, 5), (35, 105), (37, -105), sigma_angle_deg=0.05)
    orbits = elements([26560, 0.72, 63.4, 30, 270, 0], [24400, 0.728, 27, 100, 170, 50], [9000, 0.25, 50, 0, 60, 200])
    survey = jaxod.simulate(orbits, stations, days=6, points=7, spacing_seconds=10, max_range_km=14_000)
    result = jaxod.link(survey.tracks, stations)
    assert len(result.objects) == 3 and result.manoeuvres.empty
    assert (result.objects["drag_m2_kg"] > -2 * result.objects["sigma_drag_m2_kg"]).all()
    assert error_chi2(result.objects, truth_at_objects(result, survey.truth)).max() < CHI2_6_LIMIT


def test_a_range_rate_is_the_slope_of_the_range_through_the_troposphere():
    """Low down, the delay's own rate is centimetres a second."""
    orbit, station = elements([7180, 0.001, 98.6, 10, 90, 0]), TRACKER.assign(sigma_range_rate_m_s=0.01)
    options = {"days": 0.5, "points": 2000, "spacing_seconds": 1, "min_elevation_deg": 5, "noise": 0}
    dry, wet = (jaxod.simulate(orbit, station.assign(troposphere=kind), **options) for kind in ("none", "standard"))
    added = (wet.tracks.select_dtypes(float) - dry.tracks.select_dtypes(float))[
        wet.tracks["track"] == wet.tracks["track"][0]
    ]
    assert 1e3 * added["range_rate_km_s"].abs().max() > 0.05
    np.testing.assert_allclose(
        added["range_rate_km_s"][1:-1], np.gradient(added["range_km"])[1:-1], rtol=0.1, atol=2e-6
    )
