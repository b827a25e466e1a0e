"""Which stations a design may move, and where to."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np

from jaxod._design.network import Network, receives, senders_of
from jaxod._design.siting import Freedom
from jaxod._errors import InputError
from jaxod._formats.reading import one_or_several
from jaxod._formats.reading.findings import listed

Box: TypeAlias = Sequence[float]
Bounds: TypeAlias = Box | Mapping[str, Box] | None

_ANYWHERE = (-90.0, 90.0, -180.0, 180.0)


def freedom_of(names: list[str], network: Network, move: str | Sequence[str], bounds: Bounds) -> Freedom:
    """The rows of the stations to `move`, and the corners of their bounds in rad. `names` has every station."""
    moved = one_or_several(move)
    if not moved:
        raise InputError("name at least one station to move")
    for name in moved:
        if not isinstance(name, str) or name not in names:
            raise InputError(f"a station to move must be one of the stations ({listed(names, 20)}), not {name!r}")
    boxes = bounds if isinstance(bounds, Mapping) else dict.fromkeys(moved, _ANYWHERE if bounds is None else bounds)
    if stray := [name for name in boxes if name not in moved]:
        raise InputError(f"there are bounds for {stray[0]!r}, which is not among the stations to move")
    rows, receiving = np.flatnonzero(np.isin(names, moved)), np.asarray(receives(network))
    for row in rows:
        if not receiving[row] and row not in np.asarray(senders_of(network))[receiving]:
            raise InputError(
                f"{names[row]} has no sigma and is not the transmitter, so to move it would change nothing"
            )
    corners = np.radians([_corners(boxes.get(names[row], _ANYWHERE)) for row in rows])
    return Freedom(rows, corners[:, 0], corners[:, 1])


def _corners(box: Box) -> list[list[float]]:
    """The south-west and north-east corners. A box goes east from its western edge, over the date line if need be."""
    numbers = one_or_several(box)
    if len(numbers) != 4 or not all(isinstance(number, Real) for number in numbers):
        raise InputError(f"bounds are four numbers, south, north, west and east in degrees, not {box!r}")
    south, north, west, east = map(float, numbers)
    if not -90 <= south <= north <= 90:
        raise InputError(f"bounds must run from south to north between -90 and 90, not from {south:g} to {north:g}")
    if not (abs(west) <= 360 and abs(east) <= 360 and abs(east - west) <= 360):
        raise InputError(f"bounds must run from west to east by at most 360 degrees, not from {west:g} to {east:g}")
    return [[south, west], [north, east + 360 * (east < west)]]
