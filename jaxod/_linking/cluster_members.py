"""Tell the members of a cluster apart.

Neighbours share their perturbations. Against a fan of numerical orbits through the cluster, the analytic theory errs
by metres, and a beam search follows each member from the last pass, where they are furthest apart, back to the first.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.comparison import compare_all, update_all
from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import ZONAL, Orbit, move_all, moved
from jaxod._arcs.track_set import TrackSet
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._dynamics.integration import Coefficients
from jaxod._estimation.model import Model
from jaxod._estimation.trajectory import Hypotheses, Reference
from jaxod._linking.clusters import Cluster
from jaxod._linking.fitter import coefficients_for
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, rank_within, take
from jaxod._numerics.vector import Scalar
from jaxod._propagation.elements import mean_elements, osculating, wrapped, wrapped_angle
from jaxod._propagation.numerical import propagate

FEWEST_MEMBER_PASSES = 5  # among neighbours, fewer can fit one orbit by chance
_FAN = 48
_SHARED = ZONAL._replace(size=0.003, shape=0.008, plane=0.008, along=0.015, daily=0.0)
_SPREAD = np.array([1.5, 2.0, 2.0, 1.0, 1.0]) / EARTH_RADIUS  # of members about the fan, in the five slow elements
_DRAG_SPREAD, _DRAG_WALK = 0.6, 0.08  # as shares of the cluster's speed-up; the walk is that of one day
_SHAPE_WALK = 0.015 / EARTH_RADIUS
_BEAM = 60
_LEAST_ODDS = 12.0


class _Fan(NamedTuple):
    """What the fan of numerical orbits says at each of the cluster's tracks."""

    parameters: Floats  # of the fan's orbit through it; the speed-up is that beyond the cluster's own
    correction: Floats
    log_clutter: Floats  # the log odds with which the cluster as a whole predicts it


class _Beam(NamedTuple):
    """The hypotheses of the beam search, each a member's history so far."""

    orbit: Orbit
    first: Indices  # the track that it began with
    tracks: Indices  # in each pass, or -1
    log_odds: Floats


def resolve_cluster(cluster: Cluster, tracks: TrackSet, model: Model) -> Hypotheses:
    """The members that can be told apart, each with the tracks that are surely its own."""
    with np.errstate(all="ignore"):
        fan, free = _fan(cluster, tracks, model), np.ones(len(cluster.members), bool)
        owners, rows, elements = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros((0, 6))]
        for opening in reversed(range(FEWEST_MEMBER_PASSES - 1, len(cluster.passes))):
            if free[cluster.passes.owner == opening].any():
                beam = _search(cluster, fan, free, opening, tracks)
                member, row = _surest(beam, 1 - tracks.settings.cluster_error_probability)
                free[row] = False
                there = move_all(take(beam.orbit, member), tracks.epoch[cluster.members[row]], ZONAL).parameters
                elements.append(np.column_stack([there[:, :5], fan.parameters[row, 5]]) + fan.correction[row])
                owners.append(beam.first[member])
                rows.append(row)
    members = cluster.members[np.concatenate(rows)]
    sense, coefficients = take((cluster.orbit.sense, coefficients_for(cluster.orbit, model)), np.zeros_like(members))
    reference = Reference(tracks.epoch[members], sense, np.concatenate(elements), coefficients)
    return Hypotheses.of(np.concatenate(owners), members, reference)


