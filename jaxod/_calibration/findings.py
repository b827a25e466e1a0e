"""What a shared estimate has found: in the table of radars, and in the model that objects are fitted with."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._calibration.iteration import SharedEstimate
from jaxod._calibration.radars import PASS_COLUMNS, PASS_ERRORS, PASS_UNITS, held_uncertainty
from jaxod._dataframes import numbers_in, with_columns
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Linearised
from jaxod._measurements import time
from jaxod._measurements.coefficients import CONSTANT, STEP, VARYING, ConsiderParameters
from jaxod._measurements.station_errors import TIME_COLUMNS, coefficients_of, columns_of, variations_of
from jaxod._numerics.ragged import Floats, take

_HINT = 2.0  # standard deviations


def changes_of(estimate: SharedEstimate, problem: Linearised) -> tuple[Floats, Floats]:
    """By part, station and error: each term's estimate, applied or not, as a change; and its standard deviation.

    That of a varying term is its mean over the station's tracks. Both are NaN where the tracks say next to nothing.
    """
    terms, posterior = estimate.terms, estimate.posterior
    runs, parameters = terms.runs, terms.parameters
    heads = terms.heads
    counts = np.bincount(problem.station + 1, minlength=len(terms.frame.step) + 1)[1:]
    totals = parameters.slopes(problem.station, problem.reference.epoch, terms.frame).sum(axis=0)
    means, in_term = totals / counts[parameters.station].clip(1), runs.owner == np.arange(len(runs))[:, None]
    slopes = np.where(parameters.part == VARYING, means, parameters.scale) * in_term
    sigma = np.sqrt(np.abs(np.sum(slopes @ posterior.covariance * slopes, axis=1)))
    shown = posterior.chosen | estimate.doubtful | (sigma < np.linalg.norm(slopes, axis=1) / 2)
    found = np.full((2, 4, *terms.frame.constant.shape), np.nan)
    found[:, heads.part, heads.station, heads.error] = np.where(shown, [slopes @ posterior.values, sigma], np.nan)
    return found[0], found[1]


def corrected(radars: pd.DataFrame, estimate: SharedEstimate, problem: Linearised) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The radars with the chosen terms applied and with every estimate, and their variations.

    An earlier estimate that is far sharper stays, unless these tracks contradict it.
    """
    errors, before = estimate.model.errors, estimate.model.coefficients
    after, centre = before.plus(estimate.change), before.plus(estimate.terms.centre)
    (change, sigma), chosen = changes_of(estimate, problem), estimate.terms.by_part(estimate.posterior.chosen)
    doubtful, columns = estimate.terms.by_part(estimate.doubtful), dict[str, Floats]()
    for name, part, error, unit in columns_of(errors):
        was, own = numbers_in(radars, [name, f"estimated_{name}", f"sigma_{name}"]).T, (part, slice(None), error)
        sharper = ~(sigma[own] * unit > 2 * was[2]) & np.isfinite(sigma[own])
        if part == VARYING:
            estimated = (centre.constant[:, error] + change[own]) * unit
            value = np.where(chosen[own], estimated, was[0])
        else:
            value = was[0] + (after.parts[part] - before.parts[part])[:, error] * unit
            start = centre.parts[part][:, error] * (part != STEP or before.step_time == estimate.terms.frame.step_time)
            estimated = np.where(chosen[own], value, (start + change[own]) * unit)
        new = np.where(chosen[own] | doubtful[own] | sharper, [estimated, sigma[own] * unit], was[1:])
        columns |= {name: value, f"estimated_{name}": new[0], f"sigma_{name}": new[1]}
    for name, then, now in zip(
        TIME_COLUMNS, (before.step_time, before.drift_epoch), (after.step_time, after.drift_epoch), strict=True
    ):
        columns[name] = radars[name].where(np.isnan(now) | (now == then), time.texts(now))
    common = np.sqrt(estimate.model.pass_variance[:, [kinds[0] for kinds in PASS_ERRORS]]) * PASS_UNITS
    columns |= zip(PASS_COLUMNS, np.where(estimate.pass_measured, common, radars[PASS_COLUMNS]).T, strict=True)
    return with_columns(radars, columns), variations_of(after, radars, errors)


def fitted_model(estimate: SharedEstimate, radars: pd.DataFrame, variations: pd.DataFrame) -> Model:
    """The model for the radars as `corrected` gives them. It allows for an unapplied term as far as that is likely."""
    terms, posterior, owner = estimate.terms, estimate.posterior, estimate.terms.runs.owner
    model = replace(estimate.model, coefficients=coefficients_of(radars, estimate.model.errors, variations))
    uncertainties = held_uncertainty(radars, model, terms.by_part(posterior.chosen))
    fall, log_odds = posterior.standing(terms, posterior.scatter)
    hinted = ~posterior.chosen & (terms.heads.part == CONSTANT) & (fall > _HINT**2)
    chance = np.where(estimate.doubtful, 1.0, hinted / (1 + np.exp(-log_odds)))[owner]
    omitted, weight = posterior.values * np.sqrt(chance), np.sqrt(chance + posterior.chosen[owner])
    if len(own := np.flatnonzero(weight)):
        same_term = owner[:, None] == owner
        covariance = posterior.covariance * np.outer(weight, weight) + np.outer(omitted, omitted) * same_term
        uncertainties += (ConsiderParameters(take(terms.parameters, own), terms.frame, covariance[np.ix_(own, own)]),)
    # A likely one is an error of each pass too, so that it is not taken for a manoeuvre.
    sizes = terms.parameters.change(np.abs(omitted) * (chance > 0.5), terms.frame)
    variance = model.pass_variance + sizes.constant**2 + sizes.step**2 + np.mean(sizes.varying**2, axis=2)
    return replace(
        model, uncertainties=uncertainties, pass_variance=variance, may_keep_station=bool(estimate.doubtful.any())
    )
