"""Simulated tracks, with the truth behind them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxod._arcs.columns import state_columns
from jaxod._arguments.limits import (
    checked_sky,
    coverage_of,
    require_count,
    require_seed,
    require_within,
    transmitter_row,
)
from jaxod._arguments.model import check_functions, model_of
from jaxod._arguments.orbits import LONGEST_DAYS, made_up_orbits, read_orbits
from jaxod._columns import ELEMENT_COLUMNS, STATE_COLUMNS, WEAK_ECHO_COLUMNS
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.forces import BUILT_IN, Force
from jaxod._errors import InputError, require_flags
from jaxod._estimation.model import Model
from jaxod._formats.reading import read_stations
from jaxod._formats.reading.dialect import Source
from jaxod._formats.reading.stations import least_noise_km
from jaxod._measurements import frames, time
from jaxod._measurements.visibility import object_chunks
from jaxod._numerics.ragged import Runs, concatenate, take
from jaxod._numerics.workers import Progress, hire
from jaxod._results.ephemerides import Ephemerides, paths_of
from jaxod._studies.bare_plots import as_plots
from jaxod._studies.faults import object_sizes
from jaxod._studies.ionosphere import USUAL_TEC, Ionosphere
from jaxod._studies.population import paper_radar
from jaxod._studies.sky import Sky, no_events, weather, with_events
from jaxod._studies.survey import Recording, Tracking, frequencies, measurement_columns, receivers, record, sigmas
from jaxod._tables import without_rare_defaults

_MOST_FALSE_PLOTS = 20_000_000  # the lines that a file may have
_PLOT_COLUMNS = ["station", "time", "track"]


@dataclass(frozen=True)
class Survey:
    """What simulated radars recorded.

    Attributes:
        tracks: one row per point, in the columns of a tracks file. A track's name says nothing of its object.
        stations: the radars, with their defaults filled in.
        truth: each `track`, its `object`, and the true GCRF state and elements at `epoch`, the track's mean time.
        events: the `object`, `kind`, `time`, `parent` and `along_m_s` of each manoeuvre, fragment and release.
        truth_plots: with bare plots, the `station`, `time` and true `track` of each row of `tracks`; a false plot's
            is empty.
    """

    tracks: pd.DataFrame
    stations: pd.DataFrame
    truth: pd.DataFrame
    events: pd.DataFrame = field(default_factory=no_events)
    truth_plots: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_PLOT_COLUMNS, dtype="str"))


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
    wild: float = 0.0,
    transmitter: str | None = None,
    in_turn: bool = False,
    air_change: float = 0.0,
    storm: float = 1.0,
    sunlight: float = 0.0,
    burners: float = 0.0,
    climbers: float = 0.0,
    breakup: int = 0,
    launch: int = 0,
    tec: float | None = None,
    false_plots: float | None = None,
    missed_plots: float = 0.0,
    forces: Sequence[Force] = (),
    progress: Progress | None = None,
) -> Survey:
    """Simulate the tracks that radars record of given orbits, one track for each pass.

    Args:
        orbits: a table or CSV file of osculating elements in GCRF, or of TLEs or OMMs.
        stations: a table or CSV file of radars; by default, that of Gronchi et al. Each measures what it has a
            sigma for, with its own noise, errors common to a pass, troposphere and biases.
        start: when the radars start, in UTC; by default, at the latest epoch of the orbits.
        days: how long they run.
        seed: the same seed gives the same survey.
        dynamics: `full` (gravity to degree 20, Sun, Moon, drag, radiation pressure), `j2` (zonal gravity and drag) or
            `kepler`.
        points: the points in a track. A pass too short for them gives as many as fit, if that is three or more.
        spacing_seconds: the time between points.
        min_elevation_deg: the lowest elevation at which an object is seen.
        max_range_km: the longest range at which it is seen.
        detection: the chance that a pass gives a track.
        noise: a factor on each station's stated noise; 0 gives exact measurements.
        wild: the chance that a measurement is an outlier, with thirty times its noise.
        transmitter: the station that sends every pulse; by default, each radar sends its own.
        in_turn: give ranges and angles at alternate points.
        air_change: the standard deviation of the logarithm of the air's density, which changes over days.
        storm: the factor on the density at the peak of a storm, half way through.
        sunlight: solar radiation pressure: each object's Cr·A/m, as a share of its Cd·A/m; 0.6 is usual.
        burners: the share of the objects that make one burn, of 0.1 to 10 m/s.
        climbers: the share that start to climb under thrust, by 1 to 6 km a day.
        breakup: the number of fragments into which the first object bursts, about half way through.
        launch: the number of small satellites that the last object releases in the first hour.
        tec: the ionosphere's vertical content above the equator in the afternoon, in TECU; by default 30. Only a
            station with a `frequency_mhz` sees it.
        false_plots: give bare plots, with no `track` column, and this many false ones a second from each radar.
        missed_plots: the chance that one of those bare plots is missed. `truth` still describes the whole track.
        forces: your own, as for `link`. Each object's coefficient is drawn from a Gaussian with the force's `mean` and
            `sigma`, stays constant, and is a column of `truth`.
        progress: as for `link`.

    Returns:
        A `Survey`, whose `tracks` and `stations` can go straight into `link`.

    Raises:
        InputError: for an option or a file that cannot be used.
    """
    require_within("the span", days, 0.001, LONGEST_DAYS, "days")
    require_seed(seed)
    require_flags(in_turn=in_turn)
    require_count("the points in a track", points, 1, 100_000)
    require_within("the spacing", spacing_seconds, 0.01, 600, "seconds")
    require_within("the chance of detection", detection, 0, 1)
    require_within("the noise factor", noise, 0, 100)
    require_within("the chance of a wild measurement", wild, 0, 1)
    sky = checked_sky(Sky(air_change, storm, sunlight, burners, climbers, breakup, launch), dynamics)
    radars = read_stations(paper_radar() if stations is None else stations)
    coverage, sender = coverage_of(min_elevation_deg, max_range_km), transmitter_row(radars, transmitter)
    _check_radars(radars, sender, spacing_seconds if points > 1 else np.inf, tec)
    _check_plots(false_plots, missed_plots, days * DAY * len(receivers(radars)))
    rare = np.random.default_rng([seed, 3])
    ionosphere = Ionosphere.drawn(USUAL_TEC if tec is None else tec, rare)
    tracking = Tracking(coverage, points, spacing_seconds, detection, noise, wild, sender, in_turn, ionosphere)
    table, first = read_orbits(orbits, start, dynamics)
    frames.warn_if_untabulated(time.from_seconds([first, first + days * DAY]), least_noise_km(radars))

    span, chance = (first, first + days * DAY), np.random.default_rng([seed, 2])
    ephemerides = Ephemerides(Model(density=weather(sky, span, chance)))
    drawn = pd.DataFrame(index=table.index)
    if forces:
        ephemerides, drawn = _with_forces(ephemerides, forces, table, first, seed)
    table, events = with_events(table.join(drawn), sky, span, ephemerides.states, chance)
    table["size_db"] = object_sizes(table["object"], rare)
    random, chunks = np.random.default_rng(seed), object_chunks(len(table), days * DAY)
    lots = list(zip(chunks, [random, *random.spawn(len(chunks) - 1)], strict=True))
    with hire(progress=progress) as workers:
        parts = workers.map("Simulating", _record, lots, table, radars, tracking, span, ephemerides)
    tracks, truth = _tables(concatenate(parts), table["object"], radars, tracking, random)
    coefficients = table.drop_duplicates("object").set_index("object")[drawn.columns]
    truth = truth.join(coefficients, on="object")
    if false_plots is None:
        return Survey(tracks, radars, truth, events)
    plots = as_plots(tracks, radars, tracking, span, false_plots, missed_plots, np.random.default_rng([seed, 8]))
    truth = truth[truth["track"].isin(plots["track"])].reset_index(drop=True)
    return Survey(plots.drop(columns="track"), radars, truth, events, plots[_PLOT_COLUMNS])


def simulate_survey(
    objects: int = 200,
    stations: Source | None = None,
    *,
    start: str | None = None,
    seed: int = 0,
    eccentric: float = 0.0,
    **options: Any,
) -> Survey:
    """Simulate the tracks that radars record of made-up objects in low orbit.

    Args:
        objects: how many objects to make up.
        stations: a table or CSV file of radars; by default, that of Gronchi et al.
        start: when the radars start, in UTC; by default, on 1 March 2024.
        seed: the same seed gives the same survey.
        eccentric: the share of the objects that have eccentric orbits instead, up to Molniya's.
        **options: any other keyword of `simulate`, such as `days`.

    Returns:
        A `Survey`, whose `tracks` and `stations` can go straight into `link`.

    Raises:
        InputError: for an option or a file that cannot be used.
    """
    return simulate(made_up_orbits(objects, start, seed, eccentric), stations, seed=seed, **options)


def files_of(survey: Survey, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """The tables that go into these CSV files."""
    brief = replace(survey, stations=without_rare_defaults(survey.stations))
    return {name: getattr(brief, name.removesuffix(".csv").replace("-", "_")) for name in names}


def _check_radars(stations: pd.DataFrame, transmitter: int | None, spacing: float, tec: float | None) -> None:
    if len(coarse := stations[stations["time_rounding_s"] > spacing]):
        name, unit = coarse[["station", "time_rounding_s"]].iloc[0]
        raise InputError(f"the station {name} rounds its times to {unit:g} s, so points must be at least so far apart")
    if tec is not None:
        require_within("the ionosphere's content", tec, 0, 300, "TECU")
        if tec and np.isnan(frequencies(stations, transmitter)).all():
            raise InputError("no station has a frequency_mhz above 0, so none would see the ionosphere")


def _check_plots(false_plots: float | None, missed: float, radar_seconds: float) -> None:
    require_within("the chance of a missed plot", missed, 0, 1)
    if false_plots is not None:
        most = float(f"{_MOST_FALSE_PLOTS / max(radar_seconds, 1):.2g}")
        require_within("over this span, the rate of false plots", false_plots, 0, most, "a second")
    elif missed:
        raise InputError("only bare plots can be missed: give --false-plots too, which may be 0")


def _with_forces(
    ephemerides: Ephemerides, forces: Sequence[Force], orbits: pd.DataFrame, first: float, seed: int
) -> tuple[Ephemerides, pd.DataFrame]:
    """With the user's forces; and the coefficients of those that replace no built-in one, for each orbit."""
    model, random = model_of(forces=forces), np.random.default_rng([seed, 7])
    check_functions(model, np.array([first]))
    drawn = {force.name: random.normal(force.mean, force.sigma, len(orbits)) for force in model.forces[len(BUILT_IN) :]}
    return Ephemerides(replace(model, density=ephemerides.model.density)), pd.DataFrame(drawn, orbits.index)


