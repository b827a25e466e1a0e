"""What a shared estimate has found: in the table of radars, in the objects' model, and in words."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._calibration.radars import PASS_COLUMNS, PASS_ERRORS, PASS_UNITS, held_uncertainty, stated_part
from jaxod._calibration.shared import SharedEstimate
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Linearised
from jaxod._measurements import time
from jaxod._measurements.coefficients import CONSTANT, DRIFT, STEP, VARYING, Uncertainty
from jaxod._measurements.errors import BUILT_IN
from jaxod._measurements.noise import NOISE_COLUMNS, sigmas_of
from jaxod._measurements.station_errors import TIME_COLUMNS, coefficients_of, columns_of, variations_of
from jaxod._numerics.ragged import Flags, Floats, take
from jaxod._tables import REFERENCE_SNR_DB, WEAK_ECHO_COLUMNS

_WORTH_SAYING = 1.25  # a ratio of standard deviations
_SIGNIFICANT = 3.0  # standard deviations


def changes_of(estimate: SharedEstimate, problem: Linearised) -> tuple[Floats, Floats]:
    """By part, station and error: each term's estimate, applied or not, as a change; and its standard deviation.

    That of a varying term is its mean over the station's tracks. Both are NaN where the tracks say next to nothing.
    """
    terms, posterior = estimate.terms, estimate.posterior
    (runs, parameters), heads, counts = (
        terms[:2],
        terms.heads,
        np.bincount(problem.station + 1, minlength=len(terms.frame.step) + 1)[1:],
    )
    means = parameters.slopes(problem.station, problem.reference.epoch, terms.frame).sum(axis=0) / counts[
        parameters.station
    ].clip(1)
    slopes = np.where(parameters.part == VARYING, means, parameters.scale) * (
        runs.owner == np.arange(len(runs))[:, None]
    )
    sigma = np.sqrt(np.abs(np.sum(slopes @ posterior.covariance * slopes, axis=1)))
    shown = posterior.chosen | estimate.doubtful | (sigma < np.linalg.norm(slopes, axis=1) / 2)
    found = np.full((2, 4, *terms.frame.constant.shape), np.nan)
    found[:, heads.part, heads.station, heads.error] = np.where(shown, [slopes @ posterior.values, sigma], np.nan)
    return found[0], found[1]


def _by_part(estimate: SharedEstimate, of_terms: Flags) -> Flags:
    flags, heads = np.zeros((4, *estimate.terms.frame.constant.shape), bool), estimate.terms.heads
    flags[heads.part, heads.station, heads.error] = of_terms
    return flags


def corrected(radars: pd.DataFrame, estimate: SharedEstimate, problem: Linearised) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The radars with the chosen terms applied and with every estimate, and their variations.

    An earlier estimate that is far sharper stays, unless these tracks contradict it.
    """
    errors, before = estimate.model.errors, estimate.model.coefficients
    after, centre = before.plus(estimate.change), before.plus(estimate.terms.centre)
    (change, sigma), chosen = changes_of(estimate, problem), _by_part(estimate, estimate.posterior.chosen)
    doubtful, columns = _by_part(estimate, estimate.doubtful), dict[str, Floats]()
    for name, part, error, unit in columns_of(errors):
        was, own = radars[[name, f"estimated_{name}", f"sigma_{name}"]].to_numpy(float).T, (part, slice(None), error)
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
    return radars.assign(**columns), variations_of(after, radars, errors)


def fitted_model(estimate: SharedEstimate, radars: pd.DataFrame, variations: pd.DataFrame) -> Model:
    """For the radars as `corrected` gives them. A doubtful term is not applied, but covariances allow for it."""
    (runs, parameters, *_), (chosen, values, covariance, *_) = estimate.terms, estimate.posterior
    model = replace(estimate.model, coefficients=coefficients_of(radars, estimate.model.errors, variations))
    uncertainties, doubted = (
        held_uncertainty(radars, model, _by_part(estimate, chosen)),
        values * estimate.doubtful[runs.owner],
    )
    if len(own := np.flatnonzero((chosen | estimate.doubtful)[runs.owner])):
        covariance = (covariance + np.outer(doubted, doubted))[np.ix_(own, own)]
        uncertainties += (Uncertainty(take(parameters, own), estimate.terms.frame, covariance),)
    # As an error of each pass too, so that it is not taken for a manoeuvre.
    sizes = parameters.change(np.abs(doubted), estimate.terms.frame)
    variance = model.pass_variance + sizes.constant**2 + sizes.step**2 + np.mean(sizes.varying**2, axis=2)
    return replace(model, uncertainties=uncertainties, pass_variance=variance, may_keep_station=bool(doubted.any()))


def doubts(estimate: SharedEstimate, radars: pd.DataFrame) -> list[str]:
    """A sentence for each station that has doubtful terms."""
    doubtful, sentences = _by_part(estimate, estimate.doubtful), []
    for row in np.flatnonzero(doubtful.any(axis=(0, 2))):
        radar, columns = radars.iloc[row], columns_of(estimate.model.errors)
        names = (
            f"{c.name} = {_rough(radar[f'estimated_{c.name}'])}" for c in columns if doubtful[c.part, row, c.error]
        )
        sentences.append(
            f"the tracks of station {radar['station']} fit small manoeuvres about as well as {' and '.join(names)}. "
            "The stated values were kept, and the covariances allow for both; more objects would tell"
        )
    return sentences


def differences(radar: pd.Series) -> str:
    """In plain words, how one radar clearly differs from its file."""
    found, table = [], radar.to_frame().T
    for name, used, stated in zip(NOISE_COLUMNS, sigmas_of(table)[0], sigmas_of(stated_part(table))[0], strict=True):
        if max(used / stated, stated / used) > _WORTH_SAYING:
            hint = " (is it in radians?)" if name == NOISE_COLUMNS[1] and 40 < used / stated < 80 else ""
            found.append(f"{name} is stated as {stated:g}, but the points scatter by {_rough(used)}{hint}")
    for name in WEAK_ECHO_COLUMNS:
        if radar[name] > _WORTH_SAYING * np.nan_to_num(radar[f"stated_{name}"]):
            found.append(f"weak echoes are noisier, by {_rough(radar[name])} at {REFERENCE_SNR_DB:g} dB ({name})")
    for name, noise in zip(PASS_COLUMNS, NOISE_COLUMNS, strict=False):
        stated = radar[f"stated_{name}"]
        if radar[name] > _WORTH_SAYING * np.nan_to_num(stated, nan=radar[f"stated_{noise}"] / 3):
            found.append(f"the points of a pass share an error of {_rough(radar[name])} ({name})")
    if radar["time_rounding_s"] > np.nan_to_num(radar["stated_time_rounding_s"]):
        unit = radar["time_rounding_s"]
        found.append(f"its times look rounded to {unit:g} s, in which an object moves {_rough(7500 * unit)} m")
    for name, part, *_ in columns_of(BUILT_IN):
        stated = radar.get(f"stated_{name}", 0.0 if np.isnan(radar["frequency_mhz"]) else radar[name])
        if abs(radar[name] - stated) > _SIGNIFICANT * (sigma := radar[f"sigma_{name}"]):
            when = {CONSTANT: "", STEP: f" from {radar['step_time'][:16]}", DRIFT: "", VARYING: " at the zenith"}[part]
            found.append(f"{name} is {_rough(radar[name], 3)} ± {_rough(sigma)}{when}, not {stated:g}")
    return "; ".join(found)


def _rough(value: float, digits: int = 2) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")
