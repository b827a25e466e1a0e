"""Stitching: propose the tracks and the pieces that a storm, a burn or a thrust has parted from an object.

A wide prediction nominates them. The fit of the whole then decides, with every manoeuvre paid for.
"""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.comparison import compare_all, update_all
from jaxod._arcs.orbit import ZONAL, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._association.cadence import longest_silence
from jaxod._association.finder import Finder
from jaxod._association.groups import SAME_PASS, is_seen_with, moments
from jaxod._association.growth import HORIZON
from jaxod._association.resolution import clear_winners
from jaxod._dynamics.constants import DAY
from jaxod._estimation.trajectory import Hypotheses, Reference, Trajectories
from jaxod._linking.coincidence import log_odds_against_two
from jaxod._linking.fitter import Fitter, in_sense
from jaxod._linking.selection import Proposals, accept
from jaxod._linking.widening import TRIAL_MANOEUVRES, widened
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, put, rank_within, slices, take

REACH, _SILENCE = 3 * DAY, DAY / 2  # of the radars' working time; a longer silence means that they were off
_LEAST_GAIN = 3.0  # log odds, for lone tracks; the odds of pieces already reckon with clutter
_LEAST_FOR_A_PIECE = -6.5  # log odds, from one track and the prior; its other tracks cannot make up for less
_MOST_RIVALS = 2  # among more tracks of one pass, a manoeuvre can be found to fit one by chance
_FEW_TRACKS = 4  # tracks; so few can fit a wrong orbit, and are known only by themselves
_TRIED_SINGLY = 3
_ALL_AT_ONCE, _LONE_TRACKS, _SINGLY, _DONE = range(4)  # the stages through which an object goes
_MOST_ROUNDS = 8
_WIDEST_MANOEUVRE = TRIAL_MANOEUVRES[[3, 1], [0, 1]] * [0.5, 1]  # half the largest burn, and the change of thrust
_CHUNK = 16_384


class Nominees(NamedTuple):
    """Tracks that an object's node may lead to."""

    node: Indices
    track: Indices
    log_odds: Floats
    quiet: Flags  # no manoeuvre seems needed
    elements: Floats  # at the track, in the node's sense


class Restrictions(NamedTuple):
    """What stitching may not do. A flag for each track."""

    closed: Flags  # it joins nothing, and if it has an object, that is joined by nothing
    passive: Flags  # its object is not to be joined to anything through a manoeuvre


def stitch(objects: Trajectories, restrictions: Restrictions, fitter: Fitter) -> tuple[Trajectories, Flags]:
    """The objects after stitching, and the free tracks that fit several of them about as well."""
    ambiguous, stage = np.zeros(len(restrictions.closed), bool), np.full(len(objects.runs), _ALL_AT_ONCE)
    for _ in range(_MOST_ROUNDS):
        owner = np.full(len(ambiguous), -1)
        owner[objects.members] = objects.runs.owner
        if not (asking := (stage != _DONE) & ~objects.any(restrictions.closed[objects.members])).any():
            break
        nominees = _nominate(objects, asking, owner, restrictions, fitter)
        trial, nominees, stage = _trials(objects, stage, owner, nominees, fitter.tracks)
        if not len(trial):
            break
        heads = take(nominees, np.unique(trial, return_index=True)[1])
        asker = objects.runs.owner[heads.node]
        selection = accept(objects, _proposals(objects, owner, trial, nominees, heads, restrictions, fitter), fitter)
        ambiguous[heads.track[selection.contested & (owner[heads.track] < 0)]] = True
        stage[asker[selection.clear]] = _ALL_AT_ONCE  # it won, but a better trial may have taken its tracks first
        objects = selection.objects
        stage = np.r_[stage[selection.kept], np.full(len(selection.winners), _ALL_AT_ONCE)]
    ambiguous[objects.members] = False
    return objects, ambiguous


