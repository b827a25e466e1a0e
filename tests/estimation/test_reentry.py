"""Re-entries: one time in every job, a window about it, and the ground track within that."""

from dataclasses import replace
from functools import cache

import erfa
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import REENTRY_TIMES, REENTRY_TURNS
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._estimation import reentry
from jaxod._estimation.forecast import Forecast
from jaxod._measurements import frames, time
from jaxod._measurements.time import seconds_of, texts
from jaxod._results import ground_tracks as module
from jaxod._results.ephemerides import Ephemerides
from jaxod._results.ground_tracks import ground_tracks
from tests.support.linkage import orbits
from tests.support.surveys import elements, linked_survey

EPOCH = "2024-03-01T00:00:00.000000"


@cache
def survey():
    return jaxod.simulate(elements([6680, 0.001, 60, 0, 0, 0], drag=0.03), days=2)


@cache
def falling(dynamics="full"):
    return jaxod.link(survey().tracks, survey().stations, dynamics=dynamics)


def exact(rows, drag):
    """Orbits without errors, from rows of the heights of the perigee and the apogee, and four angles."""
    low, high, *angles = np.array(rows, float).T
    a = EARTH_RADIUS + (low + high) / 2
    table = orbits(np.column_stack([a, (high - low) / (2 * a), *angles]), EPOCH)
    return table.assign(drag_m2_kg=drag, dynamics="full", gravity_degree=20, cx_x=0.0, object=table.index.astype(str))


def with_reentries(table):
    found = reentry.reentries(Ephemerides().forecast(table))
    values = [*map(texts, found[:3]), found.revolutions, np.degrees(found.node_turn)]
    return table.assign(**dict(zip([*REENTRY_TIMES, *REENTRY_TURNS], values, strict=True)))


@pytest.mark.filterwarnings("ignore:with a step")
@pytest.mark.parametrize("dynamics", ["full", "j2"])
def test_every_job_gives_one_time_of_reentry(dynamics, tmp_path):
    result = falling(dynamics)
    (when,), (epoch,) = (seconds_of(result.objects[name]) for name in ("reentry", "epoch"))
    before, after = texts(when + np.array([-2.0, 2.0]))
    assert [jaxod.propagate(result, each)["status"][0] for each in (before, after)] == ["ok", "reentry"]
    assert jaxod.predict(result, start=after).empty
    jaxod.save(result, tmp_path, oem=True, span_hours=(when - epoch) / 3600 + 12, step_seconds=120)
    last = (tmp_path / "oem/J00001.oem").read_text().splitlines()[-1].split()
    assert 0 <= when - seconds_of(pd.Series(last[:1]))[0] < 120
    assert 85 < np.linalg.norm(np.array(last[1:4], float)) - EARTH_RADIUS < 150


def test_an_orbit_under_j2_comes_down_when_one_under_the_full_forces_does():
    full, j2 = (np.ptp(seconds_of(falling(word).objects.loc[0, ["epoch", "reentry"]])) for word in ("full", "j2"))
    assert j2 / full == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_the_time_follows_the_density_of_the_latest_run():
    """The object has no new track, but the space weather has changed its forecast."""
    others = jaxod.simulate(elements([7200, 0.001, 80, 0, 0, 0]), days=3).tracks
    later = others[others["time"] > survey().tracks["time"].max()].assign(track=lambda rows: "N" + rows["track"])
    days = pd.date_range("2024-02-25", periods=25)
    weather = pd.DataFrame({"DATE": days.strftime("%Y-%m-%d"), "F10.7_OBS": 150, "F10.7_OBS_CENTER81": 150})
    weather = weather.assign(**{f"AP{k}": np.where(days >= "2024-03-04", 200, 5) for k in range(1, 9)})
    result = jaxod.link(later, survey().stations, known=falling(), space_weather=weather)
    was, now = (seconds_of(each.objects["reentry"][:1]) for each in (falling(), result))
    assert result.objects["change"][0] not in ("new", "updated") and now < was - 3600
    assert [jaxod.propagate(result, each)["status"][0] for each in texts(now + np.array([-2, 2]))] == ["ok", "reentry"]


@pytest.mark.slow
def test_the_rough_life_spares_no_object_that_falls():
    random, count = np.random.default_rng(0), 96
    low = random.uniform(110, 330, count)
    high = low + 10 ** random.uniform(0, 4.6, count)
    angles = random.uniform(0, [180, 360, 360, 360], (count, 4))
    table = exact(np.column_stack([low, high, angles]), 10 ** random.uniform(-2.5, 0, count))
    forecast = Ephemerides().forecast(table.assign(thrust_m_s2=random.choice([0, 0, -1e-4, 3e-5], count)))
    ends = forecast.states(np.arange(count), seconds_of(table["epoch"]) + reentry.LOOKOUT)
    assert 30 < np.isnan(ends[:, 0]).sum() < 80
    np.testing.assert_array_equal(np.isfinite(reentry.reentries(forecast).time), np.isnan(ends[:, 0]))


