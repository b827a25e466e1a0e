"""Find the tracks that lie near an orbit, without looking at the others.

An orbit's pole and size change slowly and predictably. Within a slab of time, both orbits and tracks are carried to
its middle, where a k-d tree pairs them. An orbit that knows where it will be by then asks a second tree, which has that
place in its keys too.
"""

from collections.abc import Iterator
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jaxod._estimation.orbit import WEATHER, Dynamics, Orbit
from jaxod._estimation.track_set import TrackSet
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, slices, take
from jaxod._numerics.vector import Scalar, Vector, cross
from jaxod._orbits import zonal
from jaxod._orbits.constants import DAY
from jaxod._orbits.equinoctial import Elements, plane_axes

SLAB = DAY / 4
_SIZE_SCALE = 5.0  # makes a track's error in log(mean motion) about as large as that in its pole
_PLACE_SCALE = 0.4  # likewise for its place, up to three hours away
_VAGUEST_PLACE = 0.1  # rad; beyond this the second tree finds no fewer tracks than the first
_LEAST_SPREAD, _SPREAD_STEP = 0.004, 1.35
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

    def turned(self, vector: Vector, instant: float) -> Floats:
        """Vectors that turn with the nodes, at another instant."""
        angle = self.node_rate * (instant - self.epoch)
        sine, cosine = np.sin(angle), np.cos(angle)
        return np.stack([cosine * vector.x - sine * vector.y, sine * vector.x + cosine * vector.y, vector.z], axis=1)

    def keys_at(self, instant: float) -> tuple[Floats, Floats]:
        """Rows of the pole, the size and the place; and the spread of that place along the orbit, in rad."""
        seconds = instant - self.epoch
        gained = self.place_rate * self.speed_up * seconds**2 / 2
        angle, powers = self.place_rate * seconds + gained, np.column_stack([seconds**0, seconds, seconds**2 / 2])
        place = self.place * np.cos(angle) + cross(self.pole, self.place) * np.sin(angle)
        size = self.size + _SIZE_SCALE * self.speed_up * seconds
        keys = np.column_stack([self.turned(self.pole, instant), size, _PLACE_SCALE * self.turned(place, instant)])
        variance = np.einsum("ni,nij,nj->n", powers, self.phase_covariance, powers)
        return keys, np.sqrt(np.abs(variance) + (WEATHER * gained) ** 2)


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
            size=_SIZE_SCALE * np.log(motion),
            pole_spread=2 * np.sqrt(variance[3] + variance[4]) / (1 + ix**2 + iy**2),
            size_spread=_SIZE_SCALE * np.sqrt(variance[0]) / motion,
            speed_up=orbits.parameters[:, 6],
            place=place,
            place_rate=place_rate,
            phase_covariance=orbits.covariance[:, axes][:, :, axes] * scale[:, None] * scale[:, :, None],
        )


class _Cloud(NamedTuple):
    """Points of like uncertainty."""

    rows: Indices
    tree: KDTree
    spread: float


def _clouds(keys: Floats, spread: Floats) -> list[_Cloud]:
    grade = np.ceil(np.log(np.maximum(spread / _LEAST_SPREAD, 1)) / np.log(_SPREAD_STEP))
    grade[~np.isfinite(keys).all(axis=1)] = np.nan
    members = {value: np.flatnonzero(grade == value) for value in np.unique(grade[np.isfinite(grade)])}
    return [_Cloud(rows, KDTree(keys[rows]), _LEAST_SPREAD * _SPREAD_STEP**value) for value, rows in members.items()]


class _Slab(NamedTuple):
    middle: float
    rows: Indices
    clouds: tuple[list[_Cloud], list[_Cloud]]  # without the place, and with it
    direction: Floats  # of each track, from the Earth's centre


class TrackIndex:
    """Some tracks of a set, arranged for search."""

    def __init__(self, tracks: TrackSet, rows: Indices, dynamics: Dynamics) -> None:
        self.epoch, self.dynamics = tracks.epoch, dynamics
        number = np.floor(tracks.epoch[rows] / SLAB)
        self.slabs = [self._slab(tracks, rows[number == n], (n + 0.5) * SLAB) for n in np.unique(number)]

    def _slab(self, tracks: TrackSet, rows: Indices, middle: float) -> _Slab:
        planes, view = planes_of(take(tracks.lone, rows), self.dynamics), take(tracks.tracks.view, rows)
        position = planes.turned(view.site.position + view.direction * tracks.tracks.coordinates[rows, 0], middle)
        (keys, along), spread = planes.keys_at(middle), np.maximum(planes.pole_spread, planes.size_spread)
        clouds = _clouds(keys[:, :4], spread), _clouds(keys, np.maximum(spread, _PLACE_SCALE * along))
        return _Slab(middle, rows, clouds, position / np.linalg.norm(position, axis=1, keepdims=True))

    def near(self, orbits: Orbit, earliest: Floats, latest: Floats, reach: float) -> Iterator[tuple[Indices, Indices]]:
        """Batches of (orbit, track) that agree within `reach` standard deviations, between the orbit's two times."""
        planes = planes_of(orbits, self.dynamics)
        found: list[tuple[Indices, Indices]] = [(np.zeros(0, np.int64),) * 2]
        for slab in self.slabs:
            askers = np.flatnonzero((earliest < slab.middle + SLAB / 2) & (latest >= slab.middle - SLAB / 2))
            for asker, track in _search(take(planes, askers), slab, reach):
                orbit, epoch = askers[asker], self.epoch[track]
                timely = (epoch > earliest[orbit]) & (epoch <= latest[orbit])
                found.append((orbit[timely], track[timely]))
            if sum(len(orbit) for orbit, _ in found) >= _BATCH:
                yield from _in_batches(found)
                del found[1:]
        yield from _in_batches(found)


def _in_batches(found: list[tuple[Indices, Indices]]) -> Iterator[tuple[Indices, Indices]]:
    orbit, track = map(np.concatenate, zip(*found, strict=True))
    return ((orbit[part], track[part]) for part in slices(len(orbit), _BATCH))


def _search(planes: Planes, slab: _Slab, reach: float) -> Iterator[tuple[Indices, Indices]]:
    (keys, along), pole_spread = planes.keys_at(slab.middle), planes.spread_at(slab.middle)
    spread, placed = np.maximum(pole_spread, planes.size_spread), along < _VAGUEST_PLACE
    # Drag has long tails, so a place counts as less certain than it claims.
    with_place = np.where(placed, np.maximum(spread, 1.5 * _PLACE_SCALE * along), np.nan)
    askers = _clouds(keys[:, :4], np.where(placed, np.nan, spread)), _clouds(keys, with_place)
    pole = np.ascontiguousarray(keys[:, :3])
    for orbits, tracks in chain(*map(product, askers, slab.clouds)):
        radius = reach * np.hypot(orbits.spread, tracks.spread)
        close = orbits.tree.sparse_distance_matrix(tracks.tree, radius, output_type="ndarray")
        orbit, track = orbits.rows[close["i"]], tracks.rows[close["j"]]
        height = np.einsum("ij,ij->i", pole.take(orbit, axis=0), slab.direction.take(track, axis=0))
        in_plane = np.abs(height) < reach * pole_spread[orbit] + _OUT_OF_PLANE
        yield orbit[in_plane], slab.rows[track[in_plane]]
