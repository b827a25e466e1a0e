"""The radars' errors, the density correction and the scales of the noise, fitted to many objects at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxod._calibration.density import DensityPrior
from jaxod._calibration.evidence import log_evidence, log_odds_between
from jaxod._calibration.knots import Knots
from jaxod._calibration.radars import PASS_ERRORS
from jaxod._calibration.reduction import Details, Reduced, Round, reduce
from jaxod._calibration.steps import step_times
from jaxod._calibration.stepwise import Normals, Posterior, select
from jaxod._calibration.terms import Terms
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.density import HEIGHTS
from jaxod._dynamics.forces import Forces
from jaxod._estimation.model import Model, NoiseScales
from jaxod._estimation.problem import Linearised
from jaxod._estimation.trajectory import Assumptions
from jaxod._measurements.coefficients import CONSTANT, STEP, RadarCoefficients
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, rank_within, take
from jaxod._numerics.statistics import chi2_limit, rounded_scale
from jaxod._numerics.workers import Workers
from jaxod._propagation.elements import size_and_speed

_FOR_EACH_HEIGHT, _FOR_EACH_STATION = 40, 2500  # objects; tracks
_FOR_A_FAULTY_STATION = 12_000
_FELT_SINKING = 0.004  # km a day; an object that sinks more slowly says little of the density
_FEWEST_SINKING = 8  # objects; among fewer, one object's manoeuvre or tumble would pass for a change of the density
_BEYOND_BELIEF = 50.0  # times a prior's scale; such a coefficient stands for thrust
_MOST_ROUNDS, _ROUNDS_FROM_ALL = 9, 4
_FIRST_SCALES, _LEAST_SCALES, _MOST_SCALES = NoiseScales(3.0, 1.0), NoiseScales(0.5, 0.5), NoiseScales(12.0, 10.0)
_TRUST_IN_USUAL = 10.0  # degrees of freedom
_SCALE_RATIOS = np.array([2**0.25, 2**0.5])  # to whose powers they are rounded
_MANY_TRACKS = 250  # among so many, the scatter between objects keeps manoeuvres from passing for a radar's faults
_IN_DOUBT = -3.0, 6.0  # log odds, of such faults against manoeuvres
_SCOUTS = 6  # parameters
_SAME_STEP = 1200.0  # s
_CLEAR = 3e-5  # the chance of accusing a sound radar, as at four standard deviations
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


def calibrators(sinking: Floats, height: Floats, seen: Indices, faulty: Flags) -> Indices:
    """Enough objects to learn from, given how fast each sinks, its height, and its tracks at each station.

    A `faulty` station gets more, since what is left open of its errors goes into every orbit.
    """
    band, count = np.abs(height[:, None] - HEIGHTS).argmin(axis=1), seen.sum(axis=1)
    worth = np.nan_to_num(np.minimum(sinking, 20 * _FELT_SINKING) * count**2)
    chosen = (rank_within(band, -worth) < _FOR_EACH_HEIGHT) & (sinking > _FELT_SINKING / 4)
    for own, wanted in zip(seen.T, np.where(faulty, _FOR_A_FAULTY_STATION, _FOR_EACH_STATION), strict=True):
        order = np.argsort(-np.minimum(own, 8), kind="stable")
        chosen[order[(np.cumsum(own[order]) - own[order] < wanted) & (own[order] > 0)]] = True
    return np.flatnonzero(chosen)


def sinking_of(problem: Linearised, forces: Forces) -> tuple[Floats, Floats]:
    """Of each object's reference, the km that the atmosphere costs it in a day, and the height where that happens."""
    runs, (_, _, elements, coefficients) = problem.runs, problem.reference
    believed = coefficients < [_BEYOND_BELIEF * force.sigma if force.atmospheric else -np.inf for force in forces]
    rate = np.sum(problem.segments.motion_rate * coefficients * believed, axis=1)
    sinking = size_and_speed(elements)[0] * rate / (1.5 * elements[:, 0]) * DAY
    return runs.sum(sinking) / runs.sizes, runs.sum(problem.segments.height) / runs.sizes


