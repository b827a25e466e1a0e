"""How an object's state passes along a leg, and how far it may stray on the way.

The state is the six mean elements, less the reference's; Cd·A/m; a gust, which adds to that for a while; Cr·A/m; and
the thrust along the velocity. Lengths here are in km, and a random walk's size is that after one day.
"""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.air import GUST_SPAN, KNOT_SPACING, Air
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._estimation.legs import Legs, size_and_speed
from jaxod._numerics.ragged import Floats, Runs
from jaxod._numerics.vector import Scalar

DRAG, GUST, SUNLIGHT, THRUST = range(6, 10)
SIZE = 10
_OF_DRAG, _OF_SUNLIGHT, _OF_THRUST = range(3)  # the columns of `Legs.rates`

# Gravity beyond degree 20, 800 km up, in size, shape, plane and along the orbit. It fades quickly with height.
_GRAVITY_AT_TRACK = np.array([0.0006, 0.0015, 0.0015, 0.002])
_GRAVITY_WALK = np.array([0.0001, 0.003, 0.003, 0.005])
_SUNLIGHT_AT_TRACK = np.array([0.001, 0.004, 0.003, 0.01])  # for each m²/kg: what its averaged rates leave out
_TIDES = 0.5  # and the Earth's own light; as a share of those two, at any height
# As shares of what the force does: its pattern around the orbit is never quite the modelled one.
_DRAG_PATTERN, _WINDS, _SUNLIGHT_PATTERN, _THRUST_WALK = 0.12, 0.02, 0.1, 0.01

# Gauss's rule for integrals over the moment at which something happens in a leg.
_MOMENTS, _MOMENT_WEIGHTS = (np.polynomial.legendre.leggauss(4) + np.array([[1.0], [0.0]])) / 2


class Weather(NamedTuple):
    """The air on each leg."""

    factor: Floats  # its mean
    early: Floats  # its mean when weighted by the share of the leg still to come: a half of that, if it is steady
    doubt: Floats


class Unrest(NamedTuple):
    """How much the model leaves out. A catalogue measures both; a few objects have to take them as usual."""

    gusts: Scalar = 0.08  # the share by which one object's drag varies in known air, as its attitude does
    gravity: Scalar = 1.0  # a factor on the allowances for omitted gravity


class Loads(NamedTuple):
    """How large each force is on each leg, as far as that sets the noise."""

    drag: Floats  # m²/kg
    sunlight: Floats
    thrust: Floats  # km/s²


def air_samples(legs: Legs, arrival: Floats) -> tuple[Runs, Floats, Floats]:
    """Moments that cover each leg evenly: their runs, their times, and the share of the leg that follows each."""
    runs = Runs(np.clip(np.ceil(np.abs(legs.seconds) * 2 / KNOT_SPACING), 1, 200).astype(np.int64))
    to_come = (runs.lasts[runs.owner] - np.arange(len(runs.owner)) + 0.5) / runs.sizes[runs.owner]
    return runs, arrival[runs.owner] - to_come * legs.seconds[runs.owner], to_come


def weather_on(legs: Legs, arrival: Floats, air: Air) -> Weather:
    runs, times, to_come = air_samples(legs, arrival)
    factor, doubt = air.at(times, legs.height[runs.owner])
    factor, early, variance = (runs.sum(values) / runs.sizes for values in (factor, factor * to_come, doubt**2))
    return Weather(factor, early, np.sqrt(variance))


def transitions(legs: Legs, elements: Floats, weather: Weather) -> Floats:
    seconds = legs.seconds
    transition = np.zeros((len(seconds), SIZE, SIZE))
    transition[:, :6, :6], transition[:, 6:, 6:] = legs.transition, np.eye(4)
    transition[:, :6, DRAG] = legs.response(_OF_DRAG, weather.factor * seconds, weather.early * seconds)
    transition[:, :, GUST] = _gust(legs, weather, np.ones(len(seconds)))
    transition[:, :6, SUNLIGHT] = legs.response(_OF_SUNLIGHT, seconds, seconds / 2) + legs.swing
    transition[:, :6, THRUST] = legs.response(_OF_THRUST, seconds, seconds / 2)
    transition[:, 1:3, THRUST] += legs.turn * _forced_eccentricity(elements)[:, None]
    return transition


