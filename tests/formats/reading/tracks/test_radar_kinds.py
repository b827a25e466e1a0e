"""Tracks that lack a range or angles, have one point, or were lit by another station."""

import numpy as np
import pandas as pd
import pytest

from jaxod._formats.reading import read_stations, read_tracks, require_suitable_stations
from tests.formats.reading.samples import POINTS, STATIONS, assert_points, radar_pass, read, refusal

ANGLES = ["azimuth_deg", "elevation_deg"]
SENDER = pd.DataFrame([{"station": "Sender", "latitude_deg": 47.0, "longitude_deg": -2.0, "height_m": 10.0}])
NETWORK = read_stations(pd.concat([STATIONS, SENDER]))


@pytest.mark.parametrize(
    ("lacking", "sigmas"),
    [
        (["range_km"], ["sigma_range_m"]),
        (ANGLES, ["sigma_angle_deg"]),
        (["range_km", "range_rate_km_s"], ["sigma_range_m"]),
        (["range_km", *ANGLES], ["sigma_range_m", "sigma_angle_deg"]),
    ],
)
def test_what_a_radar_does_not_measure_is_a_missing_column_or_empty_cells(lacking, sigmas):
    stations, empty = read_stations(STATIONS.drop(columns=sigmas)), POINTS.assign(**dict.fromkeys(lacking, np.nan))
    assert_points(read_tracks(POINTS.drop(columns=lacking), stations), empty)
    assert_points(read_tracks(empty, STATIONS), empty)
    assert "missing column" in refusal(POINTS.drop(columns=lacking)).cause
    assert_points(read([empty, empty], stations), empty)
    assert read([empty, empty.assign(track="Z" + empty["track"], **empty.select_dtypes(float) + 1.5)]).unusable.empty


def test_a_column_may_be_missing_if_one_station_does_not_measure_it():
    stations = STATIONS.assign(sigma_range_m=[10.0, np.nan])
    assert_points(read_tracks(POINTS.drop(columns="range_km"), stations), POINTS.assign(range_km=np.nan))


def test_ranges_and_angles_in_rows_of_their_own():
    ranges, angles = POINTS.drop(columns=ANGLES), POINTS.drop(columns=["range_km", "range_rate_km_s"])
    assert_points(read_tracks(pd.concat([angles, ranges]), STATIONS))
    staggered = pd.concat([angles[::2], ranges[1::2]]).sort_index()
    assert_points(read_tracks(staggered, STATIONS), staggered)


def test_single_plots():
    assert_points(read_tracks(POINTS[::4], STATIONS), POINTS[::4])


def test_a_measurement_without_a_sigma_is_neither_used_nor_lost_in_silence():
    stations = STATIONS.assign(sigma_range_m=[10.0, np.nan])
    error = refusal(POINTS, stations=stations)
    assert error.line == 6 and "'042' has ranges, but no sigma_range_m" in error.cause
    observations = read(POINTS.assign(sigma_range_m=np.where(POINTS.index == 5, np.nan, 7.0)), stations)
    assert observations.skipped["line"].tolist() == [7] and len(observations.points) == 11
    assert "no sigma_range_m" in refusal(read(POINTS).points, require_suitable_stations, stations=stations).cause


def test_the_transmitter_is_empty_where_it_is_the_station():
    table = POINTS.assign(transmitter=["sender"] * 4 + ["042", "", "042", None] + ["North"] * 4)
    assert_points(read(table, NETWORK), POINTS.assign(transmitter=["Sender"] * 4 + [""] * 8))


def test_each_transmitter_makes_a_track():
    points = read(pd.concat([radar_pass().assign(transmitter=name) for name in ("", "Sender")]), NETWORK).points
    assert points.groupby(["track", "transmitter"]).size().to_dict() == {
        ("A-North-20220325T102030", ""): 4,
        ("A-North-Sender-20220325T102030", "Sender"): 4,
    }


def test_an_unlisted_transmitter_is_an_unknown_station():
    observations = read(POINTS.assign(transmitter=["Sender"] * 4 + [""] * 8))
    assert observations.unusable[["track", "status"]].to_numpy().tolist() == [["007", "unknown_station"]]
    assert "not listed: 'Sender'" in observations.notes[0]
    assert "are from 'Sender'" in refusal(POINTS.assign(transmitter="Sender")).cause
