"""Breakups: new objects whose paths, followed back, meet at one place and time."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.columns import cartesian_rows
from jaxod._arcs.orbit import ZONAL, Orbit, move_all, states_at
from jaxod._dynamics.constants import DAY
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.model import Model
from jaxod._estimation.trajectory import Trajectories
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, slices, take
from jaxod._numerics.workers import Workers

_FEWEST_PIECES = 4  # fewer paths can meet by chance
_STEP, _CELL = 300.0, 50.0  # s and km; within half a step of the event, most pieces are still in one cell
_LOOK_BACK, _BEFORE_TRACKS = 1.5 * DAY, 0.25 * DAY
_MOST_SUSPECTS = 40
_NEAR = 300.0  # km by the analytic theory; what is nearer is followed back under the fuller forces
_SLOWEST, _FASTEST = 5e-4, 1.5  # km/s of ejection; slower pieces are only flying together
_PARENT_SIZE = 0.1  # km, with the time that it takes to come apart
_ROUGH_PATH = 1.0  # km; the error of the analytic theory, followed back for a day
_MEETS = 30.66  # χ² on three degrees of freedom, exceeded once in a million
_VAGUEST_PIECE = 100.0  # km; a path less certain than this meets anything
_VAGUEST_TIME = 120.0  # s


class Breakup(NamedTuple):
    time: float
    sigma_time: float
    state: Floats  # of the parent, or else the pieces' median; in the intermediate frame
    pieces: Indices  # a track of each
    ejection: Floats  # km/s, as `DIRECTIONS`
    parent: int  # one of its tracks, or -1


class _Paths(NamedTuple):
    """Objects at one time."""

    states: Floats
    covariance: Floats  # of the positions


def find_breakups(
    objects: Trajectories, eligible: Flags, known: list[Breakup], model: Model, workers: Workers
) -> list[Breakup]:
    """Breakups that the `eligible` objects show; any object may then be a piece. A `known` one needs just one."""
    if not len(objects.runs):
        return []
    orbits, free, found = objects.nodes.orbits(objects.runs.starts), np.ones(len(eligible), bool), []
    for earlier in known:
        if breakup := _breakup_near(objects, orbits, free, earlier.time, earlier.state, model, earlier):
            found.append(breakup)
            free &= ~np.isin(objects.members[objects.runs.starts], breakup.pieces)
    tried = ~free
    for instant, gathered in _concentrations(orbits, free & eligible, workers):
        if 2 * np.count_nonzero(tried[gathered]) < len(gathered) and len(found) < _MOST_SUSPECTS:
            tried[gathered] = True
            instant, state = _closest_approach(take(orbits, gathered), instant)
            if breakup := _breakup_near(objects, orbits, free, instant, state, model, None):
                found.append(breakup)
                free &= ~np.isin(objects.members[objects.runs.starts], breakup.pieces)
                tried |= ~free
    return found


def in_clouds(objects: Trajectories, breakups: list[Breakup]) -> Flags:
    """The objects that were first seen soon after a breakup, and whose paths lead back to near it."""
    inside = np.zeros(len(objects.runs), bool)
    for event in breakups:
        orbits = objects.nodes.orbits(objects.runs.starts)
        young = np.flatnonzero((orbits.epoch > event.time) & (orbits.epoch < event.time + _LOOK_BACK))
        inside[young[_are_near(_apart(take(orbits, young), event.time, event.state))]] = True
    return inside


def log_odds_of_origin(event: Breakup, orbits: Orbit) -> Floats:
    """How well the search's orbits lead back to a breakup, up to a constant; -inf for those that do not."""
    _, sense, parameters, covariance = move_all(orbits, np.full(len(orbits.epoch), event.time), ZONAL)
    states, covariance = cartesian_rows(parameters[:, :6], sense, covariance[:, :6, :6], ZONAL.oblateness)
    log_odds = _log_odds_of_meeting(_Paths(states, covariance[:, :3, :3] + _ROUGH_PATH**2 * np.eye(3)), event)
    return np.where((orbits.epoch > event.time) & (orbits.epoch < event.time + _LOOK_BACK), log_odds, -np.inf)


def log_odds_as_pieces(event: Breakup, objects: Trajectories, model: Model) -> Floats:
    """`log_odds_of_origin`, of fitted objects."""
    return _log_odds_of_meeting(_paths(objects, objects.runs.starts, event.time, model), event)


