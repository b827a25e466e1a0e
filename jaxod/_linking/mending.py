"""Give objects the tracks and the pieces that a storm, a burn or a thrust has parted from them.

A wide prediction nominates; the final fit of the whole then decides, with every manoeuvre paid for.
"""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.comparison import compare_all
from jaxod._arcs.orbit import ZONAL, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._association.finder import Finder
from jaxod._association.groups import SAME_PASS, is_seen_with, moments
from jaxod._association.growth import HORIZON, MEMBER_LIMIT
from jaxod._association.resolution import clear_winners
from jaxod._dynamics.constants import DAY
from jaxod._estimation.legs import Reference, mean_elements, osculating, size_and_speed
from jaxod._linking.objects import Drafts, Fitter, Objects
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, put, rank_within, slices, take

_REACH, _SILENCE = 3 * DAY, DAY / 2  # of the radars' working time; a longer silence means that they were off
# What may have happened since a node: a burn in km/s, a change of thrust in km/s², and the log odds of that.
UPSETS = np.array([[3e-5, 0.0, 0.0], [2e-4, 2e-8, -4.0], [2e-3, 0.0, -5.0], [2.5e-2, 0.0, -7.0]])
_DRAG_CHANGE = 0.5  # as a share of the speed-up
_LEAST_GAIN = 3.0  # log odds, for lone tracks; the odds of pieces already reckon with a crowd
_BIRTH = 9.0  # log odds against an object's appearing, or vanishing, within the span
_MOST_RIVALS = 2  # among more tracks of one pass, a manoeuvre can be found to fit one by chance
_SCRAP = 4  # tracks; so few can fit a wrong orbit, and are known only by themselves
_TRIED_SINGLY = 3
_ALL_AT_ONCE, _LONE_TRACKS, _SINGLY, _DONE = range(4)  # the manners in which an object asks, in turn
_MOST_ROUNDS = 8
_CHUNK = 16_384


class Nominees(NamedTuple):
    """Tracks that an object's node may lead to."""

    node: Indices
    track: Indices
    log_odds: Floats
    quiet: Flags  # no manoeuvre seems needed
    elements: Floats  # at the track, in the node's sense


class Bars(NamedTuple):
    """By track."""

    closed: Flags  # it joins nothing, and if it has an object, that is joined by nothing
    passive: Flags  # its object is not to be joined to anything through a manoeuvre


def mend(objects: Objects, bars: Bars, fitter: Fitter) -> tuple[Objects, Flags]:
    """The objects, and the tracks that fit several about as well."""
    ambiguous, manner = np.zeros(len(bars.closed), bool), np.full(len(objects.runs), _ALL_AT_ONCE)
    for _ in range(_MOST_ROUNDS):
        owner = np.full(len(ambiguous), -1)
        owner[objects.members] = objects.runs.owner
        if not (asking := (manner != _DONE) & ~objects.runs.reduce(np.logical_or, bars.closed[objects.members])).any():
            break
        nominees = _nominate(objects, asking, owner, bars, fitter)
        trial, nominees, manner = _trials(objects, manner, owner, nominees, fitter.tracks)
        if not len(trial):
            break
        objects, manner, undecided = _decide(objects, manner, owner, trial, nominees, bars, fitter)
        ambiguous[undecided] = True
    ambiguous[objects.members] = False
    return objects, ambiguous