def _nominate(
    objects: Trajectories, asking: Flags, owner: Indices, restrictions: Restrictions, fitter: Fitter
) -> Nominees:
    """The tracks that the `asking` objects may lead to: free ones, and the nearer ends of other objects.

    They are sought from each node on to the next, and back from the first.
    """
    runs, tracks, epoch = objects.runs, fitter.tracks, objects.nodes.smoothed.epoch
    first, last, following = epoch[runs.starts], epoch[runs.lasts], np.roll(epoch, -1)
    silence = longest_silence(last - first, runs.sizes)
    following[runs.lasts] = np.maximum(_reach(last, 1, tracks), last + silence)
    onward, back = np.flatnonzero(asking[runs.owner]), runs.starts[asking]
    found = []
    for nodes, earliest, latest, ends, backwards in (
        (onward, epoch[onward], following[onward], runs.starts, False),
        (back, np.minimum(_reach(first, -1, tracks), first - silence)[asking], epoch[back], runs.lasts, True),
    ):
        open_tracks = owner < 0
        open_tracks[objects.members[ends]] = open_tracks[objects.members[runs.sizes[runs.owner] <= _FEW_TRACKS]] = True
        finder = Finder(tracks, np.flatnonzero(open_tracks & ~restrictions.closed), ZONAL)
        outermost = np.isin(nodes, runs.lasts) | backwards
        anchors = nodes, objects.nodes.orbits(nodes), earliest, latest, outermost
        chunks = [take(anchors, part) for part in slices(len(nodes), _CHUNK)]
        found += fitter.workers.map("Stitching objects", _predict, chunks, tracks, finder, owner >= 0)
    nominees = concatenate(found)
    asker, other = runs.owner[nominees.node], owner[nominees.track]
    passive = runs.reduce(np.logical_or, restrictions.passive[objects.members])
    # An object is in one place in each pass: a second track there is its own only if it fits as it is.
    must_be_quiet = (
        passive[asker]
        | restrictions.passive[nominees.track]
        | is_seen_with(runs, objects.members, asker, nominees.track, tracks)
        | _at_end_of_span(objects, nominees, other, fitter)
    )
    nominees = take(nominees, (asker != other) & (nominees.quiet | ~must_be_quiet))
    pieces = np.flatnonzero(owner[nominees.track] >= 0)
    some, rows = runs.select(owner[nominees.track[pieces]])
    askers = runs.owner[nominees.node[pieces]][some.owner]
    shared = some.sum(1 * is_seen_with(runs, objects.members, askers, objects.members[rows], tracks))
    prior = log_odds_against_two(objects, runs.owner[nominees.node[pieces]], owner[nominees.track[pieces]], fitter)
    hopeless = (shared > 0) | (nominees.log_odds[pieces] - _usual_prior(tracks) + prior < _LEAST_FOR_A_PIECE)
    return take(nominees, ~np.isin(np.arange(len(nominees.node)), pieces[hopeless]))


def _usual_prior(tracks: TrackSet) -> float:
    """Stands in for `log_odds_against_two` while pieces are nominated."""
    return -1.5 * np.log(tracks.settings.birth_probability)


def _at_end_of_span(objects: Trajectories, nominees: Nominees, other: Indices, fitter: Fitter) -> Flags:
    """Whether each nominee would join a known object at an end of the fitted span, beyond which it was seen."""
    runs, node = objects.runs, nominees.node
    has_past, has_future = fitter.evidence.seen_beyond(objects)
    asker, back = runs.owner[node], fitter.tracks.epoch[nominees.track] < objects.nodes.smoothed.epoch[node]
    own = np.where(back, has_past[asker], has_future[asker] & (node == runs.lasts[asker]))
    return own | (other >= 0) & np.where(back, has_future[other], has_past[other])


