"""Which objects may meet within a step of a few minutes. No pair that does meet is left out.

Objects are sorted by octant and by distance from the Earth's centre, and cut into blocks. A kernel tests every pair
in two blocks whose distances overlap, in single precision.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._dynamics.short_arc import gravity
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, slices
from jaxod._numerics.vector import Scalar, State, Tensor, dot, norm

_TIDE = MU / EARTH_RADIUS**3  # 1/s²; two objects' gravity differs by at most twice this times their distance
_OBLATE_JERK = 5e-8  # km/s³; the most that J2 adds to the third derivative of the radius
_BLOCK, _WORD, _UNROLLED = 64, 32, 4
_TILES_AT_ONCE = 4096
_THICKNESSES = [20.0, 80.0]  # km; a thick shell would widen a block of thin ones, so each class has its own blocks
_APART = 2.0**22  # km; more than any radius


class Allowance(NamedTuple):
    """How far from its path an object may be, or may count as having met another."""

    reach: Scalar  # km, in any direction
    radial: Scalar  # km
    slide: Scalar  # s; besides those, it may be so much early or late


class Sample(NamedTuple):
    """An object's motion about the middle of a step."""

    x: Scalar
    y: Scalar
    z: Scalar
    vx: Scalar
    vy: Scalar
    vz: Scalar
    radius: Scalar  # this and the next two are the terms of its Taylor series
    climb: Scalar
    curve: Scalar
    reach: Scalar  # the allowances, with all that a straight line and that series leave out
    radial: Scalar


class Envelope(NamedTuple):
    """Where an object may be during a step."""

    sample: Tensor  # a `Sample`, as one array
    lowest: Scalar
    highest: Scalar
    octants: Tensor  # eight flags


def sample_of(state: Tensor, allowance: Allowance, half: Scalar) -> Sample:
    """An object's `Sample` for a step that lasts `half` seconds to either side of this state."""
    position, velocity = State.of(state)
    radius, speed = norm(position), norm(velocity)
    climb = dot(position, velocity) / radius
    curve = (speed**2 - climb**2 + dot(position, gravity(position))) / (2 * radius)
    longest = half + allowance.slide
    fastest_climb = jnp.abs(climb) + jnp.abs(curve) * (half + longest)
    remainder = (4 * _TIDE * fastest_climb + _OBLATE_JERK) * longest**3 / 6
    reach = allowance.reach + allowance.slide * (speed + _TIDE * EARTH_RADIUS * longest)
    reach += _TIDE * half**2 * (reach + 2 / 3 * speed * half)
    radial = allowance.radial + allowance.slide * fastest_climb + remainder
    return Sample._make([*state, radius, climb, curve, reach, radial])


def may_meet(one: Sample, other: Sample, half: Scalar) -> Scalar:
    """Whether they come within reach on straight lines, and are then near enough in radius."""
    x, y, z, vx, vy, vz, radius, climb, curve = (b - a for a, b in zip(one[:9], other[:9], strict=True))
    reach, closing, speed_squared = one.reach + other.reach, x * vx + y * vy + z * vz, vx * vx + vy * vy + vz * vz
    when = jnp.minimum(jnp.maximum(-closing / (speed_squared + 1e-20), -half), half)
    miss_squared = x * x + y * y + z * z + when * (2 * closing + when * speed_squared)
    # They may meet as long before or after that as they take to cross their reach, and their radii change meanwhile.
    excess = jnp.maximum(jnp.abs(radius + when * (climb + when * curve)) - one.radial - other.radial, 0.0)
    change = (jnp.abs(climb) + 2 * half * jnp.abs(curve)) * reach
    return (miss_squared <= reach * reach) & (excess * excess * speed_squared <= change * change)


def envelope(state: Tensor, allowance: Allowance, half: Scalar) -> Envelope:
    sample = sample_of(state, allowance, half)
    thickness = sample.radial + half * (jnp.abs(sample.climb) + half * jnp.abs(sample.curve))
    extent = sample.reach + half * (jnp.abs(state[3:]) + _TIDE * half * jnp.abs(state[:3]))
    sides = jnp.stack([state[:3] - extent < 0, state[:3] + extent >= 0])
    octants = jnp.stack([sides[i, 0] & sides[j, 1] & sides[k, 2] for i, j, k in np.ndindex(2, 2, 2)])
    return Envelope(jnp.stack(sample).astype(np.float32), sample.radius - thickness, sample.radius + thickness, octants)


