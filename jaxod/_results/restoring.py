"""Trajectories for rows of orbits: the recorded ones where a result has them, and else the best that the rows allow.

Rows without a record are candidates, simulated orbits, edited rows, and the objects in stores of versions 1 and 2.
"""

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxod._arcs.columns import curving, orbits_of, states_of
from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import KEPLER as KEPLER_THEORY
from jaxod._arcs.orbit import ZONAL, Dynamics, Orbit, model_sigmas
from jaxod._dynamics.density import USUAL_CHANGE
from jaxod._dynamics.forces import DRAG, DRAG_FORCE
from jaxod._estimation.model import (
    FULL,
    FULL_OF_VERSION_1,
    GRAVITY,
    J2,
    Model,
    NoiseScales,
    oblateness_of,
    selectors,
)
from jaxod._estimation.process import conditions_on, speed_ups_of, unmodelled
from jaxod._estimation.smoother import Gaussian
from jaxod._estimation.trajectory import Estimates, Fits, Nodes, Reference, Trajectories
from jaxod._measurements.time import seconds_of
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import invert
from jaxod._numerics.ragged import Floats, Indices, Runs, concatenate, put, take
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._propagation.elements import mean_elements
from jaxod._propagation.segments import segments_between
from jaxod._results.record import key_columns, restored
from jaxod._results.views import COEFFICIENT_COLUMNS, declared
from jaxod._tables import DIRECTIONS, VIEW, Linkage, among

_NEARLY_ALL = 0.999
# An arc under the full forces was allowed this error in size, in km, and about so many times today's omitted gravity.
_FULL_ARC_SIZE, _FULL_ARC_GRAVITY = 0.005, 4.0
# The places now of version 2's states: the elements, drag, its variation, radiation pressure and thrust.
_PLACES_OF_VERSION_2 = np.r_[:6, 7, 8, 9, 6]
_ELEMENTS_OF_VERSION_2 = ["motion", "ex", "ey", "ix", "iy", "longitude"]


def trajectories_of(orbits: pd.DataFrame, model: Model, linkage: Linkage | None = None) -> Trajectories:
    """One for each row of `orbits`. Members are rows of the result's tracks, or -1."""
    place, parts = np.full(len(orbits), -1), []
    if linkage is not None and len(linkage.fits):
        names = [VIEW + name for name in key_columns(model.forces)]
        fits = linkage.fits[among(linkage.fits["object"], linkage.fit_nodes["object"])]
        keys = fits.reindex(columns=names)
        asked = orbits.add_prefix(VIEW).reindex(columns=names).astype(keys.dtypes)
        place = (
            asked.merge(keys.assign(place=np.arange(len(keys))).drop_duplicates(names), "left", names)["place"]
            .fillna(-1)
            .to_numpy(np.int64)
        )
        parts.append(restored(fits.iloc[place[place >= 0]], linkage.fit_nodes, linkage.tracks["track"], model))
    if (place < 0).any() or not parts:
        parts.append(_from_rows(orbits[place < 0], model, linkage))
    return Trajectories.merge(parts, place < 0)


