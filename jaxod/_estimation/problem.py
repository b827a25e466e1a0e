"""Hypotheses as linear systems about their references, and their solution under given assumptions."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._arcs.fit import log_volume_of_elements
from jaxod._dynamics.forces import Forces
from jaxod._dynamics.segment import Segment
from jaxod._estimation import measurements
from jaxod._estimation.earlier_fit import EarlierFit
from jaxod._estimation.measurements import Information, Points
from jaxod._estimation.model import FULL_GRAVITY, GRAVITY, Model, oblateness_of, selectors
from jaxod._estimation.priors import Priors, first_priors, log_tails
from jaxod._estimation.process import Conditions, Manoeuvres, conditions_on, in_elements, process, variation_sigmas
from jaxod._estimation.scoring import RANGE_OUTLIER
from jaxod._estimation.smoother import Adjoint, Filtered, Gaussian, Smoothed, Step, filter_step, smoother_step
from jaxod._estimation.trajectory import Assumptions, Hypotheses, KnownOrbits, Reference, Shared, Trajectories
from jaxod._measurements.coefficients import RadarCoefficients
from jaxod._measurements.errors import RANGE
from jaxod._numerics.batch import Batched, Scanned
from jaxod._numerics.linear import diagonal
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, put, take
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._propagation.segments import segments_between, with_full_gravity

# km in size, shape, plane and along the orbit: far wider than a reference's error, and so no prior to speak of.
# One or two tracks leave a larger error. A prior as wide as theirs would cost the filter digits that more tracks need.
_DIFFUSE, _WIDER_FOR_FEW = np.array([5.0, 40.0, 40.0, 40.0]), 30.0


class Evidence(NamedTuple):
    """What the members of hypotheses stand for: the tracks, then the known orbits. A member of -1 is a bare node."""

    points: Points
    known: KnownOrbits
    earlier: EarlierFit | None = None

    @property
    def tracks(self) -> int:
        return len(self.points.runs)

    def is_track(self, members: Indices) -> Flags:
        return (members >= 0) & (members < self.tracks)

    def seen_beyond(self, objects: Trajectories) -> tuple[Flags, Flags]:
        """Whether each object was seen before its first node, and whether after its last. Members must be tracks.

        A run fits only some of a known object's tracks. Where those begin or end, the object neither appeared nor
        vanished, so no breakup and no manoeuvre may be called on to explain it.
        """
        runs, members = objects.runs, objects.members
        if self.earlier is None:
            return np.zeros(len(runs), bool), np.zeros(len(runs), bool)
        return self.earlier.has_past[members[runs.starts]], self.earlier.has_future[members[runs.lasts]]


class Linearised(NamedTuple):
    """Some objects, with a row for each node and the segment that arrives at it. The first has no length."""

    runs: Runs
    reference: Reference
    segments: Segment
    tracks: Information
    station: Indices  # -1 without a track
    nominal: Floats  # (2, forces): the mean and the scale of the coefficients' priors
    coefficients: Floats  # of the radar's errors

    def select(self, objects: Indices | Flags | slice) -> tuple["Linearised", Indices]:
        """Some of the objects, and the rows that they had."""
        runs, rows = self.runs.select(objects)
        return Linearised(runs, *take(self[1:], rows)), rows

    @classmethod
    def join(cls, parts: list["Linearised"]) -> "Linearised":
        if len(parts) == 1:
            return parts[0]
        return cls(Runs(np.concatenate([part.runs.sizes for part in parts])), *concatenate(part[1:] for part in parts))

    @property
    def freedom(self) -> Floats:
        """The degrees of freedom of each object's χ² with all of its tracks, and at least 1."""
        return np.maximum(self.runs.sum(self.tracks.rank) - 6, 1)

    def with_changes(self, change: RadarCoefficients) -> "Linearised":
        """The problem after a small change of the coefficients of each station's errors."""
        there = change.at(self.station, self.reference.epoch)
        residual = self.tracks.residual - np.einsum("nij,nj->ni", self.tracks.errors, there)
        return self._replace(tracks=self.tracks._replace(residual=residual), coefficients=self.coefficients + there)

    def shared(self, model: Model) -> Shared:
        """What the model says at each node."""
        gravity = GRAVITY.index(model.dynamics)
        conditions = conditions_on(self.segments, self.reference.epoch, gravity, model.scales, model.density)
        varying = self.coefficients * [error.pass_share for error in model.errors]
        return Shared(conditions, self.coefficients, model.pass_variance[self.station] + varying**2)

    def passive(self, forces: Forces) -> Assumptions:
        """The assumptions of objects with no manoeuvre and no outlier."""
        runs, count = self.runs, len(self.station)
        guess = (runs.sum(self.reference.coefficients) / runs.sizes[:, None])[runs.owner]
        diffuseness = np.where(runs.sum(self.tracks.rank) < 18, _WIDER_FOR_FEW, 1.0)[runs.owner]
        priors = first_priors(self.nominal, guess, forces)
        return Assumptions(
            priors, diffuseness, Manoeuvres(*np.zeros((4, count))), np.ones(count), np.zeros(count, bool)
        )


