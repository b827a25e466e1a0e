"""Real files, where they are at hand."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pytest

from jaxod._formats.reading import read_element_sets, read_pairs, read_stations
from tests.formats.reading.samples import SHARED, STATIONS, needs_reference_data, read, refusal, tai_ns

pytestmark = needs_reference_data
DATA = SHARED / "data"


def stations(*names):
    """Where they stand matters only to the meaning of a TDM's range, and little to that."""
    return STATIONS.iloc[[0] * len(names)].assign(station=names)


def test_week_of_b3_has_the_passes_that_a_plain_reading_finds():
    path, sensors = DATA / "ssn/december-1996.obs.gz", ("932", "363", "354")
    with gzip.open(path, "rt") as lines:
        records = {line[1:23]: line for line in lines if line[6:9] in sensors}
    passes, before = [], (None, None)
    for key, line in sorted(records.items()):
        time = datetime.datetime.strptime(key[8:], "%y%j%H%M%S%f")
        if key[:8] != before[0] or (time - before[1]).total_seconds() > 600:
            passes.append((key[:5], key[5:8], time, []))
        passes[-1][3].append(int(line[38:45]) / 10 ** (5 - int(line[45])))
        before = key[:8], time
    expected = [(*names, tai_ns(time.isoformat()), ranges) for *names, time, ranges in passes if 15 <= time.day < 22]

    observations = read(path, stations(*sensors), start="1996-12-15", end="1996-12-22")
    tracks = observations.points.groupby("track").agg(
        {"label": "first", "station": "first", "tai_ns": "first", "range_km": list}
    )
    assert sorted(tracks.itertuples(index=False, name=None)) == expected
    assert set(observations.unusable["status"]) == {"unknown_station"}


def test_geos_3_has_no_jump_in_range():
    points = read(DATA / "ssn/geos3-1995.obs", stations("932")).points
    steps = points.groupby("track")[["range_km", "tai_ns"]].diff()
    assert len(points) == 370 and set(points["label"]) == {"07734"}
    assert (steps["range_km"].abs() / (steps["tai_ns"] / 1e9)).max() < 7.5


def test_radar_tdm_is_read_as_the_round_trip():
    points = read(DATA / "tdm/ccsds-example-17.kvn", stations("CAMRA")).points
    distance, sine = points["range_km"], np.sin(np.radians(points["elevation_deg"]))
    height = np.sqrt(6371**2 + distance**2 + 2 * 6371 * distance * sine) - 6371
    assert points["label"].tolist() == ["CRYOSAT"] * 3
    assert height.to_numpy() == pytest.approx(720, abs=20)


def test_tdm_with_an_x_y_mount_and_doppler_tagged_at_its_end():
    observations = read(DATA / "tdm/ccsds-example-8.kvn", stations("HBSTK", "WHM1"), tdm_range="one-way")
    counts = observations.points.groupby("station")[["range_km", "azimuth_deg", "range_rate_km_s"]].count()
    assert counts.to_numpy().tolist() == [[0, 5, 5], [4, 4, 4]] and observations.skipped.empty


def test_xml_tdm_whose_kilometres_are_marked_as_seconds():
    error = refusal(DATA / "tdm/ccsds-example-8.xml", stations=stations("WHM1"), tdm_range="one-way")
    assert "check their unit" in error.cause


def test_tracks_of_the_paper():
    points = read(SHARED / "paper/tracks.csv", read_stations(SHARED / "paper/stations.csv")).points
    expected = pd.read_csv(SHARED / "paper/tracks.csv").drop(columns="time")
    pd.testing.assert_frame_equal(points[expected.columns], expected, check_exact=True)
    assert read_pairs(SHARED / "paper/pairs.csv")["track_1"].isin(points["track"]).all()


def test_whole_catalogue_of_element_sets():
    with gzip.open(path := DATA / "leo-2022-01-22.3le.gz", "rt") as lines:
        expected = [(line[2:7].replace(" ", "0"), float(line[52:63])) for line in lines if line.startswith("2 ")]
    assert list(read_element_sets(path)[["object", "mean_motion"]].itertuples(index=False)) == expected
