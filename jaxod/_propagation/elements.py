"""Rows of mean elements: to and from states, and their sizes."""

import numpy as np

from jaxod._arcs.orbit import ZONAL, means_of, states_at
from jaxod._dynamics.constants import MU
from jaxod._numerics.ragged import Floats


def mean_elements(states: Floats, sense: Floats, oblateness: Floats | float = 1.0) -> Floats:
    """The mean elements of rows of osculating states."""
    return np.asarray(means_of(states, sense, oblateness))


def osculating(elements: Floats, sense: Floats, oblateness: Floats | float = 1.0) -> Floats:
    """The states of rows of mean elements."""
    theory = ZONAL._replace(oblateness=oblateness)  # type: ignore[arg-type]
    return np.asarray(states_at(np.pad(elements, ((0, 0), (0, 1))), sense, 0.0, np.zeros(elements.shape), theory))


def wrapped_angle(angle: Floats) -> Floats:
    """The same angles between -π and π, on the host."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def wrapped(change: Floats) -> Floats:
    """A difference of elements, with the longitude's between -π and π."""
    return np.column_stack([change[:, :5], wrapped_angle(change[:, 5])])


def size_and_speed(elements: Floats) -> tuple[Floats, Floats]:
    """The semimajor axis, and the speed on a circle of that radius."""
    a = np.cbrt(MU / elements[:, 0] ** 2)
    return a, a * elements[:, 0]
