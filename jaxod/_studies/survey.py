"""The tracks that radars would record of moving objects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._measurements.passes import radars
from jaxod._measurements.reporting import reports, with_noise
from jaxod._measurements.sighting import Echo, Radar
from jaxod._measurements.visibility import Coverage, Motion, Paths, Windows, one_radar
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, take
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


def record(
    paths: Paths, motion: Motion, stations: pd.DataFrame, tracking: Tracking, random: np.random.Generator
) -> Recording:
    """One track at most for each pass, at a random place in it."""
    radar, plans = radars(stations), []
    for row in receivers(stations):
        windows = paths.windows(one_radar(radar, row), tracking.coverage)
        plans.append(_plan(windows, row, radar.time_bias[row], tracking, random))
    plan = concatenate(plans)
    runs = Runs(plan.size)
    tags = plan.first[runs.owner] + tracking.spacing * (np.arange(len(runs.owner)) - runs.starts[runs.owner])
    epoch, each = plan.first + tracking.spacing * (plan.size - 1) / 2, take(radar, plan.station[runs.owner])
    states = motion(
        np.concatenate([plan.which, plan.which[runs.owner]]), np.concatenate([epoch, tags - each.time_bias])
    )
    errors = tracking.noise * random_errors(runs, plan.station, stations, tracking.wild, random)
    echo = with_noise(reports(states[len(runs) :], tags, each, sender(stations, tracking.transmitter)), errors)
    aloft = (runs.sum(np.isnan(echo.range)) == 0) & np.isfinite(states[: len(runs), 0])
    return Recording(take(plan, aloft), epoch[aloft], states[: len(runs)][aloft], take(echo, aloft[runs.owner]))


def sigmas(stations: pd.DataFrame) -> Floats:
    """Rows of the noise in range, in two angles and in range rate, which is NaN for what a station does not measure."""
    columns = ["sigma_range_m", "sigma_angle_deg", "sigma_angle_deg", "sigma_range_rate_m_s"]
    return stations[columns].to_numpy(float) * [1e-3, np.radians(1), np.radians(1), 1e-3]


def receivers(stations: pd.DataFrame) -> Indices:
    return np.flatnonzero(np.isfinite(sigmas(stations)).any(axis=1))


def sender(stations: pd.DataFrame, row: int | None) -> Radar | None:
    return None if row is None else one_radar(radars(stations), row)


def random_errors(
    runs: Runs, station: Indices, stations: pd.DataFrame, wild: float, random: np.random.Generator
) -> Floats:
    """Of each point of some tracks, given the station of each: its own noise, and what is common to its pass."""
    errors = random.standard_normal((len(runs.owner), 4)) * np.nan_to_num(sigmas(stations))[station[runs.owner]]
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


def _plan(windows: Windows, station: int, time_bias: float, tracking: Tracking, random: np.random.Generator) -> Plan:
    duration = windows.set - windows.rise
    size = np.minimum(duration // tracking.spacing + 1, tracking.points).astype(np.int64)
    first = windows.rise + random.random(len(size)) * (duration - tracking.spacing * (size - 1))
    plan = Plan(windows.which, np.full(len(size), station), np.round(first + time_bias, 3), size)
    return take(plan, (size >= min(FEWEST_POINTS, tracking.points)) & (random.random(len(size)) < tracking.detection))
