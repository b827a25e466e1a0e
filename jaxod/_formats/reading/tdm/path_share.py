"""Whether a TDM's ranges and rates are of the whole light path or of half of it, which the standard leaves open.

The wrong reading doubles or halves the object's speed. Doubled, it escapes; halved, it falls deep into the Earth.
"""

import erfa
import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS, EARTH_SPIN, MU
from jaxod._formats.reading.dialect import TdmRange
from jaxod._formats.reading.findings import Flags, Floats, Integers
from jaxod._formats.reading.sightlines import Sightlines, interpolated

SHARE_OF_PATH: dict[TdmRange, float] = {"one-way": 1.0, "round-trip": 0.5}

_CHORD_S = 60
_MOST_CHORDS = 2000
# A chord stands for the velocity only over a short arc, in rad.
_LONGEST_ARC = 0.5
# Noisy angles lower the perigee of a true orbit too, though not this far.
_LOWEST_PERIGEE = EARTH_RADIUS / 2
# How fast a low orbit passes a station, in km/s. The span is under a factor of two, so no speed fits both readings.
_SLOWEST, _FASTEST = 5.0, 9.9
_LOW_ORBIT_KM = 6000
_GRAVITY = 0.008  # km/s², in low orbit
_CLEAR_TURN = np.radians(2.0)


def reading_of_ranges(scope: Integers, seconds: Floats, ranges: Floats, sight: Sightlines) -> TdmRange | None:
    """The one reading that gives possible orbits, if there is one. The points are in order of scope and time."""
    sight = sight._replace(direction=_filled(scope, seconds, sight.direction))
    rows = np.flatnonzero(np.isfinite(ranges) & np.isfinite(sight.direction[:, 0]))
    first, last = (rows[ends] for ends in _chords(scope[rows], seconds[rows]))
    if len(first):
        return _clear_winner(
            {
                reading: _is_possible(
                    sight.take(first).positions(share * ranges[first]),
                    sight.take(last).positions(share * ranges[last]),
                    seconds[last] - seconds[first],
                )
                for reading, share in SHARE_OF_PATH.items()
            }
        )
    # With no angles: the square of a range curves by twice the square of the speed, less a little for gravity.
    rows = np.flatnonzero(np.isfinite(ranges))
    first, last = _chords(scope[rows], seconds[rows])
    three = rows[np.array([first, (first + last) // 2, last])[:, last - first > 1]]
    with np.errstate(all="ignore"):
        slopes = np.diff(ranges[three] ** 2, axis=0) / np.diff(seconds[three], axis=0)
        speed = np.sqrt((slopes[1] - slopes[0]) / (seconds[three[2]] - seconds[three[0]]))
    low = ranges[three].min(axis=0, initial=np.inf)
    return _clear_winner(
        {name: _is_low_orbit(share * speed) & (share * low < _LOW_ORBIT_KM) for name, share in SHARE_OF_PATH.items()}
    )


def reading_of_rates(scope: Integers, seconds: Floats, rates: Floats, sight: Sightlines) -> TdmRange | None:
    """The same for range rates that have no ranges to be compared with."""
    if np.mean(abs(rates[np.isfinite(rates)]) > _FASTEST) > 0.1:
        return "round-trip"
    direction = _filled(scope, seconds, sight.direction)
    rows = np.flatnonzero(np.isfinite(rates) & np.isfinite(direction[:, 0]))
    first, last = (rows[ends] for ends in _chords(scope[rows], seconds[rows]))
    clear = erfa.sepp(direction[first], direction[last]) > _CLEAR_TURN
    first, last = first[clear], last[clear]
    span, turn = seconds[last] - seconds[first], erfa.sepp(direction[first], direction[last])
    sine = np.sum((direction[first] + direction[last]) * sight.origin[first], axis=1) / (2 * EARTH_RADIUS)

    def speed(share: float) -> Floats:
        """The rate grows by the speed across the line of sight times the angle that the line turns through."""
        across = (share * (rates[last] - rates[first]) + _GRAVITY * sine * span) / turn
        return np.hypot(share * (rates[first] + rates[last]) / 2, across)

    return _clear_winner({reading: _is_low_orbit(speed(share)) for reading, share in SHARE_OF_PATH.items()})


def _filled(scope: Integers, seconds: Floats, directions: Floats) -> Floats:
    filled = np.column_stack([interpolated(scope, seconds, component) for component in directions.T])
    return filled / np.linalg.norm(filled, axis=1, keepdims=True)


def _is_low_orbit(speed: Floats) -> Flags:
    return (speed > _SLOWEST) & (speed < _FASTEST)


def _clear_winner(possible: dict[TdmRange, Flags]) -> TdmRange | None:
    worse, better = sorted(possible, key=lambda reading: possible[reading].sum())
    return better if possible[better].sum() > max(len(possible[better]) / 4, 3 * possible[worse].sum()) else None


def _chords(scope: Integers, seconds: Floats) -> tuple[Integers, Integers]:
    """Pairs of points of a scope: about a minute apart, or as near to that as its points allow."""
    rows = np.arange(len(scope))
    steps = np.where(np.diff(scope) == 0, np.diff(seconds), 2 * _CHORD_S)
    clock = np.concatenate([[0], np.cumsum(steps)])[: len(rows)]
    last = np.searchsorted(clock, clock + _CHORD_S, side="right") - 1
    last = np.minimum(np.maximum(last, rows + 1), len(rows) - 1)
    # Chords that share an end are shorter and noisier copies of the first of them.
    usable = (scope[last] == scope) & (seconds[last] > seconds) & (np.diff(last, prepend=-1) > 0)
    first = rows[usable][:: max(1, int(usable.sum()) // _MOST_CHORDS)]
    return first, last[first]


def _is_possible(start: Floats, end: Floats, seconds: Floats) -> Flags:
    """Whether chords, fixed to the Earth, are of bound orbits that do not plunge into it."""
    with np.errstate(all="ignore"):
        position = (start + end) / 2
        velocity = (end - start) / seconds[:, None] + np.cross([0, 0, EARTH_SPIN], position)
        radius, momentum = erfa.pm(position), erfa.pm(np.cross(position, velocity))
        energy = erfa.pm(velocity) ** 2 / 2 - MU / radius
        eccentricity = np.sqrt(np.maximum(1 + 2 * energy * (momentum / MU) ** 2, 0))
        perigee = momentum**2 / MU / (1 + eccentricity)
        return (energy < 0) & (perigee > _LOWEST_PERIGEE) & (seconds * np.sqrt(MU / radius**3) < _LONGEST_ARC)
