"""A column that changes the meaning of another is honoured or refused; any other is mentioned once."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from jaxod._formats.reading import read_elements, read_stations, read_tracks
from tests.formats.reading.samples import (
    ELEMENTS_CSV,
    POINTS,
    STATIONS,
    STATIONS_CSV,
    assert_points,
    radar_pass,
    read,
    refusal,
    tai_ns,
)

pytestmark = pytest.mark.filterwarnings("error")
TIMES = pd.to_datetime(POINTS["time"])
SITES = pd.read_csv(io.StringIO(STATIONS_CSV))
UNSIGNED = SITES.assign(**SITES[["latitude_deg", "longitude_deg"]].abs())
ANGLES = ["azimuth_deg", "elevation_deg"]


def ahead(seconds, **columns):
    return POINTS.assign(time=(TIMES + pd.to_timedelta(seconds, "s")).dt.strftime("%Y-%m-%dT%H:%M:%S.%f"), **columns)


@pytest.mark.parametrize(
    ("heading", "value", "seconds"),
    [
        ("time_system", "GPS", 18),
        ("Time Scale", "tai", 37),
        ("TIMESYS", "TT", 69.184),
        ("time_ref", "GPST", 18),
        ("time_system", "UTC", 0),
        ("time_system", ["GPS", "UTC", "TAI"] * 4, [18, 0, 37] * 4),
        ("timezone", "UTC+02:00", 7200),
        ("tz", "-0530", -19_800),
        ("zone", "GMT-3", -10_800),
        ("Time zone", "Asia/Tokyo", 32_400),
        ("timezone", "America/New_York", -14_400),
        ("utc_offset", 5.75, 20_700),
        ("utc_offset_min", -90, -5400),
        ("offset", "+01:00", 3600),
    ],
    ids=str,
)
def test_a_column_that_names_the_clock_is_honoured(heading, value, seconds):
    assert_points(read_tracks(ahead(seconds, **{heading: value}), STATIONS))


def test_the_clock_may_be_stated_above_the_header_or_among_the_units(saved):
    text = ahead(18).to_csv(index=False)
    assert_points(read_tracks(saved("# Time system: GPS\n# Author: A\n" + text), STATIONS))
    header, rows = ahead(7200).to_csv(index=False).split("\n", 1)
    assert_points(read_tracks(saved(f"{header}\n,,UTC+2,km,deg,deg,km/s\n{rows}"), STATIONS))
    assert "'CET'" in refusal(saved(f"{header}\n,,CET,km,deg,deg,km/s\n{rows}")).cause
    assert "mention local time" in read(saved("All in local time\n" + text)).notes[0]


def test_a_time_with_an_offset_of_its_own_is_not_moved_twice():
    table = ahead(7200, timezone="UTC+2")
    assert_points(read_tracks(table.assign(time=table["time"] + "+02:00"), STATIONS))
    assert "another clock" in refusal(table.assign(time=table["time"] + "Z")).cause
    assert "another clock" in refusal(table.rename(columns={"time": "time_utc"})).cause
    assert "another clock" in refusal(ahead(0, time_system="GPS").rename(columns={"time": "time_tai"})).cause


def test_an_hour_that_summer_time_repeats_and_an_empty_zone_are_bad_rows():
    table = pd.concat([POINTS, radar_pass("Z", start="2022-10-30T02:30:00")]).assign(tz=["", *["Europe/Paris"] * 15])
    causes = read(table).skipped["cause"]
    assert "names no time scale or zone" in causes[0] and causes[1:].str.contains("summer time").tolist() == [True] * 4


def test_a_fraction_of_a_second_in_its_own_column():
    table = POINTS.assign(time=POINTS["time"].str[:19], msec=POINTS["time"].str[20:])
    assert_points(read_tracks(table, STATIONS))
    assert_points(read(table.assign(time=POINTS["time"])))


def test_units_in_columns_of_their_own():
    bare = POINTS.rename(columns={"range_km": "range", "azimuth_deg": "az", "elevation_deg": "el"})
    mixed = bare.assign(range=bare["range"] * np.tile([1000, 1], 6), range_unit=["m", "km"] * 6)
    assert_points(read_tracks(mixed, STATIONS), tolerance=1e-14)
    in_radians = bare.assign(**np.radians(bare[["az", "el"]]), angle_units="rad")
    assert_points(read_tracks(in_radians, STATIONS), tolerance=1e-14)
    assert_points(read_tracks(bare.assign(range=bare["range"] / 1.852, units="nmi"), STATIONS), tolerance=1e-14)
    assert_points(read_tracks(POINTS.assign(range_units="km"), STATIONS))


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("time_system", "SCLK"),
        ("timezone", "IST"),
        ("utc_offset", 120),
        ("Zeitskala", "GPS"),
        ("fuseau", "CEST"),
        ("clock_offset_s", 0.25),
        ("Time correction (ms)", -3),
        ("time_bias_s", 0.25),
        ("hours_ahead_of_utc", 2),
        ("range_bias_m", 30),
        ("range_unit", "m"),
        ("angle_unit", "grad"),
        ("range_type", "total"),
        ("mode", "two-way"),
        ("time_ref", "TRANSMIT"),
        ("azimuth_reference", "south"),
        ("doppler_sign", "approaching"),
    ],
)
def test_what_cannot_be_honoured_in_tracks_is_refused_by_name(heading, value):
    assert repr(heading) in refusal(POINTS.assign(**{heading: value})).cause


def test_another_frame_is_refused(saved):
    table = POINTS.rename(columns=dict(zip(ANGLES, ["ra_deg", "dec_deg"], strict=True)))
    assert "'frame'" in refusal(table.assign(frame="TOD")).cause
    assert len(read_tracks(table.assign(ref_frame="EME2000", clock_offset=0.0), STATIONS).points) == 12
    elements = pd.read_csv(saved(ELEMENTS_CSV))
    assert "'frame'" in refusal(elements.assign(frame="TEME"), read_elements).cause
    assert read_elements(elements.assign(time_system="TAI"))["tai_ns"][0] == tai_ns("2022-01-22T00:00:00", "TAI")


def beside(table, column, heading, values):
    table = table.copy()
    table.insert(table.columns.get_loc(column) + 1, heading, values, allow_duplicates=True)
    return table


@pytest.mark.parametrize(
    "table",
    [
        UNSIGNED.assign(NS=["N", "S"], EW=["W", "E"]),
        UNSIGNED.assign(lat_hemisphere=["north", "South"], lon_dir=["west", "east"]),
        UNSIGNED.assign(hemisphere=["NW", "SE"]),
        beside(beside(UNSIGNED, "latitude_deg", "", ["N", "S"]), "longitude_deg", "", ["W", "E"]),
        SITES.assign(
            latitude_deg=[48, -7],
            lat_min=[15, 45],
            longitude_deg=[3, 114],
            lon_min=[30, 22],
            lon_sec=[0, 30],
            EW=["W", "E"],
        ),
        SITES.assign(latitude_deg=["48 15 00 N", "7°45'00\"S"], longitude_deg=["W 3 30", "114:22:30"]),
        SITES.assign(latitude_deg=["N48.25", "-7 45"], longitude_deg=["3d30m00s W", "114°22.5′E"]),
        SITES.assign(latitude_deg=["48-15-00,0N", "7d45m00sS"], longitude_deg=["-3°30′00″", "114º 22' 30''"]),
        SITES.drop(columns="height_m").assign(height=SITES["height_m"] / 0.3048, height_unit="ft", datum="WGS 84"),
    ],
    ids=range(9),
)
def test_places_as_surveyors_write_them(saved, table):
    stations = read_stations(saved(table.to_csv(index=False)))
    pd.testing.assert_frame_equal(stations[SITES.columns], SITES, rtol=1e-13, atol=0)
    pd.testing.assert_frame_equal(read_stations(stations), stations)


def test_a_sign_before_no_whole_degree(saved):
    table = SITES.assign(latitude_deg=["-0 30 00", "0°30'S"], longitude_deg=["-0", "0"], lon_min=15)
    stations = read_stations(saved(table.to_csv(index=False)))
    assert stations[["latitude_deg", "longitude_deg"]].to_numpy().tolist() == [[-0.5, -0.25], [-0.5, 0.25]]


@pytest.mark.parametrize("text", ["48 61 00", "48.5 15", "-48 15 S", "48 15 E", "N 48 15 S", "48h15m"])
def test_a_doubtful_angle_is_refused(text):
    assert "decimal degrees" in refusal(SITES.assign(latitude_deg=text), read_stations).cause


def test_right_ascension_in_hours():
    table = POINTS.drop(columns=ANGLES).assign(dec_deg="-10:30:00")
    assert set(read(table.assign(ra="12h30m36s")).points["ra_deg"].round(9)) == {187.65}
    assert set(read(table.assign(ra_hours="12:30:36")).points["ra_deg"].round(9)) == {187.65}
    assert "not a number" in refusal(table.assign(ra="12:30:36")).cause


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("EW", "W"),
        ("EW", "left"),
        ("Halbkugel", "S"),
        ("lon_sign", -1),
        ("is_west", True),
        ("lat_min", 30),
        ("height_ref", "MSL"),
        ("datum", "ED50"),
        ("height_unit", "ft"),
        ("timezone", "UTC+2"),
        ("time_system", "GPS"),
        ("clock_offset_s", 0.25),
    ],
)
def test_what_cannot_be_honoured_in_stations_is_refused_by_name(heading, value):
    assert repr(heading) in refusal(SITES.assign(**{heading: value}), read_stations).cause


def test_any_other_column_is_mentioned_once(saved):
    stations = saved(SITES.assign(owner="A", survey="GPS").to_csv(index=False))
    tracks = [POINTS[:4].assign(rcs=3, unit="B", frame=7), POINTS[4:].assign(rcs=4, unit="C", frame=8)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_points(read_tracks(tracks, read_stations(stations)))
    assert [str(each.message).split(": ", 1)[1] for each in caught] == [
        "columns not used: 'owner', 'survey'",
        "columns not used: 'rcs', 'unit', 'frame'",
    ]
