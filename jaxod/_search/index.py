"""Find the tracks that lie near an orbit, without looking at the others.

An orbit's pole and size change slowly and predictably. Within a slab of time, both orbits and tracks are carried to
its middle, where a k-d tree pairs them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jaxod._estimation.orbit import Dynamics, Orbit
from jaxod._estimation.track_set import TrackSet
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, slices, take
from jaxod._numerics.vector import Scalar, Vector
from jaxod._orbits import zonal
from jaxod._orbits.constants import DAY
from jaxod._orbits.equinoctial import Elements, plane_axes

SLAB = DAY / 4
_SIZE_SCALE = 5.0  # makes a track's error in log(mean motion) about as large as that in its pole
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


def _plane(parameters: Scalar, sense: Scalar, oblateness: Scalar) -> tuple[Vector, Scalar]:
    mean = Elements(*parameters[:6])
    pole = plane_axes(mean.ix, mean.iy)[2]
    return Vector(pole.x * sense, pole.y, pole.z * sense), zonal.rates_of(mean, oblateness).node * sense


_plane_of_each = Batched(_plane)


def planes_of(orbits: Orbit, dynamics: Dynamics) -> Planes:
    motion, _, _, ix, iy = orbits.parameters[:, :5].T
    variance = np.diagonal(orbits.covariance, axis1=1, axis2=2).T
    with np.errstate(invalid="ignore"):
        return Planes(
            orbits.epoch,
            *_plane_of_each(orbits.parameters, orbits.sense, dynamics.oblateness),
            size=_SIZE_SCALE * np.log(motion),
            pole_spread=2 * np.sqrt(variance[3] + variance[4]) / (1 + ix**2 + iy**2),
            size_spread=_SIZE_SCALE * np.sqrt(variance[0]) / motion,
            speed_up=orbits.parameters[:, 6],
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
    clouds: list[_Cloud]
    direction: Floats  # of each track, from the Earth's centre


class TrackIndex:
    """Some tracks of a set, arranged for search."""

    def __init__(self, tracks: TrackSet, rows: Indices, dynamics: Dynamics) -> None:
        self.epoch, self.dynamics = tracks.epoch, dynamics
        number = np.floor(tracks.epoch[rows] / SLAB)
        self.slabs = [self._slab(tracks, rows[number == n], (n + 0.5) * SLAB) for n in np.unique(number)]

    def _slab(self, tracks: TrackSet, rows: Indices, middle: float) -> _Slab:
        planes, view = planes_of(take(tracks.lone, rows), self.dynamics), take(tracks.tracks.view, rows)
        keys = np.column_stack([planes.turned(planes.pole, middle), planes.size])
        position = planes.turned(view.site.position + view.direction * tracks.tracks.coordinates[rows, 0], middle)
        clouds = _clouds(keys, np.maximum(planes.pole_spread, planes.size_spread))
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
    seconds = slab.middle - planes.epoch
    pole = planes.turned(planes.pole, slab.middle)
    pole_spread = planes.spread_at(slab.middle)
    keys = np.column_stack([pole, planes.size + _SIZE_SCALE * planes.speed_up * seconds])
    for orbits in _clouds(keys, np.maximum(pole_spread, planes.size_spread)):
        for tracks in slab.clouds:
            radius = reach * np.hypot(orbits.spread, tracks.spread)
            close = orbits.tree.sparse_distance_matrix(tracks.tree, radius, output_type="ndarray")
            orbit, track = orbits.rows[close["i"]], tracks.rows[close["j"]]
            height = np.einsum("ij,ij->i", pole.take(orbit, axis=0), slab.direction.take(track, axis=0))
            in_plane = np.abs(height) < reach * pole_spread[orbit] + _OUT_OF_PLANE
            yield orbit[in_plane], slab.rows[track[in_plane]]
