"""The ionosphere as a layer that a line of sight crosses, whole or in part. How much it holds is estimated."""

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._measurements.sighting import Echo
from jaxod._numerics.angles import sincos
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar

# The height of each layer's peak and its scale height, km.
MAIN_LAYER, TOPSIDE, BOTTOMSIDE = (350.0, 110.0), (700.0, 300.0), (200.0, 60.0)
USUAL_CONTENT = 20.0  # TECU, 10¹⁶ electrons per m². With the Sun's cycle and the hour, it differs by as much again.


def zenith_delay(content: float, frequency_mhz: Floats) -> Floats:
    """km of range, for so many TECU; zero for a frequency of 0, which says that the radar has removed it."""
    return 403.0 * content / np.where(frequency_mhz == 0, np.inf, frequency_mhz) ** 2


def slant(echo: Echo, layer: tuple[float, float]) -> tuple[Scalar, Scalar]:
    """The electrons between the station and the object, as a multiple of a whole vertical column of a Chapman layer.

    They are taken to lie in a shell at their median height. Also returns how many km away the path crosses that shell.
    """
    (peak, scale), (sine, cosine) = layer, sincos(echo.elevation)
    height = jnp.sqrt(EARTH_RADIUS**2 + echo.range * (echo.range + 2 * EARTH_RADIUS * sine)) - EARTH_RADIUS
    above = jnp.exp((peak - height) / scale)
    shell = EARTH_RADIUS + peak - scale * jnp.log(above + np.log(2))
    rise = jnp.sqrt(jnp.maximum(shell**2 - (EARTH_RADIUS * cosine) ** 2, 1e4))
    return jnp.exp(-above) * shell / rise, (rise - EARTH_RADIUS * sine) * cosine
