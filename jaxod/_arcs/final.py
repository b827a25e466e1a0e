"""From a group's working orbit to the one that is reported."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.columns import fit_columns
from jaxod._arcs.comparison import compare_all, exact
from jaxod._arcs.fit import Fit, fit_orbits
from jaxod._arcs.force_model import ForceModel
from jaxod._arcs.orbit import CORRECTED, Dynamics, Orbit, move_all, states_at
from jaxod._arcs.polish import polish
from jaxod._dynamics import egm96
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, put, take
from jaxod._tracks.track import Track


def refit_at(fit: Fit, runs: Runs, tracks: Track, epoch: Floats, dynamics: Dynamics) -> Fit:
    """Fit again at another epoch. Tracks near the epoch count for more, since the model strays from there."""
    moved = fit._replace(orbit=move_all(fit.orbit, epoch, dynamics))
    again = fit_orbits(moved.orbit, runs, tracks, dynamics, persevere=True)
    put(again, ~again.converged, take(moved, ~again.converged))
    return again


class Final(NamedTuple):
    """Reported orbits, with all that it takes to follow each through its tracks."""

    table: pd.DataFrame
    orbits: Orbit
    tracks: Track  # as they were weighted
    corrections: Floats
    polished: Flags


def report(fit: Fit, runs: Runs, tracks: Track, at_epoch: Indices, model: ForceModel) -> Final:
    """The orbit of each run of tracks. Those of `fit` have the epochs of the tracks in the rows `at_epoch`.

    An orbit whose polish fails stays analytic.
    """
    table = fit_columns(fit, runs.sizes, take(tracks, at_epoch), model.search, model.analytic)
    if model is not ForceModel.FULL:
        return Final(table, fit.orbit, tracks, np.zeros((len(runs.owner), 6)), np.zeros(len(runs), bool))
    polished, corrections, weighted = polish(fit.orbit, runs, tracks)
    better, done = fit_columns(polished, runs.sizes, take(weighted, at_epoch), CORRECTED, model), polished.converged
    better["gravity_degree"] = float(egm96.DEGREE)
    put(polished.orbit, ~done, take(fit.orbit, ~done))
    corrections[~done[runs.owner]] = 0
    return Final(pd.concat([table[~done], better[done]]).sort_index(), polished.orbit, weighted, corrections, done)


def states_at_tracks(final: Final, runs: Runs, model: ForceModel) -> Floats:
    """Where each object was at each of its tracks, with the ups and downs of drag that the track shows."""
    orbits, polished = exact(take(final.orbits, runs.owner)), final.polished[runs.owner]
    dynamics = Dynamics(*np.where(polished[:, None], CORRECTED, model.search).T)
    shift = final.corrections + compare_all(orbits, final.tracks, dynamics, final.corrections).weather
    return np.asarray(states_at(orbits.parameters, orbits.sense, final.tracks.epoch - orbits.epoch, shift, dynamics))
