"""From tables to the arguments of the differentiable solver."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxod._arcs.columns import average_all, states_of
from jaxod._arcs.differentiable import Problem
from jaxod._arcs.fit import fit_orbits, freedom
from jaxod._arcs.force_model import ForceModel
from jaxod._arcs.orbit import Dynamics, Orbit
from jaxod._arcs.polish import polish
from jaxod._arguments.inputs import Tracks, load_inputs
from jaxod._errors import InputError
from jaxod._formats.reading import Source, read_own_table
from jaxod._measurements import frames, time
from jaxod._measurements.passes import echoes, observe, radars, track_runs
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.ragged import Floats, Indices, Runs, put, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.status import Status
from jaxod._tables import STATE_COLUMNS
from jaxod._tracks.arcs import steps_for
from jaxod._tracks.compression import all_plain, fit_tracks

_FALSE_ALARM = 1e-4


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
        problems. Short groups and tracks are filled up with copies that have no weight, and wild points have none.

    Raises:
        InputError: for input or options that cannot be used.
    """
    model = ForceModel.named(dynamics)
    observations, stations = load_inputs(tracks, stations)
    starts = read_own_table(starts, "starts")
    runs, points = _points_of(groups, observations.points)
    passes = observe(points, stations)
    compressed, status, weights, arcs, _ = fit_tracks(passes, model.search.oblateness, readings=not all_plain(points))
    compressed.covariance[status != Status.OK] = np.nan
    start, corrections = _starts(starts, passes.epoch[runs.starts], model.search), np.zeros((len(runs.owner), 6))
    if model is ForceModel.FULL:
        fit = fit_orbits(start, runs, compressed, model.search, persevere=True)
        sound, (some, rows) = fit.converged, runs.select(fit.converged)
        polished, corrections[rows], weighted = polish(take(fit.orbit, sound), some, take(compressed, rows))
        put(start, sound, polished.orbit)
        put(compressed, rows, weighted)

    track, present = _filled(runs)
    point, real = take(_filled(passes.runs), track)
    radar = radars(stations)
    echo, earth = take(echoes(points, take(radar, passes.station[passes.runs.owner])), point)
    to_gcrf = np.zeros((len(runs), 6, 6))
    to_gcrf[:, :3, :3] = to_gcrf[:, 3:, 3:] = frames.gcrf_to_cirs(time.from_seconds(start.epoch)).mT
    problem = Problem(
        start=start,
        dynamics=Dynamics(*np.outer(model.arc, np.ones(len(runs)))),
        to_gcrf=to_gcrf,
        chi2_limit=chi2_limit(freedom(runs.sizes), _FALSE_ALARM),
        tracks=take(compressed, track),
        present=present,
        station=passes.station[track],
        corrections=corrections[track],
        earth=earth,
        routes=take(passes.routes, point),
        steps=steps_for(passes.sightings.time - passes.epoch[passes.runs.owner])[point],
        priors=arcs.prior[track],
        weights=weights[point] * real[..., None],
    )
    return echo, radar, problem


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


def _filled(runs: Runs) -> tuple[Indices, Floats]:
    """The rows of each run, with its last repeated up to the longest run's length; and 0 for the repeats, else 1."""
    place = np.arange(runs.sizes.max())
    return np.minimum(runs.starts[:, None] + place, runs.lasts[:, None]), (place < runs.sizes[:, None]).astype(float)
