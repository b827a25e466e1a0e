"""The table of radars as they were measured, beside what their file states."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._calibration.noise import NOISE_COLUMNS, sigmas_of
from jaxod._estimation.measurements import Points
from jaxod._estimation.model import Model
from jaxod._measurements.errors import BUILT_IN, CROSS_ELEVATION, ELEVATION, RANGE, REFRACTION, RadarErrors
from jaxod._measurements.passes import REFRACTION_SIGMA
from jaxod._numerics.ragged import Floats
from jaxod._tables import BIAS_COLUMNS, STATION_COLUMNS, STATION_DEFAULTS, with_defaults
from jaxod._tracks.compression import INDEPENDENT_POINTS

BIASES = [*BIAS_COLUMNS, "range_rate_bias_m_s"]
PASS_COLUMNS = ["sigma_pass_range_m", "sigma_pass_angle_deg"]
MEASURED_COLUMNS = [*NOISE_COLUMNS, *PASS_COLUMNS, *BIASES]
# `BIASES` are the first of the radar errors; so many of their units make one in km, s and rad.
BIAS_UNITS = np.array([1e3, np.degrees(1), np.degrees(1), 1.0, 1e3])
PASS_ERRORS = [RANGE], [CROSS_ELEVATION, ELEVATION]
PASS_UNITS = BIAS_UNITS[:2]
_WORTH_SAYING = 1.25  # a ratio of standard deviations
_USUAL_TRACKS = 10  # of one object; an error common to so many is at worst this many times one that is new in each


def declared_names(errors: RadarErrors) -> list[str]:
    """Those of the user's own errors, which follow the built-in ones."""
    return [error.name for error in errors[len(BUILT_IN) :]]


def declared_columns(errors: RadarErrors) -> list[str]:
    return [column for name in declared_names(errors) for column in (name, f"sigma_{name}")]


def as_stated(stations: pd.DataFrame, errors: RadarErrors, earlier: pd.DataFrame | None = None) -> pd.DataFrame:
    """The radars before today's tracks are measured. One that is stated as in an `earlier` table goes on from there."""
    radars = stations.assign(**{f"stated_{name}": stations[name] for name in MEASURED_COLUMNS})
    radars = radars.assign(**{f"sigma_{name}": np.nan for name in BIASES}, linked_tracks=0, note="")
    priors = [float(value) for error in errors[len(BUILT_IN) :] for value in (error.mean, error.sigma)]
    radars = radars.assign(**(declared := dict(zip(declared_columns(errors), priors, strict=True))))
    if earlier is not None and len(earlier):
        before = (
            with_defaults(earlier, STATION_DEFAULTS).set_index("station").reindex(stations["station"]).reset_index()
        )
        same = np.ones(len(radars), bool)
        for name in STATION_COLUMNS:
            stated = before[f"stated_{name}" if name in MEASURED_COLUMNS else name]
            same &= ((stated == stations[name]) | (stated.isna() & stations[name].isna())).to_numpy()
        carried = [
            *MEASURED_COLUMNS,
            *(f"sigma_{name}" for name in BIASES),
            *(name for name in declared if name in before),
        ]
        radars.loc[same, carried] = before.loc[same, carried]
    return radars


def coefficients_of(radars: pd.DataFrame, errors: RadarErrors) -> Floats:
    """By station and error, in km, s and rad."""
    biases = np.pad(radars[BIASES].to_numpy(float) / BIAS_UNITS, ((0, 0), (0, len(BUILT_IN) - len(BIASES))))
    return np.hstack([biases, radars[declared_names(errors)].to_numpy(float)])


def stated_part(radars: pd.DataFrame) -> pd.DataFrame:
    return radars.assign(**{name: radars[f"stated_{name}"] for name in MEASURED_COLUMNS})


def cautious(radars: pd.DataFrame) -> pd.DataFrame:
    """For a search: each sigma is the larger of the stated and the measured one."""
    return radars.assign(**{name: np.fmax(radars[name], radars[f"stated_{name}"]) for name in NOISE_COLUMNS})