def test_nothing_is_integrated_where_nothing_falls(monkeypatch):
    monkeypatch.delattr(Forecast, "stops")
    assert np.isnan(reentry.reentries(Ephemerides().forecast(linked_survey().objects))).all()


def test_a_perigee_that_dips_too_low_between_two_steps_is_a_reentry():
    table = exact([[90, 20_000, 30, 0, 0, anomaly] for anomaly in range(300, 350, 5)], 0.001)
    lives = reentry.reentries(Ephemerides().forecast(table)).time - seconds_of(table["epoch"])
    period = 2 * np.pi * np.sqrt(table["a_km"] ** 3 / 398_600.4418)
    np.testing.assert_allclose(lives, period * (1 - table["mean_anomaly_deg"] / 360), atol=400)


def test_the_window_holds_95_percent_of_the_descents_through_changing_air():
    """Against descents that each have their own density: a lasting error, and a Gauss-Markov process."""
    table = with_reentries(exact([[height, height, 60, 0, 0, 0] for height in (170, 200, 230)], 0.02))
    lives, earliest, latest = (seconds_of(table[name]) - seconds_of(table["epoch"]) for name in REENTRY_TIMES)
    random, step, count = np.random.default_rng(0), 600.0, 2000
    kept, change, drag = np.exp(-step / (0.7 * DAY)), np.zeros(count), []
    for _ in range(int(2 * lives.max() / step)):
        drag.append(
            np.exp(change := kept * change + np.hypot(0.2, 0.08) * np.sqrt(1 - kept**2) * random.normal(size=count))
        )
    done = step * np.cumsum(drag, axis=0) * np.exp(0.1 * random.normal(size=count))
    for life, first, last in zip(lives, earliest, latest, strict=True):
        drawn = step * (done < life).sum(axis=0)
        assert 0.93 < np.mean((first < drawn) & (drawn < last)) < 0.99


def test_the_window_is_open_when_the_drag_is_not_known():
    vague = falling().objects.assign(sigma_drag_m2_kg=falling().objects["drag_m2_kg"])
    found = with_reentries(vague)
    assert "" < found["reentry_earliest"][0] < falling().objects["reentry_earliest"][0]
    assert found["reentry_latest"][0] == "" and ground_tracks(found).empty


@pytest.mark.parametrize("orbit", [[200, 210, 52, 10, 20, 30], [190, 260, 98, 200, 0, 0], [200, 200, 0, 0, 0, 0]])
def test_the_ground_track_passes_through_the_ends_of_descents_with_other_drags(orbit):
    table = with_reentries(exact([orbit] * 3, 0.02 * np.array([1, 0.87, 1.15])))
    track, ends = ground_tracks(table[:1]), seconds_of(table["reentry"])
    assert {*table.loc[0, REENTRY_TIMES]} <= {*track["time"]} and track["time"].is_monotonic_increasing
    states = Ephemerides().states(table, np.arange(3), ends - 1e-3)
    fixed = erfa.rxp(frames.cirs_to_itrf(time.from_seconds(ends)), states[:, :3])
    places = erfa.gd2gc(erfa.WGS84, *np.radians(track[["longitude_deg", "latitude_deg"]].to_numpy().T), 1e5)
    nearest = np.column_stack([np.interp(ends, seconds_of(track["time"]), axis) for axis in places.T])
    apart_km = erfa.sepp(nearest, fixed) * EARTH_RADIUS
    assert apart_km[0] < 10 and apart_km.max() < 500


def test_the_ground_tracks_are_bounded(tmp_path, monkeypatch):
    jaxod.save(falling(), tmp_path)
    assert 500 < len(pd.read_csv(tmp_path / "ground_tracks.csv")) < 2000
    monkeypatch.setattr(module, "_MOST_OBJECTS", 2)
    with pytest.warns(jaxod.InputWarning, match="of 3 re-entries, only the 2 nearest"):
        assert ground_tracks(pd.concat([falling().objects] * 3).assign(object=[*"ABC"]))["object"].nunique() == 2
    # A result of an earlier release has no windows.
    jaxod.save(
        replace(falling(), objects=falling().objects.drop(columns=[*REENTRY_TIMES[1:], *REENTRY_TURNS])), tmp_path
    )
    assert not (tmp_path / "ground_tracks.csv").exists()
