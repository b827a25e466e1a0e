"""Tell the members of a cluster apart.

Neighbours share their perturbations. Against a fan of numerical orbits through the cluster, the analytic theory errs
by metres, and a beam search follows each member from the last pass, where they are furthest apart, back to the first.
"""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.comparison import compare_all
from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import ZONAL, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._association.growth import MEMBER_LIMIT
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._estimation.fit import flyable
from jaxod._estimation.forecast import Start, states_from
from jaxod._estimation.legs import Reference, mean_elements, osculating, wrapped
from jaxod._estimation.model import Surroundings
from jaxod._estimation.process import DRAG, SIZE, SUNLIGHT, Loads, Unrest
from jaxod._linking.crowds import Crowd
from jaxod._linking.objects import Drafts
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, rank_within, take

FEWEST_PASSES = 5  # among neighbours, fewer can fit one orbit by chance
_FAN = 48
_SHARED = ZONAL._replace(size=0.003, shape=0.008, plane=0.008, along=0.015, daily=0.0)
_SPREAD = np.array([1.5, 2.0, 2.0, 1.0, 1.0]) / EARTH_RADIUS  # of members about the fan, in the five slow elements
_DRAG_SPREAD, _DRAG_WALK = 0.6, 0.08  # as shares of the cluster's speed-up; the walk is that of one day
_SHAPE_WALK = 0.015 / EARTH_RADIUS
_BEAM = 60
_MISSED = np.log(0.15)
_LEAST_ODDS = 12.0
_SURE = 0.97  # the probability at which a track is given to a member


class _Fan(NamedTuple):
    """A row for each of the cluster's tracks."""

    parameters: Floats  # of the fan's orbit through it; the speed-up is that beyond the cluster's own
    correction: Floats
    log_crowding: Floats  # the log odds with which the cluster as a whole predicts it


class _Beam(NamedTuple):
    """Hypotheses."""

    orbit: Orbit
    first: Indices  # the track that it began with
    tracks: Indices  # in each pass, or -1
    log_odds: Floats


def resolve_cluster(crowd: Crowd, tracks: TrackSet, around: Surroundings) -> Drafts:
    """The members that can be told apart, each with the tracks that are surely its own."""
    with np.errstate(all="ignore"):
        fan, free = _fan(crowd, tracks, around), np.ones(len(crowd.members), bool)
        owners, rows, elements = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros((0, 6))]
        for opening in reversed(range(FEWEST_PASSES - 1, len(crowd.passes))):
            if free[crowd.passes.owner == opening].any():
                beam = _search(crowd, fan, free, opening, tracks)
                member, row = _surest(beam)
                free[row] = False
                there = move_all(take(beam.orbit, member), tracks.epoch[crowd.members[row]], ZONAL).parameters
                elements.append(np.column_stack([there[:, :5], fan.parameters[row, 5]]) + fan.correction[row])
                owners.append(beam.first[member])
                rows.append(row)
    members = crowd.members[np.concatenate(rows)]
    sense, drag = np.full(len(members), crowd.orbit.sense[0]), np.full(len(members), _drag(crowd))
    return Drafts.of(
        np.concatenate(owners), members, Reference(tracks.epoch[members], sense, np.concatenate(elements), drag)
    )


def _drag(crowd: Crowd) -> float:
    return float(flyable(crowd.orbit.parameters[:, 6] / drag_priors(crowd.orbit.parameters, ZONAL)[2])[0])


