"""Objects as linear chains: their legs and tracks, what is supposed of each, and the solution under that."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.fit import log_crowding
from jaxod._arcs.orbit import DRAG_FREEDOM, DRAG_SPREAD, TYPICAL_DRAG
from jaxod._dynamics.air import Air
from jaxod._estimation import process
from jaxod._estimation.information import ERRORS, Information, information
from jaxod._estimation.legs import Legs, Reference, flown_legs
from jaxod._estimation.process import DRAG, GUST, SIZE, SUNLIGHT, THRUST, Loads, Unrest, Weather, squared
from jaxod._estimation.shells import Shells
from jaxod._estimation.smoother import Filtered, Smoothed, System, run_filter, run_smoother
from jaxod._measurements.passes import Passes
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, take

# km in size, shape, plane and along the orbit: far wider than a reference's error, and so no prior to speak of.
_FLAT = np.array([[5.0, 40.0, 40.0, 40.0]])
WILD_RANGE = 0.5  # km
_WIDEST_DRAG = 5.0  # m²/kg; an object that sinks far faster than that allows is under thrust
_TYPICAL_SUNLIGHT, _SUNLIGHT_SPREAD, _SUNLIGHT_PER_DRAG = 0.02, 0.02, 0.5


class Surroundings(NamedTuple):
    """What all objects share."""

    air: Air
    unrest: Unrest
    bias: Floats  # by station and `ERRORS`: what is still to be taken from the passes
    pass_variance: Floats  # likewise: of what is new in each pass
    shells: Shells

    @classmethod
    def plain(cls, stations: int) -> "Surroundings":
        bias, pass_variance = np.zeros((2, stations, len(ERRORS)))
        return cls(Air.mean(), Unrest(), bias, pass_variance, Shells.empty())


class Chains(NamedTuple):
    """Some objects, with a row for each of their tracks."""

    runs: Runs
    reference: Reference
    legs: Legs
    tracks: Information

    @classmethod
    def about(cls, runs: Runs, reference: Reference, passes: Passes, weights: Floats) -> "Chains":
        with np.errstate(all="ignore"):
            return cls(runs, reference, flown_legs(runs, reference), information(reference, passes, weights))

    def select(self, objects: Indices | Flags | slice) -> tuple["Chains", Indices]:
        """Some of the objects, and the rows that they had."""
        runs, rows = self.runs.select(objects)
        return Chains(runs, *take(self[1:], rows)), rows

    @classmethod
    def join(cls, parts: list["Chains"]) -> "Chains":
        return cls(Runs(np.concatenate([part.runs.sizes for part in parts])), *concatenate(part[1:] for part in parts))


class Suppositions(NamedTuple):
    """A row for each track and the leg that arrives at it."""

    loads: Loads
    drag_spread: Floats  # of the object's prior
    sunlight_spread: Floats
    burn_along: Floats  # km/s; about how large a burn on the leg is, or 0
    burn_sideways: Floats
    thrust_change: Floats  # km/s²; likewise. At the first track, it is of a thrust that was already on.
    thrust_stops: Flags
    looseness: Floats  # a factor on the track's variance; infinite for a stranger's track
    misranged: Flags  # all the track's ranges are far off

    @property
    def poor(self) -> Flags:
        return (self.looseness > 1) | self.misranged

    @classmethod
    def passive(cls, chains: Chains) -> "Suppositions":
        drag = np.maximum(chains.runs.sum(chains.reference.drag) / chains.runs.sizes, TYPICAL_DRAG)[chains.runs.owner]
        sunlight, (thrust, *events) = np.full(len(drag), 10 * _SUNLIGHT_SPREAD), np.zeros((4, len(drag)))
        loads, spread = Loads(drag, sunlight / 4, thrust), np.clip(2 * drag, 3 * DRAG_SPREAD, _WIDEST_DRAG)
        along, sideways, change = events
        stops, misranged = np.zeros((2, len(drag)), bool)
        return cls(loads, spread, sunlight, along, sideways, change, stops, np.ones(len(drag)), misranged)


class Solved(NamedTuple):
    system: System
    filtered: Filtered
    smoothed: Smoothed
    wobble: Floats
    chi2: Floats  # of each object
    log_odds: (
        Floats  # that its tracks are of one object, against as many objects as tracks; manoeuvres are not paid for
    )


def assemble(chains: Chains, supposed: Suppositions, weather: Weather, around: Surroundings) -> tuple[System, Floats]:
    """The linear system, and the variances of the elements' wobble at each track."""
    (runs, reference, legs, tracks), elements, first = chains, chains.reference.elements, chains.runs.starts
    transition = process.transitions(legs, elements, weather)
    noise = process.process_noise(legs, elements, weather, supposed.loads, around.unrest)
    forcing = np.pad(legs.defect, ((0, 0), (0, SIZE - 6)))

    gusts = supposed.loads.drag * np.hypot(around.unrest.gusts, weather.doubt)
    spread = np.zeros((len(runs), SIZE))
    spread[:, :6] = process.in_elements(_FLAT, reference.elements[first])
    spread[:, [DRAG, GUST, SUNLIGHT]] = np.column_stack([supposed.drag_spread, gusts, supposed.sunlight_spread])[first]
    transition[first], noise[first], forcing[first] = 0.0, spread[:, None] ** 2 * np.eye(SIZE), 0.0
    forcing[first, DRAG], forcing[first, SUNLIGHT] = TYPICAL_DRAG, _TYPICAL_SUNLIGHT

    if len(rows := np.flatnonzero(supposed.burn_along)):
        sizes = supposed.burn_along[rows], supposed.burn_sideways[rows]
        noise[rows] += squared(process.burn_columns(take(legs, rows), elements[rows], *sizes))
    if len(rows := np.flatnonzero(supposed.thrust_change * ~supposed.thrust_stops)):
        columns = process.thrust_columns(take(legs, rows), elements[rows])
        noise[rows] += squared(columns * supposed.thrust_change[rows, None, None])
    if len(rows := np.flatnonzero(supposed.thrust_stops)):
        mean, columns = process.stop_columns(take(legs, rows), elements[rows])
        transition[rows, :, THRUST] -= mean
        noise[rows] += squared(columns * supposed.loads.thrust[rows - 1, None, None])

    wobble, heard = (
        process.wobble(legs, elements, weather, supposed.loads, around.unrest),
        np.isfinite(supposed.looseness),
    )
    common = tracks.errors * np.sqrt(around.pass_variance[tracks.station])[:, None]
    common[supposed.misranged, :, 0] = WILD_RANGE * tracks.errors[supposed.misranged, :, 0]
    scatter = (np.eye(6) + squared(common)) * np.where(heard, supposed.looseness, 1.0)[:, None, None]
    design = tracks.design * heard[:, None, None]
    scatter = np.where(heard[:, None, None], scatter + squared(design * np.sqrt(wobble)[:, None]), np.eye(6))
    residual = (tracks.residual - np.einsum("nij,nj->ni", tracks.errors, around.bias[tracks.station])) * heard[:, None]
    return System(transition, forcing[:, :, None], noise, design, residual[:, :, None], scatter), wobble


