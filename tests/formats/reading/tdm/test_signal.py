"""Frequencies, the ionosphere, the troposphere and the strength of echoes, as CCSDS 503.0 defines them."""

import numpy as np
import pandas as pd
import pytest

from tests.formats.reading.samples import STATIONS, radar_pass, read
from tests.support.tdm import write_tdm

pytestmark = pytest.mark.filterwarnings("error")
PASS = radar_pass(count=8, step=5.0).assign(label="SAT")
SECONDS = np.arange(8) * 5.0
START = pd.Timestamp(PASS["time"][0])


def content(seconds):
    return 40 + 0.3 * seconds + 0.004 * seconds**2


def delayed(table=PASS, mhz=430.0, factor=1.0):
    metres_per_tecu = factor * 40.308e16 / (mhz * 1e6) ** 2
    return table.assign(
        range_km=table["range_km"] + metres_per_tecu * content(SECONDS) / 1e3,
        range_rate_km_s=table["range_rate_km_s"] - metres_per_tecu * (0.3 + 0.008 * SECONDS) / 1e3,
    )


def segment(seconds, station="North", label="SAT", metadata="", **series):
    tags = [(START + pd.Timedelta(seconds=each)).isoformat() for each in seconds]
    lines = [
        f"{keyword} = {tag} {value}"
        for keyword, values in series.items()
        for tag, value in zip(tags, np.broadcast_to(values, len(tags)), strict=True)
    ]
    head = f"META_START\nTIME_SYSTEM = UTC\nPARTICIPANT_1 = {station}\n" + f"PARTICIPANT_2 = {label}\n" * bool(label)
    return f"{head}{metadata}META_STOP\nDATA_START\n" + "\n".join(lines) + "\nDATA_STOP\n"


SPARSE = np.array([-20.0, 3.0, 20.0, 60.0])
STEC, TONE = segment(SPARSE, STEC=content(SPARSE)), segment([-600], TRANSMIT_FREQ_1=430e6)


@pytest.fixture
def message(tmp_path):
    def write_and_read(table=PASS, extra="", mhz=np.nan, stations=STATIONS, **options):
        path = write_tdm(table, tmp_path / "message", **options)
        path.write_text(path.read_text("utf-8") + extra, "utf-8")
        found = read(path, stations.assign(frequency_mhz=mhz))
        return found.points, " ".join(found.notes)

    return write_and_read


def assert_measured(points, table=PASS):
    for name in "range_km", "range_rate_km_s":
        np.testing.assert_allclose(points[name], table[name], rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "expected", "remark"),
    [
        ({"TRANSMIT_BAND": "UHF", "RECEIVE_BAND": "UHF"}, 430, "the band was taken for 430 MHz"),
        ({"RECEIVE_BAND": "Ku-band", "xml": True}, 16_000, "16,000 MHz"),
        ({"TRANSMIT_BAND": "S", "RECEIVE_BAND": "X"}, (2 / (3000**-2 + 9500**-2)) ** 0.5, "band"),
        ({"TRANSMIT_BAND": "UHF", "mhz": 930}, 930, ""),
        ({"TRANSMIT_BAND": "L", "mhz": 430}, 1300, "outside the message's band"),
        ({"TRANSMIT_BAND": "UHF", "extra": TONE, "mhz": 0}, 0, ""),
        ({"TRANSMIT_BAND": "green"}, np.nan, "bands not known, and not used: 'GREEN'"),
        ({"TRANSMIT_BAND": "L", "extra": TONE, "mhz": 930}, 430, "read from TRANSMIT_FREQ"),
        ({"extra": TONE, "TURNAROUND_NUMERATOR": 2, "TURNAROUND_DENOMINATOR": 1}, 430 * 1.6**0.5, ""),
        ({"extra": segment([0], metadata="FREQ_OFFSET = 143e6\n", RECEIVE_FREQ=0)}, 143, "RECEIVE_FREQ"),
        ({"extra": segment([0], "042", TRANSMIT_FREQ_1=143e6), "mhz": 930}, np.nan, ""),
    ],
)
def test_the_frequency_is_the_best_that_is_known(message, options, expected, remark):
    points, notes = message(**options)
    np.testing.assert_allclose(points["frequency_mhz"], expected)
    assert remark in notes
    assert_measured(points)


