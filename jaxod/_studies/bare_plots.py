"""What a survey radar gives in place of tracks: plots with no names, some missed, and some false."""

import numpy as np
import pandas as pd

from jaxod._columns import REFERENCE_SNR_DB
from jaxod._measurements import time
from jaxod._measurements.sighting import Echo
from jaxod._studies.survey import Tracking, measurement_columns, receivers

_NEAREST, _FURTHEST = 300.0, 3000.0  # km, unless the radar's reach is shorter or stated
_FASTEST = 7.0  # km/s


def as_plots(
    tracks: pd.DataFrame,
    stations: pd.DataFrame,
    tracking: Tracking,
    span: tuple[float, float],
    false_per_s: float,
    missed: float,
    random: np.random.Generator,
) -> pd.DataFrame:
    """The points that are not missed, and false plots with an empty `track`, in order of time."""
    real = tracks[random.random(len(tracks)) >= missed]
    false = _false_plots(stations, tracking, span, false_per_s, random).reindex(columns=tracks.columns)
    plots = pd.concat([real, false.astype(tracks.dtypes)], ignore_index=True)
    return plots.iloc[random.permutation(len(plots))].sort_values("time", kind="stable", ignore_index=True)


def _false_plots(
    stations: pd.DataFrame, tracking: Tracking, span: tuple[float, float], per_s: float, random: np.random.Generator
) -> pd.DataFrame:
    """Noise that crossed the threshold: uniform in time, range, range rate and solid angle."""
    own = receivers(stations)
    station = own.repeat(random.poisson(per_s * (span[1] - span[0]), len(own)))
    reach = tracking.coverage.max_range if tracking.coverage.is_limited else _FURTHEST
    limits = span, (min(_NEAREST, reach / 2), reach), (0, 2 * np.pi), (np.sin(tracking.coverage.min_elevation), 1)
    seconds, distance, azimuth, rise, rate = (
        random.uniform(low, high, len(station)) for low, high in (*limits, (-_FASTEST, _FASTEST))
    )
    unit = stations["time_rounding_s"].fillna(0.0).clip(lower=1e-3).to_numpy()[station]
    echo = Echo(np.round(seconds / unit) * unit, distance, azimuth, np.arcsin(rise), rate)
    turns = random.random(len(station)) < 0.5 if tracking.in_turn else None
    sender = "" if tracking.transmitter is None else stations["station"][tracking.transmitter]
    names = {"track": "", "station": stations["station"].array[station], "transmitter": sender}
    columns = measurement_columns(echo, station, stations, turns)
    return pd.DataFrame({**names, "time": time.texts(echo.time), **columns, "snr_db": REFERENCE_SNR_DB})
