"""Correlation with known orbits, such as element sets: each is proposed as a node of an object or of lone tracks."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.comparison import compare_all, update_all
from jaxod._arcs.orbit import Dynamics, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._association.finder import Finder
from jaxod._association.groups import affinity
from jaxod._association.resolution import clear_winners
from jaxod._estimation.measurements import orbits_information
from jaxod._estimation.trajectory import Hypotheses, Reference, Trajectories
from jaxod._linking.fitter import Fitter, in_sense
from jaxod._linking.selection import Proposals, accept, log_odds_against_missing
from jaxod._linking.widening import TRIAL_MANOEUVRES, widened
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, rank_within, slices, take
from jaxod._numerics.workers import Workers

_CHUNK = 2048
_CONVINCING_ODDS = 5.0  # for a name that rests on one or two tracks
_MOST_RIVALS = 2
# Rows as in `TRIAL_MANOEUVRES`, with finer steps between the burns.
_MANOEUVRES = np.array([TRIAL_MANOEUVRES[1], *([size, 0.0, -5.0] for size in np.geomspace(3e-4, 2.5e-2, 6))])


class Sought(NamedTuple):
    """Orbits as the search takes them, and the times between which each one's tracks are looked for."""

    orbits: Orbit
    earliest: Floats
    latest: Floats


class GatedTracks(NamedTuple):
    """Tracks that fit orbits."""

    orbit: Indices
    track: Indices
    log_odds: Floats


def gated_tracks(sought: Sought, rows: Indices, tracks: TrackSet, dynamics: Dynamics, workers: Workers) -> GatedTracks:
    """Which of the tracks in `rows` may well be of one of the orbits."""
    if not len(sought.earliest) or not len(rows):
        return GatedTracks(rows[:0], rows[:0], np.zeros(0))
    chunks, shared = slices(len(sought.earliest), _CHUNK), (sought, tracks, Finder(tracks, rows, dynamics), dynamics)
    return concatenate(workers.map("Recognising objects", _gated_tracks, chunks, *shared))


def _gated_tracks(part: slice, sought: Sought, tracks: TrackSet, finder: Finder, dynamics: Dynamics) -> GatedTracks:
    orbit, track = finder.shortlist(*take(sought, part), tracks)
    chi2, log_odds = affinity(take(sought.orbits, orbit + part.start), track, tracks, dynamics)
    return take(GatedTracks(orbit + part.start, track, log_odds), (chi2 < tracks.gate) & (log_odds > -2))


def correlate(
    objects: Trajectories, sought: Sought, named: Flags, closed: Flags, absent: Flags, fitter: Fitter
) -> Trajectories:
    """The objects after the known orbits have joined them, and the new ones that those make with free tracks.

    Args:
        objects: none has a known orbit yet.
        sought: the fitter's known orbits.
        named: the tracks that have a name already, and are left alone.
        closed: the free tracks that are too close to call.
        absent: the known orbits that have no tracks at hand, and so may claim free ones.
        fitter: its evidence has the known orbits.
    """
    if not len(absent):
        return objects
    tracks, dynamics = fitter.tracks, fitter.model.dynamics.search
    found = gated_tracks(sought, np.flatnonzero(~named), tracks, dynamics, fitter.workers)
    objects = accept(objects, _with_objects(objects, sought, *found[:2], TRIAL_MANOEUVRES[:1], fitter), fitter).objects
    nameless, unseen = _unmatched(objects, named, fitter)
    if fitter.model.has_manoeuvres and len(nameless) and len(unseen):
        orbits, earliest, latest = take(sought, unseen)
        wide = widened(orbits, TRIAL_MANOEUVRES[-1, 0], TRIAL_MANOEUVRES[1, 1], 0.0)
        orbit, track = Finder(tracks, nameless, dynamics).shortlist(wide, earliest, latest, tracks)
        proposals = _with_objects(objects, sought, unseen[orbit], track, _MANOEUVRES, fitter)
        objects = accept(objects, proposals, fitter).objects

    found = take(found, clear_winners(found.track, found.log_odds, tracks.settings))
    free = ~closed[found.track] & ~np.isin(found.track, objects.members)
    found = take(found, free & absent[found.orbit] & np.isin(found.orbit, _unmatched(objects, named, fitter)[1]))
    return accept(objects, _with_free_tracks(sought, found, fitter), fitter).objects


def _unmatched(objects: Trajectories, named: Flags, fitter: Fitter) -> tuple[Indices, Indices]:
    """The tracks of the objects that have neither a name nor a known orbit, and the known orbits without an object."""
    named = np.r_[named, np.ones(len(fitter.evidence.known.epoch), bool)]
    nameless = objects.members[~objects.any(named[objects.members])[objects.runs.owner]]
    unseen = np.setdiff1d(np.arange(fitter.evidence.tracks, len(named)), objects.members)
    return np.sort(nameless), unseen - fitter.evidence.tracks


