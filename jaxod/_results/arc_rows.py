"""Estimates for rows of orbits that were fitted as one arc: candidates, and the objects of early releases."""

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxod._arcs.columns import curving, orbits_of
from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import KEPLER, ZONAL, Dynamics, Orbit, model_sigmas
from jaxod._dynamics.density import USUAL_CHANGE
from jaxod._dynamics.forces import DRAG, DRAG_FORCE
from jaxod._estimation.model import (
    J2_GRAVITY,
    Model,
    selectors,
)
from jaxod._estimation.trajectory import Estimates
from jaxod._measurements.time import seconds_of
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import invert
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._tables import Linkage

_NEARLY_ALL = 0.999
# An arc under the full forces was allowed this error in size, in km, and about so many times today's omitted gravity.
_FULL_ARC_SIZE, _FULL_ARC_GRAVITY = 0.005, 4.0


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


_as_fitted = Batched(as_fitted)


def with_arc_covariances(estimate: Estimates, orbits: pd.DataFrame, model: Model, linkage: Linkage | None) -> Estimates:
    """With the covariances of rows that were fitted as one arc."""
    theories = np.array([KEPLER, ZONAL, *[ZONAL._replace(size=_FULL_ARC_SIZE)] * 2])
    theory, (mean, joint) = Dynamics(*theories[estimate.gravity.astype(int)].T), estimate.joint
    arcs = orbits_of(orbits, theory)
    middle = arcs.epoch if linkage is None else _middles(orbits, linkage)
    middle = np.where(np.isnan(middle), arcs.epoch, middle)
    covariance, joint[:, 0, 0] = _as_fitted(arcs, middle, theory)
    # An arc under J2 knows its speed-up, and its ballistic coefficient only through a simpler atmosphere.
    simple = drag_priors(arcs.parameters, theory)[2]
    drag, varying = (6 + rows[DRAG_FORCE].argmax() for rows in selectors(model.forces))
    speed_up = estimate.speed_ups[:, DRAG_FORCE]
    unit = np.where((estimate.gravity == J2_GRAVITY) & (speed_up > 0), speed_up, simple)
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
    epoch = pd.Series(seconds_of(tracks["epoch"]), tracks["track"].array)
    names = orbits.reindex(columns=["object", "track_1", "track_2"])
    spans = epoch.groupby(tracks["object"].array).agg(["min", "max"]).mean(axis=1).drop("", errors="ignore")
    of_pairs = (epoch.reindex(names["track_1"]).to_numpy() + epoch.reindex(names["track_2"]).to_numpy()) / 2
    return np.where(np.isnan(of_pairs), spans.reindex(names["object"]).to_numpy(), of_pairs)
