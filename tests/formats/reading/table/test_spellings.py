"""CSV files as people save them give the clean file's points, or a message that names the cause."""

import codecs
import csv
import gzip
import subprocess
import sys
import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest

from jaxod._columns import POINT_COLUMNS
from jaxod._errors import InputWarning
from jaxod._formats.reading import read_tracks
from tests.formats.reading.samples import CSV, POINTS, STATIONS, assert_points, read, refusal

HEADER, *ROWS = CSV.splitlines()
SAVED_AS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CSV.encode("utf-16-be"),
    "UTF-16, unmarked": CSV.encode("utf-16-le"),
    "UTF-32": CSV.encode("utf-32"),
    "Windows-1252": CSV.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "gzip": gzip.compress(CSV.encode()),
    "Windows line ends": CSV.replace("\n", "\r\n"),
    "Mac line ends": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "semicolons": POINTS.to_csv(index=False, sep=";"),
    "decimal commas": POINTS.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": POINTS.to_csv(index=False, decimal=","),
    "tabs": POINTS.to_csv(index=False, sep="\t"),
    "aligned with spaces": POINTS.to_string(index=False, float_format="%.5f"),
    "spaces after commas": CSV.replace(",", ", "),
    "all quoted": POINTS.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "index column": POINTS.to_csv(),
    "trailing commas": CSV.replace("\n", ",\n"),
    "title": "Radar export, March\n\n" + CSV,
    "Excel's separator line": "sep=;\n" + POINTS.to_csv(index=False, sep=";"),
    "blank rows and remarks": "\n".join([HEADER, "", *ROWS[:3], ",,,,,,", "# a remark", *ROWS[3:], "", ""]),
    "joined files": "\n".join([HEADER, *ROWS[:5], "\ufeff" + HEADER, *ROWS[5:]]),
    "capitals": "\n".join([HEADER.upper(), *ROWS]),
    "short names": "\n".join(["Pass,Sensor,Epoch,rng,az,Elevation (deg),Range rate [km/s]", *ROWS]),
    "row of units": "\n".join(["track,station,time,range,az,el,range_rate", ",,UTC,km,deg,°,km/s", *ROWS]),
    "other order": POINTS.iloc[::-1, ::-1].to_csv(index=False),
    "station's case": CSV.replace("North", "NORTH"),
    "station as a number": CSV.replace(",042,", ",42.0,"),
}


def test_clean_file_is_read_exactly_and_in_silence(saved):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        observations = read_tracks(saved(CSV), STATIONS)
    assert_points(observations)
    assert list(observations.points) == POINT_COLUMNS
    assert observations.notes == ()


@pytest.mark.parametrize("way", SAVED_AS)
def test_way_of_saving_does_not_matter(saved, way):
    assert_points(read(saved(SAVED_AS[way])))


def test_dataframe_is_read_as_its_file_would_be():
    assert_points(read(POINTS))
    zoned = pd.to_datetime(POINTS["time"], utc=True).dt.tz_convert("Asia/Tokyo")
    assert_points(read(POINTS.assign(time=zoned).set_index("time")))


@pytest.mark.parametrize(
    ("column", "heading", "factor"),
    [
        ("range_km", "range_m", 1000),
        ("range_km", "Slant range (nmi)", 1 / 1.852),
        ("azimuth_deg", "az_rad", np.pi / 180),
        ("elevation_deg", "Elevation [mrad]", np.pi / 0.18),
        ("range_rate_km_s", "Range rate (m/s)", 1000),
    ],
)
def test_units_in_headings_are_converted(saved, column, heading, factor):
    table = POINTS.assign(**{column: POINTS[column] * factor}).rename(columns={column: heading})
    assert_points(read(saved(table.to_csv(index=False))), tolerance=1e-14)


@pytest.mark.parametrize("cell", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "1234.5 km", "1234500 m", "1.2345D+03"])
def test_spellings_of_a_number(saved, cell):
    table = POINTS.astype({"range_km": object})
    table.loc[0, "range_km"] = cell
    assert read(saved(table.to_csv(index=False))).points["range_km"][0] == 1234.5


def test_comma_that_may_group_thousands_needs_the_option(saved):
    path = saved("track;station;time;range_km;az;el\nA;North;2022-03-25T10:20:30;1,234;100;20\n")
    error = refusal(path)
    assert error.line == 2 and "'1,234'" in error.cause and "--decimal" in error.cause
    assert read(path, decimal="point").points["range_km"].tolist() == [1234]


@pytest.mark.parametrize(("name", "encoding"), [("Спутник", "cp1251"), ("衛星表", "cp932"), ("卫星", "gbk")])
def test_other_scripts_need_their_code_page(saved, name, encoding):
    path = saved(CSV.replace("Cé", name).encode(encoding))
    error = refusal(path)
    assert error.line == 10 and "--encoding" in error.cause
    assert read(path, encoding=encoding).points["track"].iloc[-1] == name


def test_western_code_page_is_assumed_aloud(saved):
    with pytest.warns(InputWarning, match="Windows-1252"):
        read_tracks(saved(CSV.encode("cp1252")), STATIONS)


@pytest.mark.parametrize("name", ["NA", "null", "1e5", "1.0", "=1+1", "<b>x</b>", 'a,"b";c', "#1", "track", "../x"])
def test_names_stay_text(saved, name):
    points = read(saved(POINTS.replace({"track": {"B": name}}).to_csv(index=False))).points
    assert points.groupby("track").size().to_dict() == {"007": 4, "Cé": 4, name: 4}


def test_optional_columns_may_have_empty_cells(saved):
    table = POINTS.assign(sigma_range_m=[5.0, np.nan] * 6, sigma_angle_deg=[np.nan, 0.25] * 6, label="SAT 1")
    assert_points(read(saved(table.to_csv(index=False))), table)


def test_interpolated_track_of_one_row():
    row = POINTS[:1].rename(columns={"azimuth_deg": "ra_deg", "elevation_deg": "dec_deg"})
    row = row.assign(dec_deg=-66.5, range_accel_km_s2=0.0156)
    observations = read(row)
    assert_points(observations, row)
    assert observations.points["azimuth_deg"].isna().all()


def test_angles_are_brought_into_their_usual_ranges():
    points = read(POINTS[:4].assign(azimuth_deg=[-10, 360, 370, 100], elevation_deg=[80, 85, 90, 90.25])).points
    assert points["azimuth_deg"].tolist() == [350, 0, 10, 280]
    assert points["elevation_deg"].tolist() == [80, 85, 90, 89.75]


def test_reading_does_not_load_jax():
    script = "import sys, jaxod._formats.reading; print(sorted({'jax', 'scipy', 'ccsds_ndm'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
