"""Trajectories as the two private tables that a result keeps, with a column for each number.

The columns are named after the fields of `Nodes` and `Fits`, so a change of those is a change of the stored format.
"""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxod._columns import COVARIANCE_COLUMNS, STATE_COLUMNS, VIEW, with_sigmas
from jaxod._dynamics.forces import Forces
from jaxod._errors import InputError
from jaxod._estimation.model import Model
from jaxod._estimation.trajectory import Fits, Nodes, Trajectories
from jaxod._numerics.ragged import Floats, Indices, Runs, take
from jaxod._results.views import COEFFICIENT_COLUMNS, declared


def key_columns(forces: Forces) -> list[str]:
    """A row of `objects` is the view of a recorded fit for as long as these are unchanged."""
    coefficients = [*(name for name, _ in COEFFICIENT_COLUMNS), "sigma_drag_m2_kg"]
    coefficients += with_sigmas(name for _, name in declared(forces))
    return ["epoch", "dynamics", *STATE_COLUMNS, *COVARIANCE_COLUMNS, *coefficients]


def recorded(
    objects: Trajectories, views: pd.DataFrame, tracks: pd.Series, forces: Forces
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of the fits, whose `views` are given by name, and one of the nodes. Members are among the `tracks`."""
    names, runs = pd.array(views.index, dtype="str"), objects.runs
    keys = views.reindex(columns=key_columns(forces)).reset_index(drop=True).add_prefix(VIEW)
    keys = keys.assign(object=names, current_nodes=runs.sum(1 * objects.nodes.current))
    members = tracks.array.take(objects.members, allow_fill=True, fill_value="")
    owners = pd.DataFrame({"object": names[runs.owner], "track": members})
    return pd.concat([keys, _columns(objects.fits)], axis=1), pd.concat([owners, _columns(objects.nodes)], axis=1)


def restored(fits: pd.DataFrame, nodes: pd.DataFrame, tracks: pd.Series, model: Model) -> Trajectories:
    """The inverse of `recorded`, for fits that have a node at hand. A force or radar error that is new is zero."""
    owner, names = pd.factorize(nodes["object"])
    runs, rows = Runs(np.bincount(owner, minlength=len(names))).select(names.get_indexer(fits["object"]))
    rows = np.lexsort((nodes["smoothed.epoch"], owner))[rows]
    own, members = take(_filled(Nodes.blank(0, model.forces, model.errors), nodes), rows), nodes["track"].array[rows]
    found = pd.Index(tracks).get_indexer(members)
    # A fit cannot be made again from a part of its tracks.
    whole = runs.sum(1 * (own.current & ((found >= 0) | (members == "")))) == fits["current_nodes"].to_numpy()
    own = own._replace(current=own.current & whole[runs.owner])
    return Trajectories(runs, found, own, _filled(Fits.blank(0, model.forces), fits))


def smoothed_of(nodes: pd.DataFrame, rows: Indices) -> tuple[Floats, Floats, Floats]:
    """The epoch, the sense and the mean elements at some of the recorded nodes."""
    names = ["smoothed.epoch", "smoothed.sense", *(f"smoothed.elements_{place}" for place in range(6))]
    values = nodes.reindex(columns=names).iloc[rows].to_numpy(float)
    return values[:, 0], values[:, 1], values[:, 2:]


def _names(path: Any, leaf: np.ndarray) -> list[str]:
    stem = ".".join(key.name for key in path)
    return ["_".join([stem, *map(str, place)]) for place in np.ndindex(leaf.shape[1:])]


def _columns(rows: Any) -> pd.DataFrame:
    leaves = jax.tree.leaves_with_path(rows)
    values = np.vstack([leaf.reshape(len(leaf), np.prod(leaf.shape[1:], dtype=int)).T for _, leaf in leaves])
    return pd.DataFrame(values.T, columns=[name for leaf in leaves for name in _names(*leaf)], copy=False)


def _filled(blank: Any, table: pd.DataFrame) -> Any:
    def read(path: Any, leaf: np.ndarray) -> np.ndarray:
        if (names := _names(path, leaf))[0] not in table:
            raise InputError(f"the result is damaged: its record of the fits lacks the column {names[0]}")
        values = table.reindex(columns=names, fill_value=0.0).to_numpy(float)
        return np.array(values, leaf.dtype, order="C").reshape(len(table), *leaf.shape[1:])

    return jax.tree.map_with_path(read, blank)
