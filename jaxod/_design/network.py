"""A network of radars, as numbers that can be differentiated."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._errors import InputError
from jaxod._measurements.sighting import Earth, Radar, station_frame
from jaxod._numerics.vector import Scalar, Tensor, Vector


class Network(NamedTuple):
    """Radars, in km, s and rad. Each field has a value for each station, or one for all.

    Attributes:
        latitude: on the WGS84 ellipsoid, as are `longitude` and `height`.
        sigma_range: the noise of one point, as are `sigma_angle` and `sigma_range_rate`. It is infinite for what the
            station does not measure.
        min_elevation: the mask, below which the station neither sees nor sends.
        max_range: its reach.
        points: in a track. It need not be a whole number.
        spacing: the time between them.
        detection: the chance that a pass gives a track.
        sigma_pass_range: of an error that is common to the points of a pass, as is `sigma_pass_angle`.
        troposphere: 1 where the elevations are refracted by an uncertain amount, and else 0.
        transmitter: the row of the station that sends this one's pulses; negative where it sends its own.
    """

    latitude: Tensor
    longitude: Tensor
    height: Tensor = 0.0
    sigma_range: Tensor = np.inf
    sigma_angle: Tensor = np.inf
    sigma_range_rate: Tensor = np.inf
    min_elevation: Tensor = float(np.radians(15.0))
    max_range: Tensor = 1e9
    points: Tensor = 4.0
    spacing: Tensor = 10.0
    detection: Tensor = 1.0
    sigma_pass_range: Tensor = 0.0
    sigma_pass_angle: Tensor = 0.0
    troposphere: Tensor = 0.0
    transmitter: Tensor = -1.0


class Site(NamedTuple):
    """A station, on the axes of a `Population`."""

    position: Vector
    up: Vector

    @classmethod
    def of(cls, station: Network, phase: Scalar) -> "Site":
        position, *_, up = station_frame(Radar(*station[:3]), Earth(phase, 0.0, 0.0))
        return cls(position, up)


def by_station(network: Network) -> Network:
    """With a value for each station in every field."""
    fields = [jnp.atleast_1d(jnp.asarray(value, float)) for value in network]
    count = max(map(len, fields))
    for name, values in zip(Network._fields, fields, strict=True):
        if values.shape not in ((1,), (count,)):
            raise InputError(
                f"the network's {name} must have one value, or one for each of {count} stations, not the shape "
                f"{values.shape}; for several networks, use jax.vmap"
            )
    return Network(*jnp.broadcast_arrays(*fields))


def senders_of(network: Network) -> Tensor:
    """The row of the station that sends each one's pulses."""
    own = np.arange(len(network.latitude))
    return jnp.where(network.transmitter < 0, own, jnp.round(network.transmitter)).astype(int)


def receives(network: Network) -> Tensor:
    """Whether each station measures anything."""
    return jnp.isfinite(jnp.minimum(jnp.minimum(network.sigma_range, network.sigma_angle), network.sigma_range_rate))


def stacked(networks: Sequence[Network]) -> Network:
    """Along a first axis, for `vmap`."""
    return Network(*map(np.stack, zip(*networks, strict=True)))
