"""Gibbs' method, from three positions of one pass, in Herrick's form (Gronchi et al., section 8.1)."""

from collections.abc import Sequence

from jaxod._dynamics.constants import MU
from jaxod._errors import InputError
from jaxod._numerics.vector import Scalar, State, Vector, norm


def gibbs(times: Sequence[Scalar], positions: Sequence[Vector]) -> State:
    """The state at the second of three times (s), from the geocentric position (km) at each."""
    if not len(times) == len(positions) == 3:
        raise InputError(f"Gibbs' method takes three times and three positions, not {len(times)} and {len(positions)}")
    (t1, t2, t3), (r1, r2, r3) = times, positions
    t21, t32, t31 = t2 - t1, t3 - t2, t3 - t1
    g1, g3 = t32**2 / (t21 * t32 * t31), t21**2 / (t21 * t32 * t31)
    h1, h3 = MU * t32 / 12, MU * t21 / 12
    d1, d2, d3 = g1 + h1 / norm(r1) ** 3, g1 - g3 + (h1 - h3) / norm(r2) ** 3, g3 + h3 / norm(r3) ** 3
    return State(r2, r1 * -d1 + r2 * d2 + r3 * d3)
