"""Why an item has no result. Kernels never raise: each lane returns one of these."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Status(IntEnum):
    """Written to files in lower case."""

    OK = 0
    NOT_CONVERGED = 1
    NO_SOLUTION = 2  # the method's equations have no admissible root
    WRONG_BRANCH = 3  # a root whose orbit does not arrive at the second position
    NO_MATCH = 4  # the tracks cannot be on one orbit
    POOR_FIT = 5
    AMBIGUOUS = 6
    TOO_FEW_POINTS = 7
    UNPHYSICAL = 8  # the orbit is unbound, or passes through the Earth
    UNSUITED_TRACK = 9  # it lacks ranges or angles that the method needs, or is bistatic


def words(codes: NDArray[np.integer]) -> NDArray[np.object_]:
    """Each status as it is written to files."""
    return np.array([status.name.lower() for status in Status], object)[codes]
