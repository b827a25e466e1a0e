"""The columns in which a table of stations gives their errors, and the coefficients that those columns amount to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._columns import BIAS_COLUMNS, DRIFT_COLUMNS, OFFSET_COLUMNS, STEP_COLUMNS, TILT_COLUMNS
from jaxod._dynamics.constants import DAY
from jaxod._measurements import ionosphere, time, troposphere
from jaxod._measurements.coefficients import CONSTANT, DRIFT, KNOT_SPACING, STEP, VARYING, RadarCoefficients
from jaxod._measurements.errors import BUILT_IN, IONOSPHERE, OFFSET_EAST, RANGE_DOPPLER, TILT_NORTH, RadarErrors
from jaxod._measurements.passes import stations_of, track_runs
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._tables import no_variations

ALL_BIAS_COLUMNS = [*BIAS_COLUMNS, "range_rate_bias_m_s"]
BIAS_UNITS = np.array([1e3, np.degrees(1), np.degrees(1), 1.0, 1e3])
TIME_COLUMNS = ["step_time", "drift_epoch"]

_zenith_delay = Batched(troposphere.zenith_delay)


class Column(NamedTuple):
    """One part of one error's coefficient. That of a `VARYING` one is its mean over a run, and is not read back."""

    name: str
    part: int
    error: int
    unit: float  # so many of the column's units make one in km, s and rad


_BUILT_IN = [
    Column(name, part, first + k, unit)
    for names, part, first, units in (
        (ALL_BIAS_COLUMNS, CONSTANT, 0, BIAS_UNITS),
        (["range_doppler_s"], CONSTANT, RANGE_DOPPLER, [1.0]),
        (TILT_COLUMNS, CONSTANT, TILT_NORTH, [np.degrees(1)] * 2),
        (OFFSET_COLUMNS, CONSTANT, OFFSET_EAST, [1e3] * 3),
        (STEP_COLUMNS, STEP, 0, BIAS_UNITS),
        (DRIFT_COLUMNS, DRIFT, 0, BIAS_UNITS * DAY),
        (["ionosphere_m"], VARYING, IONOSPHERE, [1e3]),
    )
    for k, (name, unit) in enumerate(zip(names, units, strict=True))
]


def columns_of(errors: RadarErrors) -> list[Column]:
    """The column of each part of each error. The user's own errors follow the built-in ones, under their own names."""
    own = enumerate(errors[len(BUILT_IN) :], len(BUILT_IN))
    return _BUILT_IN + [Column(e.name, VARYING if e.correlation_time else CONSTANT, k, 1.0) for k, e in own]


def with_frequencies(stations: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The stations, each with the median frequency of its points; or if nothing else gives one, its transmitter's."""
    given, listed = points["frequency_mhz"], stations.set_index("station")["frequency_mhz"]
    if listed.notna().any() and listed.isna().any():
        given = given.fillna(points["station"].map(listed)).fillna(points["transmitter"].map(listed))
    if given.isna().all():
        return stations
    usual = given.groupby(points["station"]).quantile(0.5, interpolation="lower")
    return stations.assign(frequency_mhz=stations["station"].map(usual).fillna(stations["frequency_mhz"]))


def priors_of(stations: pd.DataFrame, errors: RadarErrors) -> Floats:
    """(3, stations, errors): each coefficient's prior mean and standard deviation, and the probability that it acts."""
    declared = np.array([(error.mean, error.sigma, error.probability) for error in errors], float).T
    priors = np.repeat(declared[:, None], len(stations), axis=1)
    delay = ionosphere.zenith_delay(ionosphere.USUAL_CONTENT, stations["frequency_mhz"].to_numpy(float))
    if "stated_ionosphere_m" in stations:
        delay = np.where(np.isnan(delay), stations["stated_ionosphere_m"].to_numpy(float) / 1e3, delay)
    priors[:, np.isfinite(delay), IONOSPHERE] = np.array([delay, delay, 1 + 0 * delay])[:, np.isfinite(delay)]
    for k, error in enumerate(errors):
        if error.share_of:
            priors[1, :, k] = priors[1, :, place_of(error.share_of[0], errors)] * error.share_of[1]
    return priors


def place_of(name: str, errors: RadarErrors) -> int:
    return [error.name for error in errors].index(name)


def coefficients_of(
    stations: pd.DataFrame, errors: RadarErrors = BUILT_IN, variations: pd.DataFrame | None = None
) -> RadarCoefficients:
    """The coefficients that the stations state; any other is at its prior mean. `variations` are as in a result."""
    found = RadarCoefficients.zeros((len(stations), len(errors)))
    found.constant[:] = priors_of(stations, errors)[0]
    for name, part, error, unit in columns_of(errors):
        if part != VARYING and name in stations:
            found.parts[part][:, error] = stations[name].to_numpy(float) / unit
    for name, times in zip(TIME_COLUMNS, (found.step_time, found.drift_epoch), strict=True):
        if (given := (stations[name] != "").to_numpy()).any():
            times[given] = time.seconds_of(stations[name][given])
    if variations is None or not len(variations := variations[variations["station"].isin(stations["station"])]):
        return found
    station = pd.Index(stations["station"]).get_indexer(variations["station"])
    error = pd.Index([each.name for each in errors]).get_indexer(variations["error"])
    knot = np.round(time.seconds_of(variations["time"]) / KNOT_SPACING).astype(np.int64)
    table = np.zeros((*found.constant.shape, np.ptp(knot) + 1))
    table[station, error, knot - knot.min()] = variations["value"].to_numpy() - found.constant[station, error]
    return found._replace(varying=table, first_knot=int(knot.min()))


def variations_of(coefficients: RadarCoefficients, stations: pd.DataFrame, errors: RadarErrors) -> pd.DataFrame:
    """The table of `variations` that `coefficients_of` takes."""
    station, error, knot = np.nonzero(coefficients.varying)
    if not len(knot):
        return no_variations()
    return pd.DataFrame(
        {
            "station": stations["station"].array[station],
            "error": pd.array([each.name for each in errors], dtype="str")[error],
            "time": time.texts((coefficients.first_knot + knot).astype(float) * KNOT_SPACING),
            "value": coefficients.varying[station, error, knot] + coefficients.constant[station, error],
        }
    )


def extra_troposphere(points: pd.DataFrame, stations: pd.DataFrame) -> Floats:
    """By how many standard tropospheres each track's own zenith delay exceeds its station's; 0 if it has none."""
    runs, delay = track_runs(points), points["zenith_delay_m"].to_numpy(float) / 1e3
    if not (count := runs.sum(1.0 * np.isfinite(delay))).any():
        return count
    own = stations.iloc[stations_of(points, stations, runs)]
    share = runs.sum(np.nan_to_num(delay)) / np.maximum(count, 1) / _zenith_delay(own["height_m"].to_numpy(float) / 1e3)
    return np.where(count > 0, share - (own["troposphere"] == "standard").to_numpy(), 0.0)