def _record(
    lot: tuple[slice, np.random.Generator],
    orbits: pd.DataFrame,
    stations: pd.DataFrame,
    tracking: Tracking,
    span: tuple[float, float],
    ephemerides: Ephemerides,
) -> Recording:
    rows, random = lot
    paths, motion = paths_of(ephemerides.forecast(orbits[rows]), *span)
    sizes_db = orbits["size_db"].to_numpy()[rows]
    plan, epoch, state, echo, snr_db = record(paths, motion, stations, tracking, random, sizes_db)
    plan = plan._replace(which=plan.which + rows.start)
    since, until = orbits[["since", "until"]].to_numpy()[plan.which].T
    lives = (plan.first > since) & (plan.first + tracking.spacing * plan.size < until)
    return Recording(*take((plan, epoch, state), lives), *take((echo, snr_db), np.repeat(lives, plan.size)))


def _tables(
    recording: Recording, objects: pd.Series, stations: pd.DataFrame, tracking: Tracking, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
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
        }
    )
    if tracking.transmitter is not None:
        tracks["transmitter"] = stations["station"][tracking.transmitter]
    turns = (np.arange(len(tracks)) - runs.starts[runs.owner]) % 2 == 0 if tracking.in_turn else None
    columns = measurement_columns(echo, plan.station[runs.owner], stations, turns).items()
    given = np.count_nonzero(np.isfinite(sigmas(stations)), axis=0)
    tracks = tracks.assign(**{name: values for (name, values), some in zip(columns, given, strict=True) if some})
    if stations[WEAK_ECHO_COLUMNS].notna().any(axis=None):
        tracks["snr_db"] = recording.snr_db[rows]
    truth = state_columns(recording.epoch[order], recording.state[order], np.zeros((len(runs), 6, 6)))
    truth = truth.assign(track=names, object=objects.array[plan.which])
    return tracks, truth[["track", "object", "epoch", *STATE_COLUMNS, *ELEMENT_COLUMNS]]
