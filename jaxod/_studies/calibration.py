"""The radars' biases from their own tracks: link, fit the biases, apply them, and go round until they settle."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from jaxod._estimation.bias_fit import BiasFit, fit_biases
from jaxod._estimation.bias_response import AIR, CLOCK, UNKNOWNS, Response, respond, track_shifts
from jaxod._estimation.orbit import CORRECTED, ZONAL
from jaxod._estimation.polish import polish
from jaxod._estimation.screen import lone_orbits
from jaxod._estimation.track_set import TrackSet, compress
from jaxod._linkage.association import associate
from jaxod._linkage.groups import Groups, join
from jaxod._numerics.ragged import Floats, Indices, concatenate, take
from jaxod._numerics.status import Status
from jaxod._numerics.workers import Workers
from jaxod._orbits.constants import DAY
from jaxod._radar.passes import whole_tracks
from jaxod._tables import BIAS_COLUMNS

# These three have a value for each of `UNKNOWNS`, in km, rad, rad, s and standard tropospheres.
# Tracks are first linked as if each had unknown biases of this size.
_DOUBT = np.array([0.5, np.radians(0.05), np.radians(0.05), 0.5, 0.0])
# A prior so wide that it only keeps finite what the tracks cannot determine.
_SPREAD = np.array([10.0, np.radians(2.0), np.radians(2.0), 10.0, 10.0])
# Biases this small move a track by less than motion under J2 errs, and so cannot spoil a linkage.
_HARMLESS = np.array([0.15, np.radians(0.01), np.radians(0.01), 0.04, np.inf])

UNITS = np.array([1e3, np.degrees(1), np.degrees(1), 1.0])  # of `BIAS_COLUMNS`
FEWEST_TRACKS = 10  # among fewer, a wild one cannot be told
_FEWEST_SHARED = 3  # tracks of the same objects, to tie two clocks together
_LONGEST_ARC = 7.5 * DAY
_MOST_LINKAGES, _MOST_POLISHES = 5, 4
_CHUNK = 1024


class Estimate(NamedTuple):
    """Changes are from the stations' own values, and have `UNKNOWNS` for each station in turn."""

    stated: BiasFit  # with the troposphere as the stations state it
    checked: BiasFit  # with the troposphere's scale fitted too
    tracks: Indices  # of each station: how many are linked
    reference: Indices  # of each station: the one whose clock was held fixed for it
    settled: bool


class _Evidence(NamedTuple):
    """Every track, with some biases applied, and how its coordinates would follow a change of them."""

    tracks: TrackSet
    shifts: Floats


def estimate_biases(points: pd.DataFrame, stations: pd.DataFrame, reference: int, workers: Workers) -> Estimate:
    """Of clocks that can be compared, that in row `reference` is held fixed, or else the first."""
    change, count = np.zeros((len(stations), len(UNKNOWNS))), len(stations)
    doubt, spread = _DOUBT + change, np.tile(_SPREAD, count)
    doubt[:, CLOCK] *= points["station"].nunique() > 1

    for _ in range(_MOST_LINKAGES):
        evidence = _widened(_compress(points, stations, change, workers), doubt)
        groups = _link(evidence.tracks, workers)
        tracks, references = _network(groups, evidence.tracks.station, count, reference)
        if not len(groups.runs):
            nothing = BiasFit(np.zeros(change.size), np.zeros((change.size, change.size)))
            return Estimate(nothing, nothing, tracks, references, True)
        free = np.outer(tracks > 0, np.arange(len(UNKNOWNS)) != AIR)
        free[:, CLOCK] &= references != np.arange(count)
        rough = fit_biases(_respond(groups, evidence, count, polished=False), free.ravel(), spread)
        step, sigma = rough.change.reshape(change.shape), rough.sigma.reshape(change.shape)
        change += step * (np.abs(step) > 2 * sigma)
        change[:, CLOCK] -= change[references, CLOCK]
        if (np.abs(step) < _HARMLESS + 3 * sigma).all():
            break
        doubt = np.where(tracks[:, None] > 0, np.minimum(np.hypot(step / 4, sigma), _DOUBT), doubt)

    # Gravity beyond J2 shifts the orbits over a radar by as much as a range bias, so the last fits need it.
    for _ in range(_MOST_POLISHES):
        evidence = _compress(points, stations, change, workers)
        polish_chunk = partial(_respond, polished=True)
        response = _joined(workers.map("Fitting biases", polish_chunk, groups.chunks(_CHUNK), evidence, count))
        stated = fit_biases(response, free.ravel(), spread)
        step, applied = stated.change.reshape(change.shape), change.flatten()
        if settled := bool((np.abs(step) < _HARMLESS / 2 + stated.sigma.reshape(change.shape)).all()):
            break
        change += step
    free[:, AIR] = tracks > 0
    checked = fit_biases(response, free.ravel(), spread)
    stated, checked = (fit._replace(change=applied + fit.change) for fit in (stated, checked))
    return Estimate(stated, checked, tracks, references, settled)


