"""Spellings and scales of time, against ERFA."""

import pandas as pd
import pytest

from jaxod._errors import InputWarning
from jaxod._formats.reading import parse_time, read_tracks
from tests.formats.reading.samples import POINTS, STATIONS, assert_points, radar_pass, read, refusal, tai_ns

TIMES = pd.to_datetime(POINTS["time"])
LEAP = ["2016-12-31T23:59:59.500", "2016-12-31T23:59:60.500", "2017-01-01T00:00:00.500", "2017-01-01T00:00:01.500"]


def spelled(form, ahead_s=0.0):
    return (TIMES + pd.Timedelta(milliseconds=round(ahead_s * 1000))).dt.strftime(form)


def timed(heading, cells):
    return POINTS.assign(time=cells).rename(columns={"time": heading})


@pytest.mark.parametrize(
    ("form", "ahead_s"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", 0),
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0),
        ("%Y-%m-%dT%H:%M:%S,%f UTC", 0),
        ("%Y-%m-%dT%H:%M:%S.%f+05:30", 19_800),
        ("%d %b %Y %H:%M:%S.%f -0800", -28_800),
        ("%Y-%jT%H:%M:%S.%f", 0),
        ("%Y%m%dT%H%M%S.%f", 0),
        ("%Y/%m/%d %H:%M:%S.%f", 0),
        ("%d.%m.%Y %H:%M:%S.%f", 0),
        ("%d/%m/%Y %H:%M:%S.%f", 0),
        ("%m/%d/%Y %I:%M:%S.%f %p", 0),
        ("%a, %B %d, %Y %H:%M:%S.%f", 0),
        ("%Y-%m-%dT%H:%M:%S.%f TAI", 37),
    ],
)
def test_spellings(form, ahead_s):
    assert_points(read(timed("time", spelled(form, ahead_s))))


def test_date_and_time_in_two_columns():
    assert_points(read(timed("Time", spelled("%H:%M:%S.%f")).assign(Date=spelled("%d-%b-%y"))))


@pytest.mark.parametrize(("scale", "ahead_s"), [("TAI", 37), ("TT", 69.184), ("GPS", 18)])
def test_time_scale_from_heading_or_option(scale, ahead_s):
    cells = spelled("%Y-%m-%dT%H:%M:%S.%f", ahead_s)
    assert_points(read(timed(f"Time ({scale})", cells)))
    assert_points(read(timed("time", cells), time_scale=scale))


@pytest.mark.parametrize(("heading", "origin"), [("MJD", 59_663), ("time", 59_663), ("jd_utc", 2_459_663.5)])
def test_day_counts_keep_their_microseconds(heading, origin):
    days = (TIMES - pd.Timestamp("2022-03-25")) / pd.Timedelta(days=1) + origin % 1
    cells = [f"{int(origin) + int(day)}{f'{day % 1:.12f}'[1:]}" for day in days]
    assert_points(read(timed(heading, cells)))


def test_unix_time():
    assert_points(read(timed("unix_time", [f"{time.timestamp():.3f}" for time in TIMES])))


@pytest.mark.parametrize("heading", ["unix_time", "unix_ms", "timestamp", "epoch_ms"])
@pytest.mark.parametrize("per_second", [1e3, 10**3, 10**6, 10**9])
def test_unix_time_in_any_unit(heading, per_second):
    counts = [time.value // 10**6 * (per_second // 1000) for time in TIMES]
    assert_points(read(timed(heading, counts)))


def test_counts_that_may_be_gps_seconds_or_were_rounded_are_refused():
    assert "unix_time" in refusal(timed("time", 1_332_238_848)).cause
    assert "lost its last digits" in refusal(timed("unix_time", "1.6482E+12")).cause


def test_coarse_day_count_is_pointed_out():
    with pytest.warns(InputWarning, match="rounded to 0.864 s"):
        read_tracks(timed("mjd", [f"59663.{43000 + 12 * row}" for row in range(12)]), STATIONS)


def test_open_order_of_day_and_month_needs_the_option():
    track = radar_pass(start="2022-03-04T10:20:30")
    table = track.assign(time=pd.to_datetime(track["time"]).dt.strftime("%m/%d/%Y %H:%M:%S"))
    error = refusal(table)
    assert error.line == 2 and "03/04/2022" in error.cause and "--date-order" in error.cause
    assert_points(read(table, date_order="mdy"), track)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [(spelled("%Y-%m-%d %H:%M"), "no seconds"), ("44645.4309", "bare number"), ("20:30.3", "not a date and time")],
)
def test_times_that_a_spreadsheet_spoiled(cells, cause):
    assert cause in refusal(timed("time", cells)).cause


def test_point_in_a_leap_second():
    track = radar_pass(step=1.0).assign(time=LEAP)
    observations = read(track)
    assert_points(observations, track)
    assert observations.points["tai_ns"].diff()[1:].tolist() == [10**9] * 3


def test_leap_second_in_a_zone_with_an_offset():
    assert parse_time("2017-01-01T08:59:60.5+09:00") == tai_ns(LEAP[1])


def test_leap_second_inside_a_gap():
    table = pd.concat([radar_pass("A", start="2016-12-31T23:00:00"), radar_pass("B", start="2017-01-01T01:00:00")])
    first, second = read(table).points.groupby("track")["tai_ns"].min()
    assert second - first == 7201 * 10**9


def test_second_60_outside_a_leap_second_is_a_bad_row():
    skipped = read(POINTS.replace({"time": {POINTS["time"][1]: "2022-03-25T23:59:60"}})).skipped
    assert skipped["line"].tolist() == [3] and "not in a leap second" in skipped["cause"][0]


@pytest.mark.parametrize("start", ["2090-01-01T00:00:00", "1961-06-01T00:00:00"])
def test_dates_beyond_the_earth_orientation_tables_warn_and_go_on(start):
    with pytest.warns(InputWarning, match="Earth orientation"):
        assert len(read_tracks(radar_pass(start=start), STATIONS).points) == 4


@pytest.mark.parametrize("text", ["1996-12-15", "1996-350", "15 Dec 1996", "1996-12-15T01:00+01:00"])
def test_parse_time(text):
    assert parse_time(text) == tai_ns("1996-12-15T00:00:00")


@pytest.mark.parametrize("text", ["", "soon", "2022-02-30", "01/02/2022", "2022-01-01T25:00:00", "9999-01-01"])
def test_parse_time_refuses(text):
    assert repr(text) in refusal(text, parse_time).cause
