"""B3 records, against the values that were written into their columns."""

import pytest

from tests.formats.reading.samples import assert_points, b3_record, radar_pass, read, tai_ns

PASS = radar_pass(station="042", start="1996-12-31T23:59:40.125", count=8)
RECORDS = [b3_record(point) for point in PASS.itertuples()]


def with_field(column, field):
    """The records, with the third changed from this column on."""
    changed = RECORDS[2][: column - 1] + field + RECORDS[2][column - 1 + len(field) :]
    return "\n".join([*RECORDS[:2], changed, *RECORDS[3:]])


def test_unsorted_dos_file_across_a_new_year(saved):
    assert PASS["range_km"].min() < 1000 < PASS["range_km"].max()
    written = PASS["range_km"].where(PASS["range_km"] < 1000, PASS["range_km"].round(3))
    expected = PASS.assign(track="042-12345-19961231T235940", label="12345", range_km=written)
    assert_points(read(saved("\r\n".join(RECORDS[::-1]) + "\r\n\x1a")), expected)


@pytest.mark.parametrize(
    ("column", "field", "name", "value"),
    [
        (24, "-05000", "elevation_deg", -0.5),
        (24, "J25000", "elevation_deg", -12.5),
        (39, "36123453", "range_km", 36123.45),
        (39, "09715912", "range_km", 971.591),
        (48, "-123456", "range_rate_km_s", -1.23456),
    ],
)
def test_signs_and_exponents(saved, column, field, name, value):
    assert read(saved(with_field(column, field))).points[name][2] == value


def test_exponent_lowered_without_moving_the_digits_is_put_right_aloud(saved):
    observations = read(saved(with_field(39, "09715911")))
    assert observations.points["range_km"][2] == 971.591
    assert any("exponent 2 was used" in note for note in observations.notes)


def test_type_2_has_no_range_rate(saved):
    assert read(saved(with_field(75, "2"))).points["range_rate_km_s"].isna().tolist() == [n == 2 for n in range(8)]


def test_leap_second(saved):
    points = read(saved(with_field(10, "16366235960500"))).points
    assert points["tai_ns"].max() == tai_ns("2016-12-31T23:59:60.500")


@pytest.mark.parametrize(
    ("column", "field", "cause"),
    [
        (75, "5", "type 5 is not supported"),
        (75, " ", "cut short"),
        (31, "12x4567", "azimuth '12x4567'"),
        (10, "97366", "not a time"),
        (1, "garbage", "not a B3 record"),
    ],
)
def test_bad_record_is_reported_and_skipped(saved, column, field, cause):
    observations = read(saved(with_field(column, field)))
    assert len(observations.points) == 7
    assert observations.skipped["line"].tolist() == [3] and cause in observations.skipped["cause"][0]


@pytest.mark.parametrize(
    ("kind", "blanked", "measured"),
    [
        ("0", (23, 46), ["range_rate_km_s"]),
        ("1", (38, 54), ["azimuth_deg", "elevation_deg"]),
        ("6", (23, 37), ["range_km"]),
    ],
)
def test_types_without_a_range_or_angles(saved, kind, blanked, measured):
    first, last = blanked
    records = [record[:first] + " " * (last - first) + record[last:-1] + kind for record in RECORDS]
    points = read(saved("\n".join(records))).points
    assert points.columns[points.notna().all() & (points.dtypes == "float64")].tolist() == measured
    assert abs(points[measured] - PASS[measured]).max(axis=None) < 1e-3


def test_objects_and_gaps_part_tracks_but_files_do_not(saved):
    later = radar_pass(station="042", start="1997-01-01T01:40:00")
    others = [b3_record(point, 7) for point in PASS.itertuples()] + [b3_record(point) for point in later.itertuples()]
    points = read([saved("\n".join(RECORDS[:3]), "a"), saved("\n".join(RECORDS[3:] + others), "b")]).points
    assert points.groupby("track").size().to_dict() == {
        "042-00007-19961231T235940": 8,
        "042-12345-19961231T235940": 8,
        "042-12345-19970101T014000": 4,
    }