def _log_odds_of_meeting(paths: _Paths, event: Breakup) -> Floats:
    apart, usable = paths.states - event.state, np.trace(paths.covariance, axis1=1, axis2=2) < _VAGUEST_PIECE**2
    drift = apart[:, 3:] * event.sigma_time
    covariance = np.where(usable[:, None, None], paths.covariance + drift[:, :, None] * drift[:, None], np.eye(3))
    chi2 = _chi2(apart[:, :3], covariance)
    meets = usable & (chi2 < _MEETS) & (np.linalg.norm(apart[:, 3:], axis=1) < _FASTEST)
    return np.where(meets, -(chi2 + np.linalg.slogdet(covariance)[1]) / 2, -np.inf)


def _apart(orbits: Orbit, instant: float, state: Floats) -> Floats:
    """Rows of the distance and the speed from a state."""
    return np.linalg.norm((_states(orbits, instant) - state).reshape(-1, 2, 3), axis=2)


def _are_near(apart: Floats) -> Flags:
    return (apart[:, 0] < _NEAR) & (apart[:, 1] < _FASTEST)


def _states(orbits: Orbit, times: Floats | float) -> Floats:
    nothing = np.zeros((len(orbits.epoch), 6))
    return np.asarray(states_at(orbits.parameters, orbits.sense, times - orbits.epoch, nothing, ZONAL))


