"""The radars' errors, the density correction and the scales of the noise, fitted to many objects at once."""

from dataclasses import replace

import numpy as np

from jaxod._calibration.calibrators import show_the_density
from jaxod._calibration.density import DensityPrior
from jaxod._calibration.evidence import log_evidence, log_odds_between
from jaxod._calibration.iteration import Rounds, SharedEstimate
from jaxod._calibration.scales import FIRST_SCALES
from jaxod._calibration.terms import Terms
from jaxod._estimation.model import Model, NoiseScales
from jaxod._estimation.problem import Linearised
from jaxod._numerics.workers import Workers

_MANY_TRACKS = 250  # among so many, the scatter between objects keeps manoeuvres from passing for a radar's faults
_IN_DOUBT = -3.0, 6.0  # log odds, of such faults against manoeuvres


def estimate_shared(
    problem: Linearised,
    model: Model,
    prior: DensityPrior | None,
    terms: Terms,
    passes: bool,
    workers: Workers,
    earlier: NoiseScales | None = None,
) -> SharedEstimate:
    """Fit the `terms` that the tracks show, the density if it has a `prior`, and perhaps the errors of `passes`.

    The scales of the noise start from those that were measured with an `earlier` density, which saves most rounds.
    """
    if prior is not None and show_the_density(problem, model.forces):
        model = replace(model, scales=earlier or FIRST_SCALES)
    elif prior is not None:
        model, prior = replace(model, density=prior.table), None
    given = problem, model, prior, terms, passes, workers
    if len(problem.station) >= _MANY_TRACKS or not model.has_manoeuvres:
        return Rounds(*given).run(terms.applicable)

    # A few objects' burns can pass for faults of a radar. Terms that station keeping could hide must beat it outright.
    estimate = (rounds := Rounds(*given)).run(np.ones(len(terms.runs), bool))
    if not estimate.faults.any() or (sure := rounds.shown_despite_burns() & terms.applicable)[estimate.faults].all():
        return estimate
    plain = Rounds(*given).run(sure)
    evidence = (log_evidence(problem.with_changes(each.change), each.model) for each in (estimate, plain))
    log_odds = log_odds_between(*evidence) + estimate.posterior.log_prior(terms) - plain.posterior.log_prior(terms)
    if log_odds <= _IN_DOUBT[0]:
        return plain
    if log_odds > _IN_DOUBT[1] and terms.applicable[estimate.faults].all():
        return estimate
    return _with_doubts(plain, estimate)


def _with_doubts(plain: SharedEstimate, faulty: SharedEstimate) -> SharedEstimate:
    """The first, with the further terms that the second chose as doubtful ones, as they were estimated there."""
    doubtful = faulty.faults & ~plain.posterior.chosen
    own = doubtful[plain.terms.runs.owner]
    values = np.where(own, faulty.posterior.values, plain.posterior.values)
    covariance = plain.posterior.covariance * np.outer(~own, ~own) + faulty.posterior.covariance * np.outer(own, own)
    posterior = plain.posterior._replace(values=values, covariance=covariance)
    return plain._replace(posterior=posterior, doubtful=doubtful)
