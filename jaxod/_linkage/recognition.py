"""Recognise objects whose orbits are known roughly, as from element sets, and whose tracks are not at hand."""

from typing import NamedTuple

import numpy as np

from jaxod._estimation.fit import Fit, fit_orbits, freedom
from jaxod._estimation.orbit import Dynamics, Orbit, move_all
from jaxod._estimation.track_set import TrackSet
from jaxod._linkage.groups import Groups, affinity
from jaxod._linkage.growth import MEMBER_LIMIT, shortlist
from jaxod._linkage.index import TrackIndex
from jaxod._linkage.resolution import clear_winners
from jaxod._numerics.ragged import Floats, Indices, Runs, concatenate, slices, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.workers import Workers

_CHUNK = 2048


class Resemblance(NamedTuple):
    """Tracks that fit orbits."""

    orbit: Indices
    track: Indices
    log_odds: Floats


def resemblances(orbits: Orbit, tracks: TrackSet, rows: Indices, dynamics: Dynamics, workers: Workers) -> Resemblance:
    """Which of the tracks in `rows` are likelier to be of one of the orbits than not."""
    shared = orbits, tracks, TrackIndex(tracks, rows, dynamics), dynamics
    return concatenate(workers.map("Recognising objects", _resemblances, slices(len(orbits.epoch), _CHUNK), *shared))


def _resemblances(part: slice, orbits: Orbit, tracks: TrackSet, index: TrackIndex, dynamics: Dynamics) -> Resemblance:
    orbits = take(orbits, part)
    orbit, track = shortlist(orbits, orbits.epoch, orbits.epoch, tracks, index, dynamics)
    chi2, log_odds = affinity(take(orbits, orbit), track, tracks, dynamics)
    return take(Resemblance(orbit + part.start, track, log_odds), (chi2 < MEMBER_LIMIT) & (log_odds > -2))


def recognise_groups(
    groups: Groups, orbits: Orbit, found: Resemblance, tracks: TrackSet, dynamics: Dynamics
) -> Indices:
    """The known orbit of each group, or -1. Each must be clearly the other's best match."""
    owner = np.full(len(tracks.epoch), -1)
    owner[groups.members] = groups.runs.owner
    links = np.stack([owner[found.track], found.orbit], axis=1)
    group, orbit = np.unique(links[links[:, 0] >= 0], axis=0).T
    trial = groups.select(group)
    fit = _fit_informed(take(orbits, orbit), trial.runs, trial.members, tracks, dynamics)
    agrees = fit.converged & (fit.chi2 - trial.fit.chi2 < 2 * MEMBER_LIMIT)
    group, orbit, gain = group[agrees], orbit[agrees], (fit.log_odds - trial.fit.log_odds)[agrees]
    mutual = clear_winners(group, gain) & clear_winners(orbit, gain)
    known = np.full(len(groups.runs), -1)
    known[group[mutual]] = orbit[mutual]
    return known


def recognise_tracks(orbits: Orbit, found: Resemblance, tracks: TrackSet, dynamics: Dynamics) -> tuple[Indices, Groups]:
    """Known orbits that have tracks to themselves, however few, and those tracks, fitted with the orbit as a prior."""
    found = take(found, clear_winners(found.track, found.log_odds))
    found = take(found, np.lexsort((found.track, found.orbit)))
    known, sizes = np.unique(found.orbit, return_counts=True)
    fit = _fit_informed(take(orbits, known), Runs(sizes), found.track, tracks, dynamics)
    sound = fit.converged & (fit.chi2 < chi2_limit(freedom(sizes + 1), 1e-5))
    return known[sound], Groups(Runs(sizes), found.track, fit).select(sound)


def _fit_informed(orbits: Orbit, runs: Runs, members: Indices, tracks: TrackSet, dynamics: Dynamics) -> Fit:
    start = move_all(orbits, tracks.epoch[members[runs.lasts]], dynamics)
    return fit_orbits(start, runs, take(tracks.tracks, members), dynamics, persevere=True, informed=True)
