"""Why an item has no result. Kernels never raise: each lane returns one of these."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Status(IntEnum):
    """Why a solver gave no result, or `OK`. `Status(int(code)).name` spells a code; files have that in lower case.

    Attributes:
        NOT_CONVERGED: the iteration did not settle.
        NO_SOLUTION: the method's equations have no admissible root.
        WRONG_BRANCH: the root's orbit does not arrive at the second position.
        NO_MATCH: the tracks cannot be on one orbit.
        POOR_FIT: the orbit, or one of the tracks, fails the χ² test.
        AMBIGUOUS: several orbits fit.
        TOO_FEW_POINTS: a track does not fix a whole state.
        UNPHYSICAL: the orbit is unbound, or passes through the Earth.
        UNSUITED_TRACK: a track lacks ranges or angles that the method needs, or is bistatic.
    """

    OK = 0
    NOT_CONVERGED = 1
    NO_SOLUTION = 2
    WRONG_BRANCH = 3
    NO_MATCH = 4
    POOR_FIT = 5
    AMBIGUOUS = 6
    TOO_FEW_POINTS = 7
    UNPHYSICAL = 8
    UNSUITED_TRACK = 9


def words(codes: NDArray[np.integer]) -> NDArray[np.object_]:
    """Each status as it is written to files."""
    return np.array([status.name.lower() for status in Status], object)[codes]
