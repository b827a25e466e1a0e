"""The differentiable solver, and its arguments from tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxod._arcs.columns import average_all, states_of
from jaxod._arcs.differentiable import ArcProblem, Solution, solve_arc
from jaxod._arcs.fit import fit_orbits, freedom
from jaxod._arcs.force_model import ForceModel
from jaxod._arcs.orbit import Dynamics, Orbit
from jaxod._arguments.inputs import Tracks, load_inputs
from jaxod._association.groups import Groups
from jaxod._calibration.radars import as_stated, with_radars
from jaxod._columns import STATE_COLUMNS
from jaxod._errors import InputError
from jaxod._estimation.differentiable import SmootherProblem, solve_smoother
from jaxod._estimation.measurements import Points
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Evidence
from jaxod._estimation.replay import problems_of
from jaxod._estimation.trajectory import KnownOrbits
from jaxod._formats.reading import Source, read_own_table, wrong_argument
from jaxod._linking.given import smooth_groups
from jaxod._measurements.frames import states_to_gcrf
from jaxod._measurements.passes import echoes, observe, radars, track_runs
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.batch import require_float64
from jaxod._numerics.ragged import Floats, Runs, put, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.status import Status
from jaxod._tracks.compression import TrackFits, all_plain, fit_tracks
from jaxod._tracks.correction import corrections
from jaxod._tracks.short_arcs import steps_for

Problem = ArcProblem | SmootherProblem

_FALSE_ALARM = 1e-4


def solve(echoes: Echo, radars: Radar, problem: Problem) -> Solution:
    """The maximum-likelihood orbit of one object. `jit`, `vmap`, `grad` and `jacfwd` all work through it.

    Args:
        echoes: the measurements in km, s and rad, each field of shape (tracks, points).
        radars: the stations, each field with one value for each station.
        problem: what `prepare` or `from_result` gives for one object.

    Returns:
        A `Solution`: the GCRF state in km and km/s, its covariance, the ballistic coefficient, χ² and a status.
    """
    require_float64()
    if not isinstance(problem, Problem):
        raise wrong_argument(problem, "problem", "the third value that prepare or from_result gives")
    return (
        solve_arc(echoes, radars, problem)
        if isinstance(problem, ArcProblem)
        else solve_smoother(echoes, radars, problem)
    )


def prepare(
    tracks: Tracks, stations: Source, groups: Sequence[Sequence[str]], starts: Source, *, dynamics: str = "j2"
) -> tuple[Echo, Radar, Problem]:
    """The arguments of `solve` for several objects, ready for `jax.vmap(solve, (0, None, 0))`.

    Args:
        tracks: as for `link`.
        stations: as for `link`.
        groups: for each object, the names of two or more tracks.
        starts: for each object, a row with `epoch`, a GCRF state and, if known, `drag_m2_kg`, as `orbit_pairs` and
            `link` give them. An object whose row is empty fails to converge.
        dynamics: "j2", "kepler" or "full".

    Returns:
        Echoes of shape (objects, tracks, points), in km, s and rad; the radars, in the order of `stations`; and the
        problems. Short groups and tracks are filled up with copies that have no weight, and outliers have none.

    Raises:
        InputError: for input or options that cannot be used.
    """
    model = ForceModel.named(dynamics)
    observations, stations = load_inputs(tracks, stations)
    starts = read_own_table(starts, "starts")
    runs, points = _points_of(groups, observations.points)
    found = corrections(points, stations, observe(points, stations), None)
    passes = observe(points, stations, *found)
    fits = fit_tracks(passes, model.search.oblateness, readings=not all_plain(points))
    fits.tracks.covariance[fits.status != Status.OK] = np.nan
    start = _starts(starts, passes.epoch[runs.starts], model.search)
    if model is ForceModel.FULL:
        echo, problem = _for_smoother(runs, points, stations, fits, start, model)
    else:
        echo, problem = _for_arcs(runs, points, stations, fits, start, model, found.effects)
    return echo, radars(stations), problem


def _for_arcs(
    runs: Runs,
    points: pd.DataFrame,
    stations: pd.DataFrame,
    fits: TrackFits,
    start: Orbit,
    model: ForceModel,
    effects: Floats | None,
) -> tuple[Echo, Problem]:
    """The solver knows only the biases, so the `effects` of any other errors are taken out of the echoes."""
    (track, present), passes = runs.padded(), fits.arcs.passes
    point, real = take(passes.runs.padded(), track)
    echo, earth = echoes(points, take(radars(stations), passes.station[passes.runs.owner]))
    tags, earth = take((echo.time, earth), point)
    echo = take(echo if effects is None else Echo(*(echo - effects.T[[4, 0, 1, 2, 3]])), point)
    return echo, ArcProblem(
        start=start,
        dynamics=Dynamics(*np.outer(model.search, np.ones(len(runs)))),
        to_gcrf=states_to_gcrf(start.epoch),
        chi2_limit=chi2_limit(freedom(runs.sizes), _FALSE_ALARM),
        tracks=take(fits.tracks, track),
        present=present.astype(float),
        station=passes.station[track],
        tags=tags,
        earth=earth,
        routes=take(passes.routes, point),
        steps=steps_for(passes.sightings.time - passes.epoch[passes.runs.owner])[point],
        priors=fits.arcs.prior[track],
        weights=fits.weights[point] * real[..., None],
    )


def _for_smoother(
    runs: Runs, points: pd.DataFrame, stations: pd.DataFrame, fits: TrackFits, start: Orbit, dynamics: ForceModel
) -> tuple[Echo, Problem]:
    """An arc from each rough start gives the smoother its reference."""
    evidence = Evidence(Points.of(points, stations, fits.weights), KnownOrbits.blank(0, Model().forces))
    model = with_radars(Model(dynamics), as_stated(stations, points, Model().errors), evidence.points)
    arcs = fit_orbits(start, runs, fits.tracks, dynamics.search, persevere=True)
    put(arcs.orbit.parameters, ~arcs.converged, np.nan)
    objects = smooth_groups(Groups(runs, np.arange(len(runs.owner)), arcs), fits.tracks, evidence, model)
    dof = np.maximum(objects.fits.dof, 1)
    limit = (chi2_limit(dof, _FALSE_ALARM) + dof / 2) * ~objects.any(~objects.nodes.used)
    return problems_of(objects, evidence, model, radars(stations), limit, order=objects.members)


def _points_of(groups: Sequence[Sequence[str]], points: pd.DataFrame) -> tuple[Runs, pd.DataFrame]:
    """The runs of tracks that the groups are, and their points."""
    if not len(groups):
        raise InputError("there are no groups of tracks")
    for number, group in enumerate(groups):
        if isinstance(group, str) or not 2 <= len(group) == len(set(group)):
            raise InputError(f"group {number} must list two or more different tracks, not {group!r}")
    every, names = track_runs(points), [str(name) for group in groups for name in group]
    numbers = pd.Index(points["track"].iloc[every.starts]).get_indexer(names)
    if (numbers < 0).any():
        raise InputError(f"there is no usable track {names[np.argmin(numbers)]!r}")
    chosen, rows = every.select(numbers)
    # A track may end one group and begin the next, so each use of it gets its own name.
    return Runs(np.array([len(group) for group in groups])), points.iloc[rows].assign(track=chosen.owner)


def _starts(table: pd.DataFrame, fallback_epoch: Floats, dynamics: Dynamics) -> Orbit:
    if missing := [name for name in ("epoch", *STATE_COLUMNS) if name not in table]:
        raise InputError(f"the starting orbits lack {', '.join(missing)}")
    if len(table) != len(fallback_epoch):
        raise InputError(f"there are {len(fallback_epoch)} groups of tracks, but {len(table)} starting orbits")
    epoch, states, drag = fallback_epoch.copy(), np.full((len(table), 6), np.nan), np.zeros((len(table), 2))
    if (given := table["epoch"].fillna("").to_numpy() != "").any():
        epoch[given], states[given] = states_of(table[given])
    drag[:, 0] = table.reindex(columns=["drag_m2_kg"])["drag_m2_kg"].fillna(0.0)
    return Orbit(epoch, *average_all(states, np.zeros((len(table), 6, 6)), drag, dynamics))