@pytest.mark.parametrize("xml", [False, True])
def test_stec_beside_the_measurements_is_removed(message, xml):
    table = delayed().assign(STEC=content(SECONDS), TRANSMIT_FREQ_1=430e6, label="UNKNOWN")
    other = PASS.assign(track="B", label="UNKNOWN", range_km=PASS["range_km"] + 5)
    points, notes = message(pd.concat([table, other]), xml=xml, CORRECTIONS_APPLIED="YES")
    assert_measured(points[:8])
    assert_measured(points[8:], other)
    assert points["frequency_mhz"].tolist() == [0] * 8 + [430] * 8
    assert "was taken out" in notes and "STEC is not used for 1 track" in notes


@pytest.mark.parametrize("options", [{"extra": STEC + TONE}, {"extra": STEC, "mhz": 430}])
@pytest.mark.parametrize("legs", [1, 2])
def test_stec_of_another_segment_is_interpolated(message, options, legs):
    table = delayed()
    points, _ = message(table.assign(range_rate_km_s=legs * table["range_rate_km_s"]), **options)
    assert_measured(points)
    assert not points["frequency_mhz"].any()


def test_stec_may_come_with_one_time_tag_in_each_segment(message):
    text = "".join(segment([at], STEC=content(at)) for at in SECONDS)
    assert_measured(message(delayed(), text, mhz=430)[0])


@pytest.mark.parametrize(("own", "factor"), [("", 1.0), (segment(SPARSE, "T", STEC=2 * content(SPARSE)), 1.5)])
def test_each_leg_has_the_stec_of_its_station(message, own, factor):
    stations = pd.concat([STATIONS, STATIONS[:1].assign(station="T", latitude_deg=48.3)], ignore_index=True)
    table, mhz = delayed(factor=factor), [np.nan, np.nan, 430]
    assert_measured(message(table, STEC + own, mhz, stations, PARTICIPANT_3="T", PATH="3,2,1")[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"extra": STEC}, "it needs a TRANSMIT_FREQ"),
        ({"extra": STEC, "TRANSMIT_BAND": "UHF"}, "a band is too rough"),
        ({"extra": STEC + TONE, "mhz": 0}, "the radar has removed the ionosphere"),
        ({"extra": TONE + segment([0, 10, 20], STEC=40)}, "covers the whole pass"),
        ({"extra": TONE + segment(SPARSE, label="OTHER", STEC=40)}, "covers the whole pass"),
        ({"extra": TONE + STEC + segment(SPARSE + 1, STEC=90)}, "covers the whole pass"),
        ({"extra": TONE + segment(SPARSE, STEC=4e17)}, "not between 0 and 10000 TECU"),
    ],
)
def test_stec_that_cannot_be_used_is_named(message, options, cause):
    points, notes = message(**options)
    assert_measured(points)
    assert "STEC is not used for 1 track" in notes and cause in notes


def test_the_zenith_delay_is_interpolated_and_completed(message):
    both = segment([-100, 900], label="", TROPO_DRY=[2.0, 2.3], TROPO_WET=[0.1, 0.3])
    points, notes = message(extra=both + segment([0], "042", "", TROPO_DRY=1.0))
    np.testing.assert_allclose(points["zenith_delay_m"], 2.15 + 0.0005 * SECONDS)
    assert "from TROPO_DRY and TROPO_WET" in notes
    assert_measured(points)
    points, notes = message(extra=segment([-3600], label="", TROPO_WET="300 [mm]"))
    np.testing.assert_allclose(points["zenith_delay_m"], 0.3 + 2.27, atol=0.01)
    assert "no TROPO_DRY, that of a mean atmosphere" in notes
    for options, cause in (
        ({"extra": both, "stations": STATIONS.assign(troposphere="none")}, "whose troposphere is none"),
        ({"extra": segment([-200_000], TROPO_DRY=2.0)}, "no point needs them: 'TROPO_DRY'"),
    ):
        points, notes = message(**options)
        assert points["zenith_delay_m"].isna().all() and cause in notes


def test_the_strength_is_that_of_one_integration(message):
    table = PASS.assign(PR_N0=40 + SECONDS, PC_N0=10.0, CARRIER_POWER=-130.0, RCS=2.0)
    points, notes = message(table, INTEGRATION_INTERVAL=0.01)
    np.testing.assert_allclose(points["snr_db"], 20 + SECONDS)
    assert all(words in notes for words in ("from PR_N0", "needs them: 'PC_N0'", "not used: 'CARRIER_POWER', 'RCS'"))
    points, notes = message(extra=segment([0, 20], PC_N0=[30, 34]))
    np.testing.assert_allclose(points["snr_db"], [30, 31, 32, 33, 34, 34, np.nan, np.nan])
    assert "from PC_N0, for echoes that are integrated over 1 s" in notes
