"""Simulated tracks, with the truth behind them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxod._errors import InputError
from jaxod._estimation.columns import state_columns, states_of
from jaxod._estimation.final import search_dynamics
from jaxod._formats.reading import parse_time, read_orbit_table, read_stations
from jaxod._formats.reading.dialect import Source
from jaxod._jobs.limits import coverage_of, require_count, require_seed, require_within
from jaxod._jobs.motion import paths_of
from jaxod._numerics.ragged import Runs, concatenate, take
from jaxod._numerics.workers import Progress, hire
from jaxod._orbits.constants import DAY
from jaxod._radar import frames, time
from jaxod._radar.visibility import object_chunks
from jaxod._studies import starts
from jaxod._studies.population import low_orbits, paper_radar
from jaxod._studies.survey import Recording, Tracking, record
from jaxod._tables import ELEMENT_COLUMNS, STATE_COLUMNS

_SURVEY_START = "2024-03-01"
_LONGEST_DAYS = 366


@dataclass(frozen=True)
class Survey:
    """What simulated radars recorded.

    Attributes:
        tracks: one row per point, in the columns of a tracks file. A track's name says nothing of its object.
        stations: the radars, with their defaults filled in.
        truth: each `track`, its `object`, and the true GCRF state and elements at `epoch`, the track's mean time.
    """

    tracks: pd.DataFrame
    stations: pd.DataFrame
    truth: pd.DataFrame


def simulate(
    orbits: Source,
    stations: Source | None = None,
    *,
    start: str | None = None,
    days: float = 3.0,
    seed: int = 0,
    dynamics: str = "full",
    points: int = 4,
    spacing_seconds: float = 10.0,
    min_elevation_deg: float = 15.0,
    max_range_km: float | None = None,
    detection: float = 1.0,
    noise: float = 1.0,
    progress: Progress | None = None,
) -> Survey:
    """Simulate the tracks that radars record of given orbits, one track for each pass.

    Args:
        orbits: a table or CSV file of osculating elements in GCRF, or of TLEs or OMMs.
        stations: a table or CSV file of radars; by default, that of Gronchi et al. Each applies its own noise,
            troposphere and biases, and reports range rate if it has a `sigma_range_rate_m_s`.
        start: when the radars start, in UTC; by default, at the latest epoch of the orbits.
        days: how long they run.
        seed: the same seed gives the same survey.
        dynamics: `full` (gravity to degree 12, Sun, Moon and drag), `j2` (zonal gravity and drag) or `kepler`.
        points: the points in a track. A pass too short for them gives as many as fit, if that is three or more.
        spacing_seconds: the time between points.
        min_elevation_deg: the lowest elevation at which an object is seen.
        max_range_km: the longest range at which it is seen.
        detection: the chance that a pass gives a track.
        noise: a factor on each station's stated noise; 0 gives exact measurements.
        progress: called with the name of a stage, and how many of how many parts are done.

    Raises:
        InputError: for an option or a file that cannot be used.
    """
    require_within("the span", days, 0.001, _LONGEST_DAYS, "days")
    require_seed(seed)
    require_count("the points in a track", points, 3, 100_000)
    require_within("the spacing", spacing_seconds, 0.01, 600, "seconds")
    require_within("the chance of detection", detection, 0, 1)
    require_within("the noise factor", noise, 0, 100)
    tracking = Tracking(coverage_of(min_elevation_deg, max_range_km), points, spacing_seconds, detection, noise)
    radars = read_stations(paper_radar() if stations is None else stations)
    table, first = read_orbits(orbits, start, dynamics)
    frames.warn_if_untabulated(time.from_seconds([first, first + days * DAY]))

    random, chunks = np.random.default_rng(seed), object_chunks(len(table), days * DAY)
    lots = list(zip(chunks, [random, *random.spawn(len(chunks) - 1)], strict=True))
    with hire(progress=progress) as workers:
        parts = workers.map("Simulating", _record, lots, table, radars, tracking, (first, first + days * DAY))
    return _survey(concatenate(parts), table["object"], radars, random)


def simulate_survey(
    objects: int = 200,
    stations: Source | None = None,
    *,
    start: str | None = None,
    days: float = 3.0,
    seed: int = 0,
    dynamics: str = "full",
    points: int = 4,
    spacing_seconds: float = 10.0,
    min_elevation_deg: float = 15.0,
    max_range_km: float | None = None,
    detection: float = 1.0,
    noise: float = 1.0,
    progress: Progress | None = None,
) -> Survey:
    """Simulate a survey of so many made-up `objects` in low orbit, by default from 1 March 2024.

    The other arguments are those of `simulate`.
    """
    return simulate(
        made_up_orbits(objects, start, seed),
        stations,
        days=days,
        seed=seed,
        dynamics=dynamics,
        points=points,
        spacing_seconds=spacing_seconds,
        min_elevation_deg=min_elevation_deg,
        max_range_km=max_range_km,
        detection=detection,
        noise=noise,
        progress=progress,
    )


def made_up_orbits(objects: int, start: str | None, seed: int) -> pd.DataFrame:
    """A table of elements, as a user would give one."""
    require_count("the number of objects", objects, 1, 1_000_000)
    require_seed(seed)
    table = low_orbits(objects, np.random.default_rng([seed, 1]))
    return table.assign(epoch=time.to_iso([parse_time(start or _SURVEY_START)])[0].as_py())


def read_orbits(source: Source, start: str | None, dynamics: str) -> tuple[pd.DataFrame, float]:
    """Exactly known orbits from elements or element sets, and the start of their simulation in TAI seconds."""
    search_dynamics(dynamics)
    start_ns = None if start is None else parse_time(start)
    given = read_orbit_table(source)
    if "mean_motion" in given:
        table = starts.from_element_sets(given, start_ns, dynamics)
    else:
        table = starts.from_elements(given, dynamics)
    epoch = states_of(table)[0]
    first = float(epoch.max() if start_ns is None else time.to_seconds(start_ns))
    if (away := np.abs(epoch - first).max() / DAY) > _LONGEST_DAYS:
        raise InputError(f"the start is {away:,.0f} days from the epoch of an orbit; the most is {_LONGEST_DAYS}")
    return table, first


def _record(
    lot: tuple[slice, np.random.Generator],
    orbits: pd.DataFrame,
    stations: pd.DataFrame,
    tracking: Tracking,
    span: tuple[float, float],
) -> Recording:
    rows, random = lot
    part = record(*paths_of(orbits[rows], *span), stations, tracking, random)
    return part._replace(plan=part.plan._replace(which=part.plan.which + rows.start))


def _survey(recording: Recording, objects: pd.Series, stations: pd.DataFrame, random: np.random.Generator) -> Survey:
    """Tracks in order of time, under numbers drawn at random."""
    order = np.argsort(recording.epoch, kind="stable")
    runs, rows = Runs(recording.plan.size).select(order)
    plan, echo = take(recording.plan, order), take(recording.echo, rows)
    width = len(str(len(runs)))
    names = pd.array([f"T{number + 1:0{width}}" for number in random.permutation(len(runs))], dtype="str")
    tracks = pd.DataFrame(
        {
            "track": names[runs.owner],
            "station": stations["station"].array[plan.station[runs.owner]],
            "time": pd.array(time.to_iso(time.from_seconds(echo.time)), dtype="str"),
            "range_km": echo.range,
            "azimuth_deg": np.degrees(echo.azimuth),
            "elevation_deg": np.degrees(echo.elevation),
        }
    )
    if stations["sigma_range_rate_m_s"].notna().any():
        tracks["range_rate_km_s"] = echo.range_rate
    truth = state_columns(recording.epoch[order], recording.state[order], np.zeros((len(runs), 6, 6)))
    truth = truth.assign(track=names, object=objects.array[plan.which])
    return Survey(tracks, stations, truth[["track", "object", "epoch", *STATE_COLUMNS, *ELEMENT_COLUMNS]])
