"""The variance of a point: a steady part, one that grows as the echo weakens, and one from its time tag."""

import numpy as np
import pandas as pd

from jaxod._columns import REFERENCE_SNR_DB, WEAK_ECHO_COLUMNS
from jaxod._dataframes import numbers_in
from jaxod._numerics.ragged import Floats

NOISE_COLUMNS = ["sigma_range_m", "sigma_angle_deg", "sigma_range_rate_m_s"]
NOISE_UNITS = np.array([1e3, np.degrees(1), 1e3])  # so many of those make one in km, s and rad
DEFAULT_SIGMA_RANGE_RATE_M_S = 5.0
STEADY, WEAK_ECHO, TIME_TAG = range(3)
USUAL_SPEED = 5.0  # km/s, along a line of sight and across it


def sigmas_of(stations: pd.DataFrame) -> Floats:
    """(stations, 3): the `NOISE_COLUMNS` in their own units, with the default for a range rate that has none."""
    sigmas = numbers_in(stations, NOISE_COLUMNS)
    return np.where(np.isnan(sigmas), [np.nan, np.nan, DEFAULT_SIGMA_RANGE_RATE_M_S], sigmas)


def own_sigmas(points: pd.DataFrame) -> Floats:
    """(points, channels): each point's own standard deviations, in km, s and rad; NaN where it has none."""
    return np.pad(numbers_in(points, NOISE_COLUMNS[:2]), ((0, 0), (0, 1)), constant_values=np.nan) / NOISE_UNITS


def noise_law(stations: pd.DataFrame) -> Floats:
    """(stations, channels, parts): the variances that multiply `noise_shapes`, in km, s and rad."""
    weak, tag = (np.nan_to_num(numbers_in(stations, names)) for names in (WEAK_ECHO_COLUMNS, ["sigma_time_s"] * 3))
    return np.stack([sigmas_of(stations) / NOISE_UNITS, weak / NOISE_UNITS, tag], axis=2) ** 2


def noise_shapes(points: pd.DataFrame, distance: Floats, rates: Floats | None) -> Floats:
    """(points, channels, parts): the factors on `noise_law`. A point without `snr_db` has the reference strength."""
    shapes = np.ones((len(points), 3, 3))
    shapes[:, :, WEAK_ECHO] = 10 ** (np.nan_to_num(REFERENCE_SNR_DB - numbers_in(points, ["snr_db"])) / 10)
    along = USUAL_SPEED + 0 * distance if rates is None else rates
    shapes[:, :, TIME_TAG] = np.column_stack([along, USUAL_SPEED / distance, USUAL_SPEED**2 / distance]) ** 2
    return shapes
