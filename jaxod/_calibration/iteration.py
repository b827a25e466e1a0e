"""The iterations of the shared estimate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxod._calibration.change_points import step_times
from jaxod._calibration.density import DensityPrior
from jaxod._calibration.knots import Knots
from jaxod._calibration.radars import PASS_ERRORS
from jaxod._calibration.reduction import EVENT_ROUNDS, FEW_OBJECTS, Details, Reduced, Round, reduce
from jaxod._calibration.scales import pass_variances, rescaled, with_rounded_scales
from jaxod._calibration.stepwise import Normals, Posterior, select
from jaxod._calibration.terms import Terms
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Linearised
from jaxod._estimation.trajectory import Assumptions
from jaxod._measurements.coefficients import CONSTANT, STEP, RadarCoefficients
from jaxod._numerics.ragged import Flags, Floats, concatenate, rank_within, take
from jaxod._numerics.workers import Workers

_MOST_ROUNDS, _ROUNDS_FROM_ALL = 11, 4
_GREAT_MOVE = 8.0  # standard deviations
_SCOUTS = 6  # parameters
_SAME_STEP = 1200.0  # s
_CHUNK = 1500  # tracks


class SharedEstimate(NamedTuple):
    model: Model  # with the density correction, the scales and the passes' variances; its coefficients are as they were
    terms: Terms
    posterior: Posterior  # its covariance is widened by the scatter between objects
    doubtful: Flags  # the terms that are not chosen, only because manoeuvres explain the tracks about as well
    pass_measured: Flags  # by station, for range and angles: the tracks clearly differ from what was assumed
    density_measured: bool

    @property
    def faults(self) -> Flags:
        """The terms that are chosen because the tracks show them."""
        return self.posterior.chosen & np.isfinite(self.terms.log_odds)

    @property
    def change(self) -> RadarCoefficients:
        """Of the model's coefficients, by the chosen terms."""
        return self.terms.change(self.posterior.applied(self.terms))


