"""The tracks that radars would record of moving objects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._measurements.passes import radars
from jaxod._measurements.reporting import reports, with_noise
from jaxod._measurements.sighting import Echo, Radar
from jaxod._measurements.visibility import Coverage, Motion, Paths, Windows, one_radar
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, take
from jaxod._studies import faults
from jaxod._studies.ionosphere import Ionosphere, ionospheric_errors
from jaxod._tracks.outliers import FEWEST_POINTS

_WILDNESS = 30.0  # times the noise


class Tracking(NamedTuple):
    """How the radars work."""

    coverage: Coverage
    points: int  # the most in a track
    spacing: float
    detection: float  # the chance that a pass gives a track
    noise: float  # times each station's stated noise
    wild: float = 0.0  # the chance that a measurement is wild
    transmitter: int | None = None  # the row of the station that sends every pulse
    in_turn: bool = False  # ranges and angles come at different instants
    ionosphere: Ionosphere = Ionosphere()


class Plan(NamedTuple):
    """One row for each track."""

    which: Indices
    station: Indices
    first: Floats  # time tag
    size: Indices


class Recording(NamedTuple):
    """Tracks, with the truth behind them."""

    plan: Plan
    epoch: Floats  # of each track: the mean of its time tags
    state: Floats  # at that instant, in the intermediate frame
    echo: Echo  # of each point
    snr_db: Floats  # likewise


def record(
    paths: Paths,
    motion: Motion,
    stations: pd.DataFrame,
    tracking: Tracking,
    random: np.random.Generator,
    sizes_db: Floats | None = None,
) -> Recording:
    """One track at most for each pass, at a random place in it. By default all objects have the median size."""
    stations, rare = faults.at_true_places(stations), random.spawn(1)[0]  # so that a fault changes no other draw
    radar, plans = radars(stations), []
    for row in receivers(stations):
        windows = paths.windows(one_radar(radar, row), tracking.coverage)
        plans.append(_plan(windows, row, radar.time_bias[row], tracking, random))
    plan = _off_the_grid(concatenate(plans), stations, rare)
    runs = Runs(plan.size)
    which, station = plan.which[runs.owner], plan.station[runs.owner]
    tags = plan.first[runs.owner] + tracking.spacing * (np.arange(len(runs.owner)) - runs.starts[runs.owner])
    written = faults.written_times(tags, stations, station, tracking.noise, rare)
    epoch = plan.first + tracking.spacing * (plan.size - 1) / 2 + np.round(runs.sum(written - tags) / plan.size, 6)
    states = motion(np.concatenate([plan.which, which]), np.concatenate([epoch, tags - radar.time_bias[station]]))

    echo = _exact_echoes(states[len(runs) :], tags, stations, station, tracking)
    size_db = np.zeros(len(which)) if sizes_db is None else sizes_db[which]
    snr_db = faults.echo_strengths(echo.range, size_db, stations, station, rare)
    weak = faults.weak_echo_sigmas(snr_db, stations, station)
    errors = tracking.noise * random_errors(runs, plan.station, stations, tracking.wild, random, weak)
    echo = with_noise(faults.distorted(echo, stations, station), errors)._replace(time=written)
    aloft = (runs.sum(np.isnan(echo.range)) == 0) & np.isfinite(states[: len(runs), 0])
    return Recording(*take((plan, epoch, states[: len(runs)]), aloft), *take((echo, snr_db), aloft[runs.owner]))


def frequencies(stations: pd.DataFrame, transmitter: int | None) -> Floats:
    """At which each station's echoes cross the ionosphere, MHz; NaN if unstated, or if the station removes it."""
    own = stations["frequency_mhz"].to_numpy(float)
    sent = own[transmitter] if transmitter is not None and own[transmitter] > 0 else own
    return np.where(own == 0, np.nan, sent)


