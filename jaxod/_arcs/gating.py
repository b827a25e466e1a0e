"""What one track alone says of its orbit, and a cheap test of whether two such estimates can be one."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._arcs.orbit import Dynamics, Orbit, drag_prior, elements_after, model_sigmas
from jaxod._dynamics import zonal
from jaxod._dynamics.constants import MU
from jaxod._dynamics.equinoctial import from_state, mirror, sense_of
from jaxod._numerics.angles import wrap
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import whiten
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Tensor, cross, dot, norm, unit
from jaxod._tracks.coordinates import View, to_state
from jaxod._tracks.track import Track

_CIRCULAR_WITHIN = 0.1  # of the circular speed
_MOSTLY_CIRCULAR = 0.012  # likewise: four in five low orbits are
_DRAG_TAILS = 2.0  # a Gaussian this much wider covers the drag prior's tails


class Match(NamedTuple):
    """Two estimates compared, for the likeliest number of revolutions between them."""

    chi2: Tensor  # of the five slow elements
    lead: Tensor  # in standard deviations, of the longitude
    turn: Tensor  # the standard deviations in one more revolution
    merged: Tensor  # the first estimate's parameters, given the second
    per_turn: Tensor  # what one more revolution adds to them

    @property
    def distance(self) -> Floats:
        """χ² of all six elements. Its tail is long: one true pair in a hundred exceeds 30."""
        return self.chi2 + self.lead**2


def lone_orbit(track: Track, sense: Scalar, dynamics: Dynamics) -> Orbit:
    """A track's own mean elements, in the given sense or, for 0, in their natural one. NaN if it is not bound.

    The covariance is widened for the curve of the track's sheet, which elements do not follow.
    """
    track = _nearly_circular(track, _CIRCULAR_WITHIN)
    state = to_state(track.coordinates, track.view)
    sense = jnp.where(sense == 0, sense_of(state), sense)
    elements = jnp.stack(zonal.mean_elements(mirror(state, sense), dynamics.oblateness))
    _, jacobian = with_jacobian(
        lambda coordinates: jnp.stack(from_state(mirror(to_state(coordinates, track.view), sense))), track.coordinates
    )
    speed = track.covariance[4, 4] / track.coordinates[4] ** 2
    turn = track.covariance[5, 5]
    bend = jnp.stack([elements[0] * (0.3 * turn + 6 * speed), *[0.5 * turn + 4 * speed] * 2, *[turn] * 3])
    centre, scale, _ = drag_prior(elements, dynamics)
    spread = jnp.concatenate([bend, _DRAG_TAILS * scale[None]])
    jacobian = jnp.concatenate([jacobian, jnp.zeros((1, 6))])
    covariance = jacobian @ track.covariance @ jacobian.T + jnp.eye(7) * spread**2
    return Orbit(track.epoch, sense, jnp.concatenate([elements, centre[None]]), covariance)


def as_if_circular(track: Track) -> Track:
    """A plot with Doppler, with the heading that most orbits would give it: level flight fixes that, but for a mirror.

    Of the two it takes the one that the angles favour, if only by chance. An object has many plots.
    """
    state, site = to_state(track.coordinates, track.view), track.view.site
    up, direction = unit(state.position), unit(state.position - site.position)
    rising = up - direction * dot(up, direction)
    level, rate, speed = unit(cross(direction, rising)), track.coordinates[1], track.coordinates[4]
    cosine = jnp.clip(-(rate * dot(up, direction) + dot(up, site.velocity)) / (speed * norm(rising)), -0.995, 0.995)
    sine = jnp.sqrt(1 - cosine**2) * jnp.where(dot(state.velocity - site.velocity, level) < 0, -1.0, 1.0)
    view = View(site, direction, unit(rising) * cosine + level * sine)
    coordinates = track.coordinates * np.array([1.0, 1.0, 0.0, 0.0, 1.0, 0.0])
    level_track = track._replace(view=view, coordinates=coordinates, covariance=track.covariance * np.eye(6))
    return _nearly_circular(level_track, _MOSTLY_CIRCULAR)


def _nearly_circular(track: Track, within: float) -> Track:
    """A track of a second or two hardly shows its speed. A loose pull to a circular orbit keeps its own one bound."""

    def departure(coordinates: Tensor) -> Tensor:
        position, velocity = to_state(coordinates, track.view)
        circular = jnp.sqrt(MU / norm(position))
        return jnp.stack([dot(unit(position), velocity) / circular, norm(velocity) / circular - 1]) / within

    def improve(_: Scalar, estimate: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        value, jacobian = with_jacobian(departure, estimate[0])
        shared, miss = jacobian @ track.covariance, value + jacobian @ (track.coordinates - estimate[0])
        whitened, _ = whiten(shared @ jacobian.T + jnp.eye(2), jnp.concatenate([shared, miss[:, None]], axis=1))
        gain = whitened[:, :6]
        return track.coordinates - whitened[:, 6] @ gain, track.covariance - gain.T @ gain

    coordinates, covariance = lax.fori_loop(0, 2, improve, (track.coordinates, track.covariance))
    return track._replace(coordinates=coordinates, covariance=covariance)


def match(first: Orbit, second: Orbit, dynamics: Dynamics) -> Match:
    """Carry `first` to the epoch of `second`, which has the same sense, and compare their elements."""
    seconds = second.epoch - first.epoch
    elements, transition = with_jacobian(lambda x: elements_after(x, seconds, dynamics), first.parameters)
    shared = transition @ first.covariance
    sigmas = model_sigmas(first.parameters, seconds, dynamics)
    covariance = shared @ transition.T + second.covariance[:6, :6] + jnp.eye(6) * sigmas**2
    revolution = jnp.array([0, 0, 0, 0, 0, 2 * np.pi])
    columns = jnp.concatenate([(second.parameters[:6] - elements)[:, None], revolution[:, None], shared], axis=1)
    whitened, _ = whiten(covariance, columns)
    slow, turn, gain = whitened[:5, 0], whitened[5, 1], whitened[:, 2:]
    lead = wrap(whitened[5, 0] * 2 * np.pi / turn) * turn / (2 * np.pi)
    merged = first.parameters + slow @ gain[:5] + lead * gain[5]
    return Match(jnp.sum(slow**2), lead, turn, merged, turn * gain[5])


lone_orbits = Batched(lone_orbit)
circular_tracks = Batched(as_if_circular)
match_all = Batched(match)
