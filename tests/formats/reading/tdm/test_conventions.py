"""Paths, clocks, mounts and segments: each message is made from known points by the standard's own definitions."""

import erfa
import numpy as np
import pandas as pd
import pytest

from jaxod._formats.reading import read_stations
from tests.formats.reading.samples import POINTS, SITES, STATIONS, assert_points, radar_pass, read, tai_ns
from tests.support.tdm import write_tdm

pytestmark = pytest.mark.filterwarnings("error")
LIGHT_KM_S = erfa.CMPS / 1000
RANGE, ANGLES, RATE = ["range_km"], ["azimuth_deg", "elevation_deg"], ["range_rate_km_s"]
PASS = radar_pass(count=8, step=5.0)
UNNAMED = PASS.drop(columns="track")


@pytest.fixture
def message(tmp_path):
    """Write parts, each a table with its own keywords, one after another."""

    def write(*parts, extra="", **shared):
        each = (part if isinstance(part, tuple) else (part, {}) for part in parts)
        texts = [write_tdm(table, tmp_path / "part", **shared | own).read_text("utf-8") for table, own in each]
        (tmp_path / "all").write_text("".join(texts) + extra, "utf-8")
        return tmp_path / "all"

    return write


def only(table, *groups):
    kept = [name for group in groups for name in group]
    return table.assign(**{name: np.nan for name in RANGE + ANGLES + RATE if name not in kept})


def later(table, seconds):
    times = pd.to_datetime(table["time"]) + pd.to_timedelta(np.round(seconds * 1e9), "ns")
    return table.assign(time=times.map(pd.Timestamp.isoformat))


def segment(first, second, *lines, extra=""):
    metadata = f"TIME_SYSTEM = UTC\nPARTICIPANT_1 = {first}\nPARTICIPANT_2 = {second}\n{extra}"
    return f"META_START\n{metadata}META_STOP\nDATA_START\n" + "\n".join(lines) + "\nDATA_STOP\n"


@pytest.mark.parametrize(
    ("path", "tag", "legs"),
    [("2,1", "RECEIVE", 0), ("2,1", "TRANSMIT", 1), ("1,2", "RECEIVE", 1), ("1,2", "TRANSMIT", 2)],
)
def test_tags_of_one_leg_move_to_the_echo(message, path, tag, legs):
    sent = later(PASS, -legs * PASS["range_km"] / LIGHT_KM_S)
    assert_points(read(message(sent, round_trip=False, PATH=path, TIMETAG_REF=tag)), PASS, within_ns=1)


def test_segments_that_tag_one_echo_at_either_end(message):
    ranges = only(later(PASS, -2 * PASS["range_km"] / LIGHT_KM_S), RANGE, RATE), {"TIMETAG_REF": "TRANSMIT"}
    assert_points(read(message(ranges, (only(PASS, ANGLES), {"PATH": "2,1"}), TRACK_ID=None)), UNNAMED, within_ns=1)


def test_delays_are_taken_out(message):
    table = later(PASS, 2e-5).assign(range_km=PASS["range_km"] + LIGHT_KM_S * 3e-5 / 2)
    assert_points(read(message(table, TRANSMIT_DELAY_1=1e-5, RECEIVE_DELAY_1=2e-5)), PASS, tolerance=1e-14)


@pytest.mark.parametrize(("first", "second", "sign"), [("North", "UTC", -1), ("UTC(NIST)", "north", 1)])
def test_a_station_clock_that_is_ahead_and_drifts(message, first, second, sign):
    lines = f"CLOCK_BIAS = {PASS['time'][0]} {sign * 0.25}", f"CLOCK_DRIFT = 2022-084T00:00:00 {sign * 1e-5}"
    clock = segment(first, second, f"CLOCK_BIAS = 2022-001T00:00:00 {sign * 9}", *lines)
    observations = read(message(later(PASS, 0.25 + 5e-5 * PASS.index), extra=clock))
    assert_points(observations, PASS, within_ns=3000)
    assert any("corrected by its CLOCK_BIAS and CLOCK_DRIFT" in note for note in observations.notes)