def _fan(cluster: Cluster, tracks: TrackSet, model: Model) -> _Fan:
    """Orbits that keep their rank along the cluster, from its first pass to its last."""
    passes, epoch, count = cluster.passes, tracks.epoch[cluster.members], len(cluster.members)
    times, full = passes.sum(epoch) / passes.sizes, passes.sizes >= np.median(passes.sizes) / 2
    ranks = [np.quantile(cluster.lead[passes.owner == k], np.linspace(0, 1, _FAN)) for k in np.flatnonzero(full)]
    rate, lead = np.polyfit(times[full] - times[0], ranks, 1) if full.sum() > 1 else (np.zeros(_FAN), ranks[0])
    middle = move_all(cluster.orbit, times[:1], ZONAL)
    orbits = take(middle, np.zeros(_FAN, np.int64))
    orbits.parameters[:, 0] += rate
    orbits.parameters[:, 5] += lead
    orbits.parameters[:, 6] = 0

    constant = np.repeat(coefficients_for(cluster.orbit, model), _FAN, axis=0)
    forces = model.forces, Coefficients(constant, 0 * constant, orbits.epoch), model.density
    which, when = np.repeat(np.arange(_FAN), count), np.tile(epoch, _FAN)
    states = propagate(orbits.epoch, osculating(orbits.parameters[:, :6], orbits.sense), which, when, *forces)
    integrated = mean_elements(states, orbits.sense[which]).reshape(_FAN, count, 6)
    plain = move_all(take(orbits, which), when, ZONAL).parameters.reshape(_FAN, count, 7)
    correction = np.nan_to_num(wrapped((integrated - plain[:, :, :6]).reshape(-1, 6))).reshape(integrated.shape)
    # What only sets one orbit's mean motion apart from the next's is no perturbation, and must not be handed on.
    drift, offset = np.polyfit(epoch - times[0], (correction - correction[_FAN // 2])[:, :, 5].T, 1)
    steady = np.zeros(correction.shape)
    steady[:, :, 0], steady[:, :, 5] = drift[:, None], offset[:, None] + np.outer(drift, epoch - times[0])
    correction -= steady
    plain[:, :, :6] += steady

    longitude = move_all(take(cluster.orbit, np.zeros(count, np.int64)), epoch, ZONAL).parameters[:, 5] + cluster.lead
    behind = wrapped_angle(integrated[:, :, 5] - longitude)
    every, above = np.arange(count), np.clip(np.count_nonzero(behind < 0, axis=0), 1, _FAN - 1)
    low, high = behind[above - 1, every], behind[above, every]
    share = np.nan_to_num(low / (low - high)).clip(-0.5, 1.5)[:, None]
    parameters, correction = (
        both[above - 1, every] * (1 - share) + both[above, every] * share for both in (plain, correction)
    )
    parameters[:, 5] = longitude - correction[:, 5]

    fan = _Fan(parameters, correction, np.zeros(count))
    spread = np.sqrt(passes.sum(cluster.lead**2) / passes.sizes - (passes.sum(cluster.lead) / passes.sizes) ** 2)
    normal, log_odds, *_ = _compare(
        _prior(cluster, fan, every, epoch, spread[passes.owner]), fan, every, cluster, tracks
    )
    return fan._replace(
        log_clutter=log_odds - np.minimum(normal[:, -1, -1], 12) / 2 + np.log(passes.sizes[passes.owner])
    )


def _prior(cluster: Cluster, fan: _Fan, rows: Indices, epoch: Floats, along: Floats | float) -> Orbit:
    sigma = np.zeros((len(rows), 7))
    sigma[:, :5], sigma[:, 5] = _SPREAD, np.maximum(along, 5 / EARTH_RADIUS)
    sigma[:, 0] *= 1.5 * cluster.orbit.parameters[0, 0]
    sigma[:, 6] = _DRAG_SPREAD * _speed_up(cluster)
    return Orbit(
        epoch[rows], np.full(len(rows), cluster.orbit.sense[0]), fan.parameters[rows], sigma[:, None] ** 2 * np.eye(7)
    )


def _speed_up(cluster: Cluster) -> float:
    return float(np.hypot(cluster.orbit.parameters[0, 6], drag_priors(cluster.orbit.parameters, ZONAL)[0][0] / 2))


def _compare(orbits: Orbit, fan: _Fan, rows: Indices, cluster: Cluster, tracks: TrackSet) -> tuple[Floats, ...]:
    return compare_all(orbits, take(tracks.tracks, cluster.members[rows]), _SHARED, fan.correction[rows])


def _search(cluster: Cluster, fan: _Fan, free: Flags, opening: int, tracks: TrackSet) -> _Beam:
    """The likeliest histories of each free track of one pass."""
    passes, epoch = cluster.passes, tracks.epoch[cluster.members]
    rows = np.flatnonzero(free & (passes.owner == opening))
    beam = _Beam(
        _prior(cluster, fan, rows, epoch, 0.0), rows, np.full((len(rows), len(passes)), -1), np.zeros(len(rows))
    )
    beam = _extended(beam, np.arange(len(rows)), rows, cluster, fan, tracks)
    beam.log_odds[:] = 0
    for number in reversed(range(opening)):
        rows = np.flatnonzero(free & (passes.owner == number))
        if not len(rows) or not len(beam.first):
            continue
        beam = beam._replace(orbit=_predicted(beam.orbit, float(epoch[rows].mean()), _speed_up(cluster)))
        there = move_all(
            Orbit(
                epoch[rows], beam.orbit.sense[:1].repeat(len(rows)), fan.parameters[rows], np.zeros((len(rows), 7, 7))
            ),
            np.full(len(rows), beam.orbit.epoch[0]),
            ZONAL,
        )
        apart = wrapped_angle(there.parameters[:, 5] - beam.orbit.parameters[:, 5:6])
        room = 4.5 * np.sqrt(beam.orbit.covariance[:, 5, 5]) + 25 / EARTH_RADIUS
        hypothesis, track = np.nonzero(np.abs(apart) < room[:, None])
        missed = beam._replace(log_odds=beam.log_odds + np.log1p(-tracks.settings.detection_probability))
        beam = concatenate([_extended(beam, hypothesis, rows[track], cluster, fan, tracks), missed])
        beam = take(beam, rank_within(beam.first, -beam.log_odds) < _BEAM)
    return beam


def predicted(orbit: Orbit, epoch: Scalar, speed_up: Scalar) -> Orbit:
    """A member at another epoch, with the process noise of drag and radiation pressure that is its own."""
    seconds, there = epoch - orbit.epoch, moved(orbit, epoch, ZONAL)
    days, motion, axes = jnp.abs(seconds) / DAY, orbit.parameters[0], np.eye(7)
    noise = np.diag(axes[1] + axes[2]) * (_SHAPE_WALK**2 + (0.1 * speed_up * DAY) ** 2)
    for moment, weight in (0.11, 5 / 18), (0.5, 8 / 18), (0.89, 5 / 18):  # Gauss's rule
        column = motion * seconds * moment * (axes[0] + axes[5] * seconds * moment / 2) + axes[6]
        noise += weight * (_DRAG_WALK * speed_up) ** 2 * jnp.outer(column, column)
    return there._replace(covariance=there.covariance + days * noise)


_predicted = Batched(predicted)


def _extended(beam: _Beam, which: Indices, rows: Indices, cluster: Cluster, fan: _Fan, tracks: TrackSet) -> _Beam:
    """Each of some hypotheses with one more track, if that fits."""
    beam = take(beam, which)
    normal, log_odds, *_ = _compare(beam.orbit, fan, rows, cluster, tracks)
    orbit, chi2 = update_all(beam.orbit, normal), normal[:, -1, -1]
    beam.tracks[np.arange(len(rows)), cluster.passes.owner[rows]] = rows
    log_odds = beam.log_odds + log_odds - chi2 / 2 - fan.log_clutter[rows]
    return take(_Beam(orbit, beam.first, beam.tracks, log_odds), chi2 < tracks.gate)


def _surest(beam: _Beam, least: float) -> tuple[Indices, Indices]:
    """(hypothesis, track) for the tracks that belong to a member with at `least` this probability."""
    size = beam.tracks.max(initial=0) + 1
    leaders = np.flatnonzero(rank_within(beam.first, -beam.log_odds) == 0)
    leader = np.zeros(size, np.int64)
    leader[beam.first[leaders]] = leaders
    weight = np.exp(beam.log_odds - beam.log_odds[leader[beam.first]])
    agreement = np.zeros((size, beam.tracks.shape[1]))
    np.add.at(agreement, beam.first, weight[:, None] * (beam.tracks == beam.tracks[leader[beam.first]]))
    sure = (agreement / np.bincount(beam.first, weight, size)[:, None] > least)[beam.first[leaders]]
    held = beam.tracks[leaders]
    strong = (beam.log_odds[leaders] > _LEAST_ODDS) & (np.sum(sure & (held >= 0), axis=1) >= FEWEST_MEMBER_PASSES)
    wanted = np.bincount(held[strong][held[strong] >= 0], minlength=size)
    sure &= (held >= 0) & (wanted[held] == 1)
    strong &= sure.sum(axis=1) >= FEWEST_MEMBER_PASSES
    member, place = np.nonzero(sure & strong[:, None])
    return leaders[member], held[member, place]