def _from_rows(orbits: pd.DataFrame, model: Model, linkage: Linkage | None) -> Trajectories:
    count, forces = len(orbits), model.forces
    if not count:
        return Trajectories.none(forces, model.errors)
    (epoch, states), (constant, _) = states_of(orbits), selectors(forces)
    gravity = 1.0 * pd.Index([each.value for each in GRAVITY]).get_indexer(orbits["dynamics"])
    gravity[(gravity == FULL) & orbits.reindex(columns=["gravity_degree"]).isna().to_numpy()[:, 0]] = FULL_OF_VERSION_1
    columns = dict(enumerate(COEFFICIENT_COLUMNS)) | {
        k: (name, 1.0) for k, name in declared(forces) if k >= len(COEFFICIENT_COLUMNS)
    }
    names, units = zip(*(columns[k] for k in range(len(forces))), strict=True)
    coefficients = np.nan_to_num(orbits.reindex(columns=names).to_numpy(float)) / units
    sense, oblateness = np.where(np.cross(states[:, :3], states[:, 3:])[:, 2] < 0, -1.0, 1.0), oblateness_of(gravity)
    stored = _forces_of_version_2(orbits, linkage)
    sense = np.where(is_stored := stored["sense"].notna().to_numpy(), stored["sense"].to_numpy(float), sense)

    elements, size = mean_elements(states, sense, oblateness), 6 + constant.shape[1]
    mean, scales = np.pad(coefficients @ constant, ((0, 0), (6, 0))), NoiseScales(*np.ones((2, count)))
    mean[:, 6:12] = elements
    segments = segments_between(elements, elements, epoch, 0 * epoch, sense, oblateness, forces)
    conditions = conditions_on(segments, epoch, gravity, scales, model.density)
    joint, speed_ups = Gaussian(mean, np.zeros((count, size, size))), speed_ups_of(segments, conditions, forces)
    estimate = Estimates(epoch, sense, states, joint, gravity, scales, np.abs(coefficients), speed_ups)
    if len(rows := np.flatnonzero(~is_stored & (orbits["cx_x"] != 0).to_numpy())):
        put(estimate, rows, _of_arcs(take(estimate, rows), orbits.iloc[rows], model, linkage))
    for k, name in declared(forces):
        if k >= len(COEFFICIENT_COLUMNS) and f"sigma_{name}" in orbits:
            own_place = 6 + constant[k].argmax()
            joint.covariance[:, own_place, own_place] = np.nan_to_num(orbits[f"sigma_{name}"].to_numpy(float)) ** 2
    if len(rows := np.flatnonzero(is_stored)):
        own = _of_version_2(take(estimate, rows), stored.iloc[rows])
        conditions = take(conditions, rows)._replace(scales=own.scales)
        sigmas = _unmodelled(take(segments, rows), elements[rows], conditions, own.load, forces=forces)[:, 0]
        own.joint.covariance[:, :6, :6] = sigmas[:, None] ** 2 * np.eye(6)
        put(estimate, rows, own)

    nodes = Nodes.blank(count, forces, model.errors)._replace(smoothed=Reference(epoch, sense, elements, coefficients))
    objects = Trajectories(
        Runs(np.ones(count, np.int64)), np.full(count, -1), nodes, Fits.blank(count, forces)._replace(estimate=estimate)
    )
    return (
        _with_nodes_of_version_2(objects, orbits["object"].where(is_stored), model, linkage)
        if linkage and is_stored.any()
        else objects
    )


def as_fitted(orbit: Orbit, middle: Scalar, dynamics: Dynamics) -> tuple[Tensor, Scalar]:
    """An arc's own covariance, as nearly as its row tells; and the short-period variance of its mean motion.

    The row widens the mean motion for errors at the epoch that do not build up along the orbit. It also leaves out
    the correlation with drag: tracks fix the mean motion at the `middle` of their span, and drag carries it on.
    """
    parameters, covariance = orbit.parameters, orbit.covariance
    curved = (curving(covariance) * parameters[0]) ** 2
    spare = _NEARLY_ALL / invert(covariance[:6, :6])[0][0, 0]  # what can go, and leave a covariance
    removed = jnp.where(spare > 0, jnp.minimum(model_sigmas(parameters, 0.0, dynamics)[0] ** 2 + curved, spare), 0.0)
    covariance -= np.diag(np.eye(7)[0]) * removed
    most = _NEARLY_ALL * jnp.sqrt(covariance[0, 0] * covariance[6, 6])
    shared = jnp.clip(parameters[0] * (orbit.epoch - middle) * covariance[6, 6], -most, most)
    with_drag = jnp.outer(covariance[0] * shared / covariance[0, 0], np.eye(7)[6])
    return covariance + with_drag + with_drag.T, jnp.maximum(removed - curved, 0.0)


_as_fitted, _unmodelled = Batched(as_fitted), Batched(unmodelled)


