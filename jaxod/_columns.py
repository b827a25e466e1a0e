"""The names of the columns that several tables share."""

from collections.abc import Iterable

import numpy as np

STATE_COLUMNS = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
ELEMENT_COLUMNS = ["a_km", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"]
_AXES = ["x", "y", "z", "x_dot", "y_dot", "z_dot"]
# The lower triangle, row by row, as `numpy.tril_indices(6)` orders it.
COVARIANCE_COLUMNS = [f"c{row}_{column}" for i, row in enumerate(_AXES) for column in _AXES[: i + 1]]
# SGP4's elements: revolutions a day, the angles, and B* in inverse Earth radii.
ELEMENT_SET_COLUMNS = [
    "object",
    "name",
    "designator",
    "tai_ns",
    "mean_motion",
    "eccentricity",
    "inclination_deg",
    "ra_of_asc_node_deg",
    "arg_of_pericenter_deg",
    "mean_anomaly_deg",
    "bstar",
]
FIT_COLUMNS = ["drag_m2_kg", "sigma_drag_m2_kg", "dynamics", "chi2", "dof"]
ORBIT_COLUMNS = ["epoch", *STATE_COLUMNS, *ELEMENT_COLUMNS, *COVARIANCE_COLUMNS, *FIT_COLUMNS]

MEASUREMENT_COLUMNS = [
    "range_km",
    "azimuth_deg",
    "elevation_deg",
    "ra_deg",
    "dec_deg",
    "range_rate_km_s",
    "range_accel_km_s2",
    "sigma_range_m",
    "sigma_angle_deg",
]
SIGNAL_COLUMNS = ["snr_db", "frequency_mhz", "zenith_delay_m"]
POINT_COLUMNS = ["track", "station", "label", "tai_ns", *MEASUREMENT_COLUMNS, "transmitter", *SIGNAL_COLUMNS]
SIGNAL_DEFAULTS = dict.fromkeys(SIGNAL_COLUMNS, np.nan)

BIAS_COLUMNS = ["range_bias_m", "azimuth_bias_deg", "elevation_bias_deg", "time_bias_s"]
# The further noise of an echo of `REFERENCE_SNR_DB`. Its variance is inversely proportional to the signal.
WEAK_ECHO_COLUMNS = ["sigma_weak_range_m", "sigma_weak_angle_deg", "sigma_weak_range_rate_m_s"]
REFERENCE_SNR_DB = 20.0
TILT_COLUMNS = ["tilt_north_deg", "tilt_east_deg"]  # where the antenna's vertical leans to
OFFSET_COLUMNS = ["offset_east_m", "offset_north_m", "offset_up_m"]  # the true place minus the listed one
# Added to the biases from `step_time` on, and for each day since `drift_epoch`.
STEP_COLUMNS = ["range_step_m", "azimuth_step_deg", "elevation_step_deg", "time_step_s", "range_rate_step_m_s"]
DRIFT_COLUMNS = [
    "range_drift_m_day",
    "azimuth_drift_deg_day",
    "elevation_drift_deg_day",
    "time_drift_s_day",
    "range_rate_drift_m_s_day",
]
# What few stations state, and its value where they do not. The two times are ISO 8601 text in UTC.
RARE_STATION_DEFAULTS: dict[str, float | str] = {
    **dict.fromkeys(["frequency_mhz", *WEAK_ECHO_COLUMNS, "sigma_time_s", "time_rounding_s"], np.nan),
    **dict.fromkeys(["range_doppler_s", *TILT_COLUMNS, *OFFSET_COLUMNS, *STEP_COLUMNS], 0.0),
    "step_time": "",
    **dict.fromkeys(DRIFT_COLUMNS, 0.0),
    "drift_epoch": "",
}
STATION_COLUMNS = [
    "station",
    "latitude_deg",
    "longitude_deg",
    "height_m",
    "sigma_range_m",
    "sigma_angle_deg",
    "troposphere",
    "sigma_range_rate_m_s",
    *BIAS_COLUMNS,
    "range_rate_bias_m_s",
    "sigma_pass_range_m",
    "sigma_pass_angle_deg",
    *RARE_STATION_DEFAULTS,
]
# Any other optional number of a station is NaN where it is not stated.
STATION_DEFAULTS = dict.fromkeys([*BIAS_COLUMNS, "range_rate_bias_m_s"], 0.0) | RARE_STATION_DEFAULTS

DIRECTIONS = ["along", "across", "radial"]  # with the velocity, towards the orbit's pole, and outwards
BURN_COLUMNS = [f"{prefix}{direction}_m_s" for prefix in ("", "sigma_") for direction in DIRECTIONS]
REENTRY_TIMES = ["reentry", "reentry_earliest", "reentry_latest"]
REENTRY_TURNS = ["reentry_revolutions", "reentry_node_turn_deg"]
EJECTION_COLUMNS = [f"ejection_{direction}_m_s" for direction in DIRECTIONS]
VIEW = "view."  # in `Linkage.fits`, before the columns that are copied from `objects`
RESIDUAL_COLUMNS = ["range_m", "azimuth_deg", "elevation_deg", "range_rate_m_s"]
WEIGHT_COLUMNS = ["range", "azimuth", "elevation", "range_rate"]  # 1/σ, in km, s and rad
# Beside the weights: what the measured errors of the radar, beyond the stated ones, took out of each residual.
CALIBRATION_COLUMNS = [f"calibration_{name}" for name in RESIDUAL_COLUMNS]


def with_sigmas(names: Iterable[str]) -> list[str]:
    """Each estimate's column, and that of its standard deviation."""
    return [column for name in names for column in (name, f"sigma_{name}")]
