"""The stations, pairs and elements files."""

import io

import pandas as pd
import pytest

from jaxod._columns import STATION_COLUMNS
from jaxod._errors import InputWarning
from jaxod._formats.reading import read_elements, read_pairs, read_stations
from tests.formats.reading.samples import ELEMENTS_CSV, STATIONS_CSV, refusal, tai_ns


@pytest.mark.parametrize(
    "content",
    [
        STATIONS_CSV,
        ("Our radars\r\n\r\n" + STATIONS_CSV.replace(",", "\t")).encode("utf-16"),
        STATIONS_CSV.replace(",", ";").replace(".", ","),
        STATIONS_CSV + STATIONS_CSV,
        "Name,Lat,Lon,Altitude (km),Range sigma (m),Angle sigma (mdeg)\n"
        "North,48.25° N,3.5° W,0.1205,10.5,125\n042,7.75 S,114.375 E,0.05625,25.5,25\n",
    ],
    ids=["clean", "UTF-16 with a title", "decimal commas", "twice", "other names and units"],
)
def test_stations_as_people_save_them(saved, content):
    stations, expected = read_stations(saved(content)), pd.read_csv(io.StringIO(STATIONS_CSV))
    assert list(stations) == STATION_COLUMNS
    pd.testing.assert_frame_equal(stations[expected.columns], expected, rtol=1e-14, atol=0)
    assert stations["troposphere"].tolist() == ["standard"] * 2 and stations["range_bias_m"].tolist() == [0, 0]


def test_stations_keep_optional_and_other_columns_and_can_be_read_again():
    given = pd.read_csv(io.StringIO(STATIONS_CSV)).assign(troposphere="None", time_bias_s=[0.5, None], code="007")
    with pytest.warns(InputWarning, match="not used: 'code'"):
        stations = read_stations(given)
    assert stations[["troposphere", "time_bias_s", "code"]].to_numpy().tolist() == [
        ["none", 0.5, "007"],
        ["none", 0.0, "007"],
    ]
    pd.testing.assert_frame_equal(read_stations(stations), stations)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("height_m", "size", 1, "missing column height_m"),
        ("-7.75,114.375", "114.375,-7.75", 3, "swapped"),
        ("-7.75", "-7.75 S", 3, "not a number"),
        ("120.5", "6378137", 2, "WGS84"),
        ("25.5", "0", 3, "not positive"),
        ("56.25", "", 3, "no value"),
        ("042", "North", 3, "listed twice"),
        ("042", "", 3, "no name"),
    ],
)
def test_any_bad_station_is_refused(saved, old, new, line, cause):
    error = refusal(saved(STATIONS_CSV.replace(old, new)), read_stations)
    assert error.line == line and cause in error.cause


def test_the_radars_of_a_result_are_read_as_stations_without_a_warning(saved):
    radars = pd.read_csv(io.StringIO(STATIONS_CSV)).assign(
        sigma_range_m=[None, 3.0], sigma_pass_range_m=[0.0, None], stated_sigma_range_m=1.0, stated_range_bias_m=9.0,
        sigma_range_bias_m=2.0, sigma_range_rate_bias_m_s=0.1, linked_tracks=5, note="noisy", calibration_note="",
    )  # fmt: skip
    stations = read_stations(saved(radars.to_csv(index=False)))
    pd.testing.assert_frame_equal(stations[radars.columns[:7]], radars.iloc[:, :7])
    assert (stations[["range_bias_m", "range_rate_bias_m_s"]] == 0).all(axis=None)
    assert stations["sigma_pass_angle_deg"].isna().all()


def test_pairs_keep_their_order_text_and_lines(saved):
    pairs = read_pairs(saved("Pairs\nTrack 2;Track 1\n007;NA\n\n1.0; b\n007;NA\n".encode("utf-16")))
    assert pairs.to_dict("list") == {"track_1": ["NA", "b", "NA"], "track_2": ["007", "1.0", "007"], "line": [3, 5, 6]}


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [("track_1,track_2\n", 1, "no rows"), ("a,b\n", 1, "track_1, track_2"), ("track_1,track_2\na,b\nc\n", 3, "1 cell")],
)
def test_bad_pairs_are_refused(saved, content, line, cause):
    error = refusal(saved(content), read_pairs)
    assert error.line == line and cause in error.cause


def test_elements(saved):
    [row] = read_elements(saved(ELEMENTS_CSV)).to_numpy().tolist()
    assert row == ["01", tai_ns("2022-01-22T00:00:00"), 7100.5, 0.01, 98.5, 10, 20, 30, 0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("7100.5", "720", "not a height"), ("7100.5", "7100500", "metres"), ("0.01", "1.5", "below 1")],
)
def test_impossible_elements_are_refused(saved, old, new, cause):
    error = refusal(saved(ELEMENTS_CSV.replace(old, new)), read_elements)
    assert error.line == 2 and cause in error.cause
