"""Tracking Data Messages give the points of the table that they were written from."""

import re

import erfa
import numpy as np
import pandas as pd
import pytest

from tests.formats.reading.samples import POINTS, SITES, STATIONS, assert_points, radar_pass, read, refusal, tai_ns
from tests.support.tdm import write_tdm

LIGHT_KM_S = erfa.CMPS / 1000
TIMES = pd.to_datetime(POINTS["time"])


@pytest.fixture(params=["kvn", "xml"])
def tdm(request, tmp_path):
    return lambda points=POINTS, **options: write_tdm(points, tmp_path / "tdm", xml=request.param == "xml", **options)


@pytest.fixture
def kvn(tmp_path):
    return write_tdm(POINTS, tmp_path / "kvn").read_text(encoding="utf-8")


@pytest.fixture
def xml(tmp_path):
    return write_tdm(POINTS, tmp_path / "xml", xml=True).read_text(encoding="utf-8")


def line_of(text, part):
    return text.count("\n", 0, text.index(part)) + 1


@pytest.mark.parametrize(("round_trip", "choice"), [(True, "read as the round trip"), (False, "read as one way")])
def test_meaning_of_range_is_worked_out_and_reported(tdm, round_trip, choice):
    observations = read(tdm(round_trip=round_trip))
    assert_points(observations)
    assert sum(choice in note for note in observations.notes) == 2


def test_option_overrides_the_data_but_says_so(tdm):
    observations = read(tdm(), tdm_range="one-way")
    assert_points(observations, POINTS[["range_km"]] * 2)
    assert any("only round-trip gives possible orbits" in note for note in observations.notes)


def test_meaning_of_range_is_not_guessed_from_one_point(tdm):
    path = tdm(POINTS[:1])
    assert "--tdm-range" in refusal(path).cause
    assert_points(read(path, tdm_range="round-trip"), POINTS[:1])


@pytest.mark.parametrize(("system", "ahead_ms"), [("UTC", 0), ("TAI", 37_000), ("TT", 69_184), ("GPS", 18_000)])
def test_time_systems_and_days_of_the_year(tdm, system, ahead_ms):
    tags = (TIMES + pd.Timedelta(milliseconds=ahead_ms)).dt.strftime("%Y-%jT%H:%M:%S.%f")
    assert_points(read(tdm(POINTS.assign(time=tags), TIME_SYSTEM=system)))


def test_leap_second(tdm):
    tags = ["2016-12-31T23:59:50.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:09.5", "2017-01-01T00:00:19.5"]
    track = radar_pass().assign(time=tags)
    assert_points(read(tdm(track)), track)


def test_transmit_tags_move_to_the_echo(tdm):
    sent = TIMES - pd.to_timedelta((2e9 * POINTS["range_km"] / LIGHT_KM_S).round(), "ns")
    path = tdm(POINTS.assign(time=sent.map(pd.Timestamp.isoformat)), TIMETAG_REF="TRANSMIT")
    assert_points(read(path), within_ns=1)


def test_range_in_seconds(tdm):
    path = tdm(POINTS.assign(range_km=POINTS["range_km"] / LIGHT_KM_S), RANGE_UNITS="s")
    assert_points(read(path), tolerance=1e-14)


def test_corrections_are_added_only_while_pending(tdm):
    corrections = {
        "CORRECTION_RANGE": 3,
        "CORRECTION_ANGLE_1": 0.5,
        "CORRECTION_ANGLE_2": -0.25,
        "CORRECTION_DOPPLER": 0.01,
    }
    assert_points(read(tdm(CORRECTIONS_APPLIED="YES", **corrections)))
    corrected = POINTS[["range_km", "azimuth_deg", "elevation_deg", "range_rate_km_s"]].add([1.5, 0.5, -0.25, 0.01])
    assert_points(read(tdm(CORRECTIONS_APPLIED="NO", **corrections)), corrected, tolerance=1e-14)