def _nominate(objects: Objects, asking: Flags, owner: Indices, bars: Bars, fitter: Fitter) -> Nominees:
    """From each node on to the next, and back from the first: free tracks, and the nearer ends of other objects."""
    runs, tracks, epoch = objects.runs, fitter.tracks, objects.nodes.reference.epoch
    following = np.roll(epoch, -1)
    following[runs.lasts] = _reach(epoch[runs.lasts], 1, tracks)
    onward, back = np.flatnonzero(asking[runs.owner]), runs.starts[asking]
    found = []
    for nodes, earliest, latest, ends in (
        (onward, epoch[onward], following[onward], runs.starts),
        (back, _reach(epoch[back], -1, tracks), epoch[back], runs.lasts),
    ):
        open_tracks = owner < 0
        open_tracks[objects.members[ends]] = open_tracks[objects.members[runs.sizes[runs.owner] <= _SCRAP]] = True
        finder = Finder(tracks, np.flatnonzero(open_tracks & ~bars.closed), ZONAL)
        outermost = np.isin(nodes, runs.lasts) | (nodes is back)
        anchors = nodes, objects.orbits(nodes), earliest, latest, outermost
        chunks = [take(anchors, part) for part in slices(len(nodes), _CHUNK)]
        found += fitter.workers.map("Mending objects", _predict, chunks, tracks, finder, owner >= 0)
    nominees = concatenate(found)
    asker, other = runs.owner[nominees.node], owner[nominees.track]
    passive = runs.reduce(np.logical_or, bars.passive[objects.members])
    # An object is in one place in each pass: a second track there is its own only if it fits as it is.
    must_be_quiet = (
        passive[asker]
        | bars.passive[nominees.track]
        | is_seen_with(runs, objects.members, asker, nominees.track, tracks)
    )
    nominees = take(nominees, (asker != other) & (nominees.quiet | ~must_be_quiet))
    pieces = np.flatnonzero(owner[nominees.track] >= 0)
    some, rows = runs.select(owner[nominees.track[pieces]])
    shared = some.sum(
        1
        * is_seen_with(
            runs, objects.members, runs.owner[nominees.node[pieces]][some.owner], objects.members[rows], tracks
        )
    )
    return take(nominees, ~np.isin(np.arange(len(nominees.node)), pieces[shared > 0]))


def _reach(epoch: Floats, way: int, tracks: TrackSet) -> Floats:
    """How far on, or back, objects look from these times."""
    worked = np.cumsum(np.diff(tracks.epoch, prepend=tracks.epoch[0]).clip(1e-6, _SILENCE))
    there = np.interp(np.interp(epoch, tracks.epoch, worked) + way * _REACH, worked, tracks.epoch)
    return epoch + way * (np.abs(there - epoch) + 1).clip(max=HORIZON)


def _predict(
    anchors: tuple[Indices, Orbit, Floats, Floats, Flags], tracks: TrackSet, finder: Finder, is_piece: Flags
) -> Nominees:
    nodes, orbits, earliest, latest, outermost = anchors
    # A vague track is looked for only where the object would be after little; it could not show more.
    searches = [(np.arange(len(nodes)), UPSETS[0])] * int(tracks.vague.any()) + [
        (np.flatnonzero(~outermost), UPSETS[1])
    ]
    listed = []
    for rows, upset in [*searches, (np.flatnonzero(outermost), UPSETS[[3, 1], [0, 1]] * [0.5, 1])]:
        anchor, track = finder.shortlist(widened(take(orbits, rows), upset, 0.0), earliest[rows], latest[rows], tracks)
        listed.append(rows[anchor] * len(is_piece) + track)
    anchor, track = np.divmod(np.unique(np.concatenate(listed)), len(is_piece))
    there, own = move_all(take(orbits, anchor), tracks.epoch[track], ZONAL), take(tracks.tracks, track)
    best = Nominees(
        nodes[anchor], track, np.full(len(track), -np.inf), np.zeros(len(track), bool), there.parameters[:, :6].copy()
    )
    for number, upset in enumerate(UPSETS):
        rows = np.flatnonzero((number < 2) | (outermost[anchor] & ((number < 3) | is_piece[track])))
        wide = widened(take(there, rows), upset, (own.epoch - orbits.epoch[anchor])[rows])
        normal, log_odds, _, strayed = compare_all(wide, take(own, rows), ZONAL)
        chi2 = normal[:, -1, -1]
        log_odds = np.where(
            chi2 < MEMBER_LIMIT, log_odds - chi2 / 2 + upset[2] + 1.5 * _BIRTH * is_piece[track[rows]], -np.inf
        )
        elements = (wide.parameters + np.einsum("nij,nj->ni", wide.covariance, normal[:, :7, 7]))[:, :6] + strayed
        better = log_odds > best.log_odds[rows]
        put(best[2:], rows[better], take((log_odds, np.full(len(rows), number == 0), elements), better))
    return take(best, best.log_odds > 0)