class Rounds:
    """Each round reduces the objects' equations about the estimate so far, and improves every part of it."""

    def __init__(
        self,
        problem: Linearised,
        model: Model,
        prior: DensityPrior | None,
        terms: Terms,
        passes: bool,
        workers: Workers,
    ) -> None:
        self.problem, self.prior, self.terms, self.passes, self.workers = problem, prior, terms, passes, workers
        if prior is not None:
            model = replace(model, density=prior.table._replace(sigma=0 * prior.table.sigma))
        self.model, self.pass_measured = model, np.zeros((len(model.pass_variance), len(PASS_ERRORS)), bool)
        self.values, self.chosen = np.zeros(len(terms.runs.owner)), np.zeros(len(terms.runs), bool)
        self.scatter, self.given_steps = np.ones(len(terms.runs)), terms.frame.step_time
        # Dealt out in turn, so that each part has the usual share of objects that fit well.
        count = min(len(problem.station) // _CHUNK, len(problem.runs) // 50) or 1
        self.parts = [np.arange(first, len(problem.runs), count) for first in range(count)]
        self.assumed: tuple[Assumptions | None, ...] = (None,) * count

    def run(self, allowed: Flags) -> SharedEstimate:
        """Iterate until nothing moves. Only the `allowed` terms may be added."""
        for number in range(_MOST_ROUNDS):
            reduced, details, sought = self._reduced(number)
            normals, knots = self._split(reduced.normal, details.by_object, sought)
            # Two faults can hide each other, so at first the selection starts from all the constant ones.
            start = self.chosen | (self.terms.heads.part == CONSTANT) & (number < _ROUNDS_FROM_ALL)
            posterior = select(normals, self.terms, start, allowed, self.scatter)
            steady = np.abs(posterior.applied(self.terms) - self.values) <= 2 * np.sqrt(np.diag(posterior.covariance))
            # The scatter between objects is that of their residuals only once the terms have been fitted.
            if number > 1:
                kept = self.terms.runs.reduce(np.logical_and, steady) & self.chosen & posterior.chosen
                self.scatter = np.where(kept, posterior.scatter, self.scatter)
                posterior = select(normals, self.terms, posterior.chosen, allowed, self.scatter)
            step = posterior.applied(self.terms) - self.values
            moves = np.max(np.abs(step) / np.sqrt(np.diag(posterior.covariance)), initial=0.0)
            settled = moves <= 1 and (posterior.chosen == self.chosen).all()
            settled &= self._move_steps(details.biases, posterior.chosen)
            self.values, self.chosen = self.values + step, posterior.chosen
            if knots:
                self.model, same_density = knots.improved(self.model, step[sought])
                settled &= same_density
            # What a term is about to explain, or what is not yet put down to manoeuvres, would pass for noise.
            if number >= (EVENT_ROUNDS[0] if len(self.problem.runs) <= FEW_OBJECTS else 1) and moves < _GREAT_MOVE:
                settled &= self._rescale_noise(reduced)
            if settled and number > 1:
                break
        model = with_rounded_scales(self.model)
        if knots:
            model = replace(model, density=knots.estimate(model, step[sought]))
        widening = np.sqrt(self.scatter)[self.terms.runs.owner]
        covariance = posterior.covariance * np.outer(widening, widening)
        posterior = posterior._replace(covariance=covariance, scatter=self.scatter)
        doubtful = np.zeros_like(self.chosen)
        return SharedEstimate(model, self.terms, posterior, doubtful, self.pass_measured, self.prior is not None)

    def shown_despite_burns(self) -> Flags:
        """The chosen terms that would still be chosen if every object kept its station."""
        reduced, details, sought = self._reduced(_MOST_ROUNDS, keeping_station=True)
        normals = self._split(reduced.normal, details.by_object, sought)[0]
        return select(normals, self.terms, self.chosen, self.chosen, self.scatter).chosen

    def _reduced(self, number: int, *, keeping_station: bool = False) -> tuple[Reduced, Details, Flags]:
        """The equations summed over all the objects, their details, and the parameters that they are of.

        A few of a term's parameters are enough to show whether it is there.
        """
        terms, runs = self.terms, self.terms.runs
        certain = self.chosen | np.isinf(terms.log_odds)
        orphans, leading = (terms.parent >= 0) & ~certain[terms.parent], rank_within(runs.owner, runs.owner) < _SCOUTS
        sought = (certain[runs.owner] | leading) & ~orphans[runs.owner]
        shared = terms.change(self.values), take(terms.parameters, sought), terms.frame
        now = Round(number, self.model, *shared, None if self.prior is None else self.prior.open_times, keeping_station)
        chunks = [(objects, own, now) for objects, own in zip(self.parts, self.assumed, strict=True)]
        made = self.workers.map("Measuring radars and density", reduce, chunks, self.problem)
        reduced, details, self.assumed = zip(*made, strict=True)
        return Reduced(*(np.sum(each, axis=0) for each in zip(*reduced, strict=True))), concatenate(details), sought

    def _split(self, normal: Floats, by_object: Floats, sought: Flags) -> tuple[Normals, Knots | None]:
        """The equations of the terms with the density left open, and those of the density."""
        count, (information, score) = np.count_nonzero(sought), (normal[1:, 1:], -normal[1:, 0])
        knots = self.prior and Knots.of(self.prior, self.model, information[count:], score[count:])
        own = information[:count, :count], score[:count], by_object[:, :count]
        information, score, by_object = knots.eliminated(*own, by_object[:, count:]) if knots else own
        every = np.eye(len(sought))[sought]
        information = every.T @ information @ every
        normals = Normals(information, score @ every + information @ self.values, by_object @ every)
        return normals.floored(self.terms), knots

    def _move_steps(self, scores: Floats, chosen: Flags) -> bool:
        """Put each step without a given time where it is likeliest. Says whether the chosen ones hardly moved."""
        rows, terms = self.problem.runs.select(np.concatenate(self.parts))[1], self.terms
        nodes = self.problem.station[rows], self.problem.reference.epoch[rows]
        found = step_times(*nodes, scores, terms.parameters.change(self.values, terms.frame))
        times = np.where(np.isnan(self.given_steps), found, self.given_steps)
        moved = ~(np.abs(times - terms.frame.step_time) < _SAME_STEP)[terms.heads.station] & (terms.heads.part == STEP)
        self.scatter[moved] = 1.0
        self.terms = terms._replace(frame=terms.frame._replace(step_time=times))
        return not (moved & chosen).any()

    def _rescale_noise(self, reduced: Reduced) -> bool:
        """Improve the scales of the process noise and the variances of passes. Says whether those hardly changed."""
        model, settled = self.model, True
        if model.has_manoeuvres:
            model, settled = rescaled(model, reduced.noise, self.prior is not None)
        if self.passes:
            variance, clear = pass_variances(reduced.passes, model.pass_variance, self.pass_measured)
            settled &= bool((np.abs(variance - model.pass_variance) <= 0.3 * variance).all())
            model, self.pass_measured = replace(model, pass_variance=variance), self.pass_measured | clear
        self.model = model
        return settled
