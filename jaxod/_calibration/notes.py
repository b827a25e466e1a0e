"""What was found of the radars, in plain words."""

import numpy as np
import pandas as pd

from jaxod._calibration.iteration import SharedEstimate
from jaxod._calibration.radars import PASS_COLUMNS
from jaxod._columns import REFERENCE_SNR_DB, WEAK_ECHO_COLUMNS
from jaxod._measurements.coefficients import CONSTANT, DRIFT, STEP, VARYING
from jaxod._measurements.errors import BUILT_IN
from jaxod._measurements.noise import DEFAULT_SIGMA_RANGE_RATE_M_S, NOISE_COLUMNS
from jaxod._measurements.station_errors import columns_of

_WORTH_SAYING = 1.25  # a ratio of standard deviations
_SIGNIFICANT = 3.0  # standard deviations


def doubts(estimate: SharedEstimate, radars: pd.DataFrame) -> list[str]:
    """A sentence for each station that has doubtful terms."""
    doubtful, sentences = estimate.terms.by_part(estimate.doubtful), []
    for row in np.flatnonzero(doubtful.any(axis=(0, 2))):
        radar, columns = radars.iloc[row], columns_of(estimate.model.errors)
        names = (
            f"{c.name} = {_rough(radar[f'estimated_{c.name}'])}" for c in columns if doubtful[c.part, row, c.error]
        )
        sentences.append(
            f"the tracks of station {radar['station']} cannot tell small manoeuvres from {' and '.join(names)}. "
            "The stated values were kept, and the covariances allow for both"
        )
    return sentences


def differences(radar: pd.Series) -> str:
    """In plain words, how one radar clearly differs from its file."""
    found = []
    for name, default in zip(NOISE_COLUMNS, [np.nan, np.nan, DEFAULT_SIGMA_RANGE_RATE_M_S], strict=True):
        used, stated = np.nan_to_num([radar[name], radar[f"stated_{name}"]], nan=default)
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
        stated = radar[f"stated_{name}"]
        if part == VARYING:  # it is news only where nothing foretold it
            stated = 0.0 if np.isnan(radar["frequency_mhz"]) and not stated > 0 else radar[name]
        if abs(radar[name] - stated) > _SIGNIFICANT * (sigma := radar[f"sigma_{name}"]):
            when = {CONSTANT: "", STEP: f" from {radar['step_time'][:16]}", DRIFT: "", VARYING: " at the zenith"}[part]
            relative = " (or else the first station's is wrong)" * (name in ("time_bias_s", "offset_east_m"))
            found.append(f"{name} is {_rough(radar[name], 3)} ± {_rough(sigma)}{when}, not {stated:g}{relative}")
    return "; ".join(found)


def _rough(value: float, digits: int = 2) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")
