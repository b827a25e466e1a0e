"""Checks of the measurements against how the range changes from point to point."""

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Findings, Floats, counted, quoted
from jaxod._formats.reading.records import Pool, column
from jaxod._formats.reading.sightlines import interpolated
from jaxod._formats.reading.tracks.grouping import Grouping
from jaxod._measurements import time

_LONGEST_STEP_S = 60
# Below this, noise in the ranges hides their slope.
_CLEAR_SLOPE_KM_S = 1.0
_ESCAPE_KM_S = 12.0
_WILD_RANGE_KM = 20.0


def checked_range_rates(pool: Pool, points: Grouping, findings: Findings) -> Floats:
    """The points' range rates, halved where they are of the round trip and left out where they are something else."""
    rates = pool.values["range_rate_km_s"][points.rows]
    known = np.isfinite(column(pool, "range_km")[points.rows])
    ranged = np.flatnonzero(known)
    seconds, change = _steps(pool, points.keep(known))
    slope = change / seconds
    clear = np.flatnonzero((seconds <= _LONGEST_STEP_S) & (abs(slope) > _CLEAR_SLOPE_KM_S))
    # Rates may be measured between the ranges.
    at_ranges = interpolated(points.track, time.to_seconds(pool.tai_ns[points.rows]), rates)
    telling = ranged[clear]
    ratios = (at_ranges[telling] + at_ranges[ranged[clear + 1]]) / 2 / slope[clear]
    radar = pool.source[points.rows] * len(pool.station.texts) + pool.station.codes[points.rows]
    measured = np.isfinite(ratios)
    medians = pd.Series(ratios[measured]).groupby(radar[telling[measured]]).median()
    for code, ratio in medians[abs(medians - 1) > 0.25].items():
        source, station = divmod(code, len(pool.station.texts))
        subject = f"the range rates from {quoted(pool.station.texts[station])}"
        if abs(ratio - 2) <= 0.5:
            rates[radar == code] /= 2
            findings.warn(f"{subject} are twice the slope of the ranges, and were halved", pool.files[source])
        else:
            rates[radar == code] = np.nan
            remark = f"{subject} are {ratio:.2g} times the slope of the ranges, and are not used"
            findings.warn(f"{remark}; they must be in km/s, and positive when receding", pool.files[source])
    return rates


def warn_of_mixed_tracks(pool: Pool, points: Grouping, findings: Findings) -> None:
    """Say so if tracks that were cut from gaps in time jump in range as no one object can."""
    cut = (pool.track.is_blank() & pool.anonymous)[points.rows]
    if not cut.any():
        return
    seconds, change = _steps(pool, points)
    jumps = cut[1:] & (abs(change) > _ESCAPE_KM_S * seconds + _WILD_RANGE_KM)
    if count := len(np.unique(points.track[1:][jumps])):
        findings.warn(
            f"the range jumps within {counted(count, 'track')} cut from gaps in time, as if between objects; "
            "add a track column, or lower --track-gap"
        )


def _steps(pool: Pool, points: Grouping) -> tuple[Floats, Floats]:
    """Seconds and km from each point to the next, with NaN between tracks."""
    seconds = np.where(np.diff(points.track) == 0, np.diff(pool.tai_ns[points.rows]) / time.SECOND, np.nan)
    return seconds, np.diff(column(pool, "range_km")[points.rows])