def with_radars(model: Model, radars: pd.DataFrame, points: Points) -> Model:
    """With the coefficients of the radars' errors, and the variances of those errors in passes like these."""
    tracks, total = (np.bincount(points.station, each, len(radars)) for each in (None, points.runs.sizes))
    variances = _pass_variances(radars, total / np.maximum(tracks, 1), model.errors)
    return replace(model, coefficients=coefficients_of(radars, model.errors), pass_variance=variances)


def _pass_variances(radars: pd.DataFrame, usual_points: Floats, errors: RadarErrors) -> Floats:
    """By station and error, the variance of what is common to a pass.

    Until that is stated or measured, the file's sigma is taken to cover it: no pass counts for more than a few points
    of that sigma.
    """
    share = 1 / np.maximum(usual_points, 1)[:, None]
    stated, used = sigmas_of(stated_part(radars))[:, :2], sigmas_of(radars)[:, :2]
    assumed = np.maximum(stated**2 / INDEPENDENT_POINTS - used**2 * share, 0) * (share < 1 / INDEPENDENT_POINTS)
    given = radars[PASS_COLUMNS].to_numpy(float) ** 2
    variance = np.nan_to_num(np.where(np.isnan(given), assumed, given)) / PASS_UNITS**2
    variances = np.tile([float(error.pass_sigma) ** 2 for error in errors], (len(radars), 1))
    for k, kinds in enumerate(PASS_ERRORS):
        variances[:, kinds] = variance[:, k, None]
    variances[:, REFRACTION] = REFRACTION_SIGMA**2 * (radars["troposphere"] == "standard")
    return variances


def bias_variances(radars: pd.DataFrame, errors: RadarErrors) -> Floats:
    """What the uncertainty of the coefficients that were applied adds to those."""
    changed = radars[BIASES].to_numpy(float) != stated_part(radars)[BIASES].to_numpy(float)
    sigma = np.nan_to_num(radars[[f"sigma_{name}" for name in BIASES]].to_numpy(float)) * changed
    biases = np.pad(np.maximum(sigma**2 - BIAS_FLOOR**2, 0) / BIAS_UNITS**2, ((0, 0), (0, len(BUILT_IN) - len(BIASES))))
    declared = radars[[f"sigma_{name}" for name in declared_names(errors)]].to_numpy(float)
    return _USUAL_TRACKS * np.hstack([biases, declared**2])


# In the units of `BIASES`. No number of tracks averages these away: omitted gravity moves every orbit over one place.
BIAS_FLOOR = np.array([3.0, 2e-4, 2e-4, 1e-3, 0.03])


def differences(radar: pd.Series) -> str:
    """In plain words, how one radar differs from its file."""
    found = []
    for name, used, stated in zip(NOISE_COLUMNS, *(sigmas_of(t)[0] for t in _used_and_stated(radar)), strict=True):
        if max(used / stated, stated / used) > _WORTH_SAYING:
            hint = " (is it in radians?)" if name == NOISE_COLUMNS[1] and 40 < used / stated < 80 else ""
            found.append(f"{name} is stated as {stated:g}, but the points scatter by {_rough(used)}{hint}")
    for name, noise in zip(PASS_COLUMNS, NOISE_COLUMNS, strict=False):
        stated = radar[f"stated_{name}"]
        if radar[name] > _WORTH_SAYING * np.nan_to_num(stated, nan=radar[f"stated_{noise}"] / 3):
            found.append(f"the points of a pass share an error of {_rough(radar[name])} ({name})")
    for name in BIASES:
        if radar[name] != (stated := radar[f"stated_{name}"]):
            found.append(f"{name} is {_rough(radar[name], 3)} ± {_rough(radar[f'sigma_{name}'])}, not {stated:g}")
    return "; ".join(found)


def _rough(value: float, digits: int = 2) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _used_and_stated(radar: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.DataFrame([radar])
    return table, stated_part(table)
