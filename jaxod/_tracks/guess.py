"""A rough state of each track, from which its fit can start."""

import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._measurements.passes import Passes
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import solve
from jaxod._numerics.ragged import Flags, Floats, Runs, take
from jaxod._numerics.vector import State, dot
from jaxod._tracks.outliers import far_from_arc

_USUAL_HEIGHT = 800.0  # km
_HEIGHT_ROUNDS = 6
_SHORTEST_SWEEP = 2.0  # s; over less, the angles do not show the speed

_solve = Batched(solve)


def rough_states(passes: Passes) -> tuple[Floats, Flags]:
    """Rows of position and velocity at each track's epoch, and the points that are too far off to be used."""
    runs, sightings, noise = passes.runs, passes.sightings, passes.noise
    has_range, has_angles = np.isfinite(noise.range), np.isfinite(noise.angle)
    site, direction = np.stack(list(sightings.site.position), axis=1), np.stack(list(sightings.direction), axis=1)
    seconds = sightings.time - passes.epoch[runs.owner]
    placed = has_angles | (runs.sum(has_angles) == 0)[runs.owner]
    baseline = np.stack(list(passes.routes.baseline), axis=1)
    path = _filled(runs, seconds, sightings.range, has_range)
    # The object is on an ellipsoid with the two stations at its foci.
    distance = (4 * path**2 - _dot(baseline, baseline)) / (4 * path - 2 * _dot(baseline, direction))

    def arc(distance: Floats, spread: Floats) -> tuple[Flags, Floats]:
        positions = site + direction * distance[:, None]
        radius = np.maximum(np.sqrt(_dot(positions, positions)), EARTH_RADIUS)
        motion = np.sqrt(MU / runs.reduce(np.minimum, radius) ** 3)[runs.owner]
        # The f and g functions of a circular orbit make the problem linear.
        basis = np.stack([np.cos(motion * seconds), np.sin(motion * seconds) / motion], axis=1) * placed[:, None]
        spread, weight = spread + 0.02 * radius * (motion * seconds) ** 2, 1 / distance[:, None]  # errors are angles
        return far_from_arc(runs, basis * weight, positions * weight, spread / distance)

    sweep = runs.reduce(np.maximum, seconds * has_angles) - runs.reduce(np.minimum, seconds * has_angles)
    if (rangeless := runs.sum(has_range) == 0).any():
        height = np.full(len(runs), _USUAL_HEIGHT)
        for _ in range(_HEIGHT_ROUNDS):  # the further off, the faster; find where it is as fast as a circular orbit
            distance = np.where(rangeless[runs.owner], _reach(site, direction, height[runs.owner]), distance)
            speed = np.linalg.norm(arc(distance, np.full(len(site), np.inf))[1][:, 1], axis=1)
            better = np.clip(height * (np.sqrt(MU / (EARTH_RADIUS + height)) / speed) ** 0.9, 150.0, 20_000.0)
            height = np.where(sweep > _SHORTEST_SWEEP, np.nan_to_num(better, nan=_USUAL_HEIGHT), height)
    spread = np.where(has_range & has_angles, distance * noise.angle + noise.range, np.inf)
    far, coefficients = arc(distance, spread + np.sqrt(_dot(baseline, baseline)) * noise.angle.clip(max=1.0))
    position, velocity = coefficients[:, 0], coefficients[:, 1]
    if len(brief := np.flatnonzero(sweep <= _SHORTEST_SWEEP)):
        middle = np.lexsort((np.abs(seconds), ~placed, runs.owner))[runs.starts]
        has_rate = np.isfinite(noise.range_rate)
        rate = np.nan_to_num(_dot(velocity, direction[middle]) * ~rangeless)
        rate = np.where(runs.sum(has_rate), runs.sum(sightings.range_rate) / np.maximum(runs.sum(has_rate), 1), rate)
        across = np.stack(list(sightings.across), axis=1)[middle]
        position[brief] = (site + direction * distance[:, None])[middle[brief]]
        velocity[brief] = _circular(position, velocity, direction[middle], across, rate)[brief]
    return np.hstack([position, velocity]), far


def matched_to_ranges(passes: Passes, states: Floats, coordinates: Floats, weights: Floats) -> Floats:
    """The coordinates of rough states, with the range, rate and speed that fit one antenna's ranges and rates.

    From there, one step of the fit is mostly enough. An error of those three adds a quadratic to the squared range.
    """
    runs, sightings, (distance, rate, *_, speed, _) = passes.runs, passes.sightings, coordinates.T
    seconds, (position, velocity) = sightings.time - passes.epoch[runs.owner], take(State.of(states.T), runs.owner)
    motion = np.sqrt(MU / dot(position, position) ** 1.5)
    f, g, ones = np.cos(motion * seconds), np.sin(motion * seconds) / motion, np.ones_like(seconds)
    offset = position * f + velocity * g - sightings.site.position

    def normal_equations(columns: list[Floats], weight: Floats) -> Floats:
        return runs.gram((np.column_stack(columns) * (weight / (2 * sightings.range))[:, None])[:, None], 3)

    normal = normal_equations([ones, seconds, seconds**2, sightings.range**2 - dot(offset, offset)], weights[:, 0])
    if weights[:, 3].any():
        relative_velocity = velocity * f - position * (g * motion**2) - sightings.site.velocity
        miss = 2 * (sightings.range * sightings.range_rate - dot(offset, relative_velocity))
        normal += normal_equations([0 * ones, ones, 2 * seconds, miss], weights[:, 3])
    # The ranges of a brief track say less of its speed than the angles do.
    normal[:, 2, 2] += runs.sum((weights[:, 1] * seconds / sightings.range) ** 2) / (2 * speed) ** 2
    constant, linear, quadratic = _solve(normal[:, :, :3], normal[:, :, 3])
    matched = coordinates.copy()
    matched[:, 0] = np.sqrt(distance**2 + constant)
    matched[:, 1] = (distance * rate + linear / 2) / matched[:, 0]
    matched[:, 4] = np.sqrt(speed**2 + rate**2 + quadratic - matched[:, 1] ** 2)
    return np.where(np.isfinite(matched.sum(axis=1, keepdims=True)), matched, coordinates)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def _filled(runs: Runs, seconds: Floats, values: Floats, given: Flags) -> Floats:
    """The values, with each one that is not `given` interpolated within its track."""
    if given.all() or not given.any():
        return values
    place = seconds + runs.owner * (4 * np.abs(seconds).max() + 1e6)  # so far apart that tracks do not mix
    return np.where((runs.sum(given) > 0)[runs.owner], np.interp(place, place[given], values[given]), values)


def _reach(site: Floats, direction: Floats, height: Floats) -> Floats:
    """How far along a line of sight this height above the station is."""
    rise, radius = _dot(site, direction), np.sqrt(_dot(site, site))
    return np.sqrt(rise**2 + height * (2 * radius + height)) - rise


def _circular(position: Floats, rough: Floats, direction: Floats, across: Floats, rate: Floats) -> Floats:
    """A circular orbit's speed, with this range rate, and with the heading of a `rough` velocity if that has one."""
    heading = np.nan_to_num(rough - direction * _dot(rough, direction)[:, None]) + 1e-2 * across
    speed = np.sqrt(np.maximum(MU / np.sqrt(_dot(position, position)) - rate**2, 1.0))
    return direction * rate[:, None] + heading * (speed / np.sqrt(_dot(heading, heading)))[:, None]