@pytest.mark.parametrize("participants", [("North", "042"), ("UTC", "042")])
def test_a_clock_bias_that_cannot_be_applied_is_named(message, participants):
    observations = read(message(PASS, extra=segment(*participants, "CLOCK_BIAS = 2022-001T00:00:00 0.25")))
    assert_points(observations, PASS)
    assert any("CLOCK_BIAS is not applied" in note for note in observations.notes)


@pytest.mark.parametrize("system", ["TDB", "TCG", "TCB", "UT1"])
def test_the_astronomers_time_scales(message, system):
    terrestrial = 2_459_663.5, (tai_ns(PASS["time"][0]) / 1e9 + 32.184) / 86_400 - 8119
    barycentric = erfa.tttdb(*terrestrial, erfa.dtdb(*terrestrial, 0, 0, 0, 0))
    shown = {"TDB": barycentric, "TCG": erfa.tttcg(*terrestrial), "TCB": erfa.tdbtcb(*barycentric)}
    ahead = 69.184 + np.subtract(shown[system], terrestrial).sum() * 86_400 if system in shown else -0.0995
    assert_points(
        read(message(later(PASS, ahead), TIME_SYSTEM=system)), PASS, within_ns=2000 if system in shown else 2e6
    )


@pytest.mark.parametrize("kind", ["XEYN", "XSYE", "over the top"])
def test_other_mounts(message, kind):
    north, east, up = erfa.s2c(*np.radians(PASS[ANGLES].to_numpy().T)).T
    angles = {
        "XEYN": np.degrees([np.arctan2(east, up), np.arcsin(north)]),
        "XSYE": np.degrees([np.arctan2(-north, up), np.arcsin(east)]),
        "over the top": [PASS["azimuth_deg"] - 180, 180 - PASS["elevation_deg"]],
    }[kind]
    table = PASS.assign(**dict(zip(ANGLES, angles, strict=True)))
    assert_points(read(message(table, ANGLE_TYPE=kind if kind.isupper() else "AZEL")), PASS, tolerance=1e-12)


def test_a_second_angle_above_180_is_negative(message):
    observations = read(message(PASS.assign(elevation_deg=341.25)), tdm_range="round-trip")
    assert_points(observations, PASS.assign(elevation_deg=-18.75))


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("angles_apart", [True, False])
def test_three_participants_give_a_transmitter(message, whole, angles_apart):
    sender = {"station": "Sender", "latitude_deg": 45.0, "longitude_deg": 1.0, "height_m": 0.0}
    latitude, longitude = np.radians(SITES["North"][:2])
    up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0.0)
    baseline = (erfa.gd2gc(1, *np.radians([1.0, 45.0]), 0.0) - erfa.gd2gc(1, longitude, latitude, 120.5)) / 1000
    sight = erfa.s2p(*np.radians(PASS[ANGLES].to_numpy().T), PASS["range_km"].to_numpy()) @ [
        np.cross(up, east),
        east,
        up,
    ]
    half = (erfa.pm(sight) + erfa.pm(sight - baseline)) / 2
    expected = PASS.assign(range_km=half, range_rate_km_s=np.gradient(half, 5.0), label="UNKNOWN", transmitter="Sender")
    table = expected.assign(range_rate_km_s=expected["range_rate_km_s"] * (1 + whole))
    parts = [only(table, RANGE, RATE), (only(table, ANGLES), {"PATH": "2,1"})] if angles_apart else [table]
    path = message(*parts, round_trip=whole, PARTICIPANT_3="Sender", PATH="3,2,1", TRACK_ID=None)
    assert_points(
        read(path, pd.concat([STATIONS, read_stations(pd.DataFrame([sender]))])), expected.drop(columns="track")
    )


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("groups", [[ANGLES], [ANGLES, RATE], [RANGE, RATE], [RANGE]], ids=str)
def test_radars_that_measure_less(message, groups, whole):
    expected = only(POINTS, *groups)
    table = expected.assign(range_rate_km_s=expected["range_rate_km_s"] * (1 + whole))
    assert_points(read(message(table, round_trip=whole)), expected)


def test_doppler_alone_is_a_range_rate_unless_asked(message):
    table = only(PASS, RATE)
    assert_points(observations := read(message(table)), table)
    assert "Doppler from 'North' was read as one way: the data do not show" in observations.notes[0]
    assert_points(read(message(table.assign(**table[RATE] * 2)), tdm_range="round-trip"), table)


