"""Classical elements, for people to read and for maps. No orbit is computed from them."""

import numpy as np

from jaxod._dynamics.constants import MU
from jaxod._numerics.ragged import Floats

_NEGLIGIBLE = 1e-12


def classical_elements(states: Floats) -> Floats:
    """Rows of a (km), e, and i, node, argument of perigee and mean anomaly (deg).

    An equatorial orbit has its node on the x axis, and a circular one its perigee at the node.
    """
    position, velocity = states[:, :3], states[:, 3:]
    radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    node, latitude = node_and_latitude(states)

    with np.errstate(invalid="ignore"):
        a = 1 / (2 / radius - np.sum(velocity**2, axis=1) / MU)
        e_cos, e_sin = 1 - radius / a, np.sum(position * velocity, axis=1) / np.sqrt(MU * a)
        e = np.hypot(e_cos, e_sin)
        eccentric = np.where(e > _NEGLIGIBLE, np.arctan2(e_sin, e_cos), latitude)
        true = eccentric + 2 * np.arctan2(e_sin, 1 + np.sqrt(1 - e * e) - e_cos)
    angles = np.degrees([node, latitude - true, eccentric - e_sin]) % 360 % 360  # -1e-15 % 360 is 360
    return np.column_stack([a, e, np.degrees(np.arctan2(np.hypot(*momentum.T[:2]), momentum[:, 2])), *angles])


def node_and_latitude(states: Floats) -> tuple[Floats, Floats]:
    """The right ascension of the node and the argument of latitude, in rad."""
    momentum, (x, y, z) = np.cross(states[:, :3], states[:, 3:]), states[:, :3].T
    hx, hy, hz = momentum.T / np.linalg.norm(momentum, axis=1)
    tilt = np.hypot(hx, hy)
    node = np.where(tilt > _NEGLIGIBLE, np.arctan2(hx, -hy), 0.0)
    along, across = x * np.cos(node) + y * np.sin(node), y * np.cos(node) - x * np.sin(node)
    return node, np.arctan2(across * hz + z * tilt, along)
