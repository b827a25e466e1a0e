"""Every method, tried on many noisy copies of some pairs of tracks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.columns import covariances_of
from jaxod._arcs.preliminary import METHODS as PRELIMINARY_METHODS
from jaxod._columns import COVARIANCE_COLUMNS, STATE_COLUMNS
from jaxod._measurements.reporting import with_noise
from jaxod._measurements.sighting import Echo
from jaxod._numerics.ragged import Runs, take
from jaxod._studies.error_statistics import Outcomes, error_chi2, errors
from jaxod._studies.geometry import Pairs, as_points
from jaxod._studies.survey import random_errors
from jaxod._tables import Observations

METHODS = ("refined", *PRELIMINARY_METHODS)


class Case(NamedTuple):
    """One noise level and one gap."""

    pairs: Pairs
    stations: pd.DataFrame
    solve: Callable[[str, Observations, pd.DataFrame, pd.DataFrame], pd.DataFrame]  # a method, tracks, stations, pairs
    methods: Sequence[str]
    seed: int
    wild: float


def try_methods(realisations: slice, case: Case) -> list[Outcomes]:
    """What each method makes of these realisations. They take the pairs in turn."""
    pairs = take(case.pairs, np.arange(realisations.start, realisations.stop) % len(case.pairs.which))
    runs, random = (
        Runs(np.full(pairs.station.size, pairs.echo.time.shape[2])),
        np.random.default_rng([case.seed, realisations.start]),
    )
    noise = random_errors(runs, pairs.station.ravel(), case.stations, case.wild, random)
    noisy = with_noise(Echo(*(column.ravel() for column in pairs.echo)), noise)
    tracks = Observations(as_points(noisy, pairs, case.stations))
    names = tracks.points["track"].unique()
    asked = pd.DataFrame({"track_1": names[::2], "track_2": names[1::2]})
    return [_outcomes(case.solve(method, tracks, case.stations, asked), pairs) for method in case.methods]


def _outcomes(orbits: pd.DataFrame, pairs: Pairs) -> Outcomes:
    solved = orbits[[*STATE_COLUMNS, *COVARIANCE_COLUMNS, "chi2"]].where(orbits["status"] == "ok")
    states = solved[STATE_COLUMNS].to_numpy(float)
    return Outcomes(
        orbits["status"].to_numpy(object),
        errors(states, pairs.truth).astype(np.float32),
        error_chi2(states - pairs.truth, covariances_of(solved)),
        solved["chi2"].to_numpy(float),
    )
