"""Estimates and nodes from the `forces` and `nodes` tables, in which a store of version 2 kept its fits."""

import numpy as np
import pandas as pd

from jaxod._columns import DIRECTIONS
from jaxod._dynamics.forces import DRAG
from jaxod._estimation.model import (
    Model,
    NoiseScales,
)
from jaxod._estimation.trajectory import Estimates, Nodes, Reference, Trajectories, search_nodes
from jaxod._measurements.time import seconds_of
from jaxod._numerics.ragged import Floats, Indices, Runs, concatenate, put, take
from jaxod._tables import Linkage

# The present places of version 2's state: the elements, drag, its variation, radiation pressure and thrust.
_PLACES = np.r_[:6, 7, 8, 9, 6]
_ELEMENTS = ["motion", "ex", "ey", "ix", "iy", "longitude"]


def stored_fits(orbits: pd.DataFrame, linkage: Linkage | None) -> pd.DataFrame:
    """A row for each orbit, which is empty unless a store of version 2 has its fit."""
    if linkage is None or not len(linkage.forces) or "object" not in orbits:
        return pd.DataFrame({"sense": np.full(len(orbits), np.nan)})
    return orbits[["object", "epoch"]].merge(linkage.forces, "left", ["object", "epoch"])


def with_stored_fits(estimate: Estimates, stored: pd.DataFrame) -> Estimates:
    """The estimates with the covariances, the loads and the noise scales of their `stored` rows."""
    (mean, joint), (row, column) = estimate.joint, np.tril_indices(len(_PLACES))
    terms = stored[[f"covariance_{i}_{j}" for i, j in zip(row, column, strict=True)]].to_numpy(float)
    places = 6 + _PLACES
    joint[:, places[row], places[column]] = joint[:, places[column], places[row]] = terms
    mean[:, places[7]], estimate.load[:, :3] = stored["gust"], stored[["thrust_load", "drag_load", "sunlight_load"]]
    return estimate._replace(
        scales=NoiseScales(stored["gusts"].to_numpy(float) / (DRAG.variation or 1.0), stored["gravity"].to_numpy(float))
    )


def with_stored_nodes(objects: Trajectories, names: pd.Series, model: Model, linkage: Linkage) -> Trajectories:
    """With the nodes and the manoeuvres that the store has of the objects with these `names`."""
    tracks = linkage.tracks.assign(member=np.arange(len(linkage.tracks)))
    owners = pd.DataFrame({"object": names.array, "owner": np.arange(len(names))}).dropna()
    stored = linkage.nodes.merge(tracks[["track", "object", "epoch", "member"]], on="track").merge(owners, on="object")
    owner, nodes = stored["owner"].to_numpy(), Nodes.blank(len(stored), model.forces, model.errors)
    coefficients = objects.nodes.smoothed.coefficients[owner]
    coefficients[:, :2] = stored[["thrust", "drag"]]
    nodes.sigma[:] = stored[[*(f"sigma_{name}" for name in _ELEMENTS), "sigma_thrust"]]
    place = seconds_of(stored["epoch"]), stored["sense"].to_numpy(float), stored[_ELEMENTS].to_numpy(float)
    bare = np.setdiff1d(objects.runs.owner, owner)
    every = concatenate(
        [
            (owner, stored["member"].to_numpy(), nodes._replace(smoothed=Reference(*place, coefficients))),
            take((objects.runs.owner, *objects[1:3]), bare),
        ]
    )
    owner, members, nodes = take(every, np.lexsort((every[2].smoothed.epoch, every[0])))
    runs, told = Runs(np.bincount(owner)), linkage.manoeuvres.merge(owners, on="object")

    def node_after(which: Indices, times: Floats) -> Indices:
        return np.minimum(search_nodes(owner, nodes.smoothed.epoch, which, times), runs.lasts[which])

    burns, spells = told[told["kind"] == "burn"], told[told["kind"] != "burn"]
    times = np.column_stack([seconds_of(burns[name]) for name in ("earliest", "time", "latest")])
    sizes = (
        burns[[f"{prefix}{direction}_m_s" for direction in DIRECTIONS]].to_numpy(float) / 1e3
        for prefix in ("", "sigma_")
    )
    put(nodes.events[:3], node_after(burns["owner"].to_numpy(), times[:, 1]), (times, *sizes))
    for end in "earliest", "latest":
        switched = seconds_of((given := spells[spells[end] != ""])[end])
        nodes.events.switch_time[node_after(given["owner"].to_numpy(), switched)] = switched
    return Trajectories(runs, members, nodes, objects.fits)
