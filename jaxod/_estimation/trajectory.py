"""Hypotheses, and the trajectories that the smoother makes of them. Results and forecasts are views of those."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from jaxod._arcs.orbit import Orbit
from jaxod._dynamics.forces import Forces
from jaxod._estimation.model import NoiseScales, selectors, whole_selector
from jaxod._estimation.priors import Priors
from jaxod._estimation.process import Conditions, Manoeuvres
from jaxod._estimation.smoother import Gaussian
from jaxod._measurements.errors import RadarErrors
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, gathered, take


class Reference(NamedTuple):
    """Roughly where an object is at each of its nodes."""

    epoch: Floats
    sense: Floats
    elements: Floats  # mean
    coefficients: Floats  # of the forces


class Hypotheses(NamedTuple):
    """Runs of nodes that may be one object, in order of time. Each member is a track or a known orbit."""

    runs: Runs
    members: Indices
    reference: Reference

    @classmethod
    def of(cls, owner: Indices, members: Indices, reference: Reference) -> "Hypotheses":
        """From rows in any order. The hypotheses are in the order of their owners."""
        order = np.lexsort((members, reference.epoch, owner))
        return cls(Runs(np.unique(owner, return_counts=True)[1]), members[order], take(reference, order))

    @classmethod
    def join(cls, parts: Sequence["Hypotheses"]) -> "Hypotheses":
        return cls(Runs(np.concatenate([part.runs.sizes for part in parts])), *concatenate(part[1:] for part in parts))

    def select(self, hypotheses: Indices | Flags | slice) -> "Hypotheses":
        runs, rows = self.runs.select(hypotheses)
        return Hypotheses(runs, *take(self[1:], rows))

    def keeping(self, kept: Flags, owner: Indices | None = None) -> "Hypotheses":
        """The hypotheses of the `kept` nodes alone. With `owner`, the nodes are grouped anew by that."""
        return Hypotheses.of(*take((self.runs.owner if owner is None else owner, *self[1:]), kept))


class KnownOrbits(NamedTuple):
    """Orbits from elsewhere, such as element sets. Each can be a node of a hypothesis, as a measurement of its own."""

    epoch: Floats  # NaN for none
    sense: Floats
    elements: Floats
    covariance: Floats
    coefficients: Floats  # (2, forces): the mean and the scale of their priors

    @classmethod
    def blank(cls, count: int, forces: Forces) -> "KnownOrbits":
        return cls(*_blank(count, (), (), (6,), (6, 6), (2, len(forces))))


class Assumptions(NamedTuple):
    """What a fit has chosen, for each node and the segment that arrives at it."""

    priors: Priors
    diffuseness: Floats  # a factor on the width of the elements' prior
    manoeuvres: Manoeuvres
    inflation: Floats  # a factor on the track's variance; infinite for another object's track
    range_outlier: Flags  # all the track's ranges are far off

    @property
    def outlier(self) -> Flags:
        return (self.inflation > 1) | self.range_outlier


class Shared(NamedTuple):
    """What the `Model` said at each node when that was fitted."""

    conditions: Conditions
    coefficients: Floats  # of the station's errors
    pass_variance: Floats


class Events(NamedTuple):
    """The manoeuvres on the segment that arrives at each node; NaN where it has none."""

    burn_times: Floats  # the earliest, the likeliest and the latest
    burn: Floats  # km/s, as `DIRECTIONS`
    burn_sigma: Floats
    switch_time: Floats  # of the thrust

    @classmethod
    def blank(cls, count: int) -> "Events":
        return cls(*_blank(count, (3,), (3,), (3,), ()))


class Nodes(NamedTuple):
    """An object at each of its nodes, given all of them. With the last four fields, its fit can be made again.

    The names of these fields, and of those within them, are columns of the stored format.
    """

    smoothed: Reference
    sigma: Floats  # of the elements and the thrust
    short_period: Floats  # the elements' short-period errors at the node, from omitted forces
    media: Floats  # what this pass adds to the coefficients of the troposphere and the ionosphere
    speed_up: Floats  # the share by which the mean motion grows each second, as in an `Orbit`
    events: Events
    chi2: Floats  # of the track, against what the others predict
    current: Flags  # it is part of the fit that gave the object's estimate
    linearised_at: Floats  # the mean elements of the fit's reference
    assumed: Assumptions
    shared: Shared

    @classmethod
    def blank(cls, count: int, forces: Forces, errors: RadarErrors) -> "Nodes":
        def numbers(*shapes: tuple[int, ...]) -> list[Floats]:
            return _blank(count, *shapes)

        one, each, (never, none) = (), (len(forces),), np.zeros((2, count), bool)
        manoeuvres, priors = Manoeuvres(*numbers(one, one, one, one)), Priors(*numbers(each, each, each))
        conditions = Conditions(numbers(one)[0], NoiseScales(*numbers(one, one)), *numbers(one, one, one))
        sigma, short_period, speed_up, chi2, elements, diffuseness = numbers((7,), (6,), one, one, (6,), one)
        assumed = Assumptions(priors, diffuseness, manoeuvres, np.ones(count), none)
        shared = Shared(conditions, *numbers(*[(len(errors),)] * 2))
        smoothed = Reference(*numbers(one, one, (6,), each))
        local = short_period, numbers((len(errors),))[0]
        return cls(smoothed, sigma, *local, speed_up, Events.blank(count), chi2, never, elements, assumed, shared)

    @property
    def used(self) -> Flags:
        """False where the fit has left the track out as a mis-association."""
        return np.isfinite(self.assumed.inflation)

    def orbits(self, rows: Indices) -> Orbit:
        """Some of the nodes as the search takes them, with the errors of the elements only."""
        epoch, sense, elements, _ = take(self.smoothed, rows)
        covariance = np.pad(self.sigma[rows, :6] ** 2, ((0, 0), (0, 1)))[:, None] * np.eye(7)
        return Orbit(epoch, sense, np.column_stack([elements, self.speed_up[rows]]), covariance)


class Estimates(NamedTuple):
    """Each object at one epoch, with all that a forecast needs."""

    epoch: Floats
    sense: Floats
    cartesian: Floats  # the osculating state, in the intermediate frame
    joint: Gaussian  # the six short-period errors, then the state with the mean elements themselves
    gravity: Floats  # as in `Conditions`
    scales: NoiseScales
    load: Floats  # as in `Priors`
    speed_ups: Floats  # as in an `Orbit`, for each force's coefficient

    @property
    def state(self) -> Gaussian:
        return Gaussian(self.joint.mean[:, 6:], self.joint.covariance[:, 6:, 6:])

    def orbits(self, forces: Forces) -> Orbit:
        """As orbits of the analytic theory, which the search takes."""
        mean, covariance = self.state
        rows = np.tile(np.eye(7, mean.shape[1]), (len(mean), 1, 1))
        rows[:, 6] = self.speed_ups @ whole_selector(forces)
        return Orbit(self.epoch, self.sense, np.einsum("nij,nj->ni", rows, mean), rows @ covariance @ rows.mT)


class Fits(NamedTuple):
    """A row for each object. The names of these fields, and of those within them, are columns of the stored format."""

    estimate: Estimates  # at its last track, unless another node was asked for
    chi2: Floats
    dof: Floats
    misfit: Floats  # the factor on the covariance, where χ² shows beyond doubt that errors were understated
    considered: Floats  # what the uncertainty of the radars' errors has added to the covariance of the elements
    log_odds: Floats  # that its members are one object, against as many objects; with its events paid for
    sound: Flags  # it has passed the test
    known: KnownOrbits  # the one among its members, if any

    @classmethod
    def blank(cls, count: int, forces: Forces) -> "Fits":
        one, each, size = (), (len(forces),), 6 + selectors(forces)[0].shape[1]
        epoch, sense, cartesian, gravity, load, rates = _blank(count, one, one, (6,), one, each, each)
        joint, scales = Gaussian(*_blank(count, (size,), (size, size))), NoiseScales(*_blank(count, one, one))
        estimate = Estimates(epoch, sense, cartesian, joint, gravity, scales, load, rates)
        chi2, dof, misfit, considered, log_odds = _blank(count, one, one, one, (6, 6), one)
        return cls(
            estimate, chi2, dof, misfit, considered, log_odds, np.zeros(count, bool), KnownOrbits.blank(count, forces)
        )


class Trajectories(NamedTuple):
    """Fitted hypotheses."""

    runs: Runs
    members: Indices
    nodes: Nodes
    fits: Fits

    @classmethod
    def none(cls, forces: Forces, errors: RadarErrors) -> "Trajectories":
        nobody = np.zeros(0, np.int64)
        return cls(Runs(nobody), nobody, Nodes.blank(0, forces, errors), Fits.blank(0, forces))

    @classmethod
    def join(cls, parts: Sequence["Trajectories"]) -> "Trajectories":
        return cls(Runs(np.concatenate([part.runs.sizes for part in parts])), *concatenate(part[1:] for part in parts))

    @classmethod
    def gather(cls, parts: Sequence["Trajectories"], objects: Sequence[Indices]) -> "Trajectories":
        """Those objects of each part, end to end."""
        runs, rows = zip(*(part.runs.select(own) for part, own in zip(parts, objects, strict=True)), strict=True)
        nodes, fits = gathered([part[1:3] for part in parts], rows), gathered([part.fits for part in parts], objects)
        return cls(Runs(np.concatenate([each.sizes for each in runs])), *nodes, fits)

    @classmethod
    def merge(cls, parts: Sequence["Trajectories"], keys: Indices | Flags | Floats) -> "Trajectories":
        """The objects in the order of their `keys`, from a part for each value of those, the lowest first."""
        return cls.join(parts).select(np.argsort(np.argsort(keys, kind="stable")))

    def select(self, objects: Indices | Flags | slice) -> "Trajectories":
        runs, rows = self.runs.select(objects)
        return Trajectories(runs, self.members[rows], take(self.nodes, rows), take(self.fits, objects))

    @property
    def hypotheses(self) -> Hypotheses:
        """The same members, with the solution as their reference."""
        return Hypotheses(self.runs, self.members, self.nodes.smoothed)

    def any(self, of_nodes: Flags) -> Flags:
        """Whether each object has such a node."""
        return self.runs.reduce(np.logical_or, of_nodes)


def search_nodes(
    owner: Indices, epoch: Floats, which: Indices, times: Floats, side: Literal["left", "right"] = "left"
) -> Indices:
    """`np.searchsorted` for objects `which` at `times`, among nodes in order of `owner` and then of `epoch`."""
    return np.searchsorted(owner + 1j * epoch, which + 1j * times, side)  # complex numbers sort by both parts in turn


def _blank(count: int, *shapes: tuple[int, ...]) -> list[Floats]:
    return [np.full((count, *shape), np.nan) for shape in shapes]
