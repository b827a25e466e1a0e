"""Find the weak tracks that lie near an orbit. They have no plane of their own to be indexed by, so it is predicted."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import Dynamics, Orbit, elements_after, model_sigmas
from jaxod._association.keys import SLAB, keys_at, slab_middles
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._dynamics.equinoctial import Elements, mirror, to_polar
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, slices, take
from jaxod._numerics.vector import Scalar, Tensor, Vector, dot, norm
from jaxod._tracks.track import ROUGH_RANGE, Track

_ROUGHNESS = 30.0  # km: J2's periodic terms, and the error of a track's own place
_VAGUEST = 400.0  # km; a vaguer prediction is too curved to be held against a weak track, and proves nothing
_HORIZON = 0.7  # rad; how far from a station a low orbit can be seen
_PAIRS_AT_ONCE = 4_000_000


def is_near(
    parameters: Tensor,
    sense: Scalar,
    variances: Tensor,
    seconds: Scalar,
    seen: tuple[Vector, Vector, Scalar, Vector, Tensor],
    reach: Scalar,
    dynamics: Dynamics,
) -> Scalar:
    """Whether an orbit, `seconds` after its epoch, passes near what a track has of its place."""
    site, direction, distance, baseline, measured = seen
    mean = Elements(*elements_after(parameters, seconds, dynamics))
    position = mirror(to_polar(mean).state, sense).position
    along = variances[0] * seconds**2 + variances[1] + variances[2] * (parameters[0] * seconds**2 / 2) ** 2
    spread = norm(position) * jnp.sqrt(along + model_sigmas(parameters, seconds, dynamics)[5] ** 2)
    room, offset = reach * spread + _ROUGHNESS, position - site

    def path(offset: Vector) -> Scalar:
        return (norm(offset) + norm(offset - baseline)) / 2

    in_range = jnp.abs(path(offset) - path(direction * distance)) * measured[0] < room + 0.4 * distance * measured[3]
    on_sky = norm(offset - direction * norm(offset)) * measured[2] < room + 0.015 * norm(offset)
    return in_range & on_sky & (spread < _VAGUEST) & (dot(offset, site) > -room * norm(site))


_is_near = Batched(is_near)


class Sweep:
    """Some weak tracks of a set, arranged for search."""

    def __init__(self, tracks: Track, rows: Indices, dynamics: Dynamics) -> None:
        self.rows, self.epoch, self.dynamics = rows, tracks.epoch[rows], dynamics
        if tracks.reading is None or not len(rows):
            return
        view, reading, distance = take(tracks.view, rows), take(tracks.reading, rows), tracks.coordinates[rows, 0]
        has_range, has_angles = reading.measured[:, 0] > 0, reading.measured[:, 2] > 0
        # The fourth flag marks a range that is only inferred, and so is rough.
        flags = np.column_stack([reading.measured[:, :3], reading.covariance[:, 0, 0] > ROUGH_RANGE**2])
        self.seen = view.site.position, view.direction, distance, reading.baseline, flags
        placed = has_range & has_angles
        self.centre = _unit_rows(view.site.position + view.direction * (distance * placed))
        baseline = np.sqrt(dot(reading.baseline, reading.baseline))
        self.radius = np.where(has_range, (distance + baseline) / EARTH_RADIUS, _HORIZON)
        self.radius[placed] = ((_ROUGHNESS + distance * (0.01 + 0.4 * flags[:, 3])) / EARTH_RADIUS)[placed]

    def near(self, orbits: Orbit, earliest: Floats, latest: Floats, reach: float) -> Iterator[tuple[Indices, Indices]]:
        """As `TrackIndex.near`."""
        if not len(self.rows):
            return
        middles, variances = slab_middles(self.epoch), orbits.covariance[:, [0, 5, 6], [0, 5, 6]]
        for middle in np.unique(middles):
            own = np.flatnonzero(middles == middle)
            askers = np.flatnonzero((earliest < middle + SLAB / 2) & (latest >= middle - SLAB / 2))
            for part in slices(len(askers), _PAIRS_AT_ONCE // len(own) + 1):
                keys = keys_at(take(orbits, askers[part]), middle, self.dynamics)
                room = reach * keys.pole_spread + np.abs(keys.node_rate) * SLAB / 2
                height = np.abs(keys.pole @ self.centre[own].T)
                asker, track = np.nonzero(height - self.radius[own] < room[:, None])
                orbit, track = askers[part][asker], own[track]
                timely = (self.epoch[track] > earliest[orbit]) & (self.epoch[track] <= latest[orbit])
                orbit, track = orbit[timely], track[timely]
                each = orbits.parameters[orbit], orbits.sense[orbit], variances[orbit]
                seconds = self.epoch[track] - orbits.epoch[orbit]
                close = _is_near(*each, seconds, take(self.seen, track), reach, self.dynamics)
                yield orbit[close], self.rows[track[close]]


def _unit_rows(vector: Vector) -> Floats:
    rows = np.stack(list(vector), axis=1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