def _forced_eccentricity(elements: Floats) -> Floats:
    return 2 / (size_and_speed(elements)[1] * elements[:, 0])


def _gust(legs: Legs, weather: Weather, to_come: Floats) -> Floats:
    """What a unit gust has done at the end of a leg, if it began with this share of the leg to come."""
    spans = np.maximum(np.abs(legs.seconds) * to_come / GUST_SPAN, 1e-6)
    lasting, time = -np.expm1(-spans) / spans, weather.factor * legs.seconds * to_come
    change = np.zeros((len(spans), SIZE))
    change[:, :6] = legs.response(_OF_DRAG, time * lasting, time * to_come * (1 - lasting) / spans)
    change[:, GUST] = np.exp(-spans)
    return change


def gust_columns(legs: Legs, weather: Weather) -> Floats:
    """The noise of gusts of 1 m²/kg, as columns that multiply unit normals."""
    strength = np.sqrt(2 * np.abs(legs.seconds) / GUST_SPAN)[:, None]
    columns = [_gust(legs, weather, np.full(len(strength), moment)) * strength for moment in _MOMENTS]
    return np.stack(columns, axis=2) * np.sqrt(_MOMENT_WEIGHTS)


def thrust_columns(legs: Legs, elements: Floats) -> Floats:
    """The same for a change of 1 km/s² in the thrust, at any moment of the leg."""
    columns, forced = np.zeros((len(elements), SIZE, len(_MOMENTS) + 2)), _forced_eccentricity(elements)
    for k, moment in enumerate(_MOMENTS):
        columns[:, :6, k] = legs.response(_OF_THRUST, legs.seconds * moment, legs.seconds * moment**2 / 2)
    columns[:, THRUST, :-2] = 1
    columns[:, :, :-2] *= np.sqrt(_MOMENT_WEIGHTS)
    columns[:, 1, -2] = columns[:, 2, -1] = forced
    return columns


def stop_columns(legs: Legs, elements: Floats) -> tuple[Floats, Floats]:
    """What a change of 1 km/s² does on average, and as noise about that."""
    columns, weights = thrust_columns(legs, elements), np.r_[np.sqrt(_MOMENT_WEIGHTS), 0.0, 0.0]
    mean = columns @ weights
    return mean, 1.5 * (columns - mean[:, :, None] * weights)  # wider, since the moments lie on a curve


def burn_columns(legs: Legs, elements: Floats, along: Floats, sideways: Floats) -> Floats:
    """The same for a burn of about so many km/s along the velocity, and in each other direction."""
    return unit_burn_columns(legs, elements) * burn_sizes(along, sideways)[:, None]


def unit_burn_columns(legs: Legs, elements: Floats) -> Floats:
    """In the mean motion with the phase, in the phase alone, and twice each in shape and plane; and the phase again."""
    speed, tilt = size_and_speed(elements)[1], 1 + elements[:, 3] ** 2 + elements[:, 4] ** 2
    gain = 3 * elements[:, :1]
    drift = (legs.transition[:, :, 0] - np.eye(6)[0]) * gain
    columns = np.zeros((len(elements), SIZE, 7))
    columns[:, :6, 0], columns[:, :6, 1] = np.eye(6)[0] * gain + drift / 2, drift / 3
    columns[:, 1, 2] = columns[:, 2, 3] = 1
    columns[:, 3, 4] = columns[:, 4, 5] = tilt / np.sqrt(8)
    columns[:, 5, 6] = 2
    return columns / speed[:, None, None]


def burn_sizes(along: Floats, sideways: Floats) -> Floats:
    """The factors on those."""
    shape = np.sqrt(2 * along**2 + sideways**2 / 2)
    return np.stack([along, along, shape, shape, sideways, sideways, sideways], axis=-1)


