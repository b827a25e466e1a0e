"""TLEs and OMMs, which sgp4's own exporter wrote and its own reader must agree with."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from jaxod._catalogue.element_sets import nearest_sets, satellites_of
from jaxod._errors import InputWarning
from jaxod._formats.reading import read_element_sets, read_orbit_table
from tests.formats.reading.samples import ELEMENTS_CSV, element_set, refusal, tai_ns

pytestmark = pytest.mark.filterwarnings("error")


def with_checksum(line):
    return line[:68] + str(sum(int(each) if each.isdigit() else each == "-" for each in line[:68]) % 10)


def designated(number, day=26_000.5):
    first, second = element_set(number, day)
    return [with_checksum(first[:9] + "98067AB " + first[17:]), second]


SETS = [designated(42), designated(25_544, 26_001.25)]
RECORDS = [export_omm(Satrec.twoline2rv(*lines), name) for lines, name in zip(SETS, ["A [1]", "B"], strict=True)]


def as_kvn(records):
    units = {"MEAN_MOTION": " [rev/day]", "INCLINATION": "[deg]", "BSTAR": " [1/ER]"}
    messages = ("".join(f"{key:<20}= {value}{units.get(key, '')}\n" for key, value in each.items()) for each in records)
    return "".join(f"CCSDS_OMM_VERS = 2.0\nCOMMENT a = b\n\n{message}" for message in messages)


def as_xml(records):
    messages = ("".join(f"<n:{key}>{value}</n:{key}>" for key, value in each.items()) for each in records)
    body = "\n".join(f"<omm><header><ORIGINATOR/></header><data>{message}</data></omm>" for message in messages)
    return f"<?xml version='1.0'?><ndm xmlns:n='urn:x'>{body}</ndm>".replace(
        "<n:INCLINATION>", "<n:INCLINATION units='deg'>"
    )


def as_texts(records):
    return [
        {key: str(value) for key, value in each.items()} | {"SEMIMAJOR_AXIS": "7000", "DECAY": None} for each in records
    ]


FORMS = {
    "csv": lambda records: pd.DataFrame(records).to_csv(index=False),
    "csv with a semimajor axis": lambda records: pd.DataFrame(as_texts(records)).to_csv(index=False),
    "json": json.dumps,
    "json of texts": lambda records: json.dumps(as_texts(records), indent=1),
    "json lines": lambda records: "\n".join(map(json.dumps, records)),
    "wrapped json": lambda records: json.dumps({"count": 2, "data": records}),
    "kvn": as_kvn,
    "xml": as_xml,
    "xml documents": lambda records: "\n".join(as_xml([each]) for each in records),
}


def assert_flown_alike(table, sets=SETS):
    for ours, lines in zip(satellites_of(table), sets, strict=True):
        found, expected = (each.sgp4(2_459_290.5, 0.25)[1] for each in (ours, Satrec.twoline2rv(*lines)))
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_omm(saved, form):
    table = read_orbit_table(saved(FORMS[form](RECORDS)))
    assert table.iloc[:, :3].to_numpy().tolist() == [["00042", "A [1]", "1998-067AB"], ["25544", "B", "1998-067AB"]]
    assert_flown_alike(table)


def test_frames_and_osculating_elements(saved):
    table = read_element_sets(pd.DataFrame(RECORDS))
    assert_flown_alike(table)
    pd.testing.assert_frame_equal(read_orbit_table(table), table)
    assert read_orbit_table(saved(ELEMENTS_CSV))["a_km"].tolist() == [7100.5]


@pytest.mark.parametrize("form", ["csv", "json", "kvn", "xml"])
def test_numbers_of_nine_digits_or_none(saved, form):
    records = [RECORDS[0] | {"NORAD_CAT_ID": 799_500_001, "OBJECT_ID": "UNKNOWN"}, RECORDS[1] | {"NORAD_CAT_ID": ""}]
    table = read_element_sets(saved(FORMS[form](records)))
    assert table[["object", "designator"]].to_numpy().tolist() == [["799500001", ""], ["1998-067AB"] * 2]


@pytest.mark.parametrize("form", ["csv", "kvn"])
@pytest.mark.parametrize(
    "change",
    [
        {"MEAN_ELEMENT_THEORY": "SGP4-XP"},
        {"REF_FRAME": "GCRF"},
        {"CENTER_NAME": "MOON"},
        {"ECCENTRICITY": 1.5},
        {"MEAN_ANOMALY": "x"},
        {"INCLINATION": ""},
    ],
    ids=str,
)
def test_a_bad_omm_costs_only_itself(saved, form, change):
    with pytest.warns(InputWarning, match=f"left out 1 element set: line .*{next(iter(change))}"):
        assert_flown_alike(read_element_sets(saved(FORMS[form]([RECORDS[0] | change, RECORDS[1]]))), SETS[1:])


def test_tles_with_and_without_names_among_other_text(saved):
    sets = [SETS[0], element_set(100_123), SETS[1]]
    lines = ["Sets of today", "-----", "0 1 SAT  ", *sets[0], "", f"  {sets[1][0]}", "", f"{sets[1][1]}   0.0 1440.0"]
    lines += ["=====", sets[2][0][:68], sets[2][1][:68], "2 sets were left out", "End"]
    table = read_element_sets(saved(gzip.compress("\r\n".join(lines).encode())))
    assert table.iloc[:, :3].to_numpy().tolist() == [
        ["00042", "1 SAT", "1998-067AB"],
        ["A0123", "", ""],
        ["25544", "", "1998-067AB"],
    ]
    assert_flown_alike(table, sets)


ONE, TWO = element_set(7)
DAMAGED = {
    "line 4: the TLE checksum": [ONE, TWO.replace("97.", "96.")],
    "line 4: expected line 2 of a TLE, in 69": [ONE, " ".join(TWO.split())],
    "line 4: line 2 is of object 00043": [ONE, element_set(43)[1]],
    "line 4: expected line 2 .* found '1 25544": [ONE],
    "line 3: expected line 1 .* found '2 00007": [TWO],
    "line 3: expected line 1 .*30 characters": [ONE[:30], TWO],
    "line 3: expected line 1 .* found 'l 00007": ["l" + ONE[1:], TWO],
    "line 3: .*SGP4-XP": [with_checksum(ONE[:62] + "4" + ONE[63:]), TWO],
    "line 3: the epoch": [with_checksum(ONE[:20] + "367" + ONE[23:]), TWO],
}


@pytest.mark.parametrize("cause", DAMAGED)
def test_a_bad_tle_costs_only_itself(saved, cause):
    with pytest.warns(InputWarning, match=f"left out 1 element set: {cause}"):
        assert_flown_alike(read_element_sets(saved("\n".join([*SETS[0], *DAMAGED[cause], *SETS[1]]))))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ONE, "the end of the file"),
        ("No GP data found", "not a TLE or OMM file"),
        ("[]", "no element sets"),
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        ("CCSDS_OPM_VERS = 2.0", "OPM"),
        (ELEMENTS_CSV, "not a TLE or OMM|missing column"),
    ],
    ids=range(6),
)
def test_a_file_with_no_good_set_is_refused(saved, content, cause):
    error = refusal(saved(content), read_element_sets)
    assert any(part in error.cause for part in cause.split("|"))


def test_the_set_nearest_in_time_is_chosen_from_a_history(saved):
    history = [element_set(42, day) for day in (26_040.5, 26_000.5, 17_000.5)] + [element_set(43)]
    table = read_element_sets(saved("\n".join(line for lines in history for line in lines)))
    assert table["tai_ns"][1] == tai_ns("2021-03-08T12:00:00")
    for date, rows in ("2021-03-20", [1, 3]), ("2021-04-01", [0, 3]), ("1999-01-01", [2, 3]):
        assert nearest_sets(table, tai_ns(f"{date}T00:00:00") / 1e9).index.tolist() == rows