def _concentrations(orbits: Orbit, eligible: Flags, workers: Workers) -> list[tuple[float, Indices]]:
    """Times at which several objects were in one cell, shortly before each was first seen. The largest come first."""
    which, opening = np.flatnonzero(eligible), orbits.epoch.min() - _BEFORE_TRACKS
    if len(which) < _FEWEST_PIECES:
        return []
    times = _STEP * np.arange(opening // _STEP, orbits.epoch.max() // _STEP + 1)
    chunks = [times[part] for part in slices(len(times), max(400_000 // len(which), 1))]
    parts = workers.map("Seeking breakups", _concentrations_at, chunks, take(orbits, which))
    found = [(instant, which[rows]) for part in parts for instant, rows in part]
    return sorted(found, key=lambda each: -len(each[1]))[: 50 * _MOST_SUSPECTS]


def _concentrations_at(times: Floats, orbits: Orbit) -> list[tuple[float, Indices]]:
    ahead, found = orbits.epoch - times[:, None], []
    step, row = np.nonzero((ahead > 0) & (ahead < _LOOK_BACK))
    without_covariance = orbits._replace(covariance=orbits.covariance[:, :0])
    states = np.nan_to_num(_states(take(without_covariance, row), times[step]))
    cell = np.floor(states[:, :3] / _CELL).astype(np.int64) % 1024 @ 1024 ** np.arange(3) + step * 1024**3
    order = np.argsort(cell, kind="stable")
    runs = Runs(np.unique(cell, return_counts=True)[1])
    for number in np.flatnonzero(runs.sizes >= _FEWEST_PIECES):
        rows = order[runs.starts[number] : runs.lasts[number] + 1]
        speeds = np.linalg.norm(states[rows, 3:] - np.median(states[rows, 3:], axis=0), axis=1)
        if np.count_nonzero(speeds < _FASTEST) >= _FEWEST_PIECES and np.median(speeds) > _SLOWEST:
            found.append((float(times[step[rows[0]]]), row[rows[speeds < _FASTEST]]))
    return found


def _closest_approach(orbits: Orbit, instant: float) -> tuple[float, Floats]:
    """The time near `instant` at which the orbits are closest together, and their median state then."""
    for _ in range(5):
        states = _states(orbits, instant)
        apart = states - np.median(states, axis=0)
        lead = np.sum(apart[:, :3] * apart[:, 3:], axis=1) / np.maximum(np.sum(apart[:, 3:] ** 2, axis=1), 1e-12)
        instant -= float(np.clip(np.median(lead), -2 * _STEP, 2 * _STEP))
    return instant, np.median(_states(orbits, instant), axis=0)


def _paths(objects: Trajectories, nodes: Indices, instant: float, model: Model) -> _Paths:
    forecast = Forecast(objects, model.forces, model.density)
    asked = forecast.at_nodes(nodes), np.arange(len(nodes)), np.full(len(nodes), instant)
    states = forecast.states_from(*asked)
    covariance = cartesian_rows(*forecast.uncertainty_from(*asked, states))[1]
    return _Paths(states, covariance[:, :3, :3] + _PARENT_SIZE**2 * np.eye(3))


def _breakup_near(
    objects: Trajectories,
    orbits: Orbit,
    eligible: Flags,
    instant: float,
    state: Floats,
    model: Model,
    known: Breakup | None,
) -> Breakup | None:
    """The breakup near this time and state, if there is one."""
    later = np.flatnonzero(eligible & (orbits.epoch > instant))
    apart = _apart(take(orbits, later), instant, state)
    near = later[_are_near(apart)]
    if len(near) < (1 if known else _FEWEST_PIECES) or not (
        known or np.sort(apart[:, 0])[_FEWEST_PIECES - 1] < _CELL / 5
    ):
        return None
    paths = _paths(objects, objects.runs.starts[near], instant, model)
    usable = np.trace(paths.covariance, axis1=1, axis2=2) < _VAGUEST_PIECE**2
    near, paths = near[usable], take(paths, usable)
    if len(near) >= _FEWEST_PIECES:
        shift, sigma, place, meets = _crossing(paths, state)
    if len(near) < _FEWEST_PIECES or (known and not sigma < known.sigma_time):
        if known is None:
            return None
        shift, sigma, place = 0.0, known.sigma_time, state[:3]
        meets = _chi2(paths.states[:, :3] - place, paths.covariance) < _MEETS
    if np.count_nonzero(meets) < (1 if known else max(_FEWEST_PIECES, len(near) / 3)) or not sigma < _VAGUEST_TIME:
        return None
    instant += shift
    states = _paths(objects, objects.runs.starts[near[meets]], instant, model).states if shift else paths.states[meets]
    centre = np.r_[place, np.median(states[:, 3:], axis=0)] if known is None or shift else state
    parent, centre = _parent(objects, instant, sigma, centre, model)
    along, pole = centre[3:], np.cross(centre[:3], centre[3:])
    axes = np.array([along, pole, np.cross(along, pole)])
    ejection = (states[:, 3:] - centre[3:]) @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    return Breakup(instant, sigma, centre, objects.members[objects.runs.starts[near[meets]]], ejection, parent)


def _chi2(offset: Floats, covariance: Floats) -> Floats:
    return np.einsum("ni,ni->n", offset, np.linalg.solve(covariance, offset[:, :, None])[:, :, 0])


def _crossing(paths: _Paths, centre: Floats) -> tuple[float, float, Floats, Flags]:
    """How much later the paths meet, the uncertainty of that, where, and which of them do."""
    apart, root = paths.states - centre, np.linalg.inv(np.linalg.cholesky(paths.covariance))
    design = root @ np.dstack([np.broadcast_to(np.eye(3), root.shape), -apart[:, 3:]])
    seen, solution = np.einsum("nij,nj->ni", root, apart[:, :3]), np.zeros(4)
    for _ in range(12):
        weight = 1 / (1 + np.sum((seen - design @ solution) ** 2, axis=1) / 8)
        inverse = np.linalg.inv(np.einsum("n,nij,nik->jk", weight, design, design) + 1e-9 * np.eye(4))
        solution = inverse @ np.einsum("n,nij,ni->j", weight, design, seen)
    shift, position = float(solution[3]), centre[:3]
    gravity = -position * np.sum(centre[3:] ** 2) / np.sum(position**2)  # near enough, for a few seconds
    place = position + solution[:3] + centre[3:] * shift + gravity * shift**2 / 2
    return shift, float(np.sqrt(inverse[3, 3])), place, np.sum((seen - design @ solution) ** 2, axis=1) < _MEETS


def _parent(objects: Trajectories, instant: float, sigma: float, centre: Floats, model: Model) -> tuple[int, Floats]:
    """The object that was there before, if there is one, and the breakup's state with that object's velocity."""
    before = objects.runs.sum(1 * (objects.nodes.smoothed.epoch < instant))
    nodes = (objects.runs.starts + before - 1)[before > 0]
    if not len(nodes := nodes[_are_near(_apart(objects.nodes.orbits(nodes), instant, centre))]):
        return -1, centre
    paths = _paths(objects, nodes, instant, model)
    of_time = (sigma * np.linalg.norm(paths.states[:, 3:] - centre[3:], axis=1)) ** 2
    room = np.nan_to_num(paths.covariance + of_time[:, None, None] * np.eye(3), nan=1.0) + 0.25 * np.eye(3)
    chi2 = np.nan_to_num(_chi2(paths.states[:, :3] - centre[:3], room), nan=np.inf)
    if chi2.min() > _MEETS:
        return -1, centre
    return int(objects.members[nodes[chi2.argmin()]]), np.r_[centre[:3], paths.states[chi2.argmin(), 3:]]
