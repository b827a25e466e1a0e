"""Whether a TDM's RANGE is the round trip or half of it, which the standard leaves open.

The wrong reading doubles or halves the object's speed. Doubled, it escapes; halved, it falls deep into the Earth.
"""

import erfa
import numpy as np
import pandas as pd

from jaxod._formats.reading.dialect import TdmRange
from jaxod._formats.reading.findings import Flags, Floats, Integers
from jaxod._orbits.constants import EARTH_RADIUS, EARTH_SPIN, MU
from jaxod._radar import frames, time

SHARE_OF_RANGE: dict[TdmRange, float] = {"one-way": 1.0, "round-trip": 0.5}

_CHORD_S = 60
_MOST_CHORDS = 2000
# A chord stands for the velocity only over a short arc, in rad.
_LONGEST_ARC = 0.5
# Noisy angles lower the perigee of a true orbit too, though not this far.
_LOWEST_PERIGEE = EARTH_RADIUS / 2


def infer_reading(points: pd.DataFrame, site: pd.Series) -> TdmRange | None:
    """The one reading that gives possible orbits, if there is one.

    Args:
        points: one station's `scope`, `tai_ns`, `range_km`, `angle_1`, `angle_2` and `equatorial`.
        site: its row of the stations table.
    """
    points = points.sort_values(["scope", "tai_ns"])
    first, last = _chords(points["scope"].to_numpy(), time.to_seconds(points["tai_ns"].to_numpy()))
    if not len(first):
        return None
    ends = points.iloc[np.concatenate([first, last])]
    longitude, latitude = np.radians([site["longitude_deg"], site["latitude_deg"]])
    origin = erfa.gd2gc(erfa.WGS84, longitude, latitude, site["height_m"]) / 1000
    sight = _directions(ends, longitude, latitude) * ends[["range_km"]].to_numpy()
    began, ended = time.to_seconds(ends["tai_ns"].to_numpy()).reshape(2, -1)
    sight = sight.reshape(2, -1, 3)
    with np.errstate(all="ignore"):
        possible = {
            reading: _is_possible(origin + share * sight[0], origin + share * sight[1], ended - began).mean()
            for reading, share in SHARE_OF_RANGE.items()
        }
    worse, better = sorted(possible, key=possible.__getitem__)
    return better if possible[better] > max(0.25, 3 * possible[worse]) else None


def _chords(scope: Integers, seconds: Floats) -> tuple[Integers, Integers]:
    """Pairs of points of a segment: about a minute apart, or as near to that as its points allow."""
    rows = np.arange(len(scope))
    steps = np.where(np.diff(scope) == 0, np.diff(seconds), 2 * _CHORD_S)
    clock = np.concatenate([[0], np.cumsum(steps)])
    last = np.searchsorted(clock, clock + _CHORD_S, side="right") - 1
    last = np.minimum(np.maximum(last, rows + 1), len(rows) - 1)
    # Chords that share an end are shorter and noisier copies of the first of them.
    usable = (scope[last] == scope) & (seconds[last] > seconds) & (np.diff(last, prepend=-1) > 0)
    first = rows[usable][:: max(1, int(usable.sum()) // _MOST_CHORDS)]
    return first, last[first]


def _directions(points: pd.DataFrame, longitude: float, latitude: float) -> Floats:
    """Unit vectors to the object, fixed to the Earth."""
    along = erfa.s2c(np.radians(points["angle_1"].to_numpy()), np.radians(points["angle_2"].to_numpy()))
    up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0.0)
    directions = along @ np.array([np.cross(up, east), east, up])
    if (equatorial := points["equatorial"].to_numpy()).any():
        instants = points["tai_ns"].to_numpy()[equatorial]
        directions[equatorial] = erfa.rxp(
            frames.cirs_to_itrf(instants) @ frames.gcrf_to_cirs(instants), along[equatorial]
        )
    return directions


def _is_possible(start: Floats, end: Floats, seconds: Floats) -> Flags:
    """Whether chords, fixed to the Earth, are of bound orbits that do not plunge into it."""
    position = (start + end) / 2
    velocity = (end - start) / seconds[:, None] + np.cross([0, 0, EARTH_SPIN], position)
    radius, momentum = erfa.pm(position), erfa.pm(np.cross(position, velocity))
    energy = erfa.pm(velocity) ** 2 / 2 - MU / radius
    eccentricity = np.sqrt(np.maximum(1 + 2 * energy * (momentum / MU) ** 2, 0))
    perigee = momentum**2 / MU / (1 + eccentricity)
    return (energy < 0) & (perigee > _LOWEST_PERIGEE) & (seconds * np.sqrt(MU / radius**3) < _LONGEST_ARC)
