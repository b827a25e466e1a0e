"""The table of radars as they were measured, beside what their file states."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._columns import RARE_STATION_DEFAULTS, STATION_COLUMNS, WEAK_ECHO_COLUMNS
from jaxod._dataframes import numbers_in, with_columns
from jaxod._estimation.measurements import Points
from jaxod._estimation.model import Model
from jaxod._measurements.coefficients import CONSTANT, VARYING, ConsiderParameters, Parameters, RadarCoefficients
from jaxod._measurements.errors import (
    BUILT_IN,
    CROSS_ELEVATION,
    ELEVATION,
    IONOSPHERE,
    RANGE,
    REFRACTION,
    TIME,
    TROPOSPHERE,
    RadarErrors,
)
from jaxod._measurements.noise import NOISE_COLUMNS, sigmas_of
from jaxod._measurements.passes import REFRACTION_SIGMA
from jaxod._measurements.station_errors import (
    BIAS_UNITS,
    TIME_COLUMNS,
    coefficients_of,
    columns_of,
    priors_of,
    with_frequencies,
)
from jaxod._numerics.ragged import Flags, Floats
from jaxod._tables import Linkage
from jaxod._tracks.weighting import INDEPENDENT_POINTS

PASS_COLUMNS = ["sigma_pass_range_m", "sigma_pass_angle_deg"]
PASS_ERRORS = [RANGE], [CROSS_ELEVATION, ELEVATION]
PASS_UNITS = BIAS_UNITS[:2]
WEATHER = 0.1  # the share by which a place's troposphere differs from the standard one
_STATED_ERRORS = [column.name for column in columns_of(BUILT_IN) if column.part != VARYING]
# Each of these may come to differ from the stations file, whose own value is kept under `stated_` before its name.
MEASURED_COLUMNS = [*NOISE_COLUMNS, *PASS_COLUMNS, *_STATED_ERRORS, *TIME_COLUMNS, *WEAK_ECHO_COLUMNS]
MEASURED_COLUMNS += ["sigma_time_s", "time_rounding_s", "frequency_mhz"]


def declared_names(errors: RadarErrors) -> list[str]:
    """The names of the user's own errors, which follow the built-in ones."""
    return [error.name for error in errors[len(BUILT_IN) :]]


def estimate_columns(errors: RadarErrors) -> list[str]:
    """What a table of radars has of its errors besides the stations' own columns."""
    names = (prefix + column.name for column in columns_of(errors) for prefix in ("", "estimated_", "sigma_"))
    return [name for name in names if name not in STATION_COLUMNS]


def as_stated(stations: pd.DataFrame, points: pd.DataFrame, errors: RadarErrors) -> pd.DataFrame:
    """The radars before any of these points is measured."""
    # A table that an earlier run wrote may give the ionosphere that it found.
    delay = pd.to_numeric(stations.get("ionosphere_m", pd.Series(np.nan, stations.index)), errors="coerce")
    radars = with_frequencies(stations, points).assign(stated_ionosphere_m=delay.where(delay > 0))
    mean, sigma, probability = priors_of(radars, errors)
    estimates = dict.fromkeys(estimate_columns(errors), np.full(len(radars), np.nan))
    for name, _, error, unit in columns_of(errors):
        if name in estimates:
            certain = (probability[:, error] == 1) & ((sigma[:, error] > 0) | (error >= len(BUILT_IN)))
            estimates |= {
                name: mean[:, error] * unit,
                f"sigma_{name}": np.where(certain, sigma[:, error] * unit, np.nan),
            }
    stated = {f"stated_{name}": stations[name].array for name in MEASURED_COLUMNS}
    return with_columns(radars, stated | estimates | {"linked_tracks": 0, "note": ""})


def carried_on(radars: pd.DataFrame, earlier: pd.DataFrame, errors: RadarErrors) -> tuple[pd.DataFrame, Flags]:
    """Radars that are stated as in an `earlier` table go on from there. Also says which those are."""
    radars, same = radars.copy(), np.full(len(radars), len(earlier) > 0)
    before = earlier.set_index("station").reindex(radars["station"]).reset_index()
    for name in STATION_COLUMNS if len(earlier) else ():
        column = f"stated_{name}" if name in MEASURED_COLUMNS else name
        # A release that had no such column took it to have its default.
        was = before[column] if column in before else pd.Series(RARE_STATION_DEFAULTS[name], before.index)
        same &= ((was == radars[column]) | (was.isna() & radars[column].isna())).to_numpy()
    known = [name for name in MEASURED_COLUMNS if f"stated_{name}" in before and name != "frequency_mhz"]
    if same.any():
        carried = known + [name for name in estimate_columns(errors) if name in before]
        radars.loc[same, carried] = before.loc[same, carried]
    return radars, same


def radars_of(linkage: Linkage, errors: RadarErrors) -> pd.DataFrame:
    """A result's radars, with the columns that earlier releases lack."""
    return carried_on(as_stated(linkage.stations, linkage.observations.points, errors), linkage.radars, errors)[0]