def widened(orbits: Orbit, upset: Floats, seconds: Floats | float) -> Orbit:
    """With what a burn, or a change of thrust or drag, at any moment of the last `seconds` may have done."""
    motion, speed = orbits.parameters[:, 0], size_and_speed(orbits.parameters)[1]
    kick, speed_up = upset[0] / speed, np.hypot(3 * upset[1] / speed, _DRAG_CHANGE * orbits.parameters[:, 6])
    gain = motion * np.hypot(3 * kick, speed_up * seconds / 2)
    sigma = np.column_stack([0 * kick, 1.5 * kick, 1.5 * kick, kick / 2, kick / 2, gain * seconds / 3, speed_up])
    drift = np.outer(gain, np.eye(7)[0]) + np.outer(gain * seconds / 2, np.eye(7)[5])
    return orbits._replace(
        covariance=orbits.covariance + sigma[:, None] ** 2 * np.eye(7) + drift[:, None] * drift[..., None]
    )


def _trials(
    objects: Objects, manner: Indices, owner: Indices, nominees: Nominees, tracks: TrackSet
) -> tuple[Indices, Nominees, Indices]:
    """The trial of each nominee that is worth a fit, those nominees, and the manner in which a loser asks next."""
    asker, other = objects.runs.owner[nominees.node], owner[nominees.track]
    order = np.argsort(times := moments(asker, nominees.track, tracks))
    passes, lone = np.empty(len(asker), np.int64), other < 0
    passes[order] = np.cumsum(np.diff(times[order], prepend=-np.inf) > SAME_PASS) - 1
    hopeful = nominees.quiet | ~lone | (np.bincount(passes, ~nominees.quiet & lone)[passes] <= _MOST_RIVALS)

    # Pieces come first, since they show the way for the lone tracks between them. One trial serves both pieces.
    side = 2 * nominees.node + (tracks.epoch[nominees.track] < objects.nodes.reference.epoch[nominees.node])
    piece = ~lone & (rank_within(side, np.where(lone, np.inf, -nominees.log_odds)) < _MOST_RIVALS)
    piece &= manner[asker] == _ALL_AT_ONCE
    engaged = np.isin(asker, np.r_[asker[piece], other[piece]])
    pieces = np.flatnonzero(piece)
    pieces = pieces[np.unique(np.sort(np.column_stack([asker, other])[pieces], axis=1), axis=0, return_index=True)[1]]

    # Then all the lone tracks that nothing contests, together; and if that fails, the nearest ones singly.
    lone &= hopeful & ~engaged
    sure = (
        lone
        & clear_winners(nominees.track, nominees.log_odds)
        & (nominees.quiet | clear_winners(passes, nominees.log_odds))
    )
    sure &= manner[asker] < _SINGLY
    single = lone & ~np.isin(asker, asker[sure])
    away = np.abs(tracks.epoch[nominees.track] - objects.nodes.reference.epoch[nominees.node])
    single &= rank_within(side, np.where(single, away // SAME_PASS - nominees.log_odds / 1e3, np.inf)) < _TRIED_SINGLY

    following = np.full(len(manner), _DONE)
    following[asker[sure]] = _SINGLY
    following[asker[engaged & hopeful & (other < 0)]] = _LONE_TRACKS
    together, rows = np.unique(asker[sure], return_inverse=True)[1], np.r_[pieces, np.flatnonzero(single)]
    trial = np.r_[together, together.max(initial=-1) + 1 + np.arange(len(rows))]
    return trial, take(nominees, np.r_[np.flatnonzero(sure), rows]), following


def _drafts(objects: Objects, owner: Indices, trial: Indices, nominees: Nominees, epoch: Floats) -> Drafts:
    reference, other = objects.nodes.reference, owner[nominees.track]
    heads, lone = np.unique(trial, return_index=True)[1], other < 0
    sense = reference.sense[nominees.node[heads]]
    runs, rows = objects.runs.select(np.r_[objects.runs.owner[nominees.node[heads]], other[~lone]])
    which, held = np.r_[trial[heads], trial[~lone]][runs.owner], take(reference, rows)
    if len(mirrored := np.flatnonzero(held.sense != sense[which])):
        states = osculating(held.elements[mirrored], held.sense[mirrored])
        held.elements[mirrored] = mean_elements(states, sense[which[mirrored]])
    added = Reference(epoch[nominees.track], sense[trial], nominees.elements, reference.drag[nominees.node])
    reference = concatenate([held._replace(sense=sense[which]), take(added, lone)])
    return Drafts.of(np.r_[which, trial[lone]], np.r_[objects.members[rows], nominees.track[lone]], reference)


def _decide(
    objects: Objects, manner: Indices, owner: Indices, trial: Indices, nominees: Nominees, bars: Bars, fitter: Fitter
) -> tuple[Objects, Indices, Indices]:
    """The objects after the trials that win, the manner in which each asks next, and the tracks too close to call."""
    epoch, count, heads = fitter.tracks.epoch, len(objects.runs), np.unique(trial, return_index=True)[1]
    asker, other = objects.runs.owner[nominees.node[heads]], owner[nominees.track[heads]]
    drafts = _drafts(objects, owner, trial, nominees, epoch)
    free = ~drafts.runs.reduce(np.logical_or, bars.passive[drafts.members])
    tried = fitter.fit(drafts, free)
    if not (pure := tried.runs.reduce(np.logical_and, tried.nodes.heard)).all():
        again = np.flatnonzero(~pure & (tried.runs.sum(1 * tried.nodes.heard) > objects.runs.sizes[asker]))
        refitted = fitter.fit(tried.drafts(tried.nodes.heard & np.isin(tried.runs.owner, again)), free[again])
        order = np.arange(len(asker))
        order[again] = len(asker) + np.arange(len(again))
        tried = Objects.join([tried, refitted]).select(order)
    gain = tried.ends.log_odds - objects.ends.log_odds[asker]
    gain += np.where(other >= 0, _absence(objects, asker, other, epoch) - objects.ends.log_odds[other], 0.0)
    good = np.flatnonzero(
        tried.ends.sound & tried.runs.reduce(np.logical_and, tried.nodes.heard) & (gain > _LEAST_GAIN * (other < 0))
    )

    # Trials are rivals when they would put two tracks of one pass in one object, or one track or end in two objects.
    track = nominees.track[heads]
    ahead = epoch[track] > objects.nodes.reference.epoch[nominees.node[heads]]
    slot = np.unique(np.column_stack([asker, epoch[track] // (4 * SAME_PASS)]), axis=0, return_inverse=True)[1].ravel()
    prize = 2 * track + (ahead & (other >= 0))
    clear = good[clear_winners(slot[good], gain[good]) & clear_winners(prize[good], gain[good])]
    used, taken, winners = np.zeros(count, bool), np.zeros(len(owner), bool), []
    for number in clear[np.argsort(-gain[clear], kind="stable")].tolist():
        members = drafts.members[drafts.runs.starts[number] : drafts.runs.lasts[number] + 1]
        if not taken[members].any():
            taken[members] = used[owner[members][owner[members] >= 0]] = True
            winners.append(number)
    manner = np.where(np.isin(np.arange(count), asker[clear]), _ALL_AT_ONCE, manner)  # one that won, but had to wait
    joined = Objects.join([objects.select(~used), tried.select(np.array(winners, np.int64))])
    undecided = track[np.setdiff1d(good, clear)]
    return joined, np.r_[manner[~used], np.full(len(winners), _ALL_AT_ONCE)], undecided[owner[undecided] < 0]


def _absence(objects: Objects, one: Indices, other: Indices, epoch: Floats) -> Floats:
    """The log odds against two objects, each missed whenever the other was seen."""
    first, last = (objects.nodes.reference.epoch[rows] for rows in (objects.runs.starts, objects.runs.lasts))
    spans, sizes = last - first, objects.runs.sizes
    rate = (sizes[one] + sizes[other] - 2) / np.maximum(spans[one] + spans[other], DAY)
    unseen = epoch.max() - np.minimum(last[one], last[other]), np.maximum(first[one], first[other]) - epoch.min()
    return np.minimum(rate * np.array(unseen), _BIRTH).sum(axis=0)