def in_elements(lengths: Floats, elements: Floats) -> Floats:
    """Rows of km in size, shape, plane and along the orbit, as changes of the six elements."""
    size, shape, plane, along = lengths.T / size_and_speed(elements)[0]
    plane = plane * (1 + elements[:, 3] ** 2 + elements[:, 4] ** 2) / 2
    return np.column_stack([1.5 * elements[:, 0] * size, shape, shape, plane, plane, along])


def _roughness(elements: Floats, unrest: Unrest) -> Floats:
    a, e = size_and_speed(elements)[0], np.hypot(elements[:, 1], elements[:, 2])
    return (
        unrest.gravity * np.hypot(((EARTH_RADIUS + 800) / np.maximum(a * (1 - 0.7 * e), EARTH_RADIUS)) ** 21, _TIDES)
    )[:, None]


def gravity_noise(elements: Floats, seconds: Floats, unrest: Unrest) -> tuple[Floats, Floats]:
    """The standard deviations that omitted gravity gives the elements: at a track, and over a leg."""
    at_track, walk = (
        in_elements(lengths * _roughness(elements, unrest), elements) for lengths in (_GRAVITY_AT_TRACK, _GRAVITY_WALK)
    )
    return at_track, walk * np.sqrt(np.abs(seconds) / DAY)[:, None]


def _sinking(legs: Legs, elements: Floats, weather: Weather, loads: Loads) -> Floats:
    """The height lost to drag each second."""
    return (
        size_and_speed(elements)[0] * legs.rates[:, 0, _OF_DRAG] / (1.5 * elements[:, 0]) * loads.drag * weather.factor
    )


def wobble(legs: Legs, elements: Floats, weather: Weather, loads: Loads, unrest: Unrest) -> Floats:
    """The variances of what comes and goes within a revolution, and so is new at each track."""
    each_turn = _sinking(legs, elements, weather, loads) * 2 * np.pi / elements[:, 0]
    lengths = np.hypot(_GRAVITY_AT_TRACK * _roughness(elements, unrest), np.outer(each_turn, [0.03, 0.03, 0.0, 0.06]))
    return in_elements(np.hypot(lengths, np.outer(loads.sunlight, _SUNLIGHT_AT_TRACK)), elements) ** 2


def process_noise(legs: Legs, elements: Floats, weather: Weather, loads: Loads, unrest: Unrest) -> Floats:
    """The covariance that a leg adds."""
    days, sinking = np.abs(legs.seconds) / DAY, DAY * _sinking(legs, elements, weather, loads)
    lengths = np.hypot(
        _GRAVITY_WALK * _roughness(elements, unrest), np.outer(sinking, [0.0, _DRAG_PATTERN, _WINDS, 0.0])
    )
    sunlit = np.abs(legs.rates[:, :, _OF_SUNLIGHT]) * (_SUNLIGHT_PATTERN * DAY * loads.sunlight)[:, None]
    sunlit[:, 1:3] = np.hypot(sunlit[:, 1], sunlit[:, 2])[:, None]
    walk = np.hypot(in_elements(lengths, elements), sunlit) * np.sqrt(days)[:, None]
    columns = np.zeros((len(days), SIZE, 7))
    columns[:, :6, :6] = walk[:, None, :] * np.eye(6)
    drift = (legs.transition[:, :, 0] - np.eye(6)[0]) * walk[:, :1]
    columns[:, :6, 0] += drift / 2
    columns[:, :6, 6] = drift / np.sqrt(12)
    gusts = gust_columns(legs, weather) * (loads.drag * np.hypot(unrest.gusts, weather.doubt))[:, None, None]
    columns = np.concatenate([columns, gusts], axis=2)
    if loads.thrust.any():
        unsteady = _THRUST_WALK * loads.thrust * np.sqrt(days)
        columns = np.concatenate([columns, thrust_columns(legs, elements) * unsteady[:, None, None]], axis=2)
    return squared(columns)


def squared(columns: Floats) -> Floats:
    """The covariance of noise that is given as columns."""
    return columns @ np.ascontiguousarray(columns.mT)