def _of_arcs(estimate: Estimates, orbits: pd.DataFrame, model: Model, linkage: Linkage | None) -> Estimates:
    """With the covariances of rows that were fitted as one arc."""
    theories = np.array([KEPLER_THEORY, ZONAL, *[ZONAL._replace(size=_FULL_ARC_SIZE)] * 2])
    theory, (mean, joint) = Dynamics(*theories[estimate.gravity.astype(int)].T), estimate.joint
    arcs = orbits_of(orbits, theory)
    middle = (
        arcs.epoch if linkage is None else np.where(np.isnan(middle := _middles(orbits, linkage)), arcs.epoch, middle)
    )
    covariance, joint[:, 0, 0] = _as_fitted(arcs, middle, theory)
    # An arc under J2 knows its speed-up, and its ballistic coefficient only through a simpler atmosphere.
    simple, (drag, varying) = (
        drag_priors(arcs.parameters, theory)[2],
        (6 + rows[DRAG_FORCE].argmax() for rows in selectors(model.forces)),
    )
    speed_up = estimate.speed_ups[:, DRAG_FORCE]
    unit = np.where((estimate.gravity == J2) & (speed_up > 0), speed_up, simple)
    mean[:, drag] *= simple / unit
    scale, places = np.column_stack([np.ones((len(unit), 6)), 1 / unit]), np.r_[6:12, drag]
    joint[:, places[:, None], places] = covariance * scale[:, None] * scale[:, :, None]
    load = estimate.load[:, DRAG_FORCE] = np.hypot(mean[:, drag], np.sqrt(joint[:, drag, drag]))
    if model.forces[DRAG_FORCE].correlation_time:
        joint[:, varying, varying] = (load * np.hypot(DRAG.variation or 0.0, USUAL_CHANGE)) ** 2
    estimate.scales.gravity[:] = _FULL_ARC_GRAVITY
    return estimate


def _middles(orbits: pd.DataFrame, linkage: Linkage) -> Floats:
    """The middle of the tracks of each object or candidate."""
    tracks = linkage.tracks[linkage.tracks["epoch"].fillna("") != ""]
    epoch, names = (
        pd.Series(seconds_of(tracks["epoch"]), tracks["track"].array),
        orbits.reindex(columns=["object", "track_1", "track_2"]),
    )
    spans = epoch.groupby(tracks["object"].array).agg(["min", "max"]).mean(axis=1).drop("", errors="ignore")
    of_pairs = (epoch.reindex(names["track_1"]).to_numpy() + epoch.reindex(names["track_2"]).to_numpy()) / 2
    return np.where(np.isnan(of_pairs), spans.reindex(names["object"]).to_numpy(), of_pairs)


def _forces_of_version_2(orbits: pd.DataFrame, linkage: Linkage | None) -> pd.DataFrame:
    """A row for each orbit, which is empty unless a store of version 2 has its fit."""
    if linkage is None or not len(linkage.forces) or "object" not in orbits:
        return pd.DataFrame({"sense": np.full(len(orbits), np.nan)})
    return orbits[["object", "epoch"]].merge(linkage.forces, "left", ["object", "epoch"])


def _of_version_2(estimate: Estimates, stored: pd.DataFrame) -> Estimates:
    (mean, joint), (row, column) = estimate.joint, np.tril_indices(len(_PLACES_OF_VERSION_2))
    terms, places = (
        stored[[f"covariance_{i}_{j}" for i, j in zip(row, column, strict=True)]].to_numpy(float),
        6 + _PLACES_OF_VERSION_2,
    )
    joint[:, places[row], places[column]] = joint[:, places[column], places[row]] = terms
    mean[:, places[7]], estimate.load[:, :3] = stored["gust"], stored[["thrust_load", "drag_load", "sunlight_load"]]
    return estimate._replace(
        scales=NoiseScales(stored["gusts"].to_numpy(float) / (DRAG.variation or 1.0), stored["gravity"].to_numpy(float))
    )


def _with_nodes_of_version_2(objects: Trajectories, names: pd.Series, model: Model, linkage: Linkage) -> Trajectories:
    """With the nodes and the manoeuvres that the store has of the objects with these `names`."""
    tracks = linkage.tracks.assign(member=np.arange(len(linkage.tracks)))
    owners = pd.DataFrame({"object": names.array, "owner": np.arange(len(names))}).dropna()
    stored = linkage.nodes.merge(tracks[["track", "object", "epoch", "member"]], on="track").merge(owners, on="object")
    owner, nodes = stored["owner"].to_numpy(), Nodes.blank(len(stored), model.forces, model.errors)
    coefficients = objects.nodes.smoothed.coefficients[owner]
    coefficients[:, :2], nodes.sigma[:] = (
        stored[["thrust", "drag"]],
        stored[[*(f"sigma_{name}" for name in _ELEMENTS_OF_VERSION_2), "sigma_thrust"]],
    )
    place = seconds_of(stored["epoch"]), stored["sense"].to_numpy(float), stored[_ELEMENTS_OF_VERSION_2].to_numpy(float)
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
        return np.minimum(np.searchsorted(owner + 1j * nodes.smoothed.epoch, which + 1j * times), runs.lasts[which])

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
