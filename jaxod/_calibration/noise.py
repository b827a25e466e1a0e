"""Each radar's noise, from the scatter of points about their own track. It shows before anything is linked."""

import numpy as np
import pandas as pd

from jaxod._measurements.passes import DEFAULT_SIGMA_RANGE_RATE_M_S, observe, track_runs
from jaxod._numerics.ragged import Floats
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.workers import Workers
from jaxod._tracks.arcs import by_channel
from jaxod._tracks.compression import fit_tracks

NOISE_COLUMNS = ["sigma_range_m", "sigma_angle_deg", "sigma_range_rate_m_s"]
_ENOUGH_POINTS = 8000  # of each station
_ROUNDS = 4
_FALSE_ALARM = 1e-4
_MATTERS = 1.08  # a smaller ratio of standard deviations is not worth a change
_TO_RAISE, _TO_LOWER = (3, 6), (10, 100)  # the fewest tracks and degrees of freedom; too small a sigma does more harm
_LEAST_SHARE = 0.05  # of the stated noise: smoothed points scatter less than they err


def measure_noise(points: pd.DataFrame, radars: pd.DataFrame, stated: pd.DataFrame, workers: Workers) -> pd.DataFrame:
    """The radars, with each sigma that the points clearly contradict put right."""
    samples = [_sample(own) for _, own in points.groupby("station")]
    radars = radars.copy()
    floor = _LEAST_SHARE * sigmas_of(stated)
    for row, sigmas in workers.map("Measuring noise", _measure, samples, radars, floor):
        changed = sigmas != sigmas_of(radars)[row]
        radars.loc[row, NOISE_COLUMNS] = np.where(changed, sigmas, radars.loc[row, NOISE_COLUMNS].to_numpy(float))
    return radars


def sigmas_of(stations: pd.DataFrame) -> Floats:
    return stations[NOISE_COLUMNS].fillna({NOISE_COLUMNS[2]: DEFAULT_SIGMA_RANGE_RATE_M_S}).to_numpy(float)


def _sample(points: pd.DataFrame) -> pd.DataFrame:
    """Tracks from all through the span, whatever their names."""
    runs = track_runs(points)
    order = np.lexsort((np.nan_to_num(points["range_km"].to_numpy()[runs.starts]), points["tai_ns"].iloc[runs.starts]))
    stride = min(len(points) // _ENOUGH_POINTS + 1, len(runs) // 60 + 1)
    return points.iloc[runs.select(order[::stride])[1]]


def _measure(points: pd.DataFrame, radars: pd.DataFrame, floor: Floats) -> tuple[int, Floats]:
    row = radars["station"].tolist().index(points["station"].iloc[0])
    radars, start = radars.copy(), sigmas_of(radars)[row]
    sigmas, runs = start.copy(), track_runs(points)
    # A point with its own sigma says nothing of the station's.
    own = np.column_stack([runs.sum(points[name].notna().to_numpy()) > 0 for name in NOISE_COLUMNS[:2]])
    for _ in range(_ROUNDS):
        radars.loc[row, NOISE_COLUMNS] = sigmas
        fits = fit_tracks(observe(points, radars), reweigh=False)
        with np.errstate(all="ignore"):
            chi2, freedom = (by_channel(runs, each) for each in fits.arcs.scatter(np.arange(len(runs))))
        freedom[:, :2] *= ~own
        ratio, total, tracks = np.array([_pooled(chi2[:, k], freedom[:, k]) for k in range(3)]).T
        sigmas = np.fmax(sigmas * np.sqrt(ratio), floor[row] + 0 * sigmas)
        if (np.abs(np.log(ratio)) < 0.5).all():
            break
    ratio, total = sigmas / start, np.maximum(total, 1)
    raised = (ratio > _MATTERS) & (ratio**2 * total > chi2_limit(total, _FALSE_ALARM))
    lowered = (ratio < 1 / _MATTERS) & (ratio**2 * total < chi2_limit(total, 1 - _FALSE_ALARM))
    raised &= (tracks >= _TO_RAISE[0]) & (total >= _TO_RAISE[1])
    lowered &= (tracks >= _TO_LOWER[0]) & (total >= _TO_LOWER[1])
    return row, np.where(raised | lowered, sigmas, start)


def _pooled(chi2: Floats, freedom: Floats) -> tuple[float, float, int]:
    """The factor on the variance, without the tracks that still lie out; its degrees of freedom, and its tracks."""
    telling = (freedom > 0.5) & np.isfinite(chi2)
    if not telling.any():
        return 1.0, 0.0, 0
    chi2, freedom = chi2[telling], freedom[telling]
    ratio = float(np.median(chi2 / chi2_limit(freedom, 0.5)))
    for _ in range(3):
        usual = chi2 <= 2 * ratio * chi2_limit(freedom, 1e-3)
        ratio = chi2[usual].sum() / freedom[usual].sum()
    return max(ratio, 1e-6), freedom[usual].sum(), usual.sum()
