"""Find the tracks that lie near an orbit, without looking at the others.

An orbit's pole and size change slowly and predictably, and a good orbit also knows its place. Within a slab of time,
both orbits and tracks are carried to its middle. Bundles of orbits with like poles then pick out the tracks near them,
and one matrix product tests each orbit of a bundle against all of those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxod._arcs.orbit import DRAG_VARIATION, Dynamics, Orbit
from jaxod._arcs.track_set import TrackSet
from jaxod._dynamics import zonal
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.equinoctial import Elements, plane_axes
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, concatenate, slices, take
from jaxod._numerics.vector import Scalar, Vector, cross

SLAB = DAY / 4
_SIZE_SCALE = 5.0  # makes a track's error in log(mean motion) about as large as that in its pole
_USUAL_MOTION = 1e-3  # rad/s
_PLACE_SCALE = 0.4  # likewise for its place, up to three hours away
_VAGUEST_PLACE = 0.1  # rad; a vaguer one would only widen the search
_LEAST_SPREAD, _WIDENING = 0.004, 1.16
_BUNDLE, _PRODUCT = 64, 65_536  # orbits; and orbits times tracks, below which more bundles cost more than they save
_OUT_OF_PLANE = 0.003  # rad: J2's periodic terms, and the error of a track's position
_BATCH = 50_000


class Planes(NamedTuple):
    epoch: Floats
    pole: Vector
    node_rate: Floats
    size: Floats
    pole_spread: Floats
    size_spread: Floats
    speed_up: Floats
    place: Vector  # the direction of the mean longitude
    place_rate: Floats  # about the pole, from the node
    phase_covariance: Floats  # of the longitude, the mean motion and its rate of change

    def spread_at(self, instant: float) -> Floats:
        """Of the pole. An error in inclination becomes one in the node, by up to 0.15 rad a day for each radian."""
        seconds = instant - self.epoch
        return (
            self.pole_spread * np.hypot(1, 0.15 * seconds / DAY) + np.abs(self.node_rate * self.speed_up) * seconds**2
        )

    def turned(self, vector: Vector, instant: Floats | float) -> Floats:
        """Vectors that turn with the nodes, at another instant."""
        angle = self.node_rate * (instant - self.epoch)
        sine, cosine = np.sin(angle), np.cos(angle)
        return np.stack([cosine * vector.x - sine * vector.y, sine * vector.x + cosine * vector.y, vector.z], axis=1)

    def keys_at(self, instant: Floats | float) -> tuple[Floats, Floats]:
        """Rows of the pole, the size and the place; and the spread of that place along the orbit, in rad."""
        seconds = instant - self.epoch
        gained = self.place_rate * self.speed_up * seconds**2 / 2
        angle, powers = self.place_rate * seconds + gained, np.column_stack([seconds**0, seconds, seconds**2 / 2])
        place = self.place * np.cos(angle) + cross(self.pole, self.place) * np.sin(angle)
        size = self.size + _SIZE_SCALE * self.speed_up * seconds
        keys = np.column_stack([self.turned(self.pole, instant), size, _PLACE_SCALE * self.turned(place, instant)])
        variance = np.einsum("ni,nij,nj->n", powers, self.phase_covariance, powers)
        return keys, np.sqrt(np.abs(variance) + (DRAG_VARIATION * gained) ** 2)


def _plane(parameters: Scalar, sense: Scalar, oblateness: Scalar) -> tuple[Vector, Scalar, Vector, Scalar]:
    mean = Elements(*parameters[:6])
    (origin, ahead, pole), rates = plane_axes(mean.ix, mean.iy), zonal.rates_of(mean, oblateness)
    sine, cosine = sincos(mean.longitude)
    x, y, z = origin * cosine + ahead * sine
    pole = Vector(pole.x * sense, pole.y, pole.z * sense)
    return pole, rates.node * sense, Vector(x, y * sense, z), rates.perigee + rates.anomaly


_plane_of_each = Batched(_plane)


def planes_of(orbits: Orbit, dynamics: Dynamics) -> Planes:
    motion, _, _, ix, iy = orbits.parameters[:, :5].T
    variance = np.diagonal(orbits.covariance, axis1=1, axis2=2).T
    pole, node_rate, place, place_rate = _plane_of_each(orbits.parameters, orbits.sense, dynamics.oblateness)
    axes, scale = [5, 0, 6], np.column_stack([motion**0, motion**0, motion])
    with np.errstate(invalid="ignore"):
        return Planes(
            orbits.epoch,
            pole,
            node_rate,
            size=_SIZE_SCALE * np.log(motion / _USUAL_MOTION),
            pole_spread=2 * np.sqrt(variance[3] + variance[4]) / (1 + ix**2 + iy**2),
            size_spread=_SIZE_SCALE * np.sqrt(variance[0]) / motion,
            speed_up=orbits.parameters[:, 6],
            place=place,
            place_rate=place_rate,
            phase_covariance=orbits.covariance[:, axes][:, :, axes] * scale[:, None] * scale[:, :, None],
        )


class _Slab(NamedTuple):
    middle: float
    rows: Indices
    keys: Floats
    spreads: Floats  # without the place, and with it
    direction: Floats  # of each track, from the Earth's centre


class TrackIndex:
    """Some tracks of a set, arranged for search."""

    def __init__(self, tracks: TrackSet, rows: Indices, dynamics: Dynamics) -> None:
        self.epoch, self.dynamics = tracks.epoch, dynamics
        self.slabs = self._slabs(tracks, rows) if len(rows) else []

    def _slabs(self, tracks: TrackSet, rows: Indices) -> list[_Slab]:
        middle = (np.floor(tracks.epoch[rows] / SLAB) + 0.5) * SLAB
        planes, view = planes_of(take(tracks.lone, rows), self.dynamics), take(tracks.tracks.view, rows)
        position = planes.turned(view.site.position + view.direction * tracks.tracks.coordinates[rows, 0], middle)
        keys, along = planes.keys_at(middle)
        # An error in a track's size is one in its place too, so those two add up.
        sizes = np.column_stack([planes.size_spread, np.hypot(planes.size_spread, _PLACE_SCALE * along)])
        spreads = _widened(np.maximum(planes.pole_spread[:, None], sizes))
        each = rows, keys, spreads, position / np.linalg.norm(position, axis=1, keepdims=True)
        middle[~np.isfinite(keys.sum(axis=1) + spreads[:, 1])] = np.inf
        return [_Slab(own, *(part[middle == own] for part in each)) for own in np.unique(middle[np.isfinite(middle)])]

    def near(self, orbits: Orbit, earliest: Floats, latest: Floats, reach: float) -> Iterator[tuple[Indices, Indices]]:
        """Batches of (orbit, track) that agree within `reach` standard deviations, between the orbit's two times."""
        planes = planes_of(orbits, self.dynamics)
        found: list[tuple[Indices, Indices]] = [(np.zeros(0, np.int64),) * 2]
        for slab in self.slabs:
            askers = np.flatnonzero((earliest < slab.middle + SLAB / 2) & (latest >= slab.middle - SLAB / 2))
            if not len(askers):
                continue
            asker, track = _search(take(planes, askers), slab, reach)
            orbit, epoch = askers[asker], self.epoch[track]
            found.append(take((orbit, track), (epoch > earliest[orbit]) & (epoch <= latest[orbit])))
            if sum(len(orbit) for orbit, _ in found) >= _BATCH:
                yield from _in_batches(found)
                del found[1:]
        yield from _in_batches(found)