def test_quantities_at_different_instants_in_segments_of_their_own(message):
    fine = radar_pass(count=24, step=2.0)
    parts = [only(fine[start::3], group) for start, group in enumerate([RANGE, ANGLES, RATE])]
    doubled = parts[2].assign(**parts[2][RATE] * 2)
    observations = read(message(doubled, *parts[:2], TRACK_ID=None))
    assert_points(observations, pd.concat(parts).sort_index().drop(columns="track"))
    assert observations.points["track"].nunique() == 1


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [0, 3, 1, 4, 2, 5]], ids=["by pass", "by quantity"])
@pytest.mark.parametrize("start", ["10:20:30.250", "10:20:47.000", "10:21:15.000"])
def test_passes_of_two_objects_under_one_label_stay_apart(message, order, start):
    passes = [PASS, radar_pass(start=f"2022-03-25T{start}", heading=2.5, count=8, step=5.0)]
    parts = [only(each, group) for each in passes for group in (RANGE, ANGLES, RATE)]
    points = read(message(*(parts[number] for number in order), TRACK_ID=None)).points
    found = [track[RANGE + ANGLES + RATE].to_numpy().tolist() for _, track in points.groupby("track")]
    assert sorted(found) == sorted(each[RANGE + ANGLES + RATE].to_numpy().tolist() for each in passes)


def test_a_segment_for_each_time_tag(message):
    observations = read(message(PASS.assign(track=PASS.index), TRACK_ID=None))
    assert_points(observations, UNNAMED)
    assert observations.points["track"].nunique() == 1


@pytest.mark.parametrize(("reference", "share", "interval"), [("START", 0, 0.5), ("MIDDLE", 0.5, 10), ("END", 1, 10)])
def test_counted_doppler_is_the_rate_at_the_middle(message, reference, share, interval):
    def path_km(seconds):
        return np.hypot(500.0, 7.5 * seconds)

    middles = np.arange(-30.0, 31.0, 10.0)
    means = (path_km(middles + interval / 2) - path_km(middles - interval / 2)) / interval
    start = pd.DataFrame({"time": ["2022-03-25T10:00:00"] * 7})
    tags = later(start, middles + (share - 0.5) * interval)["time"]
    lines = (f"DOPPLER_INTEGRATED = {tag} {mean}" for tag, mean in zip(tags, means, strict=True))
    extra = f"INTEGRATION_INTERVAL = {interval}\nINTEGRATION_REF = {reference}\n"
    observations = read(message(extra=segment("North", "A", *lines, extra=extra)))
    assert_points(observations, later(start, middles))
    true = 7.5**2 * middles / path_km(middles)
    error = abs(observations.points["range_rate_km_s"] - true)
    # The first and the last have a neighbour on one side only.
    assert error[1:-1].max() < 2e-4 and error.max() < max(1e-4, abs(means - true).max() / 5)


def test_doppler_as_frequencies(message):
    speed = PASS["range_rate_km_s"] / LIGHT_KM_S
    shifts = 143e6 * (1 - speed) / (1 + speed) - 143e6
    lines = (f"RECEIVE_FREQ_1 = {tag} {shift}" for tag, shift in zip(PASS["time"], shifts, strict=True))
    sent = segment("North", "A", "TRANSMIT_FREQ_1 = 2022-001T00:00:00 143e6", extra="PATH = 1,2\n")
    received = segment("North", "A", *lines, extra="PATH = 1,2,1\nFREQ_OFFSET = 1.43E8\n")
    assert_points(read(message(extra=sent + received)), only(UNNAMED, RATE), tolerance=1e-9)


def test_data_that_are_not_used_are_named(message):
    lines = (
        "RCS = 2022-001T00:00:00 2",
        "RECEIVE_FREQ_1 = 2022-001T00:00:00 2e8",
        "DOPPLER_INTEGRATED = 2022-001T00:00:00 1",
    )
    observations = read(message(PASS, extra=segment("North", "A", *lines)))
    assert_points(observations, PASS)
    assert all(word in " ".join(observations.notes) for word in ("'RCS'", "RECEIVE_FREQ", "INTEGRATION_INTERVAL"))
