"""The covariance that the fit's filter would reach on a network's tracks. It needs no noise, and no fit."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._design.information import track_information
from jaxod._design.network import Network, Site, by_station, receives, senders_of
from jaxod._design.population import NODE_SPACING, Population, moments_of
from jaxod._design.schedule import depth_in_view, schedule, weight_of
from jaxod._estimation.problem import measurement_noise
from jaxod._estimation.smoother import Gaussian, Step, filter_step
from jaxod._numerics.linear import diagonal
from jaxod._numerics.vector import Scalar, Tensor

_LEAST_SHARE = 1e-11  # of a variance that one track may leave
_LUCK_STRIDE = 997  # each station takes other digits of the same random number


class Accuracy(NamedTuple):
    """What a network can expect to know of each orbit, at six moments that spread over the last day.

    Attributes:
        current: (orbits, moments, 3, 3): the covariance of the position given all tracks up to the moment, in km²
            along the velocity, across the plane and outwards.
        ahead: the same, for a forecast that is made at the moment.
        tracks: (orbits, stations): how many each station has taken, on average over the moments.
    """

    current: Tensor
    ahead: Tensor
    tracks: Tensor


@jax.jit
def accuracy_of(network: Network, population: Population, softness: Scalar) -> Accuracy:
    """`jaxod.networks.expected_accuracy`, without its checks."""
    network = by_station(network)
    return jax.vmap(partial(_of_orbit, network, senders_of(network), softness))(population)


@jax.jit
def in_view(network: Network, population: Population) -> Tensor:
    """Whether each orbit ever comes into the coverage of a station that receives."""

    def of_orbit(orbit: Population) -> Tensor:
        depths = _depths(network, senders_of(network), jax.vmap(Site.of, (0, None))(network, orbit.phase), orbit)
        return jnp.any((depths.max(axis=1) > 0) & receives(network))

    return jax.vmap(of_orbit)(population)


def _depths(network: Network, senders: Tensor, sites: Site, orbit: Population) -> Tensor:
    """(stations, samples): an echo needs the view of both the station and its transmitter."""
    own = jax.vmap(depth_in_view, (None, 0, 0))(orbit.path, sites, network)
    return jnp.minimum(own, own[senders])


def _of_orbit(network: Network, senders: Tensor, softness: Scalar, orbit: Population) -> Accuracy:
    stations, (nodes, size, _) = len(network.latitude), orbit.transition.shape
    sites = jax.vmap(Site.of, (0, None))(network, orbit.phase)
    luck = orbit.luck * (1 + _LUCK_STRIDE * np.arange(stations))[:, None, None] % 1.0
    tracks = jax.vmap(schedule, (0, 0, 0, None))(_depths(network, senders, sites, orbit), luck, network, softness)

    @jax.checkpoint  # to repeat a step is quicker than to store all that its derivative needs
    def update(covariance: Tensor, row: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        """A step of the filter for each node and station. Only the first station's moves on in time."""
        (node, station), zero = row, jnp.zeros(size)
        track = jax.tree.map(lambda values: values[station, node - 1], tracks)
        own, site = jax.tree.map(lambda values: values[station], (network, sites))
        sender = jax.tree.map(lambda values: values[senders[station]], sites.position)
        middle, transition = node * NODE_SPACING - track.before, orbit.transition[node]
        design, errors = track_information(orbit.motion, middle, track.points, own, site, sender)
        noise = measurement_noise(design, errors, 1.0, orbit.short_period[node])
        # As in a segment's own quadrature, the transition is taken to be linear in time.
        design -= design @ (transition[:6, :6] - np.eye(6)) * (track.before / NODE_SPACING)
        moves = jnp.where(station == 0, transition, np.eye(size)), zero, (station == 0) * orbit.process_noise[node]
        design *= weight_of(track.seen)
        # The filter subtracts covariances, and would lose all digits where a sharp track ends days without one.
        noise += np.eye(6) * (_LEAST_SHARE * design**2 @ diagonal(covariance)[:6])
        step = Step(*moves, design, jnp.zeros(6), noise)
        covariance = filter_step(Gaussian(zero, covariance), step)[0].covariance
        return covariance, covariance

    rows = np.repeat(np.arange(1, nodes), stations), np.tile(np.arange(stations), nodes - 1)
    filtered = lax.scan(update, orbit.process_noise[0], rows)[1][moments_of(nodes) * stations - 1]
    current, ahead = (slopes @ filtered @ slopes.mT + noise for slopes, noise in (orbit.current, orbit.ahead))
    is_taken = np.mean(np.arange(1, nodes) <= moments_of(nodes)[:, None], axis=0)
    return Accuracy(current, ahead, tracks.seen @ is_taken * receives(network))