def estimate_shared(
    problem: Linearised, model: Model, prior: DensityPrior | None, terms: Terms, passes: bool, workers: Workers
) -> SharedEstimate:
    """Fit the `terms` that the tracks show, the density if it has a `prior`, and perhaps the errors of `passes`."""
    if prior is not None and np.count_nonzero(sinking_of(problem, model.forces)[0] > _FELT_SINKING) < _FEWEST_SINKING:
        model, prior = replace(model, density=prior.table), None
    given, every = (problem, model, prior, terms, passes, workers), np.ones(len(terms.runs), bool)
    estimate = (rounds := _Rounds(*given)).run(every)
    found = estimate.faults
    if len(problem.station) >= _MANY_TRACKS or not found.any() or not model.has_manoeuvres:
        return estimate

    # A few objects' burns can pass for faults of a radar. Terms that station keeping could hide must beat it outright.
    if not (found & ~(sure := rounds.shown_despite_burns())).any():
        return estimate
    plain = _Rounds(*given).run(sure)
    evidence = (log_evidence(problem.with_changes(each.change), each.model) for each in (estimate, plain))
    log_odds = log_odds_between(*evidence) + estimate.posterior.log_prior(terms) - plain.posterior.log_prior(terms)
    if not _IN_DOUBT[0] < log_odds <= _IN_DOUBT[1]:
        return estimate if log_odds > 0 else plain
    doubtful = found & ~plain.posterior.chosen
    own = doubtful[terms.runs.owner]
    values = np.where(own, estimate.posterior.values, plain.posterior.values)
    covariance = np.where(
        own[:, None] | own, estimate.posterior.covariance * np.outer(own, own), plain.posterior.covariance
    )
    return plain._replace(posterior=plain.posterior._replace(values=values, covariance=covariance), doubtful=doubtful)


