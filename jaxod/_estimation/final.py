"""From a group's working orbit to the one that is reported."""

import numpy as np
import pandas as pd

from jaxod._errors import InputError
from jaxod._estimation.columns import fit_columns
from jaxod._estimation.fit import Fit, fit_orbits
from jaxod._estimation.orbit import CORRECTED, KEPLER, ZONAL, Dynamics, move_all, states_at
from jaxod._estimation.polish import polish
from jaxod._estimation.tracks import Track
from jaxod._numerics.ragged import Floats, Indices, Runs, put, take

_SEARCH_DYNAMICS = {"kepler": KEPLER, "j2": ZONAL, "full": ZONAL}


def search_dynamics(model: str) -> Dynamics:
    """The analytic dynamics that lead up to a final fit with the named force model."""
    if model not in _SEARCH_DYNAMICS:
        raise InputError(f"the dynamics must be one of {', '.join(_SEARCH_DYNAMICS)}, not {model!r}")
    return _SEARCH_DYNAMICS[model]


def refit_at(fit: Fit, runs: Runs, tracks: Track, epoch: Floats, dynamics: Dynamics) -> Fit:
    """Fit again at another epoch. Tracks near the epoch count for more, since the model strays from there."""
    moved = fit._replace(orbit=move_all(fit.orbit, epoch, dynamics))
    again = fit_orbits(moved.orbit, runs, tracks, dynamics, persevere=True)
    put(again, ~again.converged, take(moved, ~again.converged))
    return again


def report(fit: Fit, runs: Runs, tracks: Track, at_epoch: Indices, model: str) -> tuple[pd.DataFrame, Floats]:
    """The orbit columns of each run of tracks, and the state at each track.

    Each orbit of `fit` has the epoch of the track in row `at_epoch`. One whose polish fails stays analytic.
    """
    dynamics, corrections = search_dynamics(model), np.zeros((len(runs.owner), 6))
    table = fit_columns(fit, runs.sizes, take(tracks, at_epoch), dynamics, "j2" if model == "full" else model)
    orbits = take(fit.orbit, runs.owner)
    if model == "full":
        polished, flown, weighted = polish(fit.orbit, runs, tracks)
        done = polished.converged
        better = fit_columns(polished, runs.sizes, take(weighted, at_epoch), CORRECTED, model)
        table = pd.concat([table[~done], better[done]]).sort_index()
        rows = np.flatnonzero(done[runs.owner])
        put(orbits, rows, take(polished.orbit, runs.owner[rows]))
        corrections[rows] = flown[rows]
    return table, np.asarray(states_at(orbits.parameters, orbits.sense, tracks.epoch - orbits.epoch, corrections, dynamics))
