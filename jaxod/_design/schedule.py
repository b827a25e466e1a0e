"""The tracks that a station would take of an orbit, as smooth functions of the station.

They are those of `simulate`: one in each pass, at a random place in it. But the edges of the coverage are soft, so a
pass fades as it leaves, and does not vanish.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._design.network import Network, Site
from jaxod._design.population import NODE_SPACING, SAMPLE_SPACING, SAMPLES
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._numerics.vector import Scalar, Tensor, Vector, dot
from jaxod._tracks.outliers import FEWEST_POINTS

_FADE = 25.0  # km of range over which a pass fades, for a softness of one; about 0.7° at a low mask
_CHANCE_FADE = 0.1  # likewise, in the log odds of a detection
# A track is so much better than a prediction that a sixteenth of its weight does about half its good. With this power
# of the sigmoid, that falls on the edge itself.
_POWER = 4


class Schedule(NamedTuple):
    """A row for each node but the first: the track that is taken on the way to it."""

    before: Tensor  # seconds from the middle of the track to the node
    points: Tensor
    seen: Tensor  # from 0 for no track, to 1


def weight_of(seen: Tensor) -> Tensor:
    """The factor on the square root of a track's information."""
    return seen ** (_POWER // 2)


def depth_in_view(path: Tensor, site: Site, station: Network) -> Tensor:
    """About how many km nearer than the edge of the coverage each position is.

    This measure is nearly a sinusoid in time, so that three samples minutes apart give a whole pass.
    """
    offset = Vector(*path) - site.position
    square, rim = dot(offset, offset), EARTH_RADIUS * jnp.sin(station.min_elevation)
    # The range at which the mask meets the object's sphere, about a centre straight below the station.
    at_mask = jnp.sqrt(jnp.maximum(square + 2 * EARTH_RADIUS * dot(offset, site.up), 1e4) + rim**2) - rim
    limit = jnp.minimum(at_mask, station.max_range)
    return (limit**2 - square) / (2 * limit)


def schedule(depth: Tensor, luck: Tensor, receiver: Network, softness: Scalar) -> Schedule:
    """Of an orbit with this `depth_in_view`, and this `luck` of a `Population`."""
    found, samples = _passes(lax.stop_gradient(depth))
    centre = jnp.clip(samples, 1, len(depth) - 2)
    earlier, value, later = depth[centre + np.array([-1, 0, 1])[:, None, None]]
    # Parabolas about the first sample of each pass, its highest and its last.
    slope, bend = (later - earlier) / 2, (later + earlier) / 2 - value
    bend = bend.at[1].min(-1e-3)
    rise, set_ = _edges(centre[::2], value[::2], slope[::2], bend[::2], len(depth) - 1) * SAMPLE_SPACING

    fewest = jnp.minimum(receiver.points, FEWEST_POINTS)
    summit = jnp.clip(-slope[1] / (2 * bend[1]), -1.0, 1.0)
    half_track = (fewest - 1) * receiver.spacing / (2 * SAMPLE_SPACING)
    room = value[1] + summit * slope[1] + (summit**2 + half_track**2) * bend[1]
    chance = jnp.clip(jnp.stack([receiver.detection + 0 * luck[1], luck[1]]), 1e-12, 1 - 1e-12)
    log_odds = jnp.log(chance / (1 - chance))
    seen = jax.nn.sigmoid(jnp.stack([room / _FADE, (log_odds[0] - log_odds[1]) / _CHANCE_FADE]) / softness).prod(axis=0)

    points = jnp.clip((set_ - rise) / receiver.spacing + 0.5, fewest, receiver.points)
    spare = jnp.maximum(set_ - rise - (points - 1) * receiver.spacing, 0.0)
    return _by_node((rise + set_) / 2 + (luck[0] - 0.5) * spare, points, jnp.where(found, seen, 0.0))


def _passes(depth: Tensor) -> tuple[Tensor, Tensor]:
    """For each segment: whether a pass peaks in it, in view or not; and its first, its highest and its last sample."""
    sample, padded = jnp.arange(len(depth), dtype=np.int32), jnp.pad(depth, 1, constant_values=-np.inf)
    peaks, out = (depth > padded[:-2]) & (depth >= padded[2:]), depth <= 0
    last_out, last_peak, next_out = lax.cummax(
        jnp.stack(
            [jnp.where(out, sample, -1), jnp.where(peaks, sample, -1), jnp.where(out[::-1], sample, -1)],
        ),
        axis=1,
    )
    # A high orbit may peak twice in one pass.
    peaks &= jnp.pad(last_peak[:-1], (1, 0), constant_values=-1) <= last_out
    heights = jnp.where(peaks, depth, -np.inf)[:-1].reshape(-1, SAMPLES)
    top = heights.argmax(axis=1) + SAMPLES * np.arange(len(heights))
    first, last = last_out[top] + 1, len(depth) - 2 - next_out[::-1][top]
    return peaks[top], jnp.stack([jnp.minimum(first, top), top, jnp.maximum(last, top)])


def _edges(centre: Tensor, value: Tensor, slope: Tensor, bend: Tensor, end: int) -> Tensor:
    """Where the first parabola rises through zero and the second falls, in samples. If it never does, its summit."""
    way = np.array([[-1.0], [1.0]])
    # A grazing pass lengthens infinitely fast at first; the floor keeps that derivative finite.
    spread = jnp.sqrt(jnp.maximum(slope**2 - 4 * bend * value, 0.0) + 1.0)
    offset = (-slope - way * spread) / (2 * jnp.where(jnp.abs(bend) < 1e-6, -1e-6, bend))
    straight = 2 * value / jnp.maximum(spread - way * slope, 1e-6)  # the same root, and exact where the bend is slight
    offset = jnp.where(-way * slope > 10 * jnp.abs(bend), way * straight, offset)
    return jnp.clip(centre + jnp.clip(offset, -2.0, 2.0), 0, end)


def _by_node(times: Tensor, points: Tensor, seen: Tensor) -> Schedule:
    """A track belongs to the node after it, which need not be the one after its pass's peak."""
    nodes = NODE_SPACING * np.arange(1, len(times) + 1)
    belongs = (times <= nodes[:, None]) & (times > nodes[:, None] - NODE_SPACING)
    rows = jnp.where(belongs, lax.stop_gradient(seen), -1.0).argmax(axis=1)
    times, points, seen = jnp.stack([times, points, seen])[:, rows]
    has = belongs.any(axis=1)
    return Schedule(jnp.where(has, nodes - times, 0.0), points, jnp.where(has, seen, 0.0))
