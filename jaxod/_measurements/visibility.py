"""When objects are in a radar's view."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._dynamics.short_arc import LONGEST_STEP, coast
from jaxod._measurements import frames, time
from jaxod._measurements.sighting import Earth, Radar, station_frame
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, slices, take
from jaxod._numerics.vector import Scalar, State, dot, norm

# The states, in the intermediate frame, of objects given by their rows, each at its own time in TAI seconds.
Motion: TypeAlias = Callable[[Indices, Floats], Floats]

_NODE_SPACING = 900.0  # s; coasting half of this errs by tens of metres, or milliseconds of a pass
_SAMPLE_SPACING = 180.0  # s; a pass has one peak within two of these
_FASTEST = 12.0  # km/s, relative to the ground
_NODES_AT_ONCE = 300_000
_HALVINGS = 15  # from the spacing of the samples to milliseconds
_NO_RANGE_LIMIT = 1e9


class Coverage(NamedTuple):
    """The part of the sky that a radar sees, in rad and km. Refraction is left out of it."""

    min_elevation: Scalar
    max_range: Scalar

    @classmethod
    def of(cls, min_elevation_deg: float, max_range_km: float | None) -> "Coverage":
        return cls(np.radians(float(min_elevation_deg)), float(max_range_km or _NO_RANGE_LIMIT))

    @property
    def is_limited(self) -> bool:
        return bool(self.max_range < _NO_RANGE_LIMIT)


class Windows(NamedTuple):
    """Spells in view, by object and then by time. Those under way at either end of the search are cut there."""

    which: Indices
    rise: Floats
    set: Floats


def outlook(
    state: Array, seconds: Scalar, radar: Radar, earth: Earth, coverage: Coverage, oblateness: Scalar
) -> tuple[Scalar, Scalar]:
    """About how many km inside the coverage an object is, `seconds` after `state`, and the sine of its elevation."""
    steps = jnp.ceil(jnp.maximum(jnp.abs(seconds), 1.0) / LONGEST_STEP).astype(int)
    site, _, _, up = station_frame(radar, earth, seconds)
    offset = coast(State.of(state), seconds, steps, oblateness).position - site
    distance, height = norm(offset), dot(offset, up)
    above = height - distance * jnp.sin(coverage.min_elevation)
    return jnp.minimum(above, coverage.max_range - distance), height / distance


_outlook = Batched(outlook)


def one_radar(radars: Radar, row: int) -> Radar:
    return Radar(*(column[row] for column in radars))


def object_chunks(count: int, seconds: float) -> list[slice]:
    """Objects in lots whose `Paths` over so long take a bounded amount of memory."""
    return slices(count, max(int(_NODES_AT_ONCE / (seconds / _NODE_SPACING + 2)), 1))


class Paths:
    """The paths of some objects between two times, sampled once and searched for any number of radars."""

    def __init__(self, motion: Motion, oblateness: Floats, start: float, end: float) -> None:
        self.start, self.end, self.oblateness = start, end, oblateness
        self.nodes = start + _NODE_SPACING * np.arange(round((end - start) / _NODE_SPACING) + 1)
        self.earth = Earth(*frames.earth_orientation(time.from_seconds(self.nodes)))
        count = len(oblateness)
        self.states = motion(np.repeat(np.arange(count), len(self.nodes)), np.tile(self.nodes, count))

    def nearest(self, which: Indices, times: Floats) -> tuple[Indices, Floats]:
        """The number of the node nearest to each time, and the object's state there."""
        node = np.round((times - self.start) / _NODE_SPACING).astype(np.int64).clip(0, len(self.nodes) - 1)
        return node, self.states[which * len(self.nodes) + node]

    def _look(self, radar: Radar, coverage: Coverage, which: Indices, times: Floats) -> tuple[Floats, Floats]:
        node, states = self.nearest(which, times)
        earth = take(self.earth, node)
        return _outlook(states, times - self.nodes[node], radar, earth, coverage, self.oblateness[which])

    def windows(self, radar: Radar, coverage: Coverage) -> Windows:
        """Every spell in the view of one radar, however short."""

        def inside(which: Indices, times: Floats) -> Floats:
            return np.nan_to_num(self._look(radar, coverage, which, times)[0], nan=-np.inf)

        count = len(self.oblateness)
        grid = np.linspace(self.start, self.end, int((self.end - self.start) / _SAMPLE_SPACING) + 2)
        times, depth = np.tile(grid, (count, 1)), np.empty((count, len(grid)))
        for rows in slices(count, max(_NODES_AT_ONCE // len(grid), 1)):
            which = np.repeat(np.arange(count)[rows], len(grid))
            depth[rows] = inside(which, times[rows].ravel()).reshape(-1, len(grid))

        # A short pass may fall between samples, so a peak that is just out of view is moved to its summit.
        padded = np.pad(depth, ((0, 0), (1, 1)), constant_values=-np.inf)
        near = (depth <= 0) & (depth > -_FASTEST * _SAMPLE_SPACING)
        which, k = np.nonzero(near & (depth > padded[:, :-2]) & (depth >= padded[:, 2:]))
        times[which, k] = _summit(partial(inside, which), grid.take(k - 1, mode="clip"), grid.take(k + 1, mode="clip"))
        depth[which, k] = inside(which, times[which, k])

        which, k = np.nonzero(np.diff(depth > 0, prepend=False, append=False))
        before, after = times[which, np.maximum(k - 1, 0)], times[which, np.minimum(k, len(grid) - 1)]
        rising = np.arange(len(which)) % 2 == 0
        edges = _bisect(lambda middle: (inside(which, middle) > 0) == rising, before, after)
        return Windows(which[rising], edges[rising], edges[~rising])

    def culminations(self, radar: Radar, coverage: Coverage, windows: Windows) -> Floats:
        """When the elevation peaks in each window."""
        return _summit(lambda times: self._look(radar, coverage, windows.which, times)[1], windows.rise, windows.set)


def _bisect(is_past: Callable[[Floats], np.ndarray], early: Floats, late: Floats) -> Floats:
    longest = max(np.max(late - early, initial=0.0) / _SAMPLE_SPACING, 1.0)
    for _ in range(_HALVINGS + round(np.log2(longest))):
        middle = (early + late) / 2
        past = is_past(middle)
        early, late = np.where(past, early, middle), np.where(past, middle, late)
    return (early + late) / 2


def _summit(height: Callable[[Floats], Floats], early: Floats, late: Floats) -> Floats:
    # The slope is taken over seconds, so that the small step from one node to the next does not turn it.
    return _bisect(lambda middle: height(middle + 1.0) < height(middle - 1.0), early, late)