def _in_batches(found: list[tuple[Indices, Indices]]) -> Iterator[tuple[Indices, Indices]]:
    orbit, track = map(np.concatenate, zip(*found, strict=True))
    return ((orbit[part], track[part]) for part in slices(len(orbit), _BATCH))


def _widened(spread: Floats) -> Floats:
    return _WIDENING * np.maximum(spread, _LEAST_SPREAD)


def _search(planes: Planes, slab: _Slab, reach: float) -> tuple[Indices, Indices]:
    (keys, along), pole_spread = planes.keys_at(slab.middle), planes.spread_at(slab.middle)
    placed = along < _VAGUEST_PLACE
    keys[~placed, 4:] = 0
    # Drag has long tails, so a place counts as less certain than it claims.
    spread = np.maximum(np.maximum(pole_spread, planes.size_spread), np.where(placed, 1.5 * _PLACE_SCALE * along, 0))
    room, their_room = reach * _widened(spread), reach * slab.spreads

    # Their product is |orbit - track|² - room² - their_room².
    ours = np.column_stack([-2 * keys, ~placed, placed, np.sum(keys**2, axis=1) - room**2])
    lengths = np.cumsum(slab.keys**2, axis=1)[:, [3, 6]]
    theirs = np.column_stack([slab.keys, lengths - their_room**2, np.ones(len(lengths))])
    poles, their_poles, widest = keys[:, :3], np.ascontiguousarray(slab.keys[:, :3].T), their_room[:, 1] ** 2
    found = [(np.zeros(0, np.int64),) * 2]
    size = max(_BUNDLE, _PRODUCT // len(slab.rows))
    for bundle in _bundles(poles, room, np.flatnonzero(np.isfinite(ours).all(axis=1)), size):
        middle = poles[bundle].mean(axis=0)
        radius = np.linalg.norm(poles[bundle] - middle, axis=1).max() + np.sqrt(room[bundle].max() ** 2 + widest)
        near = np.flatnonzero(1 + middle @ middle - 2 * middle @ their_poles < radius**2)
        orbit, track = np.divmod(np.flatnonzero(ours[bundle] @ theirs.take(near, axis=0).T < 0), len(near))
        found.append((bundle[orbit], near[track]))
    orbit, track = concatenate(found)
    height = np.einsum("ij,ij->i", poles[orbit], slab.direction.take(track, axis=0))
    return take((orbit, slab.rows[track]), np.abs(height) < reach * pole_spread[orbit] + _OUT_OF_PLANE)


def _bundles(poles: Floats, room: Floats, rows: Indices, size: int) -> Iterator[Indices]:
    """Halve the rows again and again, across the direction in which they differ most."""
    if len(rows) > size:
        own = np.column_stack([poles[rows], room[rows]])
        rows = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()])]
        yield from _bundles(poles, room, rows[: len(rows) // 2], size)
        yield from _bundles(poles, room, rows[len(rows) // 2 :], size)
    elif len(rows):
        yield rows
