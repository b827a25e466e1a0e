"""Air that changes, and radars that are not as their file says."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import STATE_COLUMNS
from jaxod._studies.scoring import accuracy, score
from tests.support.surveys import START, by_day, elements, partition, radars, true_partition

STATED = radars((52, 5))
WRONG = {"sigma_range_m": 25.0, "sigma_angle_deg": 0.3, "range_bias_m": 120.0, "elevation_bias_deg": -0.08}
PAIR = radars((44, -6.2), (48, 11))


@cache
def stormy():
    """Four days with a storm in the middle, and the linkage of the first three."""
    random = np.random.default_rng(0)
    size, tilt, angles = random.uniform(6780, 7000, 30), random.uniform(55, 98, 30), random.uniform(0, 360, (3, 30))
    orbits = elements(*np.column_stack([size, 0 * size + 0.001, tilt, *angles]), drag=random.uniform(0.01, 0.1, 30))
    simulated = jaxod.simulate(orbits, STATED, days=4, storm=4.0, air_change=0.1, sunlight=0.6)
    return simulated, jaxod.link(pd.concat(by_day(simulated.tracks)[:3]), STATED)


def test_a_storm_splits_nothing_and_is_no_manoeuvre():
    simulated, linkage = stormy()
    found = score(linkage, simulated.truth[simulated.truth["track"].isin(linkage.tracks["track"])])
    assert (found.found, found.purity) == (1, 1)
    assert found.inside_99 >= 0.95
    assert linkage.manoeuvres.empty and not linkage.warnings
    air = linkage.air.query("height_km == 450 and source == 'measured'").set_index("time")["factor"]
    assert "2024-03-02T20" < air.idxmax() < "2024-03-03T06"
    assert air.max() / air[:"2024-03-02T06"].mean() == pytest.approx(4, rel=0.35)


@pytest.mark.parametrize("when", ["2024-03-01T20", "2024-03-04T12"], ids=["among the tracks", "ahead"])
def test_propagated_states_are_within_their_covariances(when):
    simulated, linkage = stormy()
    truth = simulated.truth[simulated.truth["epoch"] > when].drop_duplicates("object").head(4)
    names = simulated.truth.merge(linkage.tracks, on="track").groupby("object_x")["object_y"].first()
    rows = [
        jaxod.propagate(linkage, row.epoch).set_index("object").loc[[names[row.object]]] for row in truth.itertuples()
    ]
    states = pd.concat(rows)
    assert set(states["status"]) == {"ok"}
    found = accuracy(states, truth[STATE_COLUMNS].to_numpy())
    assert found.inside_99 == 1
    assert found.position_km < (0.2 if when < "2024-03-02" else 5)


def test_propagating_to_the_epoch_gives_the_orbit_back_and_a_low_object_comes_down():
    linkage = stormy()[1]
    one = replace(linkage, objects=linkage.objects.nsmallest(1, "a_km"))
    there = jaxod.propagate(one, one.objects["epoch"].iloc[0])
    np.testing.assert_allclose(there[STATE_COLUMNS], one.objects[STATE_COLUMNS], atol=1e-6)
    np.testing.assert_allclose(there["cx_x"], one.objects["cx_x"], rtol=0.5)
    doomed = jaxod.propagate(replace(one, objects=one.objects.assign(drag_m2_kg=5.0)), "2024-03-08")
    assert doomed["status"].tolist() == ["reentry"] and doomed[STATE_COLUMNS].isna().all(axis=None)
    with pytest.raises(jaxod.InputError, match="days from the epoch"):
        jaxod.propagate(one, "2030-01-01")


def test_space_weather_steers_the_forecast_of_the_air(tmp_path):
    simulated, days = stormy()[0], pd.date_range("2024-02-25", "2024-03-15")
    table = pd.DataFrame({"DATE": days.date, "F10.7_OBS": 150.0, "F10.7_OBS_CENTER81": 150.0})
    table[[f"AP{k}" for k in range(1, 9)]] = np.outer(np.where(days == "2024-03-04", 200, 5), np.ones(8, int))
    table.to_csv(tmp_path / "indices.csv", index=False)
    tracks = by_day(simulated.tracks)[0]
    air = jaxod.link(tracks, STATED, space_weather=tmp_path / "indices.csv").air.query("height_km == 450")
    assert air["time"][air["factor"].idxmax()][:10] in ("2024-03-04", "2024-03-05") and air["factor"].max() > 2
    table.head(3).to_csv(tmp_path / "indices.csv", index=False)
    with pytest.raises(jaxod.InputError, match="does not cover"):
        jaxod.link(tracks, STATED, space_weather=tmp_path / "indices.csv")


@cache
def sloppy():
    return jaxod.simulate_survey(
        60, STATED.assign(**WRONG, sigma_pass_range_m=30.0), days=3, seed=1, points=6, wild=0.005
    )


def test_a_radar_is_measured_as_it_is_and_remembered():
    first, second, third = by_day(sloppy().tracks)
    with pytest.warns(jaxod.InputWarning, match="sigma_range_m is stated as 10.*range_bias_m is 1"):
        linkage = jaxod.link(pd.concat([first, second]), STATED)
    radar = linkage.radars.iloc[0]
    assert radar[list(WRONG)].to_dict() == pytest.approx(WRONG, rel=0.25)
    assert radar["stated_sigma_range_m"] == 10 and radar["azimuth_bias_deg"] == pytest.approx(0, abs=0.05)
    with pytest.warns(jaxod.InputWarning, match="range_bias_m is 1"):
        few = jaxod.link(third.head(6), STATED, known=linkage)
    assert few.radars["range_bias_m"][0] == pytest.approx(radar["range_bias_m"], abs=10)
    found = score(linkage, sloppy().truth[sloppy().truth["track"].isin(linkage.tracks["track"])])
    assert found.found >= 0.97 and found.purity == 1
    assert found.inside_99 >= 0.9 and found.chi2_ratio < 1.5
    assert jaxod.read_stations(linkage.radars)["range_bias_m"][0] == radar["range_bias_m"]


def test_trusted_stations_and_a_handful_of_tracks_are_left_as_they_are():
    tracks = by_day(sloppy().tracks)[0]
    trusted = jaxod.link(tracks[tracks["track"] < "T2"], STATED, trust_stations=True).radars
    few = jaxod.link(paired().tracks, PAIR)
    for table in trusted, few.radars:
        assert all((table[name] == table[f"stated_{name}"]).all() for name in WRONG)
    assert partition(few) == true_partition(paired().truth) and not few.warnings


@cache
def paired():
    orbits = elements(*([7100 + 50 * k, 0.002, 60 + 9 * k, 80 * k, 0, 50 * k] for k in range(4)), epoch=START)
    return jaxod.simulate(orbits, PAIR, days=1)


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        ({"longitude_deg": [6.2, 11]}, "R0.*longitude -6.2|R1.*longitude -11"),
        ({"sigma_angle_deg": 0.0035}, "sigma_angle_deg is stated as 0.0035, but the points scatter by 0.[12].*radians"),
    ],
)
def test_a_mistake_in_the_stations_is_named(change, hint):
    with pytest.warns(jaxod.InputWarning, match=hint):
        linkage = jaxod.link(paired().tracks, PAIR.assign(**change), dynamics="j2")
    assert linkage.warnings


def test_a_radar_that_keeps_local_time_is_named():
    tracks = paired().tracks
    local = pd.to_datetime(tracks["time"]) + pd.to_timedelta((tracks["station"] == "R0") * 1, unit="h")
    with pytest.warns(jaxod.InputWarning, match="no track of station.*1 h.*time zones"):
        jaxod.link(tracks.assign(time=local.dt.strftime("%Y-%m-%dT%H:%M:%S.%f")), PAIR, dynamics="j2")