class _Rounds:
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
            model = replace(model, density=prior.table._replace(sigma=0 * prior.table.sigma), scales=_FIRST_SCALES)
        self.model, self.pass_measured = model, np.zeros((len(model.pass_variance), len(PASS_ERRORS)), bool)
        self.values, self.chosen = np.zeros(len(terms.runs.owner)), np.zeros(len(terms.runs), bool)
        self.scatter, self.given_steps = np.ones(len(terms.runs)), terms.frame.step_time
        # Dealt out in turn, so that each part has the usual share of objects that fit well.
        count = min(len(problem.station) // _CHUNK, len(problem.runs) // 50) or 1
        self.parts = [np.arange(first, len(problem.runs), count) for first in range(count)]
        self.assumed: tuple[Assumptions | None, ...] = (None,) * count

    def run(self, allowed: Flags) -> SharedEstimate:
        for number in range(_MOST_ROUNDS):
            reduced, details, sought = self._reduced(number)
            normals, knots = self._split(reduced.normal, details.by_object, sought)
            # Two faults can hide each other, so at first the selection starts from all the constant ones.
            start = self.chosen | (self.terms.heads.part == CONSTANT) & (number < _ROUNDS_FROM_ALL)
            posterior = select(normals, self.terms, start, allowed, self.scatter)
            if number > 1:  # by now the scores of the terms that were in the fit are those of its residuals
                self.scatter = np.where(self.chosen & posterior.chosen, posterior.scatter, self.scatter)
                posterior = select(normals, self.terms, posterior.chosen, allowed, self.scatter)
            step = posterior.applied(self.terms) - self.values
            settled = (posterior.chosen == self.chosen).all() and (step**2 <= np.diag(posterior.covariance)).all()
            settled &= self._move_steps(details.biases, posterior.chosen)
            self.values, self.chosen = self.values + step, posterior.chosen
            if knots:
                self.model, steady = knots.improved(self.model, step[sought])
                settled &= steady
            if number:
                settled &= self._rescale_noise(reduced)
            if settled and number > 1:
                break
        model = replace(self.model, scales=NoiseScales(*rounded_scale(np.array(self.model.scales), _SCALE_RATIOS)))
        if knots:
            model = replace(model, density=knots.estimate(model, step[sought]))
        widening = np.sqrt(self.scatter)[self.terms.runs.owner]
        posterior = posterior._replace(covariance=posterior.covariance * np.outer(widening, widening))
        return SharedEstimate(
            model, self.terms, posterior, np.zeros_like(self.chosen), self.pass_measured, self.prior is not None
        )

    def shown_despite_burns(self) -> Flags:
        """The chosen terms that would still be chosen if every object kept its station."""
        reduced, details, sought = self._reduced(_MOST_ROUNDS, keeping_station=True)
        normals = self._split(reduced.normal, details.by_object, sought)[0]
        return select(normals, self.terms, self.chosen, self.chosen, self.scatter).chosen

    def _reduced(self, number: int, *, keeping_station: bool = False) -> tuple[Reduced, Details, Flags]:
        """Also gives the parameters that those are of. A few of a term's are enough to show whether it is there."""
        terms, runs = self.terms, self.terms.runs
        certain = self.chosen | np.isinf(terms.log_odds)
        orphans, leading = (terms.parent >= 0) & ~certain[terms.parent], rank_within(runs.owner, runs.owner) < _SCOUTS
        sought = (certain[runs.owner] | leading) & ~orphans[runs.owner]
        shared = terms.change(self.values), take(terms.parameters, sought), terms.frame, self.prior is not None
        now = Round(number, self.model, *shared, keeping_station)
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
        return Normals(information, score @ every + information @ self.values, by_object @ every).floored(
            self.terms
        ), knots

    def _move_steps(self, scores: Floats, chosen: Flags) -> bool:
        """Put each step without a given time where it is likeliest. Says whether the chosen ones hardly moved."""
        rows, terms = self.problem.runs.select(np.concatenate(self.parts))[1], self.terms
        nodes = self.problem.station[rows], self.problem.reference.epoch[rows]
        found = step_times(*nodes, scores, terms.parameters.change(self.values, terms.frame))
        times = np.where(np.isnan(self.given_steps), found, self.given_steps)
        stepping = terms.heads.station[chosen & (terms.heads.part == STEP)]
        self.terms = terms._replace(frame=terms.frame._replace(step_time=times))
        return bool((np.abs(times - terms.frame.step_time)[stepping] < _SAME_STEP).all())

    def _rescale_noise(self, reduced: Reduced) -> bool:
        """Of the process noise, and of the errors of passes. Says whether those hardly changed."""
        model, settled = self.model, True
        if model.has_manoeuvres:
            variation, gravity = _rescaled(reduced.noise, model.scales)
            scales = NoiseScales(model.scales.variation if self.prior is None else variation, gravity)
            settled &= bool(np.abs(np.log(np.divide(scales, model.scales))).max() < 0.15)
            model = replace(model, scales=scales)
        if self.passes:
            variance, clear = _pass_variances(reduced.passes, model.pass_variance, self.pass_measured)
            settled &= bool((np.abs(variance - model.pass_variance) <= 0.3 * variance).all())
            model, self.pass_measured = replace(model, pass_variance=variance), self.pass_measured | clear
        self.model = model
        return settled


def _rescaled(jumps: Floats, scales: NoiseScales) -> Floats:
    """A step towards the scales at which the jumps that the smoother finds are as large as it expects."""
    found, expected = jumps
    ratio = (found + _TRUST_IN_USUAL / np.array(scales)) / (expected + _TRUST_IN_USUAL)
    return np.clip(scales * ratio**0.8, _LEAST_SCALES, _MOST_SCALES)


def _pass_variances(scores: Floats, assumed: Floats, measured: Flags) -> tuple[Floats, Flags]:
    """One step of Fisher scoring for each radar's errors of a pass, where they clearly differ from the `assumed`."""
    variances, clear = assumed.copy(), np.zeros(measured.shape, bool)
    for k, (kinds, found, expected, information) in enumerate(zip(PASS_ERRORS, *scores + 1e-100, strict=True)):
        step, sigma = (found - expected) / information, np.sqrt(2 / information)
        # A few passes may hold nearly all the information, and one misfit shows in two of them.
        freedom = np.maximum(expected**2 / information / 2, 1)
        chi2 = freedom * found / expected
        clear[:, k] = (chi2 > chi2_limit(freedom, _CLEAR)) | (chi2 < chi2_limit(freedom, 1 - _CLEAR))
        # The information leaves out what the passes of one object share, so a whole step would overshoot.
        better = np.maximum(assumed[:, kinds[0]] + 0.55 * step, 0) + sigma / 4
        variances[:, kinds] = np.where(clear[:, k] | measured[:, k], better, assumed[:, kinds[0]])[:, None]
    return variances, clear