class Subproblem(NamedTuple):
    """Some objects of a large problem, which are copied only as they are selected."""

    whole: Linearised
    objects: Indices

    def select(self, objects: Indices | Flags) -> tuple[Linearised, Indices]:
        return self.whole.select(self.objects[objects])


class Forward(NamedTuple):
    """A node after the filter."""

    transition: Tensor
    filtered: Filtered
    short_period: Tensor  # the variances of the elements' short-period errors
    variance: Tensor  # that the segment adds to the elements; at the first node, their prior


class Solved(NamedTuple):
    """A row for each node, but for the last two fields."""

    transition: Floats
    short_period: Floats
    filtered: Filtered
    smoothed: Smoothed
    chi2: Floats
    log_odds: Floats  # that its tracks are of one object, against as many objects as tracks; events are not paid for


def segments_of(runs: Runs, reference: Reference, gravity: Floats, forces: Forces) -> Segment:
    """The segment that arrives at each node of these references."""
    before = np.maximum(np.arange(len(runs.owner)) - 1, runs.starts[runs.owner])
    epoch, (arrival, sense, elements, _) = reference.epoch[before], reference
    own = segments_between(elements[before], elements, epoch, arrival - epoch, sense, oblateness_of(gravity), forces)
    if len(rows := np.flatnonzero(gravity == FULL_GRAVITY)):
        own.defect[rows] = with_full_gravity(take(own, rows), epoch[rows], sense[rows]).defect
    return own


def linearise(hypotheses: Hypotheses, evidence: Evidence, model: Model, segments: Segment | None = None) -> Linearised:
    """The hypotheses as linear systems about their references. `segments` are theirs, if those have been made."""
    (runs, members, reference), is_track = hypotheses, evidence.is_track(hypotheses.members)
    gravity, station = np.full(len(members), GRAVITY.index(model.dynamics)), np.full(len(members), -1)
    station[is_track] = evidence.points.station[members[is_track]]
    coefficients = np.zeros((len(members), len(model.errors)))
    coefficients[is_track] = evidence.points.coefficients(members[is_track], model)
    with np.errstate(all="ignore"):
        segments = segments or segments_of(runs, reference, gravity, model.forces)
        tracks = node_information(hypotheses, evidence, gravity, coefficients, model)[0]
    nominal, rows = np.tile(model.priors, (len(runs), 1, 1)), np.flatnonzero(members >= evidence.tracks)
    nominal[runs.owner[rows]] = evidence.known.coefficients[members[rows] - evidence.tracks]
    return Linearised(runs, reference, segments, tracks, station, nominal[runs.owner], coefficients)


def node_information(
    hypotheses: Hypotheses, evidence: Evidence, gravity: Floats, coefficients: Floats, model: Model
) -> tuple[Information, measurements.Equations, Floats]:
    """The information at each node; and for the nodes with tracks, their equations and the maps of `condensed`."""
    (_, members, (_, sense, elements, _)), rows = hypotheses, evidence.is_track(hypotheses.members)
    points, each = evidence.points.select(members[rows]), (elements, sense, gravity, coefficients)
    held = measurements.equations(points, *take(each, rows), model.errors)
    own, maps = measurements.information(points, held, model)
    found = jax.tree.map(lambda leaf: np.zeros((len(members), *leaf.shape[1:])), own)
    put(found, rows, own)
    if (rows := members >= evidence.tracks).any():
        known = take(evidence.known, members[rows] - evidence.tracks)
        design, residual, log_volume = measurements.orbits_information(known.elements, known.covariance, elements[rows])
        put(found, rows, Information(design, residual, 0.0, 6.0, log_volume + np.log(model.settings.clutter_density)))
    return found, held, maps


