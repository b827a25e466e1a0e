"""Each radar's noise, from the scatter of points about their own track. It shows before anything is linked."""

import numpy as np
import pandas as pd

from jaxod._columns import WEAK_ECHO_COLUMNS
from jaxod._measurements.noise import NOISE_COLUMNS, NOISE_UNITS, STEADY, TIME_TAG, noise_law, noise_shapes, own_sigmas
from jaxod._measurements.passes import observe, track_runs
from jaxod._numerics.ragged import Flags, Floats, Runs
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.workers import Workers
from jaxod._tracks.compression import fit_tracks
from jaxod._tracks.correction import KnownErrors, corrections
from jaxod._tracks.short_arcs import IN_CHANNEL

_ENOUGH_POINTS = 8000  # of each station
_ROUNDS, _SCORING_STEPS = 5, 12
_FALSE_ALARM = 1e-4
_MATTERS = 1.08  # a smaller ratio of standard deviations is not worth a change
_TO_RAISE, _TO_LOWER = (3, 6), (10, 100)  # the fewest tracks and degrees of freedom; too small a sigma does more harm
_LEAST_SHARE = 0.05  # of the stated noise: smoothed points scatter less than they err
_CLEAR_LAW = 16.0  # the fall in deviance that a further part of the noise must give


def measure_noise(
    points: pd.DataFrame,
    radars: pd.DataFrame,
    stated: pd.DataFrame,
    known: KnownErrors,
    rounding: Floats,
    workers: Workers,
) -> pd.DataFrame:
    """The radars, with each law of noise that the points clearly contradict put right.

    A station with a possible `rounding` may have each time tag rounded by itself.
    """
    samples = [_sample(own) for _, own in points.groupby("station")]
    floor = _LEAST_SHARE**2 * noise_law(stated)[:, :, STEADY]
    for row, law in workers.map("Measuring noise", _measure, samples, radars, known, floor, rounding):
        radars = _with_law(radars, row, law)
        if rounding[row] and law[0, TIME_TAG]:
            radars = radars.copy()
            radars.loc[row, "time_rounding_s"] = rounding[row]
    return radars


def _with_law(radars: pd.DataFrame, row: int, law: Floats) -> pd.DataFrame:
    if not (changed := (law != noise_law(radars)[row]) & np.isfinite(law)).any():
        return radars
    radars = radars.copy()
    names = np.array([NOISE_COLUMNS, WEAK_ECHO_COLUMNS, ["sigma_time_s"] * 3]).T
    sigmas = np.sqrt(law) * np.column_stack([NOISE_UNITS, NOISE_UNITS, np.ones(3)])
    for name, sigma in zip(names[changed], sigmas[changed], strict=True):
        radars.loc[row, name] = sigma
    return radars