def recognise(
    objects: Trajectories,
    sought: Sought,
    fitter: Fitter,
    manoeuvres: Floats = TRIAL_MANOEUVRES[:1],
    crowding: float = 1.0,
) -> tuple[Indices, Indices]:
    """The objects and the known orbits that are clearly each other's best match, after any of the `manoeuvres`.

    Nothing is fitted. A match must convince even if other objects are `crowding` times as dense as is usual.
    """
    tracks, dynamics = fitter.tracks, fitter.model.dynamics.search
    wide = sought._replace(orbits=widened(sought.orbits, *manoeuvres[:, :2].max(axis=0), 0.0))
    rows = np.sort(objects.members[fitter.evidence.is_track(objects.members)])
    found = gated_tracks(wide, rows, tracks, dynamics, fitter.workers)
    which, orbit, log_odds = _match_odds(objects, sought, *found[:2], manoeuvres, fitter)
    which, orbit, log_odds = take((which, orbit, log_odds), log_odds > 0)
    clear = clear_winners(which, log_odds, tracks.settings) & clear_winners(orbit, log_odds, tracks.settings)
    return take((which, orbit), clear & (log_odds > _CONVINCING_ODDS + np.log(crowding)))


def _match_odds(
    objects: Trajectories, sought: Sought, orbit: Indices, track: Indices, manoeuvres: Floats, fitter: Fitter
) -> tuple[Indices, Indices, Floats]:
    """Pairs of a track's object and a known orbit, and the log odds that one of the `manoeuvres` joins each."""
    settings, dynamics, owner = fitter.model.settings, fitter.model.dynamics.search, np.full(fitter.evidence.tracks, -1)
    is_track = fitter.evidence.is_track(objects.members)
    owner[objects.members[is_track]] = objects.runs.owner[is_track]
    which, orbit = np.unique(np.column_stack([owner[track], orbit])[owner[track] >= 0], axis=0).T
    (runs, rows), known = objects.runs.select(which), take(sought.orbits, orbit)
    nearest = rows[rank_within(runs.owner, np.abs(objects.nodes.smoothed.epoch[rows] - known.epoch[runs.owner])) == 0]
    node = in_sense(take(objects.nodes.smoothed, nearest), known.sense)
    expected, log_odds = move_all(known, node.epoch, dynamics), np.full(len(which), -np.inf)
    for burn, thrust, price in manoeuvres:
        covariance = widened(expected, burn, thrust, node.epoch - known.epoch).covariance[:, :6, :6]
        covariance += objects.nodes.orbits(nearest).covariance[:, :6, :6]
        _, residual, log_volume = orbits_information(expected.parameters[:, :6], covariance, node.elements)
        chi2 = np.sum(residual**2, axis=1)
        log_odds = np.fmax(log_odds, np.where(chi2 < 2 * fitter.tracks.gate, price - chi2 / 2 - log_volume, -np.inf))
    return which, orbit, log_odds - np.log(settings.clutter_density)


def _with_objects(
    objects: Trajectories, sought: Sought, orbit: Indices, track: Indices, manoeuvres: Floats, fitter: Fitter
) -> Proposals:
    """Proposals that join objects to the known orbits that match them best."""
    which, orbit, log_odds = _match_odds(objects, sought, orbit, track, manoeuvres, fitter)
    # If the two are not one, the known orbit's object was missed on as many passes.
    log_prior = log_odds_against_missing(objects.runs.sizes[which].astype(float), fitter.model.settings)
    log_odds += log_prior
    tried = (
        (log_odds > 0) & (rank_within(which, -log_odds) < _MOST_RIVALS) & (rank_within(orbit, -log_odds) < _MOST_RIVALS)
    )
    own = objects.hypotheses.select(which[tried])
    own = own._replace(reference=in_sense(own.reference, sought.orbits.sense[orbit[tried]][own.runs.owner]))
    contests = which[tried], orbit[tried]
    return Proposals(_joined(own, orbit[tried], fitter), fewest_passes=0, log_prior=log_prior[tried], contests=contests)


def _with_free_tracks(sought: Sought, found: GatedTracks, fitter: Fitter) -> Proposals:
    """A proposal for each known orbit, with the free tracks that were `found` to fit it."""
    own, dynamics = take(fitter.tracks.tracks, found.track), fitter.model.dynamics.search
    there = move_all(take(sought.orbits, found.orbit), own.epoch, dynamics)
    normal, _, model_error = compare_all(there, own, dynamics)
    elements = update_all(there, normal).parameters[:, :6]
    coefficients = fitter.evidence.known.coefficients[found.orbit, 0]
    hypotheses = Hypotheses.of(
        found.orbit, found.track, Reference(own.epoch, there.sense, elements + model_error, coefficients)
    )
    joined = _joined(hypotheses, np.unique(found.orbit), fitter)
    return Proposals(joined, may_manoeuvre=False, fewest_passes=0, log_prior=-_CONVINCING_ODDS)


def _joined(hypotheses: Hypotheses, orbit: Indices, fitter: Fitter) -> Hypotheses:
    """The hypotheses, each with one of the known orbits as a further node."""
    epoch, sense, elements, _, coefficients = take(fitter.evidence.known, orbit)
    added = np.arange(len(orbit)), fitter.evidence.tracks + orbit, Reference(epoch, sense, elements, coefficients[:, 0])
    return Hypotheses.of(*concatenate([(hypotheses.runs.owner, *hypotheses[1:]), added]))