def _reach(epoch: Floats, way: int, tracks: TrackSet) -> Floats:
    """The times up to which a manoeuvre is followed from these epochs: later ones for a `way` of 1, earlier for -1."""
    worked = np.cumsum(np.diff(tracks.epoch, prepend=tracks.epoch[0]).clip(1e-6, _SILENCE))
    there = np.interp(np.interp(epoch, tracks.epoch, worked) + way * REACH, worked, tracks.epoch)
    return epoch + way * (np.abs(there - epoch) + 1).clip(max=HORIZON)


def _is_far(objects: Trajectories, nominees: Nominees, tracks: TrackSet) -> Flags:
    """Whether each is beyond the reach of a manoeuvre from its object's ends."""
    runs, seen = objects.runs, tracks.epoch[nominees.track]
    first, last = (objects.nodes.smoothed.epoch[ends[runs.owner[nominees.node]]] for ends in (runs.starts, runs.lasts))
    return (seen < _reach(first, -1, tracks)) | (seen > _reach(last, 1, tracks))


def _predict(
    anchors: tuple[Indices, Orbit, Floats, Floats, Flags], tracks: TrackSet, finder: Finder, is_piece: Flags
) -> Nominees:
    """The tracks that fit each anchor's orbit after one of the `TRIAL_MANOEUVRES`, each with its best log odds."""
    nodes, orbits, earliest, latest, outermost = anchors
    # A vague track could not show a manoeuvre, so it is looked for only where the smallest one would lead.
    searches = [(np.arange(len(nodes)), TRIAL_MANOEUVRES[0])] if tracks.vague.any() else []
    searches += [(np.flatnonzero(~outermost), TRIAL_MANOEUVRES[1]), (np.flatnonzero(outermost), _WIDEST_MANOEUVRE)]
    listed = []
    for rows, manoeuvre in searches:
        anchor, track = finder.shortlist(
            widened(take(orbits, rows), *manoeuvre[:2], 0.0), earliest[rows], latest[rows], tracks
        )
        listed.append(rows[anchor] * len(is_piece) + track)
    anchor, track = np.divmod(np.unique(np.concatenate(listed)), len(is_piece))
    there, own = move_all(take(orbits, anchor), tracks.epoch[track], ZONAL), take(tracks.tracks, track)
    best = Nominees(
        nodes[anchor], track, np.full(len(track), -np.inf), np.zeros(len(track), bool), there.parameters[:, :6].copy()
    )
    for number, manoeuvre in enumerate(TRIAL_MANOEUVRES):
        rows = np.flatnonzero((number < 2) | (outermost[anchor] & ((number < 3) | is_piece[track])))
        wide = widened(take(there, rows), *manoeuvre[:2], (own.epoch - orbits.epoch[anchor])[rows])
        normal, log_odds, model_error = compare_all(wide, take(own, rows), ZONAL)
        chi2 = normal[:, -1, -1]
        log_odds += manoeuvre[2] - chi2 / 2 + _usual_prior(tracks) * is_piece[track[rows]]
        log_odds = np.where(chi2 < tracks.gate, log_odds, -np.inf)
        elements = update_all(wide, normal).parameters[:, :6] + model_error
        better = log_odds > best.log_odds[rows]
        put(best[2:], rows[better], take((log_odds, np.full(len(rows), number == 0), elements), better))
    return take(best, best.log_odds > 0)


