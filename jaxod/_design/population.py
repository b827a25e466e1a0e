"""Orbits with all of their motion that does not depend on the radars: paths, transitions and process noise.

Nodes are evenly spaced here, and not at the tracks, so that they stay where they are when a station moves.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import state_and_slopes
from jaxod._dynamics.constants import DAY, EARTH_SPIN
from jaxod._dynamics.segment import drifted
from jaxod._errors import InputError
from jaxod._estimation.measurements import Information
from jaxod._estimation.model import J2_GRAVITY, Model, NoiseScales, selectors
from jaxod._estimation.priors import reweighted_priors
from jaxod._estimation.problem import Linearised, segments_of, steps_of
from jaxod._estimation.smoother import Step
from jaxod._estimation.trajectory import Reference
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Runs, take
from jaxod._numerics.vector import Scalar, State, Tensor, turn_about_z
from jaxod._propagation.segments import coasting

NODE_SPACING = DAY / 18  # under any revolution, so that a station has at most one pass between two nodes
SAMPLES = 20  # of the path, between two nodes
SAMPLE_SPACING = NODE_SPACING / SAMPLES
MOMENTS = 6  # at which the accuracy is judged, over a day
_USUAL_SCALE = 0.5  # of the process noise: what a catalogue in a quiet sky arrives at
_MEASURED_AIR = 0.04  # the share to which some hundreds of objects give the density
_MEASURED_TO = 0.1  # the share of itself to which tracks give a force's coefficient, for the width of its prior


class Uncertainties(NamedTuple):
    """Of the forces, as the arguments of `jaxod.networks.population_of`."""

    air_change: float
    unmodelled: float


class Forecast(NamedTuple):
    """A position's covariance is `slopes @ P @ slopes.T + noise`, given the covariance P of a node's state."""

    slopes: Tensor
    noise: Tensor


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Population:
    """A sample of orbits, each at its own phase of the Earth's turn. Its fields are not part of the public interface.

    `len` gives the number of orbits, and an index or a slice gives some of them.
    """

    path: Tensor  # (3, samples): positions, on axes that turn with the Earth
    motion: Tensor  # (samples, 6, 7): as `motion_after` gives it, in single precision to halve the memory
    transition: Tensor  # to each node, as in a `Step`
    process_noise: Tensor
    short_period: Tensor  # the variances of the elements' short-period errors
    current: Forecast  # at each of the moments
    ahead: Forecast
    phase: Tensor  # rad, by which the Earth is turned at the start
    luck: Tensor  # (2, nodes) from 0 to 1: where in a pass the track falls, and whether there is one

    def __len__(self) -> int:
        return len(self.phase)

    def __getitem__(self, rows: Tensor) -> "Population":
        if not isinstance(rows, slice):
            rows = jnp.atleast_1d(jnp.asarray(rows))
        return jax.tree.map(lambda leaf: leaf[rows], self)

    def sample(self, key: Tensor, size: int | None = None) -> "Population":
        """So many of the orbits, by default all, with new phases and new luck. It is a pure JAX function of `key`."""
        size = len(self) if size is None else size
        if not (isinstance(size, int | np.integer) and size >= 1):
            raise InputError(f"the size of a sample must be a whole number from 1 up, not {size!r}")
        # One draw serves all three, since each takes long to compile.
        draws = jax.random.uniform(key, (max(size, len(self)), 2 + self.luck[0].size))
        chosen = self[jnp.argsort(draws[:, 0])[:size] % len(self)]
        return replace(chosen, phase=2 * np.pi * draws[:size, 1], luck=draws[:size, 2:].reshape(chosen.luck.shape))


def moments_of(nodes: int) -> Floats:
    """The nodes at which the accuracy is judged: they spread over the last day, or what there is of one."""
    return np.maximum(nodes - 1 - round(DAY / NODE_SPACING / MOMENTS) * np.arange(MOMENTS)[::-1], 1)


def motion_after(elements: Tensor, sense: Scalar, seconds: Scalar) -> Tensor:
    """(6, 7): the derivatives of the state after so long by the mean elements then, and that state.

    They are on axes that have turned with the Earth, though the velocity is still the inertial one.
    """
    turn = sincos(-EARTH_SPIN * seconds)
    state, slopes = state_and_slopes(drifted(elements, 0.0, seconds, 1.0), sense, 1.0)
    vectors = State.of(jnp.concatenate([slopes, state[:, None]], axis=1))
    return jnp.stack(State(*(turn_about_z(vector, *turn) for vector in vectors)).components)


def _position_slopes(motion: Floats) -> Floats:
    """Rows of (3, 6): those of the position along the velocity, across the plane, and outwards."""
    along, pole = motion[:, 3:, 6], np.cross(motion[:, :3, 6], motion[:, 3:, 6])
    axes = np.stack([along, pole, np.cross(along, pole)], axis=1)
    return axes / np.linalg.norm(axes, axis=2, keepdims=True) @ motion[:, :3, :6]


_motions_after = Batched(motion_after)


def tabulate(
    start: Reference, days: float, lead: float, sky: Uncertainties, model: Model, random: np.random.Generator
) -> Population:
    """Of orbits with one epoch. By the moments that are judged, they have on average been tracked for so many `days`.

    `lead` is that of the forecasts, in seconds.
    """
    count, spread = len(start.sense), np.ptp(moments_of(10**6))
    nodes = round(days * DAY / NODE_SPACING + spread / 2) + 1
    seconds = np.arange((nodes - 1) * SAMPLES + 1) * SAMPLE_SPACING
    path, motion = np.empty((count, 3, len(seconds))), np.empty((count, len(seconds), 6, 7), np.float32)
    for row in range(count):
        motion[row] = exact = _motions_after(np.tile(start.elements[row], (len(seconds), 1)), start.sense[row], seconds)
        path[row] = exact[:, :3, 6].T
    measured = sky._replace(air_change=min(sky.air_change, _MEASURED_AIR))
    _, steps, short_period = _steps(start, np.tile(seconds[::SAMPLES], (count, 1)), measured, model)

    def forecast(lead: float) -> Forecast:
        spans = np.tile(moments_of(nodes)[:, None] * NODE_SPACING + [0.0, lead], (count, 1))
        ends = _steps(take(start, np.repeat(np.arange(count), MOMENTS)), spans, sky, model)
        elements, step, variances = jax.tree.map(lambda leaf: leaf[:, 1], ends)
        slopes = _position_slopes(_motions_after(elements, np.repeat(start.sense, MOMENTS), np.zeros(len(elements))))
        noise = step.process_noise[:, :6, :6] + variances[:, None] * np.eye(6)
        both = slopes @ step.transition[:, :6], slopes @ noise @ slopes.mT
        return Forecast(*(each.reshape(count, MOMENTS, 3, -1) for each in both))

    population = Population(
        path,
        motion,
        steps.transition,
        steps.process_noise,
        short_period,
        forecast(0.0),
        forecast(lead),
        2 * np.pi * random.random(count),
        random.random((count, 2, nodes - 1)),
    )
    return jax.device_put(population)


def _steps(start: Reference, seconds: Floats, sky: Uncertainties, model: Model) -> tuple[Floats, Step, Floats]:
    """For each orbit's row of times: its elements, and the fit's own `linear_step` with no tracks."""
    runs, count = Runs(np.full(len(seconds), seconds.shape[1])), seconds.size
    own, gravity = take(start, runs.owner), np.full(count, J2_GRAVITY)
    elements = coasting(own.elements, np.zeros(count), seconds.ravel(), np.ones(count))[0]
    reference = own._replace(epoch=own.epoch + seconds.ravel(), elements=elements)
    # A covariance does not depend on the defects, so nothing is integrated.
    segments = segments_of(runs, reference, gravity, model.forces)
    segments = segments._replace(strength=segments.strength * sky.unmodelled)  # which sets the errors of pattern
    untracked = Information(*(np.zeros((count, *shape)) for shape in [(6, 6), (6,), (6, len(model.errors)), (), ()]))
    problem = Linearised(
        runs,
        reference,
        segments,
        untracked,
        np.zeros(count, np.int64),
        np.tile(model.priors, (count, 1, 1)),
        np.zeros((count, len(model.errors))),
    )
    assumed, state = problem.passive(model.forces), own.coefficients @ selectors(model.forces)[0]
    settled = reweighted_priors(
        problem.nominal, assumed.priors, state, (_MEASURED_TO * state) ** 2, np.zeros(count, bool), forces=model.forces
    )[0]
    assumed = assumed._replace(priors=settled, diffuseness=np.ones(count))
    no_errors = np.zeros((1, len(model.errors)))
    density = model.density._replace(sigma=np.full_like(model.density.sigma, sky.air_change))
    scales = NoiseScales(*np.full(2, _USUAL_SCALE * sky.unmodelled))
    shared = problem.shared(replace(model, density=density, scales=scales, pass_variance=no_errors))
    rows = elements, *steps_of(problem, assumed, shared, model.forces)
    return jax.tree.map(lambda leaf: leaf.reshape(*seconds.shape, *leaf.shape[1:]), rows)
