"""The tracks that radars would record of moving objects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._estimation.tracks import FEWEST_POINTS
from jaxod._numerics.ragged import Floats, Indices, Runs, concatenate, take
from jaxod._radar.passes import radars
from jaxod._radar.reporting import reports, with_noise
from jaxod._radar.sighting import Echo
from jaxod._radar.visibility import Coverage, Motion, Paths, Windows, one_radar


class Tracking(NamedTuple):
    """How the radars work."""

    coverage: Coverage
    points: int  # the most in a track
    spacing: float
    detection: float  # the chance that a pass gives a track
    noise: float  # times each station's stated noise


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
    for row in range(len(stations)):
        windows = paths.windows(one_radar(radar, row), tracking.coverage)
        plans.append(_plan(windows, row, radar.time_bias[row], tracking, random))
    plan = concatenate(plans)
    runs = Runs(plan.size)
    tags = plan.first[runs.owner] + tracking.spacing * (np.arange(len(runs.owner)) - runs.starts[runs.owner])
    epoch, each = plan.first + tracking.spacing * (plan.size - 1) / 2, take(radar, plan.station[runs.owner])
    states = motion(
        np.concatenate([plan.which, plan.which[runs.owner]]), np.concatenate([epoch, tags - each.time_bias])
    )
    errors = random.standard_normal((len(tags), 4)) * tracking.noise * sigmas(stations)[plan.station[runs.owner]]
    echo = with_noise(reports(states[len(runs) :], tags, each), errors)
    aloft = (runs.sum(np.isnan(echo.range)) == 0) & np.isfinite(states[: len(runs), 0])
    return Recording(take(plan, aloft), epoch[aloft], states[: len(runs)][aloft], take(echo, aloft[runs.owner]))


def sigmas(stations: pd.DataFrame) -> Floats:
    """Rows of the noise in range, in two angles and in range rate, which is NaN for a station that gives none."""
    columns = ["sigma_range_m", "sigma_angle_deg", "sigma_angle_deg", "sigma_range_rate_m_s"]
    return stations[columns].to_numpy(float) * [1e-3, np.radians(1), np.radians(1), 1e-3]


def _plan(windows: Windows, station: int, time_bias: float, tracking: Tracking, random: np.random.Generator) -> Plan:
    duration = windows.set - windows.rise
    size = np.minimum(duration // tracking.spacing + 1, tracking.points).astype(np.int64)
    first = windows.rise + random.random(len(size)) * (duration - tracking.spacing * (size - 1))
    plan = Plan(windows.which, np.full(len(size), station), np.round(first + time_bias, 3), size)
    return take(plan, (size >= FEWEST_POINTS) & (random.random(len(size)) < tracking.detection))
