"""A Monte Carlo comparison of the methods that solve a pair of tracks."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxod._arcs.columns import orbits_of, states_of
from jaxod._arcs.force_model import ForceModel
from jaxod._arguments.limits import (
    checked_sky,
    coverage_of,
    require_count,
    require_seed,
    require_within,
    transmitter_row,
)
from jaxod._arguments.orbits import read_orbits
from jaxod._columns import RARE_STATION_DEFAULTS
from jaxod._dynamics.constants import DAY
from jaxod._errors import InputError, require_choice, require_flags, warn
from jaxod._estimation.model import Model
from jaxod._formats.reading import read_stations
from jaxod._formats.reading.dialect import Source
from jaxod._formats.writing.csv import write_csv
from jaxod._formats.writing.destination import check_destination
from jaxod._formats.writing.publish import publish
from jaxod._jobs.pairs import orbit_pairs
from jaxod._measurements.attributable import INTERPOLATIONS
from jaxod._measurements.visibility import Coverage, object_chunks
from jaxod._numerics.ragged import Floats, concatenate, slices, take
from jaxod._numerics.workers import Progress, Workers, hire
from jaxod._results.ephemerides import Ephemerides, paths_of
from jaxod._studies.error_statistics import Outcomes, Usable, least_variances, realisation_rows, summarise
from jaxod._studies.geometry import Pairs, bound_factors, openings, pair_up
from jaxod._studies.population import paper_orbit, paper_radar
from jaxod._studies.sky import Sky, weather
from jaxod._studies.trials import METHODS, Case, try_methods
from jaxod._tables import Observations, without_rare_defaults

# In degrees and metres. The paper's first level has exact ranges, which no fit can weigh; a centimetre stands in.
PAPER_NOISE = ((0.2, 0.01), (0.1, 5.0), (0.2, 10.0))
GAP_HOURS = (2.0, 10.25, 48.0)  # the second is the paper's
_TABLE, _REALISATIONS = "study.csv", "realisations.csv"
_PLOT_FORMATS = ("png", "svg", "pdf")
_POINTS_AT_ONCE = 32_768
_LONGEST_WAIT = DAY  # for an orbit's first pass


def study(
    orbits: Source | None = None,
    stations: Source | None = None,
    *,
    realisations: int = 10_000,
    noise: Sequence[tuple[float, float]] = PAPER_NOISE,
    gap_hours: Sequence[float] = GAP_HOURS,
    methods: Sequence[str] = METHODS,
    dynamics: str = "kepler",
    interpolation: str = "unbiased",
    coplanar: bool = False,
    usable_km: float = 50.0,
    usable_m_s: float = 100.0,
    points: int = 4,
    spacing_seconds: float = 10.0,
    min_elevation_deg: float = 15.0,
    wild: float = 0.0,
    transmitter: str | None = None,
    air_change: float = 0.0,
    sunlight: float = 0.0,
    seed: int = 0,
    each_realisation: bool = False,
    out: str | PathLike[str] | None = None,
    plot_formats: Sequence[str] = ("png",),
    progress: Progress | None = None,
) -> Any:
    """Solve many noisy copies of pairs of tracks by each method, and compare the errors with the Cramér-Rao bound.

    Args:
        orbits: a table or CSV file of osculating elements, or a TLE file; by default, the orbit of Gronchi et al.
        stations: a table or CSV file of radars; by default, that paper's.
        realisations: how many noisy copies to solve for each noise level and gap, shared evenly among the orbits.
        noise: levels of noise in angle (degrees) and range (metres), which replace those that the stations state.
        gap_hours: times between the tracks. An orbit's first pass is paired with the pass nearest to each.
        methods: any of `refined`, `infang`, `infang-quadratic`, `infang-linear`, `integrals` and `gibbs`.
        dynamics: how the objects move, as in `simulate`. Each method models as much of that as it can.
        interpolation: how the paper's methods compress a track: "unbiased", or as in the "paper".
        coplanar: for the paper's methods, first turn each track's points into one plane.
        usable_km: the largest error in position of an orbit that counts as usable.
        usable_m_s: the largest error in velocity of such an orbit.
        points: the points in a track.
        spacing_seconds: the time between them.
        min_elevation_deg: the lowest elevation at which an object is seen.
        wild: as in `simulate`.
        transmitter: as in `simulate`.
        air_change: as in `simulate`.
        sunlight: as in `simulate`.
        seed: the same seed gives the same table.
        each_realisation: also give every realisation's status and errors, by each method.
        out: a folder in which to write the tables and the plots.
        plot_formats: any of "png", "svg" and "pdf".
        progress: as for `link`.

    Returns:
        A DataFrame with a row for each noise level, gap, method and `quantity`. It has the shares that `converged`,
        are `usable`, are inside their stated ellipsoid (`inside_99`) and failed for each cause; the error's `bias`,
        `spread`, `rms` and percentiles (`p50`, `p90`, `p99`); their standard errors; and the `bound` on the spread.
        With `each_realisation`, a pair: that table, and one with a row for each realisation and method.

    Raises:
        InputError: for an option or a file that cannot be used.
    """
    methods, plot_formats = _distinct(methods), _distinct(plot_formats)
    _check(realisations, noise, gap_hours, methods, seed)
    require_choice("the interpolation", interpolation, INTERPOLATIONS)
    require_flags(coplanar=coplanar, each_realisation=each_realisation)
    for suffix in plot_formats:
        require_choice("a plot's format", suffix, _PLOT_FORMATS)
    require_within("a usable error in position", usable_km, 1e-6, 1e6, "km")
    require_within("a usable error in velocity", usable_m_s, 1e-6, 1e6, "m/s")
    limits = Usable(float(usable_km), float(usable_m_s))
    solve = partial(_solve, dynamics, {"interpolation": interpolation, "coplanar": coplanar})
    require_count("the points in a track", points, 3, 100)
    require_within("the spacing", spacing_seconds, 0.01, 600, "seconds")
    coverage = coverage_of(min_elevation_deg, None)
    inputs = [Path(source) for source in (orbits, stations) if isinstance(source, str | PathLike)]
    if out is not None:
        from jaxod._studies.charts import FIGURES, write_plots  # matplotlib is slow to import

        # A file that an earlier study left would pass for part of this one.
        earlier = [_REALISATIONS, *(f"{name}.{suffix}" for name in FIGURES for suffix in _PLOT_FORMATS)]
        names = [_TABLE, *(f"{name}.{suffix}" for name in FIGURES for suffix in plot_formats)]
        check_destination(Path(out), names + [_REALISATIONS] * bool(each_realisation), inputs, supersedes=earlier)
    radars = read_stations(paper_radar().assign(troposphere="none") if stations is None else stations)
    if unused := [name for name in without_rare_defaults(radars) if name in RARE_STATION_DEFAULTS]:
        message = f"a study has no such effect as the stations' {', '.join(unused)}; simulate and link have"
        warn(message, stacklevel=2)
        radars = radars.assign(**RARE_STATION_DEFAULTS)
    require_within("the chance of a wild measurement", wild, 0, 1)
    sky, sender = checked_sky(Sky(air_change, sunlight=sunlight), dynamics), transmitter_row(radars, transmitter)
    known, first = read_orbits(paper_orbit() if orbits is None else orbits, None, dynamics)
    known["sunlight_m2_kg"] = sunlight * known["drag_m2_kg"]
    ephemerides = Ephemerides(
        Model(
            density=weather(
                sky, (first, first + _LONGEST_WAIT + 1.5 * 3600 * max(gap_hours)), np.random.default_rng([seed, 2])
            )
        )
    )
    offsets = (spacing_seconds * (np.arange(points, dtype=np.float64) - (points - 1) / 2)).round(6)
    model = ForceModel.named(dynamics).search
    mean_orbits, tables, rows = orbits_of(known, model), [], []
    objects = known["object"].to_numpy()

    with hire(progress=progress) as workers:
        for gap, pairs in _pairs_by_gap(known, radars, coverage, gap_hours, offsets, seed, sender, ephemerides):
            pairs = take(pairs, slice(realisations))
            found = {"gap_hours": gap, "median_gap_hours": np.median(np.diff(pairs.epoch)) / 3600}
            for angle, distance in dict.fromkeys(map(tuple, noise)):
                level = {"sigma_angle_deg": float(angle), "sigma_range_m": float(distance)}
                stated = radars.assign(**{name: 0 * radars[name] + value for name, value in level.items()})
                case = Case(pairs, stated, solve, methods, seed, wild)
                least = least_variances(bound_factors(mean_orbits, pairs, case.stations, model), pairs.truth)
                heading = level | found | {"orbits": len(pairs.which), "realisations": realisations}
                for method, outcomes in _outcomes(case, heading, workers):
                    each = realisation_rows(outcomes, limits)
                    scores = summarise(each, least.mean(axis=0))
                    tables.append(_headed(heading | {"method": method}, scores).assign(**limits._asdict()))
                    if each_realisation:
                        which = {"realisation": each.index, "object": np.resize(objects[pairs.which], len(each))}
                        rows.append(_headed(level | {"gap_hours": gap, "method": method} | which, each))

    table = pd.concat(tables, ignore_index=True)
    every = pd.concat(rows, ignore_index=True) if each_realisation else None
    if out is not None:
        with publish(Path(out), inputs, supersedes=earlier) as folder:
            write_csv(table, folder / _TABLE)
            write_plots(table, folder, plot_formats)
            if every is not None:
                write_csv(every, folder / _REALISATIONS)
    return table if every is None else (table, every)


def _distinct(words: Sequence[str]) -> list[str]:
    several = isinstance(words, Iterable) and not isinstance(words, str)
    return list(dict.fromkeys(map(str, words if several else [words])))


def _check(
    realisations: int, noise: Sequence[tuple[float, float]], gaps: Sequence[float], methods: list[str], seed: int
) -> None:
    require_count("the number of realisations", realisations, 1, 1_000_000)
    require_seed(seed)
    if not (np.size(noise) and np.ndim(gaps) == 1 and len(gaps) and methods):
        raise InputError("a study needs a list each of noise levels, gaps and methods, and none may be empty")
    for level in [noise] if isinstance(noise, str) or not isinstance(noise, Iterable) else noise:
        if np.shape(level) != (2,):
            raise InputError(f"a noise level is two numbers, for angle in degrees and range in metres, not {level}")
        require_within("the noise in angle", level[0], 1e-5, 5, "degrees")
        require_within("the noise in range", level[1], 0.001, 10_000, "metres")
    for gap in gaps:
        require_within("a gap", gap, 0.1, 720, "hours")
    if unknown := [name for name in methods if name not in METHODS]:
        raise InputError(f"there is no method {unknown[0]}; the methods are {', '.join(METHODS)}")


def _pairs_by_gap(
    known: pd.DataFrame,
    stations: pd.DataFrame,
    coverage: Coverage,
    hours: Sequence[float],
    offsets: Floats,
    seed: int,
    sender: int | None,
    ephemerides: Ephemerides,
) -> Iterator[tuple[float, Pairs]]:
    start = float(states_of(known)[0].max())
    span, found = (start + offsets[0] - 1, start + _LONGEST_WAIT + 1.5 * 3600 * max(hours)), []
    for rows in object_chunks(len(known), span[1] - span[0]):
        some = openings(paths_of(ephemerides.forecast(known[rows]), *span)[0], stations, coverage, np.ptp(offsets))
        found.append(some._replace(which=some.which + rows.start))
    chances, missing = concatenate(found), []
    for gap in (gaps := sorted(set(map(float, hours)))):
        pairs = pair_up(
            ephemerides.forecast(known).states,
            chances,
            stations,
            start,
            3600 * gap,
            offsets,
            sender,
            np.random.default_rng(seed),
        )
        if len(pairs.which):
            yield gap, pairs
        else:
            missing.append(f"{gap:g}")
    cause = f"no orbit has a pass about {' or '.join(missing)} hours after its first"
    if len(missing) == len(gaps):
        raise InputError(f"{cause}; try other gaps, or a lower elevation")
    if missing:
        warn(f"{cause}, so that is left out", stacklevel=3)


def _solve(
    dynamics: str,
    compression: dict[str, Any],
    method: str,
    tracks: Observations,
    stations: pd.DataFrame,
    pairs: pd.DataFrame,
) -> pd.DataFrame:
    """As `jaxod orbit` would, with as much of the true forces as the method can model."""
    if method != "refined" and dynamics != "kepler":
        dynamics = "j2" if method.startswith("infang") else "kepler"
    options = {} if method == "refined" else compression
    return orbit_pairs(tracks, stations, pairs, method=method, dynamics=dynamics, workers=1, **options)


def _outcomes(case: Case, heading: dict[str, float], workers: Workers) -> Iterator[tuple[str, Outcomes]]:
    stage = "{sigma_angle_deg:g}°, {sigma_range_m:g} m, {gap_hours:g} h".format(**heading)
    chunks = slices(int(heading["realisations"]), _POINTS_AT_ONCE // case.pairs.echo.time[0].size)
    parts = workers.map(stage, try_methods, chunks, case)
    return zip(case.methods, map(concatenate, zip(*parts, strict=True)), strict=True)


def _headed(heading: dict[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(heading, table.index).join(table)
