"""Trajectories for rows of orbits: the recorded ones where a result has them, and else the best that the rows allow.

Rows without a record are candidates, simulated orbits, edited rows, and the objects in stores of versions 1 and 2.
"""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import states_of
from jaxod._columns import VIEW
from jaxod._dataframes import among
from jaxod._estimation.model import (
    FULL_GRAVITY,
    GRAVITY,
    VERSION_1_GRAVITY,
    Model,
    NoiseScales,
    oblateness_of,
    selectors,
)
from jaxod._estimation.process import conditions_on, speed_ups_of, unmodelled
from jaxod._estimation.smoother import Gaussian
from jaxod._estimation.trajectory import Estimates, Fits, Nodes, Reference, Trajectories
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Runs, put, take
from jaxod._propagation.elements import mean_elements
from jaxod._propagation.segments import segments_between
from jaxod._results import version_2
from jaxod._results.arc_rows import with_arc_covariances
from jaxod._results.record import key_columns, restored
from jaxod._results.views import COEFFICIENT_COLUMNS, declared
from jaxod._tables import Linkage

_unmodelled = Batched(unmodelled)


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
    has_no_degree = orbits.reindex(columns=["gravity_degree"]).isna().to_numpy()[:, 0]
    gravity[(gravity == FULL_GRAVITY) & has_no_degree] = VERSION_1_GRAVITY
    columns = dict(enumerate(COEFFICIENT_COLUMNS)) | {
        k: (name, 1.0) for k, name in declared(forces) if k >= len(COEFFICIENT_COLUMNS)
    }
    names, units = zip(*(columns[k] for k in range(len(forces))), strict=True)
    coefficients = np.nan_to_num(orbits.reindex(columns=names).to_numpy(float)) / units
    sense, oblateness = np.where(np.cross(states[:, :3], states[:, 3:])[:, 2] < 0, -1.0, 1.0), oblateness_of(gravity)
    stored = version_2.stored_fits(orbits, linkage)
    sense = np.where(is_stored := stored["sense"].notna().to_numpy(), stored["sense"].to_numpy(float), sense)

    elements, size = mean_elements(states, sense, oblateness), 6 + constant.shape[1]
    mean, scales = np.pad(coefficients @ constant, ((0, 0), (6, 0))), NoiseScales(*np.ones((2, count)))
    mean[:, 6:12] = elements
    segments = segments_between(elements, elements, epoch, 0 * epoch, sense, oblateness, forces)
    conditions = conditions_on(segments, epoch, gravity, scales, model.density)
    joint, speed_ups = Gaussian(mean, np.zeros((count, size, size))), speed_ups_of(segments, conditions, forces)
    estimate = Estimates(epoch, sense, states, joint, gravity, scales, np.abs(coefficients), speed_ups)
    if len(rows := np.flatnonzero(~is_stored & (orbits["cx_x"] != 0).to_numpy())):
        put(estimate, rows, with_arc_covariances(take(estimate, rows), orbits.iloc[rows], model, linkage))
    for k, name in declared(forces):
        if k >= len(COEFFICIENT_COLUMNS) and f"sigma_{name}" in orbits:
            own_place = 6 + constant[k].argmax()
            joint.covariance[:, own_place, own_place] = np.nan_to_num(orbits[f"sigma_{name}"].to_numpy(float)) ** 2
    if len(rows := np.flatnonzero(is_stored)):
        own = version_2.with_stored_fits(take(estimate, rows), stored.iloc[rows])
        conditions = take(conditions, rows)._replace(scales=own.scales)
        sigmas = _unmodelled(take(segments, rows), elements[rows], conditions, own.load, forces=forces)[:, 0]
        own.joint.covariance[:, :6, :6] = sigmas[:, None] ** 2 * np.eye(6)
        put(estimate, rows, own)

    nodes = Nodes.blank(count, forces, model.errors)._replace(smoothed=Reference(epoch, sense, elements, coefficients))
    objects = Trajectories(
        Runs(np.ones(count, np.int64)), np.full(count, -1), nodes, Fits.blank(count, forces)._replace(estimate=estimate)
    )
    if linkage and is_stored.any():
        return version_2.with_stored_nodes(objects, orbits["object"].where(is_stored), model, linkage)
    return objects
