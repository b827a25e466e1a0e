"""How many objects share each inclination and height, and how many of those manoeuvre."""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._estimation.legs import Reference, size_and_speed
from jaxod._numerics.ragged import Flags, Floats, Indices

_INCLINATIONS, _HEIGHTS, _THICKNESS = 181, 20, 100.0  # each of a degree; each of so many km
_TRUST_IN_CALM = 10  # objects; one that manoeuvres says little of a few neighbours


class Shells(NamedTuple):
    """A value for each shell."""

    objects: Floats
    restless: Floats  # those that do not fit a passive chain
    tracks: Floats

    @classmethod
    def empty(cls) -> "Shells":
        return cls(*np.zeros((3, _INCLINATIONS * _HEIGHTS)))

    @classmethod
    def of(cls, places: Reference, restless: Flags, tracks: Indices) -> "Shells":
        """From a row for each object."""
        shell = shell_of(places)
        counts = [np.bincount(shell, each, _INCLINATIONS * _HEIGHTS) for each in (tracks > 0, restless, tracks)]
        return cls(*np.array(counts, float))

    def restless_share(self, places: Reference) -> Floats:
        return (self.restless / (self.objects + _TRUST_IN_CALM))[shell_of(places)]


def shell_of(places: Reference) -> Indices:
    with np.errstate(all="ignore"):
        tilt = np.degrees(2 * np.arctan(np.hypot(places.elements[:, 3], places.elements[:, 4])))
        height = (size_and_speed(places.elements)[0] - EARTH_RADIUS) // _THICKNESS
    inclination = np.nan_to_num(np.round(90 + (tilt - 90) * places.sense))
    return (inclination * _HEIGHTS + np.nan_to_num(height).clip(0, _HEIGHTS - 1)).astype(np.int64)