def _sample(points: pd.DataFrame) -> pd.DataFrame:
    """Tracks from all through the span, whatever their names."""
    runs = track_runs(points)
    order = np.lexsort((np.nan_to_num(points["range_km"].to_numpy()[runs.starts]), points["tai_ns"].iloc[runs.starts]))
    stride = min(len(points) // _ENOUGH_POINTS + 1, len(runs) // 60 + 1)
    return points.iloc[runs.select(order[::stride])[1]]


def _measure(
    points: pd.DataFrame, radars: pd.DataFrame, known: KnownErrors, floor: Floats, rounding: Floats
) -> tuple[int, Floats]:
    row = radars["station"].tolist().index(points["station"].iloc[0])
    start, runs, passes = noise_law(radars)[row], track_runs(points), observe(points, radars)
    found = corrections(points, radars, passes, known, rates=bool(rounding[row]))
    law, shapes = start.copy(), noise_shapes(points, passes.sightings.range, found.rates)
    # A point with its own sigma says nothing of the station's.
    own = np.isfinite(own_sigmas(points))
    sought = np.tile([True, points["snr_db"].nunique() > 1, False], (3, 1))
    sought[0, TIME_TAG], (reshaped, total, tracks) = rounding[row] > 0, np.zeros((3, 3))
    for number in range(_ROUNDS):
        if found.effects is not None or number:
            passes = observe(points, _with_law(radars, row, law), *found)
        arcs = fit_tracks(passes, reweigh=False).arcs
        with np.errstate(all="ignore"):
            chi2, freedom = (each @ IN_CHANNEL for each in arcs.scatter(np.arange(len(runs))))
            freedom *= ~own
            freedom[:, 0] *= arcs.shows_noise[runs.owner]
            before = np.sum(law * shapes, axis=2)
            for k in range(3):
                usual = _usual_tracks(runs, chi2[:, k], freedom[:, k])
                rows = usual[runs.owner] & (freedom[:, k] > 0.05)
                total[k], tracks[k] = freedom[rows, k].sum(), usual.sum()
                if rows.any():
                    samples = (chi2 * before)[rows, k] / freedom[rows, k], freedom[rows, k], shapes[rows, k]
                    law[k], reshaped[k] = _fitted_law(*samples, start[k], sought[k] & (tracks[k] >= _TO_RAISE[0]))
            law[:, STEADY], law[1:, TIME_TAG] = np.maximum(law[:, STEADY], floor[row]), law[0, TIME_TAG]
            if not (np.abs(np.log(np.sum(law * shapes, axis=2) / before)) > 0.5).any():
                break
    return row, _adopted(start, law, reshaped > 0, tracks, total)


def _adopted(start: Floats, law: Floats, reshaped: Flags, tracks: Floats, total: Floats) -> Floats:
    """By channel, the fitted `law` where so many tracks and degrees of freedom contradict that at the `start`."""
    ratio, total = law[:, STEADY] / start[:, STEADY], np.maximum(total, 1)
    raised = (ratio > _MATTERS**2) & (ratio * total > chi2_limit(total, _FALSE_ALARM))
    lowered = (ratio < _MATTERS**-2) & (ratio * total < chi2_limit(total, 1 - _FALSE_ALARM))
    raised &= (tracks >= _TO_RAISE[0]) & (total >= _TO_RAISE[1])
    may_lower = (tracks >= _TO_LOWER[0]) & (total >= _TO_LOWER[1])
    law[:, STEADY] = np.where(may_lower, law[:, STEADY], np.maximum(law, start)[:, STEADY])
    law = np.where((raised | lowered & may_lower | reshaped)[:, None], law, start)
    law[1:, TIME_TAG] = law[0, TIME_TAG]
    return law


def _usual_tracks(runs: Runs, chi2: Floats, freedom: Floats) -> Flags:
    """Those that show their noise, and do not lie out among the rest."""
    chi2, freedom = runs.sum(chi2 * (freedom > 0)), runs.sum(freedom)
    if not (usual := (freedom > 0.5) & np.isfinite(chi2)).any():
        return usual
    chi2, freedom = chi2[telling := np.flatnonzero(usual)], freedom[telling]
    ratio, limit = np.median(chi2 / chi2_limit(freedom, 0.5)), 2 * chi2_limit(freedom, 1e-3)
    for _ in range(3):
        usual[telling] = chi2 <= ratio * limit
        ratio = chi2[usual[telling]].sum() / freedom[usual[telling]].sum()
    return usual


def _fitted_law(
    variances: Floats, freedom: Floats, shapes: Floats, start: Floats, sought: Flags
) -> tuple[Floats, bool]:
    """From points' own estimates of their variances: the law at the `start` times a factor, unless another is clearly
    likelier. That one's `sought` parts are variance components, fitted by Fisher scoring. Also says which it is.
    """

    def deviance(law: Floats) -> float:
        return float(freedom @ (np.log(shapes @ law) + variances / (shapes @ law)))

    scaled = start * max(np.average(variances / (shapes @ start), weights=freedom), 1e-6)
    law, least = scaled * ~sought, 1e-6 * np.average(variances, weights=freedom) / shapes.mean(axis=0)
    held, law[sought] = shapes @ law, 3e5 * least[sought]
    for _ in range(_SCORING_STEPS if sought.sum() > 1 else 0):
        weights = np.sqrt(freedom) / (shapes @ law)
        design = shapes[:, sought] * least[sought] * weights[:, None]
        law[sought] = np.maximum(
            np.linalg.lstsq(design, (variances - held) * weights)[0] * least[sought], law[sought] / 5
        )
    # A part that the points do not need has only dwindled.
    for part in np.flatnonzero(sought)[1:]:
        law[part] *= deviance(law * (np.arange(3) != part)) - deviance(law) > _CLEAR_LAW
    return (law, True) if sought.sum() > 1 and deviance(scaled) - deviance(law) > _CLEAR_LAW else (scaled, False)
