"""Bare plots of several objects at once, among false ones, become their tracks."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._plots.lone import may_seed
from tests.formats.reading.samples import STATIONS, radar_pass, read

START = pd.Timestamp("2022-03-25T10:00:00")
SIGMAS = {"range_km": 0.01, "azimuth_deg": 0.1, "elevation_deg": 0.1, "range_rate_km_s": 0.002}
ANGLES = ["azimuth_deg", "elevation_deg"]


def sky(objects=12, false=0, noise=1.0, seconds=240, count=10):
    """Passes that overlap in time, on one grid of times, with one plot in ten missed."""
    random = np.random.default_rng(1)
    starts = START + pd.to_timedelta(2 * random.integers(seconds // 2, size=objects) - 100, "s")
    passes = [radar_pass(f"T{n}", start=at, count=50 + count, step=2.0, heading=n)[50:] for n, at in enumerate(starts)]
    real = pd.concat(passes).sample(frac=0.9, random_state=0)
    real[list(SIGMAS)] += noise * random.normal(0, list(SIGMAS.values()), (len(real), 4))
    times = START + pd.to_timedelta(random.integers(20 * seconds, size=false) * 50, "ms")
    values = random.uniform([300, 0, 20, -7], [3000, 360, 90, 7], (false, 4))
    clutter = pd.DataFrame(values, columns=list(SIGMAS)).assign(track="", station="North")
    return pd.concat([real, clutter.assign(time=times.strftime("%Y-%m-%dT%H:%M:%S.%f"))], ignore_index=True)


def members(tracks):
    tracks = pd.Series(np.asarray(tracks))
    return sorted(rows.tolist() for name, rows in tracks.groupby(tracks).indices.items() if name)


def assert_formed(table):
    observations = read(table.drop(columns="track"))
    tracks, real = observations.plots["track"], (table["track"] != "").to_numpy()
    assert members(tracks.where(real, "")) == members(table["track"])
    assert (tracks[~real] != "").sum() <= 0.01 * (~real).sum()
    return observations


@pytest.mark.parametrize("lacking", [[], ["range_rate_km_s"]], ids=["doppler", "no doppler"])
def test_tracks_are_found_among_false_plots_whose_rate_is_measured(lacking):
    table = sky(false=1200).drop(columns=lacking)
    observations = assert_formed(table)
    assert table["time"].str[:23].duplicated().any()
    assert observations.false_plots["false_plots"][0] == pytest.approx(1200, rel=0.02)
    assert observations.false_plots["per_s"][0] == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize("lacking", [ANGLES, ["range_km"], ["range_km", "range_rate_km_s"]], ids=str)
def test_radars_that_lack_a_measurement(lacking):
    assert_formed(sky(objects=5).assign(**dict.fromkeys(lacking, np.nan)))


def test_a_radar_that_is_noisier_than_stated():
    assert_formed(sky(false=300, noise=4.0))


@pytest.mark.parametrize("factor", [2, -1])
def test_wrong_range_rates_do_not_break_the_tracks_and_are_pointed_out(factor):
    table = sky(false=300)
    observations = assert_formed(table.assign(range_rate_km_s=factor * table["range_rate_km_s"]))
    assert any("slope of the ranges" in note for note in observations.notes)


def test_ranges_and_angles_in_turn_are_one_track():
    starts = START + pd.to_timedelta([0, 13, 300], "s")
    passes = [radar_pass(f"T{n}", start=at, count=18, step=5.0, heading=2 * n)[10:] for n, at in enumerate(starts)]
    table = pd.concat(passes).drop(columns="range_rate_km_s")
    table.loc[table.index % 2 == 0, "range_km"] = np.nan
    table.loc[table.index % 2 == 1, ANGLES] = np.nan
    assert_formed(table)


def test_close_neighbours_are_told_apart_by_the_beat():
    # Each trails the one before by 4 km, and is looked at every 10 s from a moment of its own.
    passes = [radar_pass(f"T{n}", start=START + n * pd.Timedelta("0.55s"), count=500, step=0.1) for n in range(4)]
    others = [radar_pass(f"U{n}", start=START + pd.Timedelta(hours=n), heading=n) for n in range(1, 30)]
    table = pd.concat([*(each[phase::100] for each, phase in zip(passes, [3, 71, 40, 18], strict=True)), *others])
    assert_formed(table.drop(columns="range_rate_km_s"))


def test_a_pass_holds_together_across_a_dropout_and_a_new_lock():
    table = radar_pass(count=150, step=1.0).drop(range(40, 80)).drop(columns="range_rate_km_s")
    table.loc[110:, ["range_km", "elevation_deg"]] += [6.0, 1.0]
    assert_formed(table)


def test_an_echo_from_the_ground_is_no_track():
    still = radar_pass(count=40, step=5.0).assign(range_km=400.0, azimuth_deg=10.0, elevation_deg=25.0)
    assert read(still.drop(columns=["track", "range_rate_km_s"])).points["track"].value_counts().max() <= 2


def test_the_order_of_the_rows_and_their_copies_change_nothing_in_any_precision():
    table = sky(false=300).drop(columns="track")
    with jax.enable_x64(False):
        again = read(pd.concat([table, table[:20]]).sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(again.points, read(table).points)


def test_lone_plots_are_kept_unless_nearly_all_are_false():
    assert (read(sky(false=30).drop(columns="track")).plots["track"] != "").all()
    with pytest.warns(jaxod.InputWarning, match="hardly any plots form tracks"):
        observations = jaxod.read_tracks(sky(objects=1, false=300).drop(columns="track"), STATIONS)
    assert (observations.plots["track"] != "").all()


@pytest.mark.parametrize(("lone", "pairs", "seeds"), [(2000, 2000, True), (30_000, 2000, False), (3000, 0, False)])
def test_lone_plots_begin_objects_only_where_they_have_a_chance(lone, pairs, seeds):
    sizes = np.repeat([1, 2, 5], [lone, pairs, 500])
    epochs = np.random.default_rng(0).uniform(0, 3 * 86_400, len(sizes))
    assert (may_seed(sizes, 0 * sizes, epochs) == (seeds | (sizes > 1))).all()