def _trials(
    objects: Trajectories, stage: Indices, owner: Indices, nominees: Nominees, tracks: TrackSet
) -> tuple[Indices, Nominees, Indices]:
    """The trial of each nominee that is worth a fit, those nominees, and each object's next stage if it loses."""
    asker, other = objects.runs.owner[nominees.node], owner[nominees.track]
    order = np.argsort(times := moments(asker, nominees.track, tracks))
    passes, lone = np.empty(len(asker), np.int64), other < 0
    passes[order] = np.cumsum(np.diff(times[order], prepend=-np.inf) > SAME_PASS) - 1
    hopeful = nominees.quiet | ~lone | (np.bincount(passes, ~nominees.quiet & lone)[passes] <= _MOST_RIVALS)

    # Pieces come first, since they show the way for the lone tracks between them. One trial serves both pieces.
    side = 2 * nominees.node + (tracks.epoch[nominees.track] < objects.nodes.smoothed.epoch[nominees.node])
    piece = ~lone & (rank_within(side, np.where(lone, np.inf, -nominees.log_odds)) < _MOST_RIVALS)
    piece &= stage[asker] == _ALL_AT_ONCE
    engaged = np.isin(asker, np.r_[asker[piece], other[piece]])
    pieces = np.flatnonzero(piece)
    pieces = pieces[np.unique(np.sort(np.column_stack([asker, other])[pieces], axis=1), axis=0, return_index=True)[1]]

    # Then all the lone tracks that nothing contests, together, the far ones last; if that fails, the nearest singly.
    lone &= hopeful & ~engaged
    sure = (
        lone
        & clear_winners(nominees.track, nominees.log_odds, tracks.settings)
        & (nominees.quiet | clear_winners(passes, nominees.log_odds, tracks.settings))
    )
    sure &= stage[asker] < _SINGLY
    far = _is_far(objects, nominees, tracks)
    sure &= ~far | ~np.isin(asker, asker[sure & ~far])
    single = lone & ~np.isin(asker, asker[sure])
    away = np.abs(tracks.epoch[nominees.track] - objects.nodes.smoothed.epoch[nominees.node])
    single &= rank_within(side, np.where(single, away // SAME_PASS - nominees.log_odds / 1e3, np.inf)) < _TRIED_SINGLY

    following = np.full(len(stage), _DONE)
    following[asker[sure]] = _SINGLY
    following[asker[engaged & hopeful & (other < 0)]] = _LONE_TRACKS
    together, rows = np.unique(asker[sure], return_inverse=True)[1], np.r_[pieces, np.flatnonzero(single)]
    trial = np.r_[together, together.max(initial=-1) + 1 + np.arange(len(rows))]
    return trial, take(nominees, np.r_[np.flatnonzero(sure), rows]), following


def _proposals(
    objects: Trajectories,
    owner: Indices,
    trial: Indices,
    nominees: Nominees,
    heads: Nominees,
    restrictions: Restrictions,
    fitter: Fitter,
) -> Proposals:
    """A proposal for each trial: the asking object with its nominees. `heads` has each trial's first nominee."""
    epoch, reference, lone = fitter.tracks.epoch, objects.nodes.smoothed, owner[nominees.track] < 0
    asker, other, sense = objects.runs.owner[heads.node], owner[heads.track], reference.sense[heads.node]
    runs, rows = objects.runs.select(np.r_[asker, owner[nominees.track[~lone]]])
    which = np.r_[np.arange(len(asker)), trial[~lone]][runs.owner]
    added = Reference(epoch[nominees.track], sense[trial], nominees.elements, reference.coefficients[nominees.node])
    references = concatenate([in_sense(take(reference, rows), sense[which]), take(added, lone)])
    hypotheses = Hypotheses.of(
        np.r_[which, trial[lone]], np.r_[objects.members[rows], nominees.track[lone]], references
    )

    # Trials are rivals when they would put two tracks of one pass in one object, or one track or end in two objects.
    slot = np.unique(np.column_stack([asker, epoch[heads.track] // (4 * SAME_PASS)]), axis=0, return_inverse=True)[1]
    claimed = 2 * heads.track + ((epoch[heads.track] > reference.epoch[heads.node]) & (other >= 0))
    # Over a long silence, some manoeuvre would lead to a neighbour's tracks.
    far = np.bincount(trial, _is_far(objects, nominees, fitter.tracks)) > 0
    return Proposals(
        hypotheses,
        may_manoeuvre=~far & ~hypotheses.runs.reduce(np.logical_or, restrictions.passive[hypotheses.members]),
        log_prior=np.where(other >= 0, log_odds_against_two(objects, asker, other, fitter), -_LEAST_GAIN),
        contests=(slot.ravel(), claimed),
    )
