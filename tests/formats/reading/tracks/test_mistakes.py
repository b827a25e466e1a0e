"""A mistake in a whole file is named. A few bad rows are reported and skipped."""

import gzip

import numpy as np
import pytest

from jaxod._errors import InputWarning
from jaxod._formats.reading import read_tracks, text
from tests.formats.reading.samples import CSV, POINTS, STATIONS, read, refusal

MISTAKES = {
    "missing column range_km": POINTS.drop(columns="range_km"),
    "missing column elevation_deg": POINTS.drop(columns="elevation_deg"),
    "no known station": POINTS.assign(station="South"),
    "no rows": POINTS[:0],
    "too large for kilometres": POINTS.assign(range_km=POINTS["range_km"] * 1000),
    "under 50 km": POINTS.rename(columns={"range_km": "range_m"}),
    "too large for km/s": POINTS.assign(range_rate_km_s=POINTS["range_rate_km_s"] * 1000),
    "swapped": POINTS.rename(columns={"azimuth_deg": "elevation_deg", "elevation_deg": "azimuth_deg"}),
    "radians": POINTS.assign(**np.radians(POINTS[["azimuth_deg", "elevation_deg"]])),
    "two columns give range_km": POINTS.assign(**{"Range (km)": 1.0}),
    "times been rounded": POINTS.assign(time="2022-03-25T10:20:00"),
    "7 of 12 points cannot be used": POINTS.assign(range_km=POINTS["range_km"].where(POINTS.index > 6, -1)),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_mistake_is_named_with_file_and_line(saved, cause):
    path = saved(MISTAKES[cause].to_csv(index=False))
    error = refusal(path)
    assert cause in error.cause
    # The first azimuth beyond 90° is on line 7; other mistakes show in the header or the first row.
    assert error.file == str(path) and error.line in ((7,) if cause == "swapped" else (1, 2))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "empty"),
        (b"PK\x03\x04\x14\x00xl/workbook.xml", "workbook; save the sheet as CSV"),
        (gzip.compress(CSV.encode(), mtime=0)[:-20], "cut short"),
        (CSV.split("\n", 1)[1], "no line is a header"),
        (CSV.replace("\nB,", '\n"B,', 1), "quotation mark"),
    ],
    ids=["blank", "workbook", "cut gzip", "headless", "open quote"],
)
def test_file_that_is_not_a_table(saved, content, cause):
    assert cause in refusal(saved(content)).cause


def test_path_that_cannot_be_read(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv").cause
    assert "directory" in refusal(tmp_path).cause
    assert "no track files" in refusal([]).cause


@pytest.mark.parametrize(
    ("position", "cell", "cause"),
    [
        (0, "", "the track is empty"),
        (1, "", "the station is empty"),
        (2, "2022-02-30T00:00:00", "not a date and time"),
        (3, "#DIV/0!", "not a number"),
        (3, "inf", "not a number"),
        (3, "-900", "not between"),
        (3, "900,5", "8 cells"),
        (4, "NaN", "no value"),
        (4, "1e999", "not a number"),
        (5, "999", "not between"),
    ],
)
def test_bad_row_is_reported_and_skipped(saved, position, cell, cause):
    rows = [line.split(",") for line in CSV.splitlines()]
    rows[6][position] = cell
    path = saved("Title\n\n" + "\n".join(map(",".join, rows)))
    with pytest.warns(InputWarning, match="skipped 1 row.*line 9") as caught:
        observations = read_tracks(path, STATIONS)
    assert len(caught) == 1
    [(file, line, reported)] = observations.skipped.to_numpy()
    assert (file, line) == (str(path), 9) and cause in reported
    assert observations.points["range_km"].tolist() == POINTS["range_km"].drop(5).tolist()
    assert observations.unusable.empty


def test_line_numbers_allow_for_line_breaks_in_cells(saved):
    table = POINTS.assign(remark=["two\nlines", *[""] * 11], range_km=POINTS["range_km"].mask(POINTS.index == 2, -1))
    assert read(saved(table.to_csv(index=False))).skipped["line"].tolist() == [5]


def test_track_with_no_good_row_keeps_a_status():
    unusable = read(POINTS.assign(range_km=POINTS["range_km"].mask(POINTS["track"] == "B", -1))).unusable
    assert unusable[["track", "status"]].to_numpy().tolist() == [["B", "no_valid_points"]]


def test_track_of_an_unlisted_station_keeps_a_status():
    with pytest.warns(InputWarning, match="not listed: 'South'"):
        observations = read_tracks(POINTS.replace({"station": {"042": "South"}}), STATIONS)
    assert observations.unusable.to_numpy().tolist() == [["B", "South", "", "unknown_station"]]
    assert set(observations.points["track"]) == {"007", "Cé"}


def test_misspelt_column_is_pointed_out():
    with pytest.warns(InputWarning, match="is it sigma_range_m"):
        read_tracks(POINTS.assign(sigma_rnage_m=5.0), STATIONS)


def test_only_a_column_whose_unit_cannot_be_checked_is_pointed_out():
    table = POINTS.rename(columns={"range_km": "range", "azimuth_deg": "az"}).assign(sigma_angle=0.5)
    [note] = read(table).notes
    assert "'sigma_angle' has no unit, and was read as sigma_angle_deg" in note


def test_range_rate_of_the_round_trip_is_halved():
    with pytest.warns(InputWarning, match="halved"):
        points = read_tracks(POINTS.assign(range_rate_km_s=2 * POINTS["range_rate_km_s"]), STATIONS).points
    assert points["range_rate_km_s"].tolist() == POINTS["range_rate_km_s"].tolist()


def test_range_rate_of_the_wrong_sign_is_not_used():
    with pytest.warns(InputWarning, match="positive when receding"):
        points = read_tracks(POINTS.assign(range_rate_km_s=-POINTS["range_rate_km_s"]), STATIONS).points
    assert points["range_rate_km_s"].isna().all()


@pytest.mark.parametrize("option", ["decimal", "date_order", "time_scale", "tdm_range", "encoding"])
def test_unknown_choice_is_refused(option):
    assert f"--{option.replace('_', '-')}" in refusal(POINTS, **{option: "other"}).cause


def test_limit_on_bytes(saved):
    with (path := saved(CSV)).open("r+b") as stream:
        stream.truncate(text.MAX_BYTES + 1)
    assert "larger than 1,024 MiB" in refusal(path).cause


def test_limit_on_lines(saved):
    assert "20,000,000 lines" in refusal(saved(CSV + "\n" * text.MAX_LINES)).cause


def test_limit_on_expansion(saved):
    assert "expands to more than" in refusal(saved(gzip.compress(b"0" * 2**20) * 100)).cause


def test_limit_on_columns(saved):
    assert "1,000 columns" in refusal(saved(CSV.replace("\n", ",x" * 1000 + "\n"))).cause


def test_limit_on_names():
    skipped = read(POINTS.replace({"track": {"B": "B" * 201}})).skipped
    assert skipped["line"].tolist() == [6, 7, 8, 9] and "200 characters" in skipped["cause"][0]