def linear_step(
    segment: Segment,
    elements: Tensor,
    track: Information,
    assumed: Assumptions,
    shared: Shared,
    is_first: Scalar,
    *,
    forces: Forces,
) -> tuple[Step, Tensor]:
    """The linear system at a node, and the variances of the short-period errors of the elements there."""
    priors, conditions = assumed.priors, shared.conditions
    transition, noise, short_period = process(segment, elements, conditions, priors.load, assumed.manoeuvres, forces)
    spare = len(noise) - 6
    mean, sigma = _prior(elements, priors, assumed.diffuseness, conditions, forces)
    transition = jnp.where(is_first, 0.0, transition)
    offset = jnp.where(is_first, mean, jnp.pad(segment.defect, (0, spare)))
    noise += np.eye(len(noise)) * jnp.where(is_first, sigma**2, 0.0)

    used = jnp.isfinite(assumed.inflation)
    variance = (
        shared.pass_variance + np.eye(len(shared.pass_variance))[RANGE] * assumed.range_outlier * RANGE_OUTLIER**2
    )
    scatter = measurement_noise(track.design, track.errors, variance, short_period, assumed.inflation)
    scatter = jnp.where(used, scatter, jnp.eye(6))
    return Step(transition, offset, noise, track.design * used, track.residual * used, scatter), short_period


def measurement_noise(
    design: Tensor, errors: Tensor, pass_variance: Tensor, short_period: Tensor, inflation: Scalar = 1.0
) -> Tensor:
    """Of a track's six whitened rows: their own, the errors common to its pass, and the short-period errors."""
    return (jnp.eye(6) + errors * pass_variance @ errors.T) * inflation + design * short_period @ design.T


def _prior(elements: Tensor, priors: Priors, diffuseness: Scalar, conditions: Conditions, forces: Forces) -> Tensor:
    """The mean and the standard deviation of the first state."""
    constant, varying = selectors(forces)
    sigma = priors.sigma @ constant + variation_sigmas(priors.load, conditions, forces) @ varying
    return priors.mean @ constant, jnp.concatenate([in_elements(_DIFFUSE * diffuseness, elements), sigma[6:]])


def forward_step(before: Gaussian, row: tuple[Any, ...], *, forces: Forces) -> tuple[Gaussian, Forward]:
    """The filter at a node whose `row` has the arguments of `linear_step`."""
    step, short_period = linear_step(*row, forces=forces)
    after, filtered = filter_step(before, step)
    return after, Forward(step.transition, filtered, short_period, diagonal(step.process_noise)[:6])


linear_steps, _forward, _backward = Batched(linear_step), Scanned(forward_step), Scanned(smoother_step)


def _rows(problem: Linearised, assumed: Assumptions, shared: Shared) -> tuple[Any, ...]:
    is_first = np.diff(problem.runs.owner, prepend=-1) > 0
    return problem.segments, problem.reference.elements, problem.tracks, assumed, shared, is_first


def steps_of(problem: Linearised, assumed: Assumptions, shared: Shared, forces: Forces) -> tuple[Step, Floats]:
    return linear_steps(*_rows(problem, assumed, shared), forces=forces)


def run_filter(problem: Linearised, assumed: Assumptions, shared: Shared, forces: Forces) -> tuple[Forward, Floats]:
    """Each node given the tracks up to it, and each object's χ²."""
    size = selectors(forces)[0].shape[1]
    zeros = Gaussian(np.zeros(size), np.zeros((size, size)))
    forward = _forward(problem.runs, zeros, _rows(problem, assumed, shared), forces=forces)
    return forward, problem.runs.sum(np.einsum("ni,ni->n", *[forward.filtered.innovation] * 2))


def run_smoother(runs: Runs, transition: Floats, filtered: Filtered) -> Smoothed:
    size = transition.shape[1]
    return _backward(runs, Adjoint(np.zeros(size), np.zeros((size, size))), (transition, filtered), reverse=True)


def solve(problem: Linearised, assumed: Assumptions, shared: Shared, model: Model) -> Solved:
    """Run the filter and the smoother under these assumptions, and score each object."""
    runs, first = problem.runs, problem.runs.starts
    (transition, filtered, short_period, variance), chi2 = run_filter(problem, assumed, shared, model.forces)
    clutter = np.where(np.isfinite(assumed.inflation), problem.tracks.log_clutter, 0.0)
    log_odds = -chi2 / 2 - runs.sum(filtered.log_determinant / 2 + clutter)
    # The diffuse prior gives way to the density of objects.
    log_odds += np.log(2 * np.pi * variance[first]).sum(axis=1) / 2
    log_odds += log_volume_of_elements(problem.reference.elements[first].T) + np.log(model.settings.clutter_density)
    log_odds += log_tails(problem.nominal[first], take(assumed.priors, first), model.forces)
    return Solved(transition, short_period, filtered, run_smoother(runs, transition, filtered), chi2, log_odds)
