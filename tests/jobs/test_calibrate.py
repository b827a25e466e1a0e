"""Biases put into simulated radars come back, and those that cannot are said not to."""

import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import BIAS_COLUMNS
from tests.support.surveys import partition, radars, true_partition

SIGMAS = [f"sigma_{name}" for name in BIAS_COLUMNS]
BIASES = np.array([[350.0, 0.04, -0.05, 0.0], [-420.0, -0.03, 0.06, 1.0], [200.0, 0.05, 0.03, -0.4]])
STATIONS = radars((37, -6), (-18, -141), (60, 20), sigma_angle_deg=0.05)


@cache
def survey():
    biased = STATIONS.copy()
    biased[BIAS_COLUMNS] = BIASES
    return jaxod.simulate_survey(30, biased, days=2, seed=5)


def assert_recovered(table, biases):
    errors, sigmas = table[BIAS_COLUMNS].to_numpy() - biases, table[SIGMAS].to_numpy()
    assert (np.abs(errors) < [60, 0.01, 0.01, 0.01]).all()
    assert not (np.abs(errors) > 3.5 * sigmas).any()
    assert (sigmas[:, :3] < [15, 0.005, 0.005]).all()


def test_the_command_writes_stations_that_link_applies(tmp_path):
    survey().tracks.to_csv(tmp_path / "tracks.csv", index=False)
    idle = radars((0, 0), range_bias_m=7.0).assign(station="idle")
    pd.concat([STATIONS, idle]).assign(owner="us").to_csv(tmp_path / "stations.csv", index=False)

    def run(out):
        command = [sys.executable, "-m", "jaxod", "calibrate", "tracks.csv", "--stations", "stations.csv", "--out", out]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False, timeout=900)

    refused, done = run("."), run("out")
    assert refused.returncode == 2 and "overwrite" in refused.stderr
    assert done.returncode == 0, done.stderr
    assert (
        done.stderr.count("warning") == 2
        and "'owner'" in done.stderr
        and "station idle: no bias is determined" in done.stderr
    )
    assert done.stdout.count("the reference clock") == 1 and done.stdout.count("not determined") == 4

    table = pd.read_csv(tmp_path / "out" / "stations.csv")
    assert_recovered(table[:3], BIASES)
    assert table["sigma_time_bias_s"].notna().tolist() == [False, True, True, False]
    assert table[BIAS_COLUMNS].iloc[3].tolist() == [7, 0, 0, 0] and table[SIGMAS].iloc[3].isna().all()
    assert "0 linked tracks" in table["calibration_note"][3] and (table["owner"] == "us").all()
    linkage = jaxod.link(survey().tracks, tmp_path / "out" / "stations.csv")
    assert partition(linkage) == true_partition(survey().truth)
    assert linkage.objects["range_rms_m"].median() < 15


def test_biases_are_totals_and_wild_tracks_hardly_move_them():
    tracks, guess = survey().tracks.copy(), STATIONS.copy()
    guess[BIAS_COLUMNS] = BIASES * [0.5, 2, -1, 1] + [0, 0, 0, 0.1]
    guess.loc[1, "time_bias_s"] = 1.0
    tracks.loc[tracks["track"].isin(tracks["track"].unique()[::10]), "range_km"] += 0.6
    table = jaxod.calibrate(tracks, guess, reference="R1")
    assert_recovered(table, BIASES)
    assert table["time_bias_s"][1] == 1.0 and (table["reference_clock"] == "R1").all()


def test_a_lone_radar_learns_of_its_troposphere_but_not_of_its_clock():
    station = radars((60, 20), sigma_angle_deg=0.01, time_bias_s=0.25)
    tracks = jaxod.simulate_survey(30, station, days=2, seed=6, min_elevation_deg=5).tracks
    with pytest.warns(jaxod.InputWarning, match="time_bias_s cannot be determined.*set troposphere to none"):
        table = jaxod.calibrate(tracks, station.assign(troposphere="standard"))
    assert table["time_bias_s"][0] == 0.25 and np.isnan(table["sigma_time_bias_s"][0])
    assert abs(table["elevation_bias_deg"][0]) < 3.5 * table["sigma_elevation_bias_deg"][0]


@pytest.mark.parametrize("count", [1, 6])
def test_too_few_tracks_leave_the_biases_as_they_were(count):
    tracks, truth = survey().tracks, survey().truth
    tracks = tracks[tracks["station"] == "R2"]
    names = truth[truth["track"].isin(tracks["track"])].sort_values(["object", "epoch"])["track"][:count]
    with pytest.warns(jaxod.InputWarning, match="no bias is determined"):
        table = jaxod.calibrate(tracks[tracks["track"].isin(names)], STATIONS)
    assert table["linked_tracks"].tolist() == [0, 0, count * (count > 2)]
    assert (table[BIAS_COLUMNS] == 0).all(axis=None) and table[SIGMAS].isna().all(axis=None)


def test_an_unknown_reference_is_named():
    with pytest.raises(jaxod.InputError, match=r"one of the stations \(R0, R1, R2\), not 'R9'"):
        jaxod.calibrate(survey().tracks, STATIONS, reference="R9")
