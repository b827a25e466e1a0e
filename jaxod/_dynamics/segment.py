"""The motion of mean elements from one node to the next, made linear about a path between the two.

The transition matrix is the derivative of the analytic theory. Each force's effect is Gauss's variational equations,
which are the derivative of the elements by the velocity, summed along the path.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics import atmosphere, zonal
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._dynamics.equinoctial import Elements, eccentric_lead, from_state, mirror, semimajor_axis
from jaxod._dynamics.forces import THRUST, Forces, accelerations
from jaxod._dynamics.gravity import Sky
from jaxod._numerics.angles import sincos, wrap
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, norm

REVOLUTION = 6000.0  # s; over less than one, a change of the mean motion shows no rate
# Nodes of the quadrature come in panels. So many follow the shadow's edge, and the perigee of a Molniya orbit.
_PANEL, _PANELS_PER_TURN = 8, 4
_MOST_PANELS = 100_000
_AVERAGED_PANELS = 12  # over so many, a broken revolution hardly moves a mean


class Path(NamedTuple):
    """The analytic theory from some mean elements, bent so that it arrives at others."""

    start: Tensor
    motion_rate: Scalar  # rad/s²
    miss_rate: Tensor  # of the elements: what the theory would miss the end by, for each second
    oblateness: Scalar

    def at(self, seconds: Scalar) -> Tensor:
        return drifted(self.start, self.motion_rate, seconds, self.oblateness) + self.miss_rate * seconds


class Segment(NamedTuple):
    """`end deviation = defect + transition @ start deviation + the forces' responses`, about the two nodes."""

    seconds: Scalar
    path: Path
    defect: Tensor
    transition: Tensor
    # (2, forces, 6): the change at the end for a coefficient of one, and for one that falls evenly from 1 to -1.
    responses: Tensor
    # These are of each force for a coefficient of one, on average around the orbit.
    motion_rate: Tensor  # rad/s²
    strength: Tensor  # km/s²
    height: Scalar  # km; where the atmospheric forces act

    def response(self, force: int, mean: Scalar = 1.0, early: Scalar = 0.5) -> Tensor:
        """The change at the end by one force, whose coefficient has this `mean` over the segment.

        `early` is the mean of the coefficient times the share of the segment still to come.
        """
        return self.responses[0, force] * mean + self.responses[1, force] * (6 * early - 3 * mean)


def drifted(elements: Tensor, motion_rate: Scalar, seconds: Scalar, oblateness: Scalar) -> Tensor:
    """`zonal.drift` on an array of mean elements, whose mean motion grows at `motion_rate`, in rad/s²."""
    return jnp.stack(zonal.drift(Elements(*elements), seconds, oblateness, motion_rate / elements[0]))


def coasted(elements: Tensor, motion_rate: Scalar, seconds: Scalar, oblateness: Scalar) -> tuple[Tensor, Tensor]:
    """Mean elements after `seconds`, and their (6, 7) derivatives by the first two arguments."""
    return with_jacobian(lambda x: drifted(x[:6], x[6], seconds, oblateness), jnp.append(elements, motion_rate))


def segment(start: Tensor, end: Tensor, sense: Scalar, oblateness: Scalar, sky: Sky, *, forces: Forces) -> Segment:
    """The `Segment` between two sets of mean elements, at the two ends of the span of `sky`."""
    seconds = sky.span
    motion_rate = (end[0] - start[0]) * seconds / (seconds**2 + REVOLUTION**2)
    arrival, slopes = coasted(start, motion_rate, seconds, oblateness)
    miss, transition = wrap(end - arrival), slopes[:, :6]
    path = Path(start, motion_rate, miss * sky.share(1.0), oblateness)
    moments, (rate, strength, lifted) = _quadrature(path, sense, sky, forces)
    # What changes at some moment is carried on by the share of the transition that is still to come.
    steady, falling = moments[:2] + moments[1:] @ (transition - np.eye(6)).T
    atmospheric = np.array([float(force.atmospheric) for force in forces])
    height = lifted @ atmospheric / (strength @ atmospheric + 1e-300)
    defect = -miss - slopes[:, 6] * motion_rate
    return Segment(seconds, path, defect, transition, jnp.stack([steady, 2 * falling - steady]), rate, strength, height)


def _quadrature(path: Path, sense: Scalar, sky: Sky, forces: Forces) -> tuple[Tensor, Tensor]:
    """The midpoint rule, over the segment; and for a short one's means, over a revolution about its middle.

    Its variable is to the eccentric anomaly as that is to the mean one, so the nodes crowd at perigee.

    Returns:
        (3, forces, 6): the integrals of the elements' rates, times the share still to come to the powers 0, 1 and 2.
        (3, forces): the means of the mean motion's rate, the acceleration, and that times the height.
    """
    _, ex, ey, *_, longitude = path.start
    rate = zonal.rates_of(Elements(*path.start), path.oblateness).anomaly + path.miss_rate[5]
    rate += path.motion_rate * sky.span / 2

    decay = (path.miss_rate + np.eye(6)[0] * path.motion_rate) * sky.span * (np.arange(6) < 3)
    thickening = _thickening(path.start, path.at(sky.span))

    def e_cos_and_sin(angle: Scalar) -> tuple[Scalar, Scalar]:
        sine, cosine = sincos(angle)
        return ex * cosine + ey * sine, ex * sine - ey * cosine

    ends = longitude + np.array([0.0, 1.0]) * rate * sky.span
    first, last = lax.fori_loop(0, 2, lambda _, angle: angle + eccentric_lead(*e_cos_and_sin(angle)), ends)
    panels = jnp.ceil(jnp.abs(last - first) * _PANELS_PER_TURN / (2 * np.pi))
    panels = jnp.where(panels < _MOST_PANELS, panels, 0.0)  # also for NaN
    short = panels < _AVERAGED_PANELS

    def at_node(angle: Scalar, width: Scalar, averaging: Scalar) -> tuple[Tensor, Tensor]:
        for _ in range(2):
            e_cos, e_sin = e_cos_and_sin(angle)
            angle, width = angle - e_sin, width * (1 - e_cos)
        seconds = (angle - longitude) / rate
        # The revolution may reach beyond a short segment, whose bend and whose Sun mean nothing there.
        within = jnp.clip(sky.share(seconds), 0.0, 1.0) * sky.span
        elements = drifted(path.start, path.motion_rate, seconds, path.oblateness) + path.miss_rate * within
        elements += decay * _lag(sky.share(within), thickening)
        state = zonal.osculating_state(Elements(*elements), path.oblateness)
        pushes = accelerations(forces, mirror(state, sense), within, sky)
        kicks = jnp.stack([jnp.stack([push.x, push.y * sense, push.z]) for push in pushes])
        rates, strength = _gauss_rates(elements, state, kicks, path.oblateness, forces), jnp.linalg.norm(kicks, axis=1)
        to_come, weight = 1 - sky.share(within), (1 - averaging) * width / rate
        means = jnp.stack([rates[:, 0], strength, strength * (norm(state.position) - EARTH_RADIUS)])
        powers = jnp.stack([weight, weight * to_come, weight * to_come**2])
        return powers[:, None, None] * rates, means * jnp.where(
            short, averaging * width / (2 * np.pi), weight * sky.share(1.0)
        )

    def add_panel(carry: tuple[Scalar, tuple[Tensor, Tensor]]) -> tuple[Scalar, tuple[Tensor, Tensor]]:
        number, totals = carry
        averaging = number < 0
        width = jnp.where(averaging, 2 * np.pi / _PANELS_PER_TURN, (last - first) / jnp.maximum(panels, 1.0))
        start = jnp.where(averaging, (first + last) / 2 + np.pi, first) + number * width
        angles = start + width * (np.arange(_PANEL) + 0.5) / _PANEL
        parts = jax.vmap(at_node, (0, None, None))(angles, width / _PANEL, averaging.astype(float))
        return number + 1, jax.tree.map(lambda total, part: total + part.sum(axis=0), totals, parts)

    zeros = jnp.zeros((3, len(forces), 6)), jnp.zeros((3, len(forces)))
    return lax.while_loop(lambda carry: carry[0] < panels, add_panel, (-1.0 * _PANELS_PER_TURN * short, zeros))[1]


def _thickening(start: Tensor, end: Tensor) -> Scalar:
    """The logarithm of the factor by which the air at the perigee has grown denser."""
    before, after = (
        atmosphere.density(semimajor_axis(x[0]) * (1 - jnp.sqrt(x[1] ** 2 + x[2] ** 2 + 1e-14)), 0.0)
        for x in (start, end)
    )
    return jnp.clip(jnp.log(after / before), 1e-4, 5.0)


def _lag(share: Scalar, thickening: Scalar) -> Scalar:
    """The share of a decay that is done at this share of its time, less that share: it speeds up as the air thickens.

    On an even path, the drag of an object's last hours would be a third too great.
    """
    return -jnp.log(1 - (1 - jnp.exp(-thickening)) * share) / thickening - share


def _gauss_rates(elements: Tensor, state: State, kicks: Tensor, oblateness: Scalar, forces: Forces) -> Tensor:
    """(forces, 6): the rates of the elements under these accelerations.

    Those of the osculating elements serve a force that has larger errors of its own. For any other they are corrected
    to first order in J2, which gives those of the mean elements.
    """

    def elements_of(velocity: Vector) -> Tensor:
        return jnp.stack(from_state(State(state.position, velocity)))

    def of_velocity(kick: Tensor) -> Tensor:
        return jax.jvp(elements_of, (state.velocity,), (Vector(*kick),))[1]

    def of_mean(rates: Tensor) -> Tensor:
        osculating = jax.jvp(
            lambda x: jnp.stack(from_state(zonal.osculating_state(Elements(*x), oblateness))), (elements,), (rates,)
        )
        return 2 * rates - osculating[1]

    rows = zip(jax.vmap(of_velocity)(kicks), forces, strict=True)
    return jnp.stack([rates if force == THRUST or force.pattern_error else of_mean(rates) for rates, force in rows])
