"""Whether time tags that are all round numbers were rounded. A radar may also really measure on the second."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._calibration.evidence import log_evidence, log_odds_between
from jaxod._calibration.iteration import SharedEstimate
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Linearised
from jaxod._measurements import time
from jaxod._measurements.errors import TIME
from jaxod._measurements.noise import USUAL_SPEED, sigmas_of
from jaxod._numerics.ragged import Floats, rank_within

_UNITS = np.array([1e-3, 1e-2, 1e-1, 1.0])  # s
_FEWEST_TAGS = 6
_NOTICEABLE = 0.5  # of a range's noise
_ENOUGH_TRACKS = 150  # of each station
_CLEAR = 4.0  # log odds


def possible_rounding(points: pd.DataFrame, radars: pd.DataFrame) -> Floats:
    """The unit of which all of a station's tags are multiples, if that could matter and is still in question; or 0."""
    station, tags = pd.Index(radars["station"]).get_indexer(points["station"]), points["tai_ns"].to_numpy()
    off_grid = np.array([np.bincount(station, tags % unit != 0, len(radars)) for unit in time.from_seconds(_UNITS)])
    unit = np.max(_UNITS[:, None] * (off_grid == 0), axis=0) * (np.bincount(station, None, len(radars)) >= _FEWEST_TAGS)
    harmless = unit / np.sqrt(12) * USUAL_SPEED * 1e3 < _NOTICEABLE * np.nan_to_num(sigmas_of(radars)[:, 0], nan=100.0)
    return np.where(harmless | radars["time_rounding_s"].notna(), 0.0, unit)


def shown_rounding(units: Floats, problem: Linearised, stated: Model, estimate: SharedEstimate) -> Floats:
    """Those of the `units` that explain the tracks better, with the radars as `stated`, than the `estimate` does."""
    if not units.any():
        return units
    early = rank_within(problem.station, problem.runs.owner) < _ENOUGH_TRACKS
    problem = problem.select(problem.runs.reduce(np.logical_or, early & (units[problem.station] > 0)))[0]
    if not len(problem.runs):
        return 0 * units

    def evidence_of(units: Floats) -> Floats:
        variance = stated.pass_variance.copy()
        variance[:, TIME] += units**2 / 6  # tags that were cut also share half a unit
        return log_evidence(problem, replace(stated, pass_variance=variance))

    with np.errstate(all="ignore"):
        best = evidence_of(units)
        # Beside a station that rounds, another may be unable to show it. It is then taken to round too.
        for number in np.flatnonzero(units) if np.count_nonzero(units) > 1 else ():
            fewer = units * (np.arange(len(units)) != number)
            if log_odds_between(without := evidence_of(fewer), best) > _CLEAR:
                units, best = fewer, without
        exact = log_evidence(problem.with_changes(estimate.change), estimate.model)
    return units * (log_odds_between(best, exact) > _CLEAR)