def test_right_ascension_and_declination(tdm):
    track = radar_pass()
    latitude, longitude = np.radians(SITES["North"][:2])
    hour_angle, declination = erfa.ae2hd(*np.radians(track[["azimuth_deg", "elevation_deg"]].to_numpy().T), latitude)
    days = np.array([tai_ns(text) for text in track["time"]]) / 86_400e9
    to_earth = erfa.c2t06a(2_451_544.5, days, 2_451_544.5, days - 37 / 86_400, 0, 0)
    ra, dec = np.degrees(erfa.c2s(erfa.trxp(to_earth, erfa.s2c(longitude - hour_angle, declination))))
    track = track.drop(columns=["azimuth_deg", "elevation_deg"]).assign(ra_deg=ra % 360, dec_deg=dec)
    assert_points(read(tdm(track)), track)
    assert "REFERENCE_FRAME MCI" in refusal(tdm(track, REFERENCE_FRAME="MCI")).cause
    # The same directions in frames that turn with the Earth, or with its pole.
    sky = erfa.s2c(*np.radians([ra, dec]))
    for frame, rotation in ("ITRF2000", to_earth), ("TOD_EARTH", erfa.pnm80(2_451_544.5, days)):
        turned = dict(zip(["ra_deg", "dec_deg"], np.degrees(erfa.c2s(erfa.rxp(rotation, sky))), strict=True))
        assert_points(read(tdm(track.assign(**turned), REFERENCE_FRAME=frame)), track, tolerance=3e-5)


def test_station_as_the_second_participant(tdm):
    path = tdm(POINTS[:4], PARTICIPANT_1="DEB <1>", PARTICIPANT_2="North", PATH="2,1,2")
    assert_points(read(path), POINTS[:4].assign(label="DEB <1>"))


def test_path_of_one_leg_is_never_halved(tdm):
    assert_points(read(tdm(round_trip=False, PATH="2,1"), tdm_range="round-trip"))


def test_segments_without_a_track_id_are_tracks_even_at_the_same_times(tdm):
    table = pd.concat([radar_pass("X"), radar_pass("Y", heading=2.0)])
    points = read(tdm(table, TRACK_ID=None)).points
    assert sorted(points.groupby("track")["range_km"].agg(list)) == sorted(table.groupby("track")["range_km"].agg(list))


def test_ranges_and_angles_in_separate_segments_are_joined(tdm):
    track = radar_pass().drop(columns="range_rate_km_s")
    parts = [track.assign(track="r", azimuth_deg=np.nan, elevation_deg=np.nan), track.assign(range_km=np.nan)]
    assert_points(read(tdm(pd.concat(parts), TRACK_ID=None)), track.drop(columns="track"))


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("TIME_SYSTEM", "SCLK"),
        ("RANGE_UNITS", "RU"),
        ("RANGE_MODULUS", "500"),
        ("ANGLE_TYPE", "UV"),
        ("MODE", "SINGLE_DIFF"),
        ("PATH", "1,2,3,1"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tdm, keyword, value):
    error = refusal(tdm(**{keyword: value}))
    assert f"{keyword} {value}" in error.cause and error.line is not None


def test_doubtful_corrections_are_refused(tdm):
    assert "not a number" in refusal(tdm(CORRECTION_RANGE="1 [m]", CORRECTIONS_APPLIED="NO")).cause
    assert "CORRECTIONS_APPLIED" in refusal(tdm(CORRECTION_RANGE=1)).cause


def test_unsupported_segment_does_not_stop_the_others(saved, kvn):
    observations = read(saved(kvn.replace("AZEL", "UV", 1)))
    assert observations.unusable[["track", "status"]].to_numpy().tolist() == [["007", "no_valid_points"]]
    assert set(observations.points["track"]) == {"B", "Cé"}


def test_bad_observation_is_reported_with_its_line(tdm, saved):
    text = tdm().read_text(encoding="utf-8").replace(repr(float(POINTS["azimuth_deg"][5])), "oops")
    observations = read(saved(text))
    assert observations.points[["range_km", "azimuth_deg", "elevation_deg"]].count().tolist() == [12, 11, 11]
    assert "oops" in observations.skipped.set_index("line")["cause"][line_of(text, "oops")]


def test_bad_metadata_is_refused_with_its_line(saved, kvn):
    text = kvn.replace("MODE =", "MOOD =", 1)
    assert refusal(saved(text)).line == line_of(text, "MOOD")