def solve(chains: Chains, supposed: Suppositions, weather: Weather, around: Surroundings) -> Solved:
    runs, first = chains.runs, chains.runs.starts
    system, wobble = assemble(chains, supposed, weather, around)
    filtered = run_filter(runs, system)
    chi2 = runs.sum(np.sum(filtered.innovation[:, :, 0] ** 2, axis=1))
    chance = np.where(np.isfinite(supposed.looseness), chains.tracks.log_chance, 0.0)
    log_odds = -chi2 / 2 - runs.sum(filtered.log_determinant / 2 + chance)
    flat = np.einsum("nii->ni", system.process[first, :6, :6])
    log_odds += np.log(2 * np.pi * flat).sum(axis=1) / 2 + log_crowding(chains.reference.elements[first])
    log_odds -= DRAG_FREEDOM * np.log(np.maximum(supposed.drag_spread[first] / (2 * DRAG_SPREAD), 1.0))  # its tail
    return Solved(system, filtered, run_smoother(runs, system, filtered), wobble, chi2, log_odds)


def adapted(chains: Chains, supposed: Suppositions, solved: Solved) -> tuple[Suppositions, Flags]:
    """With the loads and the priors' long tails set from a solution; and which objects that hardly changes."""
    runs, owner = chains.runs, chains.runs.owner
    state, variance = solved.smoothed.state, np.maximum(solved.smoothed.variance, 0.0)
    drag, drag_variance = state[runs.lasts, DRAG], np.maximum(variance[runs.lasts, DRAG], 1e-16)
    spread = _tailed(DRAG_SPREAD, (drag - TYPICAL_DRAG) ** 2 + drag_variance).clip(max=_WIDEST_DRAG)
    # Drag cannot push. Where the tracks alone say that it does, the prior stands firm, and thrust has to explain it.
    prior = supposed.drag_spread[runs.lasts] ** -2
    seen = np.maximum(1 / drag_variance - prior, 1e-9)
    pushes = (drag / drag_variance - TYPICAL_DRAG * prior) / np.sqrt(seen) < -3
    driven = runs.sum(supposed.thrust_change) > 0
    spread = np.select([pushes, driven], [TYPICAL_DRAG / 3, 2 * TYPICAL_DRAG], spread)
    load = np.sqrt(drag.clip(0, _WIDEST_DRAG * 2) ** 2 + drag_variance + (TYPICAL_DRAG * pushes) ** 2)

    sunlight = np.sqrt(state[runs.lasts, SUNLIGHT] ** 2 + variance[runs.lasts, SUNLIGHT])
    expected = _SUNLIGHT_PER_DRAG * np.clip(drag - 2 * np.sqrt(drag_variance), 0, 1)
    sunlight_spread = _tailed(np.hypot(_SUNLIGHT_SPREAD, expected), sunlight**2)
    loads = Loads(load[owner], sunlight[owner], np.abs(state[:, THRUST]))
    after = supposed._replace(loads=loads, drag_spread=spread[owner], sunlight_spread=sunlight_spread[owner])
    # A load matters only where its force can be seen.
    felt = drag_variance * prior < 0.5
    steady = (np.abs(np.log(load / supposed.loads.drag[runs.lasts])) < 0.3) | ~felt
    thrust_known = runs.sum(np.abs(loads.thrust - supposed.loads.thrust)) <= 0.3 * runs.sum(loads.thrust)
    return after, steady & thrust_known & (spread * np.sqrt(prior) < 2) & ((spread * np.sqrt(prior) > 0.5) | ~pushes)


def _tailed(scale: Floats | float, square: Floats) -> Floats:
    """The Gaussian that stands for Student's t, for a value whose expected square is this."""
    return np.sqrt((DRAG_FREEDOM * scale**2 + square) / (DRAG_FREEDOM - 1))
