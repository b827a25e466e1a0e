"""The columns that describe a radar's signal and its rarer errors."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxod._arguments.inputs import load_inputs
from jaxod._columns import POINT_COLUMNS, RARE_STATION_DEFAULTS, SIGNAL_COLUMNS, STATION_COLUMNS
from jaxod._errors import InputError, InputWarning
from jaxod._formats.reading import read_stations, read_tracks
from jaxod._tables import Observations, without_rare_defaults
from tests.formats.reading.samples import STATIONS_CSV

SITES = pd.read_csv(io.StringIO(STATIONS_CSV))
POINTS = pd.DataFrame(
    {
        "track": "A",
        "station": "North",
        "time": [f"2024-03-01T00:00:{second}0" for second in range(3)],
        "range_km": [1000.0, 980.0, 961.0],
        "azimuth_deg": [100.0, 102.0, 104.0],
        "elevation_deg": [30.0, 31.0, 32.0],
    }
)


def test_every_rare_column_is_read_and_survives_a_file(saved):
    numbers = [name for name, default in RARE_STATION_DEFAULTS.items() if default != ""]
    stated = {name: 3 + k / 8 for k, name in enumerate(numbers)}
    stations = read_stations(
        SITES.assign(**stated, step_time=["1 Mar 2024 14:00+02:00", "2024-03-02"], drift_epoch="2024-061")
    )
    assert list(stations) == STATION_COLUMNS and stations.loc[1, numbers].to_dict() == stated
    assert stations["step_time"].tolist() == ["2024-03-01T12:00:00.000000", "2024-03-02T00:00:00.000000"]
    assert stations["drift_epoch"][0] == "2024-03-01T00:00:00.000000"
    for table in stations, read_stations(SITES):
        file = saved(table.to_csv(index=False))
        pd.testing.assert_frame_equal(read_stations(file), table)
        pd.testing.assert_frame_equal(read_stations(pd.read_csv(file, dtype={"station": str})), table)


@pytest.mark.parametrize(
    ("heading", "value", "name", "expected"),
    [
        ("Frequency (GHz)", 1.3, "frequency_mhz", 1300),
        ("freq_hz", 4.4e8, "frequency_mhz", 440),
        ("frequency_mhz", 0, "frequency_mhz", 0),
        ("range_doppler_ms", -20, "range_doppler_s", -0.02),
        ("Tilt east [mrad]", np.pi, "tilt_east_deg", 0.18),
        ("time drift (ms/day)", 2, "time_drift_s_day", 0.002),
    ],
)
def test_rare_columns_in_other_units(heading, value, name, expected):
    stations = read_stations(SITES.assign(**{heading: value}, drift_epoch=pd.Timestamp("2024-03-01")))
    assert stations[name].tolist() == pytest.approx([expected] * 2)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"range_step_m": 30}, "range_step_m '30' needs a step_time"),
        ({"time_drift_s_day": [0, 0.1], "drift_epoch": ["2024-03-01", "NA"]}, "needs a drift_epoch"),
        ({"step_time": "after the repair"}, "not a clear time"),
        ({"frequency_mhz": 1.3}, "check its unit"),
        ({"sigma_weak_range_m": -1}, "not between 0 and"),
        ({"tilt_north_deg": 20}, "error of levelling"),
    ],
)
def test_impossible_rare_values_are_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        read_stations(SITES.assign(**columns))


def test_what_link_writes_beside_the_rare_columns_is_kept_apart():
    errors = [name for name, default in RARE_STATION_DEFAULTS.items() if default == 0]
    companions = [f"{prefix}_{name}" for prefix in ("stated", "estimated", "sigma") for name in errors]
    companions += ["ionosphere_m", "sigma_ionosphere_m", "sigma_pass_ionosphere_m"]
    stations = read_stations(SITES.assign(**dict.fromkeys(companions, 7.0), stated_step_time="2024-03-01"))
    pd.testing.assert_frame_equal(stations[STATION_COLUMNS], read_stations(SITES))
    assert (stations[companions] == 7).all(axis=None)


def test_released_tables_gain_the_defaults():
    stations, points = read_stations(SITES), read_tracks(POINTS, SITES).points
    released = without_rare_defaults(stations).assign(owner="A")
    assert not set(released) & set(RARE_STATION_DEFAULTS)
    observations, completed = load_inputs(Observations(points.drop(columns=SIGNAL_COLUMNS)), released)
    assert list(observations.points) == POINT_COLUMNS and observations.points[SIGNAL_COLUMNS].isna().all(axis=None)
    pd.testing.assert_frame_equal(completed, stations.assign(owner="A"))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("snr_db", [10, 20, None]), ("S/N (dB)", [10, 20, None]), ("SNR (linear)", [10, 100, None])],
)
def test_the_strength_of_an_echo(heading, cells):
    points = read_tracks(POINTS.assign(**{heading: cells}), SITES).points
    np.testing.assert_allclose(points["snr_db"], [10, 20, np.nan])


def test_a_doubtful_strength_is_named_and_costs_no_point():
    with pytest.warns(InputWarning, match="'SNR' is not used, since it has no unit; is it snr_db"):
        assert read_tracks(POINTS.assign(SNR=30), SITES).points["snr_db"].isna().all()
    with pytest.warns(InputWarning, match="snr_db is impossible, and not used, at 1 point; the first is -999"):
        points = read_tracks(POINTS.assign(snr_db=[12, -999, 14]), SITES).points
    np.testing.assert_array_equal(points["snr_db"], [12, np.nan, 14])


def test_rows_of_one_instant_may_differ_in_strength():
    ranges = POINTS.assign(azimuth_deg=None, elevation_deg=None, snr_db=20)
    points = read_tracks(pd.concat([ranges, POINTS.assign(range_km=None, snr_db=17)]), SITES).points
    assert points[["range_km", "azimuth_deg", "snr_db"]].notna().all(axis=None) and len(points) == 3