def trusted(radars: pd.DataFrame) -> pd.DataFrame:
    """The radars as they are stated, without what was measured of the instruments themselves."""
    stated = {name: radars[f"stated_{name}"] for name in MEASURED_COLUMNS if name != "frequency_mhz"}
    forgotten = [prefix + name for name in _STATED_ERRORS for prefix in ("estimated_", "sigma_")]
    return with_columns(radars, stated | dict.fromkeys(forgotten, np.nan))


def cautious(radars: pd.DataFrame) -> pd.DataFrame:
    """The radars for a search: each sigma is the larger of the stated and the measured one."""
    return radars.assign(**{name: np.fmax(radars[name], radars[f"stated_{name}"]) for name in NOISE_COLUMNS})


def applied_sigmas(radars: pd.DataFrame, errors: RadarErrors) -> Floats:
    """By part, station and error: the uncertainty of what is applied without being stated; 0 elsewhere."""
    sigmas = np.zeros((4, len(radars), len(errors)))
    for name, part, error, unit in columns_of(errors):
        stated = radars[f"stated_{name}"].to_numpy() if name in MEASURED_COLUMNS else 0.0
        applied = (radars[name].to_numpy() != stated) | (errors[error].probability == 1)
        sigmas[part, :, error] = np.nan_to_num(radars[f"sigma_{name}"].to_numpy(float) / unit) * applied
    return sigmas


def held_uncertainty(
    radars: pd.DataFrame, model: Model, estimated: Flags | bool = False
) -> tuple[ConsiderParameters, ...]:
    """The consider parameters of the coefficients that are applied as they stand.

    `estimated` flags those to leave out, by part, station and error.
    """
    sigmas = applied_sigmas(radars, model.errors) * np.logical_not(estimated)
    sigmas[CONSTANT] += sigmas[VARYING]
    # Tags that were cut, and not rounded, are all half a unit early, and no track of that radar can show it.
    sigmas[CONSTANT, :, TIME] = np.hypot(sigmas[CONSTANT, :, TIME], radars["time_rounding_s"].fillna(0.0) / 2)
    part, station, error = np.nonzero(sigmas[:VARYING])
    parameters = Parameters(station, error, part, sigmas[part, station, error], np.zeros((len(part), 0)))
    frame: RadarCoefficients = model.coefficients._replace(varying=model.coefficients.varying[..., :0])
    return (ConsiderParameters(parameters, frame, np.eye(len(part))),) if len(part) else ()


def with_radars(model: Model, radars: pd.DataFrame, points: Points, variations: pd.DataFrame | None = None) -> Model:
    """The model with the radars' coefficients, their uncertainty, and the variances of passes like these `points`."""
    tracks, total = (np.bincount(points.station, each, len(radars)) for each in (None, points.runs.sizes))
    variances = _pass_variances(radars, total / np.maximum(tracks, 1), model.errors)
    coefficients = coefficients_of(radars, model.errors, variations)
    # Until the ionosphere is estimated, any pass may differ from its mean by as much again.
    variances[:, IONOSPHERE] = (
        coefficients.constant[:, IONOSPHERE] * ~coefficients.varying[:, IONOSPHERE].any(axis=1)
    ) ** 2
    model = replace(model, coefficients=coefficients, pass_variance=variances)
    return replace(model, uncertainties=held_uncertainty(radars, model))


def _pass_variances(radars: pd.DataFrame, usual_points: Floats, errors: RadarErrors) -> Floats:
    """By station and error, the variance of what is common to a pass.

    Until that is stated or measured, the file's sigma is taken to cover it: no pass counts for more than a few points
    of that sigma.
    """
    share = 1 / np.maximum(usual_points, 1)[:, None]
    stated, used = numbers_in(radars, (f"stated_{name}" for name in NOISE_COLUMNS[:2])), sigmas_of(radars)[:, :2]
    assumed = np.maximum(stated**2 / INDEPENDENT_POINTS - used**2 * share, 0) * (share < 1 / INDEPENDENT_POINTS)
    given = numbers_in(radars, PASS_COLUMNS) ** 2
    variance = np.nan_to_num(np.where(np.isnan(given), assumed, given)) / PASS_UNITS**2
    variances = np.tile([float(error.pass_sigma) ** 2 for error in errors], (len(radars), 1))
    for k, kinds in enumerate(PASS_ERRORS):
        variances[:, kinds] = variance[:, k, None]
    variances[:, [REFRACTION, TROPOSPHERE]] = (
        np.outer(radars["troposphere"] == "standard", [REFRACTION_SIGMA, WEATHER]) ** 2
    )
    # Points that are whole units apart are all rounded alike.
    rounding, of_point = np.nan_to_num(numbers_in(radars, ["time_rounding_s", "sigma_time_s"])).T
    variances[:, TIME] = np.maximum(rounding**2 / 12 - of_point**2, 0)
    return variances