def _fan(crowd: Crowd, tracks: TrackSet, around: Surroundings) -> _Fan:
    """Orbits that keep their rank along the cluster, from its first pass to its last."""
    passes, epoch, count = crowd.passes, tracks.epoch[crowd.members], len(crowd.members)
    times, full = passes.sum(epoch) / passes.sizes, passes.sizes >= np.median(passes.sizes) / 2
    ranks = [np.quantile(crowd.lead[passes.owner == k], np.linspace(0, 1, _FAN)) for k in np.flatnonzero(full)]
    rate, lead = np.polyfit(times[full] - times[0], ranks, 1) if full.sum() > 1 else (np.zeros(_FAN), ranks[0])
    middle = move_all(crowd.orbit, times[:1], ZONAL)
    blades = take(middle, np.zeros(_FAN, np.int64))
    blades.parameters[:, 0] += rate
    blades.parameters[:, 5] += lead
    blades.parameters[:, 6] = 0

    whole = np.pad(blades.parameters[:, :6], ((0, 0), (0, SIZE - 6)))
    whole[:, DRAG], whole[:, SUNLIGHT] = _drag(crowd), min(_drag(crowd) / 2, 0.1)
    nothing = np.zeros(_FAN)
    states = osculating(whole[:, :6], blades.sense)
    start = Start(blades.epoch, blades.sense, states, whole, nothing, Loads(nothing, nothing, nothing), Unrest())
    blade, when = np.repeat(np.arange(_FAN), count), np.tile(epoch, _FAN)
    flown = mean_elements(states_from(start, around.air, blade, when), blades.sense[blade]).reshape(_FAN, count, 6)
    plain = move_all(take(blades, blade), when, ZONAL).parameters.reshape(_FAN, count, 7)
    correction = np.nan_to_num(wrapped((flown - plain[:, :, :6]).reshape(-1, 6))).reshape(flown.shape)
    # What only sets one blade's mean motion apart from the next is no perturbation, and must not be handed on.
    drift, offset = np.polyfit(epoch - times[0], (correction - correction[_FAN // 2])[:, :, 5].T, 1)
    steady = np.zeros(correction.shape)
    steady[:, :, 0], steady[:, :, 5] = drift[:, None], offset[:, None] + np.outer(drift, epoch - times[0])
    correction -= steady
    plain[:, :, :6] += steady

    longitude = move_all(take(crowd.orbit, np.zeros(count, np.int64)), epoch, ZONAL).parameters[:, 5] + crowd.lead
    behind = (flown[:, :, 5] - longitude + np.pi) % (2 * np.pi) - np.pi
    every, above = np.arange(count), np.clip(np.count_nonzero(behind < 0, axis=0), 1, _FAN - 1)
    low, high = behind[above - 1, every], behind[above, every]
    share = np.nan_to_num(low / (low - high)).clip(-0.5, 1.5)[:, None]
    parameters, correction = (
        both[above - 1, every] * (1 - share) + both[above, every] * share for both in (plain, correction)
    )
    parameters[:, 5] = longitude - correction[:, 5]

    fan = _Fan(parameters, correction, np.zeros(count))
    spread = np.sqrt(passes.sum(crowd.lead**2) / passes.sizes - (passes.sum(crowd.lead) / passes.sizes) ** 2)
    normal, log_odds, *_ = _compare(_prior(crowd, fan, every, epoch, spread[passes.owner]), fan, every, crowd, tracks)
    return fan._replace(
        log_crowding=log_odds - np.minimum(normal[:, -1, -1], 12) / 2 + np.log(passes.sizes[passes.owner])
    )


def _prior(crowd: Crowd, fan: _Fan, rows: Indices, epoch: Floats, along: Floats | float) -> Orbit:
    sigma = np.zeros((len(rows), 7))
    sigma[:, :5], sigma[:, 5] = _SPREAD, np.maximum(along, 5 / EARTH_RADIUS)
    sigma[:, 0] *= 1.5 * crowd.orbit.parameters[0, 0]
    sigma[:, 6] = _DRAG_SPREAD * _speed_up(crowd)
    return Orbit(
        epoch[rows], np.full(len(rows), crowd.orbit.sense[0]), fan.parameters[rows], sigma[:, None] ** 2 * np.eye(7)
    )


def _speed_up(crowd: Crowd) -> float:
    return float(np.hypot(crowd.orbit.parameters[0, 6], drag_priors(crowd.orbit.parameters, ZONAL)[0][0] / 2))


def _compare(orbits: Orbit, fan: _Fan, rows: Indices, crowd: Crowd, tracks: TrackSet) -> tuple[Floats, ...]:
    return compare_all(orbits, take(tracks.tracks, crowd.members[rows]), _SHARED, fan.correction[rows])


def _search(crowd: Crowd, fan: _Fan, free: Flags, opening: int, tracks: TrackSet) -> _Beam:
    """The likeliest histories of each free track of one pass."""
    passes, epoch = crowd.passes, tracks.epoch[crowd.members]
    rows = np.flatnonzero(free & (passes.owner == opening))
    beam = _Beam(_prior(crowd, fan, rows, epoch, 0.0), rows, np.full((len(rows), len(passes)), -1), np.zeros(len(rows)))
    beam = _extended(beam, np.arange(len(rows)), rows, crowd, fan, tracks)
    beam.log_odds[:] = 0
    for number in reversed(range(opening)):
        rows = np.flatnonzero(free & (passes.owner == number))
        if not len(rows) or not len(beam.first):
            continue
        beam = beam._replace(orbit=_wandered(beam.orbit, float(epoch[rows].mean()), _speed_up(crowd)))
        there = move_all(
            Orbit(
                epoch[rows], beam.orbit.sense[:1].repeat(len(rows)), fan.parameters[rows], np.zeros((len(rows), 7, 7))
            ),
            np.full(len(rows), beam.orbit.epoch[0]),
            ZONAL,
        )
        apart = (there.parameters[:, 5] - beam.orbit.parameters[:, 5:6] + np.pi) % (2 * np.pi) - np.pi
        room = 4.5 * np.sqrt(beam.orbit.covariance[:, 5, 5]) + 25 / EARTH_RADIUS
        hypothesis, track = np.nonzero(np.abs(apart) < room[:, None])
        missed = beam._replace(log_odds=beam.log_odds + _MISSED)
        beam = concatenate([_extended(beam, hypothesis, rows[track], crowd, fan, tracks), missed])
        beam = take(beam, rank_within(beam.first, -beam.log_odds) < _BEAM)
    return beam


def _wandered(orbits: Orbit, epoch: float, speed_up: float) -> Orbit:
    """At another epoch, with what gusts and sunlight may have done on the way."""
    seconds, moved = epoch - orbits.epoch, move_all(orbits, np.full(len(orbits.epoch), epoch), ZONAL)
    days, motion = np.abs(seconds) / DAY, orbits.parameters[:, 0]
    for moment, weight in (0.11, 5 / 18), (0.5, 8 / 18), (0.89, 5 / 18):
        column, time = np.zeros((len(days), 7)), seconds * moment
        column[:, 0], column[:, 5], column[:, 6] = motion * time, motion * time**2 / 2, 1.0
        moved.covariance[:] += (
            (weight * days * (_DRAG_WALK * speed_up) ** 2)[:, None, None] * column[:, None] * column[..., None]
        )
    moved.covariance[:, [1, 2], [1, 2]] += (days * (_SHAPE_WALK**2 + (0.1 * speed_up * DAY) ** 2))[:, None]
    return moved


def _extended(beam: _Beam, which: Indices, rows: Indices, crowd: Crowd, fan: _Fan, tracks: TrackSet) -> _Beam:
    """Each of some hypotheses with one more track, if that fits."""
    beam = take(beam, which)
    normal, log_odds, *_ = _compare(beam.orbit, fan, rows, crowd, tracks)
    covariance, chi2 = beam.orbit.covariance, normal[:, -1, -1]
    parameters = beam.orbit.parameters + np.einsum("nij,nj->ni", covariance, normal[:, :7, 7])
    orbit = beam.orbit._replace(
        parameters=parameters, covariance=covariance - covariance @ normal[:, :7, :7] @ covariance
    )
    beam.tracks[np.arange(len(rows)), crowd.passes.owner[rows]] = rows
    log_odds = beam.log_odds + log_odds - chi2 / 2 - fan.log_crowding[rows]
    return take(_Beam(orbit, beam.first, beam.tracks, log_odds), chi2 < MEMBER_LIMIT)


def _surest(beam: _Beam) -> tuple[Indices, Indices]:
    """(hypothesis, track) for the tracks that are sure of a member."""
    size = beam.tracks.max(initial=0) + 1
    leaders = np.flatnonzero(rank_within(beam.first, -beam.log_odds) == 0)
    leader = np.zeros(size, np.int64)
    leader[beam.first[leaders]] = leaders
    weight = np.exp(beam.log_odds - beam.log_odds[leader[beam.first]])
    agreement = np.zeros((size, beam.tracks.shape[1]))
    np.add.at(agreement, beam.first, weight[:, None] * (beam.tracks == beam.tracks[leader[beam.first]]))
    sure = (agreement / np.bincount(beam.first, weight, size)[:, None] > _SURE)[beam.first[leaders]]
    held = beam.tracks[leaders]
    strong = (beam.log_odds[leaders] > _LEAST_ODDS) & (np.sum(sure & (held >= 0), axis=1) >= FEWEST_PASSES)
    wanted = np.bincount(held[strong][held[strong] >= 0], minlength=size)
    sure &= (held >= 0) & (wanted[held] == 1)
    strong &= sure.sum(axis=1) >= FEWEST_PASSES
    member, place = np.nonzero(sure & strong[:, None])
    return leaders[member], held[member, place]
