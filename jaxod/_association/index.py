"""Find the tracks that lie near an orbit, without looking at the others.

Within a slab of time, the keys of both orbits and tracks are carried to its middle, where each is a ball in seven
dimensions. Bundles of orbits with like poles pick out the tracks near their planes, and one matrix product tests each
orbit of a bundle against all of those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxod._arcs.orbit import Dynamics, Orbit
from jaxod._arcs.track_set import TrackSet
from jaxod._association.keys import SLAB, Keys, keys_at, slab_middles
from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Floats, Indices, Runs, concatenate, slices, take
from jaxod._numerics.vector import turn_about_z

_SIZE_SCALE = 5.0  # makes a track's error in log(mean motion) about as large as that in its pole
_USUAL_MOTION = 1e-3  # rad/s
_PLACE_SCALE = 0.4  # likewise for its place, up to three hours away
_VAGUEST_PLACE = 0.1  # rad; a vaguer one would only widen the search
_LEAST_SPREAD, _WIDENING = 0.004, 1.16
_BUNDLE, _PRODUCT = 64, 131_072  # orbits; and orbits times tracks, below which more bundles cost more than they save
_OUT_OF_PLANE = 0.003  # rad: J2's periodic terms, and the error of a track's position
_ROUNDING = 2e-4  # more than single precision can err by in a squared distance, or in a sine
_BATCH = 50_000


class _Slab(NamedTuple):
    middle: float
    rows: Indices
    balls: Floats  # the key; its squared length without the place, and with it; those two squared spreads; and 1
    rough_balls: NDArray[np.float32]
    poles: NDArray[np.float32]  # (6, tracks): the pole, the wider spread, its square, and 1
    direction: Floats  # of each track, from the Earth's centre
    rough_direction: NDArray[np.float32]  # (3, tracks)


class TrackIndex:
    """Some tracks of a set, arranged for search."""

    def __init__(self, tracks: TrackSet, rows: Indices, dynamics: Dynamics) -> None:
        self.epoch, self.dynamics = tracks.epoch, dynamics
        self.slabs = self._slabs(tracks, rows) if len(rows) else []

    def _slabs(self, tracks: TrackSet, rows: Indices) -> list[_Slab]:
        middle, view = slab_middles(tracks.epoch[rows]), take(tracks.tracks.view, rows)
        keys = keys_at(take(tracks.lone, rows), middle, self.dynamics)
        turn, distance = keys.node_rate * (middle - tracks.epoch[rows]), tracks.tracks.coordinates[rows, 0]
        position = turn_about_z(view.site.position + view.direction * distance, np.sin(turn), np.cos(turn)).to_array()
        # An error in a track's size is one in its place too, so those two add up.
        size_spread, centres, ones = _SIZE_SCALE * keys.motion_spread, _centres(keys), np.ones(len(rows))
        sizes = np.column_stack([size_spread, np.hypot(size_spread, _PLACE_SCALE * keys.place_spread)])
        spreads = _widened(np.maximum(keys.pole_spread[:, None], sizes))
        balls = np.column_stack([centres, np.cumsum(centres**2, axis=1)[:, [3, 6]], spreads**2, ones])
        poles = np.vstack([keys.pole.T, spreads[:, 1], spreads[:, 1] ** 2, ones], dtype=np.float32)
        direction, sound = position / np.linalg.norm(position, axis=1, keepdims=True), np.isfinite(balls.sum(axis=1))
        slabs = ((instant, np.flatnonzero(sound & (middle == instant))) for instant in np.unique(middle[sound]))
        rough, columns = balls.astype(np.float32), direction.T.astype(np.float32)
        return [
            _Slab(instant, rows[own], balls[own], rough[own], poles.take(own, 1), direction[own], columns.take(own, 1))
            for instant, own in slabs
        ]

    def near(self, orbits: Orbit, earliest: Floats, latest: Floats, reach: float) -> Iterator[tuple[Indices, Indices]]:
        """Batches of (orbit, track) that agree within `reach` standard deviations, between the orbit's two times."""
        found: list[tuple[Indices, Indices]] = [(np.zeros(0, np.int64),) * 2]
        size = max(_BUNDLE, _PRODUCT // max((len(slab.rows) for slab in self.slabs), default=1))
        bundles, order = bundled(orbits, size, self.dynamics)
        for slab in self.slabs:
            timely = ((earliest < slab.middle + SLAB / 2) & (latest >= slab.middle - SLAB / 2))[order]
            if not len(askers := order[timely]):
                continue
            keys = keys_at(take(orbits, askers), slab.middle, self.dynamics)
            asker, track = _search(keys, bundles.owner[timely], slab, reach)
            orbit, epoch = askers[asker], self.epoch[track]
            found.append(take((orbit, track), (epoch > earliest[orbit]) & (epoch <= latest[orbit])))
            if sum(len(orbit) for orbit, _ in found) >= _BATCH:
                yield from _in_batches(found)
                del found[1:]
        yield from _in_batches(found)


def bundled(orbits: Orbit, size: int, dynamics: Dynamics) -> tuple[Runs, Indices]:
    """Runs of at most `size` orbits with like poles, and the order that puts those together.

    The runs are halved again and again, across the direction in which their orbits differ most.
    """
    runs, order = Runs(np.array([len(orbits.epoch)])), np.arange(len(orbits.epoch))
    if len(order) <= size:
        return runs, order
    keys = keys_at(orbits, np.median(orbits.epoch), dynamics)
    points = np.nan_to_num(np.column_stack([keys.pole, DAY * keys.node_rate, 5 * keys.pole_spread]))
    while runs.sizes.max() > size:
        own = points[order]
        widest = (runs.reduce(np.maximum, own) - runs.reduce(np.minimum, own)).argmax(axis=1)
        order = order[np.lexsort((own[np.arange(len(own)), widest[runs.owner]], runs.owner))]
        runs = Runs(np.column_stack([runs.sizes // 2, runs.sizes - runs.sizes // 2]).ravel())
    return runs, order


def _in_batches(found: list[tuple[Indices, Indices]]) -> Iterator[tuple[Indices, Indices]]:
    orbit, track = concatenate(found)
    return ((orbit[part], track[part]) for part in slices(len(orbit), _BATCH))


def _centres(keys: Keys) -> Floats:
    return np.column_stack(
        [keys.pole, _SIZE_SCALE * (keys.log_motion - np.log(_USUAL_MOTION)), _PLACE_SCALE * keys.place]
    )


def _widened(spread: Floats) -> Floats:
    return _WIDENING * np.maximum(spread, _LEAST_SPREAD)


def _search(keys: Keys, bundle: Indices, slab: _Slab, reach: float) -> tuple[Indices, Indices]:
    """Of orbits in the order of their bundles."""
    centres, placed = _centres(keys), keys.place_spread < _VAGUEST_PLACE
    centres[~placed, 4:] = 0
    # Drag has long tails, so a place counts as less certain than it claims.
    spreads = (
        keys.pole_spread,
        _SIZE_SCALE * keys.motion_spread,
        np.where(placed, 1.5 * _PLACE_SCALE * keys.place_spread, 0),
    )
    room, kind = reach * _widened(np.maximum.reduce(spreads)), np.column_stack([~placed, placed])
    # The product of this and a track's ball is |orbit - track|² - room² - (the track's room)².
    balls = np.column_stack([-2 * centres, kind, -(reach**2) * kind, np.sum(centres**2, axis=1) - room**2])
    rows = np.flatnonzero(np.isfinite(balls.sum(axis=1)))
    bundles = Runs(np.unique(bundle[rows], return_counts=True)[1])
    thickness = reach * keys.pole_spread + _OUT_OF_PLANE
    orbit, track = _roughly_touching(*take((balls, keys.pole, room, thickness), rows), bundles, slab, reach)
    orbit = rows[orbit]

    height = np.einsum("ij,ij->i", keys.pole.take(orbit, axis=0), slab.direction.take(track, axis=0))
    orbit, track = take((orbit, track), np.abs(height) < thickness[orbit])
    return take((orbit, slab.rows[track]), np.einsum("ij,ij->i", balls[orbit], slab.balls[track]) < 0)


def _roughly_touching(
    balls: Floats, poles: Floats, room: Floats, thickness: Floats, bundles: Runs, slab: _Slab, reach: float
) -> tuple[Indices, Indices]:
    """All the pairs whose balls touch and whose track is in the orbit's plane, and some more, in single precision."""
    middle = bundles.sum(poles) / bundles.sizes[:, None]
    apart = np.linalg.norm(poles - middle[bundles.owner], axis=1)
    radius, wedge = bundles.reduce(np.maximum, apart + room), bundles.reduce(np.maximum, apart + thickness) + _ROUNDING
    # The product of this and a track's pole is |middle - pole|² - (radius + the track's room)².
    constant = 1 + np.sum(middle**2, axis=1) - radius**2
    discs = np.column_stack([-2 * middle, -2 * reach * radius, np.full(len(radius), -(reach**2)), constant])
    ours, found = balls.astype(np.float32), [(np.zeros(0, np.int64),) * 2]
    each = bundles.starts, bundles.lasts, *(part.astype(np.float32) for part in (discs, middle, wedge))
    for first, last, disc, pole, width in zip(*each, strict=True):
        near = np.flatnonzero((disc @ slab.poles < _ROUNDING) & (np.abs(pole @ slab.rough_direction) < width))
        touching = ours[first : last + 1] @ slab.rough_balls.take(near, axis=0).T < _ROUNDING
        orbit, track = np.divmod(np.flatnonzero(touching), len(near))
        found.append((first + orbit, near[track]))
    return concatenate(found)