def test_message_cut_short_is_refused(saved, kvn, xml):
    assert "cut short" in refusal(saved(kvn[:-40])).cause
    assert "not valid XML" in refusal(saved(xml[:-40])).cause


def test_layout_of_kvn_does_not_matter(saved, kvn):
    text = kvn.replace("DATA_START", "DATA_START\nCOMMENT é\nRCS = 2022-03-25T00:00:00 2.5\n").replace("\n", "\r\n\t")
    assert_points(read(saved(text.replace(" = ", "\t=  ").encode("utf-16"))))


def test_messages_joined_into_one_file(saved, tmp_path):
    parts = [write_tdm(part, tmp_path / "part").read_bytes() for part in (POINTS[:4], POINTS[4:])]
    assert_points(read(saved(b"".join(parts))))


def test_layout_of_xml_does_not_matter(saved, xml):
    text = xml.replace("><", ">\n  <").replace("<data>", "<data><!-- <observation> -->").replace("UTF-8", "ISO-8859-1")
    assert_points(read(saved(text.encode("latin-1"))))


def test_tags_in_character_data_and_instructions_are_only_text(saved, xml):
    text = xml.replace("UNKNOWN", "<![CDATA[<observation> & <!--]]>").replace("<data>", "<data><?note <metadata> ?>")
    text = text.replace("</observation>", "</observation >")
    assert_points(read(saved(text)), POINTS.assign(label="<observation> & <!--"))


SPELLINGS = {
    "blank lines": lambda text: text.replace("\n", "\n\n  \n"),
    "LF CR": lambda text: text.replace("\n", "\n\r"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no blanks": lambda text: text.replace(" = ", "="),
    "exponents": lambda text: re.sub(
        r"(?m)(?<=\d) (-?[\d.]+)$", lambda found: f" {float(found[1]):+.14E}".replace("E+", "E+0"), text
    ),
    "mixed case": lambda text: re.sub("= (UTC|SEQUENTIAL|AZEL|km|North)", lambda found: found[0].swapcase(), text),
    "zulu": lambda text: re.sub(r"(:\d\d\.\d+) ", r"\g<1>0000000000Z ", text),
    "comments": lambda text: text.replace("_START\n", "_START\nCOMMENT\nCOMMENT DATA_STOP = 1\n"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_legal_spelling_of_kvn(saved, kvn, spelling):
    assert SPELLINGS[spelling](kvn) != kvn
    assert_points(read(saved(SPELLINGS[spelling](kvn))), tolerance=1e-14)


def test_line_numbers_hold_with_any_line_end(saved, kvn):
    text = kvn.replace("MODE =", "MOOD =", 1)
    assert refusal(saved(text.replace("\n", "\n\r"))).line == line_of(text, "MOOD")


def test_units_and_other_messages_in_xml(saved, xml):
    text = xml.replace("<ANGLE_1>", "<ANGLE_1 units = 'deg' >").replace("<RANGE>", "<RANGE units='km'>\n")
    text = text.replace("<tdm ", "<ndm><opm><metadata/><data><X>1</X></data></opm><tdm ") + "</ndm>"
    assert_points(read(saved(text)))
    assert "[km]" in read(saved(xml.replace("<ANGLE_1>", "<ANGLE_1 units='km'>", 1))).skipped["cause"].sum()


def test_an_underscore_is_a_blank(tdm):
    stations = STATIONS.assign(station=["Far North", "042"])
    assert_points(read(tdm(POINTS[:4], PARTICIPANT_1="FAR__north"), stations), POINTS[:4].assign(station="Far North"))


def test_other_messages_are_named(saved):
    assert "OPM" in refusal(saved("CCSDS_OPM_VERS = 2.0\n")).cause
    assert "not a Tracking Data Message" in refusal(saved("<html></html>\n")).cause


@pytest.mark.parametrize("external", [True, False])
def test_xml_resolves_no_entities(saved, xml, external):
    entity = f'SYSTEM "{saved("North", "name").as_uri()}"' if external else '"North"'
    text = xml.replace("<tdm ", f"<!DOCTYPE tdm [<!ENTITY name {entity}>]>\n<tdm ").replace("North", "&name;")
    error = refusal(saved(text))
    assert "DOCTYPE" in error.cause and error.line == 2