def _compress(points: pd.DataFrame, stations: pd.DataFrame, change: Floats, workers: Workers) -> _Evidence:
    stations = stations.copy()
    stations[BIAS_COLUMNS] += change[:, :AIR] * UNITS
    return concatenate(workers.map("Fitting tracks", _compress_chunk, whole_tracks(points), stations))


def _compress_chunk(points: pd.DataFrame, stations: pd.DataFrame) -> _Evidence:
    tracks, used = compress(points, stations, ZONAL, Workers())
    return _Evidence(tracks, track_shifts(points, stations, tracks, used))


def _widened(evidence: _Evidence, doubt: Floats) -> _Evidence:
    """With room in each track's covariance for unknown biases of this size."""
    compressed, shifts = evidence
    moves = shifts * doubt[compressed.station, None, :]
    tracks = compressed.tracks._replace(covariance=compressed.tracks.covariance + moves @ moves.mT)
    return _Evidence(compressed._replace(tracks=tracks, lone=lone_orbits(tracks, 0.0, ZONAL)), shifts)


def _link(tracks: TrackSet, workers: Workers) -> Groups:
    """The objects of each week or so, on their own: one orbit does not hold for longer."""
    usable = np.flatnonzero(tracks.status == Status.OK)
    rest, found = usable[np.lexsort((tracks.tracks.coordinates[usable, 0], tracks.epoch[usable]))], [Groups.none()]
    while len(rest):
        rows, rest = np.split(rest, [np.sum(tracks.epoch[rest] <= tracks.epoch[rest[0]] + _LONGEST_ARC)])
        objects = associate(take(tracks, rows), Groups.none(), ZONAL, workers).objects
        found.append(objects._replace(members=rows[objects.members]))
    return join(found)


def _network(groups: Groups, station: Indices, count: int, preferred: int) -> tuple[Indices, Indices]:
    """Each station's linked tracks, and its reference among the stations that share objects with it."""
    seen = np.zeros((len(groups.runs), count), np.int64)
    np.add.at(seen, (groups.runs.owner, station[groups.members]), 1)
    shared = np.stack([np.minimum(seen, own[:, None]).sum(axis=0) for own in seen.T])
    network, tracks = connected_components(shared >= _FEWEST_SHARED)[1], seen.sum(axis=0)
    ranking = np.lexsort((np.arange(count) != preferred, tracks < FEWEST_TRACKS))
    return tracks, ranking[np.unique(network[ranking], return_index=True)[1]][network]


def _respond(groups: Groups, evidence: _Evidence, count: int, *, polished: bool) -> Response:
    """Under the fuller forces if `polished`, and otherwise with the groups' own orbits."""
    (runs, members, fit), dynamics = groups, CORRECTED if polished else ZONAL
    tracks, corrections = take(evidence.tracks.tracks, members), np.zeros((len(members), 6))
    if polished:
        fit, corrections, tracks = polish(fit.orbit, runs, tracks)
    at_station = evidence.tracks.station[members, None] == np.arange(count)
    with np.errstate(invalid="ignore", over="ignore"):
        response = respond(fit.orbit, runs, tracks, evidence.shifts[members], at_station, corrections, dynamics)
    return take(response, fit.converged[response.owner] & np.isfinite(response.residuals).all(axis=1))


def _joined(parts: list[Response]) -> Response:
    return concatenate(part._replace(owner=part.owner + number * _CHUNK) for number, part in enumerate(parts))
