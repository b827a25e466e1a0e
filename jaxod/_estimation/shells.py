"""How many objects share each inclination and height, and how many of those manoeuvre."""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._numerics.ragged import Flags, Floats, Indices
from jaxod._propagation.elements import size_and_speed

_INCLINATIONS, _HEIGHTS, _THICKNESS = 181, 20, 100.0  # each of a degree; each of so many km
_HANDFUL = 20  # objects
_PRIOR_OBJECTS = 10  # one that manoeuvres says little of a few neighbours


class Shells(NamedTuple):
    """Counts for each shell: one degree of inclination by 100 km of height."""

    objects: Floats
    manoeuvring: Floats  # those that do not fit as passive objects
    tracks: Floats

    @classmethod
    def empty(cls) -> "Shells":
        return cls(*np.zeros((3, _INCLINATIONS * _HEIGHTS)))

    @classmethod
    def of(cls, shell: Indices, manoeuvring: Flags, tracks: Indices) -> "Shells":
        """From a row for each object."""
        counts = [np.bincount(shell, each, _INCLINATIONS * _HEIGHTS) for each in (tracks > 0, manoeuvring, tracks)]
        return cls(*np.array(counts, float))

    @property
    def manoeuvring_share(self) -> Floats:
        """The estimated share of each shell's objects that manoeuvre.

        In a survey its prior is near none. A handful of objects were chosen, so are likely to be active, and alike.
        """
        count, active = self.objects.sum(), self.manoeuvring.sum()
        usual = (active + 1) / (count + 3) * (count > 0) / (1 + (count / _HANDFUL) ** 2)
        return (self.manoeuvring + usual * _PRIOR_OBJECTS) / (self.objects + _PRIOR_OBJECTS)


def shell_of(elements: Floats, sense: Floats) -> Indices:
    """The number of the shell of each row of mean elements."""
    with np.errstate(all="ignore"):
        tilt = np.degrees(2 * np.arctan(np.hypot(elements[:, 3], elements[:, 4])))
        height = (size_and_speed(elements)[0] - EARTH_RADIUS) // _THICKNESS
    inclination = np.nan_to_num(np.round(90 + (tilt - 90) * sense))
    return (inclination * _HEIGHTS + np.nan_to_num(height).clip(0, _HEIGHTS - 1)).astype(np.int64)
