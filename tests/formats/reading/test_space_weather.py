"""CelesTrak's space weather, as text and as CSV."""

import gzip

import numpy as np
import pandas as pd
import pytest

from jaxod._formats.reading import read_space_weather
from jaxod._formats.reading.space_weather import spoilt_days
from tests.formats.reading.samples import SHARED, needs_reference_data, refusal, tai_ns

AP = [3, 4, 5, 6, 7, 9, 207, 400]
# Date, ap, observed flux and its centred mean. The second day ends with a leap second.
DAYS = [("2016-12-30", AP, 73.5, 76.5), ("2016-12-31", AP[::-1], 173.6, 176.4), ("2017-02-01", None, 80.0, 81.0)]


def text_row(date, ap, flux, mean):
    indices = " 10" * 8 + "  80" + "".join(f"{value:4}" for value in ap) + "  80 0.1 0" if ap else " " * 70
    return f"{date.replace('-', ' ')} 2502  3{indices}  11  71.1    74.2  75.3{flux:6.1f}{mean:6.1f}  77.7"


def csv_row(date, ap, flux, mean):
    return ",".join(map(str, [date, 2502, *(ap or [""] * 8), flux, 71.1, "OBS", mean, 77.7]))


SECTIONS = zip(["OBSERVED", "DAILY_PREDICTED", "MONTHLY_PREDICTED"], DAYS, strict=True)
TEXT = "DATATYPE CssiSpaceWeather\n# A remark\n" + "".join(
    f"NUM_{name}_POINTS 1\nBEGIN {name}\n{text_row(*day)}\nEND {name}\n\n" for name, day in SECTIONS
)
HEADER = (
    "DATE,BSRN,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81"
)
CSV = "\n".join([HEADER, *(csv_row(*day) for day in DAYS)])


@pytest.mark.parametrize(
    "content", [TEXT, CSV, gzip.compress(TEXT.replace("\n", "\r\n").encode())], ids=["text", "CSV", "gzip"]
)
def test_observed_and_predicted_days(saved, content):
    table = read_space_weather(saved(content))
    assert len(table) == 8 * (2 + 28)
    starts = ["2016-12-30T00:00:00", "2016-12-31T21:00:00", "2017-02-01T00:00:00", "2017-02-28T21:00:00"]
    assert table["tai_ns"].iloc[[0, 15, 16, -1]].tolist() == [tai_ns(text) for text in starts]
    assert table["ap"].tolist() == AP + AP[::-1] + [13] * 8 * 28
    assert table["flux"].tolist() == [73.5] * 8 + [173.6] * 8 + [80] * 8 * 28
    assert table["mean_flux"][::8].tolist() == [76.5, 176.4] + [81] * 28


def test_a_frame_is_read_as_its_file_is(saved):
    pd.testing.assert_frame_equal(read_space_weather(pd.read_csv(saved(CSV))), read_space_weather(saved(CSV)))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (TEXT.replace("  77.7", "", 1), 5, "fixed columns"),
        (TEXT.replace(" 207", " 2x7", 1), 5, "not a number"),
        (CSV.replace("173.6", "-1"), 3, "not between"),
        (CSV.replace("173.6", ""), 3, "no value"),
        (CSV.replace("F10.7_OBS,", "other,"), 1, "missing column f10.7_obs"),
    ],
    ids=["cut", "letter", "negative", "empty", "column"],
)
def test_a_bad_row_is_refused(saved, content, line, cause):
    error = refusal(saved(content), read_space_weather)
    assert error.line == line and cause in error.cause


def test_a_monthly_fit_serves_for_its_whole_month_with_its_own_ap(saved):
    fit = ("2017-02-01", [9] * 8, 80.0, 81.0)
    observed = TEXT.partition("NUM_MONTHLY")[0]
    text = f"{observed}MONTHLY_FIT_TYPE  Mean\nBEGIN MONTHLY_FIT\n{text_row(*fit)}\nEND MONTHLY_FIT"
    rows = "\n".join([HEADER, csv_row(*DAYS[0]), csv_row(*DAYS[1]), csv_row(*fit)])
    for content in text, "PRM".join(rows.rsplit("OBS", 1)):
        assert read_space_weather(saved(content))["ap"][16:].tolist() == [9] * 8 * 28
    assert len(read_space_weather(saved(rows))) == 8 * 3  # an observed first of the month is one day


def fortnight(saved, changes=(), mean=150.0):
    flux = dict(enumerate(140.0 + 4 * np.arange(14))) | dict(changes)
    rows = (csv_row(f"2023-02-{day + 1:02}", AP, value, 150.0 if day else mean) for day, value in flux.items())
    return read_space_weather(saved("\n".join([HEADER, *rows])))


@pytest.mark.parametrize("changes", [{6: 343.1}, {6: 400, 7: 560}, {6: 0}, {6: 60}, {0: 900}, {13: 300}], ids=str)
def test_a_spoilt_flux_is_that_of_the_days_on_either_side(saved, changes):
    table, quiet = fortnight(saved, changes), fortnight(saved)
    np.testing.assert_allclose(table["flux"], quiet["flux"], atol=4 if {0, 13} & {*changes} else 1e-9)
    assert table["spoilt_flux"][::8].dropna().tolist() == list(changes.values())
    (sentence,) = spoilt_days(table, np.array([tai_ns("2023-02-02T00:00:00"), tai_ns("2023-02-06T00:00:00")]) / 1e9)
    assert all(f"2023-02-{day + 1:02} ({flux:g})" in sentence for day, flux in changes.items())
    assert not spoilt_days(table, np.array([tai_ns("2023-03-01T00:00:00") / 1e9]))


def test_a_mean_flux_of_zero_is_missing(saved):
    assert set(fortnight(saved, mean=0.0)["mean_flux"]) == {150}
    assert (
        "no day has a solar flux"
        in refusal(saved(f"{HEADER}\n{csv_row('2023-02-01', AP, 0, 80)}"), read_space_weather).cause
    )


@needs_reference_data
def test_the_great_storm_of_may_2024():
    table = read_space_weather(SHARED / "data" / "space-weather.txt.gz").set_index("tai_ns")
    assert table["ap"][tai_ns("2024-05-11T00:00:00")] == 400
    assert table["flux"][tai_ns("2024-05-11T00:00:00")] == pytest.approx(213.7, abs=0.1)
