"""Every method, tried on many noisy copies of some pairs of tracks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._estimation.orbit import Dynamics, states_at
from jaxod._estimation.pairs import choose, fit_pairs
from jaxod._estimation.preliminary import METHODS as PRELIMINARY_METHODS
from jaxod._estimation.preliminary import preliminary_orbits
from jaxod._estimation.screen import TrackSet
from jaxod._estimation.tracks import fit_tracks
from jaxod._numerics.ragged import Floats, Indices, take
from jaxod._numerics.status import Status
from jaxod._radar.passes import Passes
from jaxod._radar.reporting import with_noise
from jaxod._radar.sighting import Echo
from jaxod._studies.geometry import Pairs, as_passes
from jaxod._studies.scores import errors
from jaxod._studies.survey import sigmas

METHODS = ("refined", *PRELIMINARY_METHODS)


class Case(NamedTuple):
    """One noise level and one gap."""

    pairs: Pairs
    to_gcrf: Floats  # at each pair's first epoch
    stations: pd.DataFrame
    dynamics: Dynamics
    methods: Sequence[str]
    seed: int


def try_methods(realisations: slice, case: Case) -> Floats:
    """The `errors` of each method in each realisation. Realisations take the pairs in turn."""
    rows = np.arange(realisations.start, realisations.stop) % len(case.pairs.which)
    pairs = take(case.pairs, rows)
    shape = pairs.echo.time.shape
    noise = np.random.default_rng([case.seed, realisations.start]).standard_normal((*shape, 4))
    noise *= sigmas(case.stations)[pairs.station][:, :, None]
    noisy = with_noise(Echo(*(column.ravel() for column in pairs.echo)), noise.reshape(-1, 4))
    passes = as_passes(Echo(*(column.reshape(shape) for column in noisy)), pairs.station, case.stations)
    first = 2 * np.arange(len(rows))
    states = [_solve(method, passes, first, first + 1, case.dynamics) for method in case.methods]
    return np.stack([errors(each, pairs.truth, case.to_gcrf[rows]) for each in states]).astype(np.float32)


def _solve(method: str, passes: Passes, first: Indices, second: Indices, dynamics: Dynamics) -> Floats:
    if method != "refined":
        model = "j2" if dynamics.oblateness else "kepler"
        return preliminary_orbits(passes, None, first, second, method=method, dynamics=model).state
    tracks = TrackSet.of(fit_tracks(passes, dynamics.oblateness).tracks, passes.station, dynamics)
    pairings = fit_pairs(tracks, first, second, dynamics, 200.0)
    status, best = choose(pairings, len(first))
    solved = status == Status.OK
    orbit, states = take(pairings.fit.orbit, best[solved]), np.full((len(first), 6), np.nan)
    states[solved] = states_at(orbit.parameters, orbit.sense, 0.0, np.zeros((solved.sum(), 6)), dynamics)
    return states