def tile(rows: Tensor, columns: Tensor, half: Scalar) -> Tensor:
    """`may_meet` for two blocks of samples. The bits of each word, from the highest, are for successive columns."""
    one = Sample(*rows.T)

    def add_bits(word: Tensor, few: Tensor) -> tuple[Tensor, None]:
        for column in few:
            word = word + word + may_meet(one, Sample(*column), half).astype(word.dtype)
        return word, None

    def fill_word(_: None, groups: Tensor) -> tuple[None, Tensor]:
        return None, lax.scan(add_bits, jnp.zeros(_BLOCK, np.uint32), groups)[0]

    return lax.scan(fill_word, None, columns.reshape(_BLOCK // _WORD, _WORD // _UNROLLED, _UNROLLED, -1))[1]


_envelopes, _tiles = Batched(envelope), Batched(tile)


def sweep(step: Indices, states: Floats, allowance: Allowance, chosen: Flags, half: float) -> Indices:
    """(n, 2): the pairs of rows that are of one `step` and may meet, if either is `chosen`. The lower row is first."""
    samples, lowest, highest, octants = _envelopes(states, allowance, half)
    row, octant = np.nonzero(octants)
    if not len(row):
        return np.zeros((0, 2), np.int64)
    cell = 8 * step[row] + octant
    kind = 2 * np.searchsorted(_THICKNESSES, highest - lowest)[row] + chosen[row]
    blocks, members = _blocks(cell * 2 * (len(_THICKNESSES) + 1) + kind, lowest[row])
    row, cell = row[members], cell[members[blocks.starts]]
    bounds = lowest[row[blocks.starts]], blocks.reduce(np.maximum, highest[row])
    tiles = _overlapping(*(cell * _APART + bound.clip(0, _APART - 1) for bound in bounds))
    tiles = tiles[chosen[row[blocks.starts]][tiles].any(axis=1)]

    table = np.full((len(blocks), _BLOCK, samples.shape[1]), np.nan, np.float32)
    table[blocks.owner, np.arange(len(row)) - blocks.starts[blocks.owner]] = samples[row]
    found = [_pairs_in(tiles[part], table, blocks, half) for part in slices(len(tiles), _TILES_AT_ONCE)]
    one, other = row[np.concatenate(found)].T
    keys = np.sort((np.minimum(one, other) * len(step) + np.maximum(one, other))[one != other])
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(step)))


def _blocks(group: Indices, lowest: Floats) -> tuple[Runs, Indices]:
    """Each group's rows in order of their lowest radius, cut into blocks."""
    order = np.argsort(group * _APART + lowest.clip(0, _APART - 1))
    counts = np.bincount(group)
    place = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    return Runs(np.diff(np.flatnonzero(place % _BLOCK == 0), append=len(order))), order


def _overlapping(low: Floats, high: Floats) -> Indices:
    """(n, 2): the pairs of intervals that overlap, and each with itself."""
    order = np.argsort(low)
    runs = Runs(np.searchsorted(low[order], high[order], "right") - np.arange(len(order)))
    return order[np.column_stack([runs.owner, runs.owner + np.arange(len(runs.owner)) - runs.starts[runs.owner]])]


def _pairs_in(tiles: Indices, table: np.ndarray, blocks: Runs, half: float) -> Indices:
    """(n, 2): the places, among the blocks' members, of the pairs that may meet."""
    words = _tiles(table[tiles[:, 0]], table[tiles[:, 1]], np.float32(half))
    number, word, row = np.nonzero(words)
    hit, bit = np.divmod(np.flatnonzero(np.unpackbits(words[number, word, row].astype(">u4").view(np.uint8))), _WORD)
    return blocks.starts[tiles[number[hit]]] + np.column_stack([row[hit], word[hit] * _WORD + bit])