def _exact_echoes(states: Floats, tags: Floats, stations: pd.DataFrame, station: Indices, tracking: Tracking) -> Echo:
    """With the stations' constant biases, their troposphere and the ionosphere."""
    each, source = take(radars(stations), station), sender(stations, tracking.transmitter)
    echo, mhz = reports(states, tags, each, source), frequencies(stations, tracking.transmitter)[station]
    if np.isnan(mhz).all():
        return echo
    errors = ionospheric_errors(states, tags - each.time_bias, each, source or each, mhz, tracking.ionosphere)
    in_range, in_rate = np.nan_to_num(errors)
    return echo._replace(range=echo.range + in_range, range_rate=echo.range_rate + in_rate)


def sigmas(stations: pd.DataFrame) -> Floats:
    """Rows of the noise in range, in two angles and in range rate, which is NaN for what a station does not measure."""
    columns = ["sigma_range_m", "sigma_angle_deg", "sigma_angle_deg", "sigma_range_rate_m_s"]
    return stations[columns].to_numpy(float) * [1e-3, np.radians(1), np.radians(1), 1e-3]


def receivers(stations: pd.DataFrame) -> Indices:
    return np.flatnonzero(np.isfinite(sigmas(stations)).any(axis=1))


def sender(stations: pd.DataFrame, row: int | None) -> Radar | None:
    return None if row is None else one_radar(radars(stations), row)


def random_errors(
    runs: Runs,
    station: Indices,
    stations: pd.DataFrame,
    wild: float,
    random: np.random.Generator,
    weak: Floats | float = 0.0,
) -> Floats:
    """Of each point of some tracks, given the station of each: its own noise, and what is common to its pass."""
    own = np.hypot(np.nan_to_num(sigmas(stations))[station[runs.owner]], weak)
    errors = random.standard_normal((len(runs.owner), 4)) * own
    if wild:
        errors *= np.where(random.random(errors.shape) < wild, _WILDNESS, 1.0)
    common = (
        stations[["sigma_pass_range_m", "sigma_pass_angle_deg", "sigma_pass_angle_deg"]].fillna(0.0).to_numpy(float)
    )
    if common.any():
        errors[:, :3] += (
            random.standard_normal((len(runs), 3)) * (common * [1e-3, np.radians(1), np.radians(1)])[station]
        )[runs.owner]
    return errors


def measurement_columns(
    echo: Echo, station: Indices, stations: pd.DataFrame, in_turn: Flags | None = None
) -> dict[str, Floats]:
    """What each point's station measures of its echo. With `in_turn`, that is either its range or its angles."""
    values = np.column_stack([echo.range, np.degrees(echo.azimuth), np.degrees(echo.elevation), echo.range_rate])
    measured = np.isfinite(sigmas(stations))[station]
    if in_turn is not None:
        both = measured[:, 0] & measured[:, 1]
        measured[both, :3] = in_turn[both, None] == [True, False, False]
    names = "range_km", "azimuth_deg", "elevation_deg", "range_rate_km_s"
    return dict(zip(names, np.where(measured, values, np.nan).T, strict=True))


def _off_the_grid(plan: Plan, stations: pd.DataFrame, random: np.random.Generator) -> Plan:
    """Tracks start at whole milliseconds, but for those of a station that rounds its times."""
    rounds = (stations["time_rounding_s"] > 0).to_numpy()[plan.station]
    return plan._replace(first=plan.first + rounds * random.integers(-500, 500, len(rounds)) / 1e6)


def _plan(windows: Windows, station: int, time_bias: float, tracking: Tracking, random: np.random.Generator) -> Plan:
    duration = windows.set - windows.rise
    size = np.minimum(duration // tracking.spacing + 1, tracking.points).astype(np.int64)
    first = windows.rise + random.random(len(size)) * (duration - tracking.spacing * (size - 1))
    plan = Plan(windows.which, np.full(len(size), station), np.round(first + time_bias, 3), size)
    return take(plan, (size >= min(FEWEST_POINTS, tracking.points)) & (random.random(len(size)) < tracking.detection))
