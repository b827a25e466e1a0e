"""Fitted chains as tables, and the starts of forecasts from those."""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import cartesian_all, state_columns, states_of
from jaxod._arcs.orbit import ZONAL
from jaxod._dynamics import egm96
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._estimation.fit import Ends, Nodes
from jaxod._estimation.forecast import Start
from jaxod._estimation.legs import Reference, mean_elements, osculating, size_and_speed
from jaxod._estimation.process import DRAG, GUST, SIZE, SUNLIGHT, THRUST, Loads, Unrest
from jaxod._numerics.ragged import Floats, Runs, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._tables import MEAN_ELEMENT_COLUMNS

_LOWER = np.tril_indices(SIZE)
_COVARIANCE = [f"covariance_{row}_{column}" for row, column in zip(*_LOWER, strict=True)]
_LOADS = [f"{force}_load" for force in Loads._fields]
_SIGMAS = [f"sigma_{name}" for name in MEAN_ELEMENT_COLUMNS]


def _misfit(ends: Ends) -> Floats:
    """Where χ² shows beyond doubt that errors were understated, the covariance owns up to it."""
    dof = np.maximum(ends.dof, 1)
    return np.where(ends.chi2 > chi2_limit(dof, 1e-3), ends.chi2 / dof, 1.0)[:, None, None]


def orbit_columns(runs: Runs, nodes: Nodes, ends: Ends) -> pd.DataFrame:
    """Each object at its last track."""
    epoch, sense, elements, _ = take(nodes.reference, runs.lasts)
    covariance = ends.seen_covariance * _misfit(ends)
    table = state_columns(epoch, *cartesian_all(elements + nodes.wobble[runs.lasts], sense, covariance, ZONAL))
    return table.assign(
        drag_m2_kg=ends.state[:, DRAG],
        sigma_drag_m2_kg=np.sqrt((ends.covariance * _misfit(ends))[:, DRAG, DRAG]),
        dynamics="full",
        chi2=ends.chi2,
        dof=ends.dof.astype(np.int64),
        gravity_degree=float(egm96.DEGREE),
        sunlight_m2_kg=ends.state[:, SUNLIGHT],
        thrust_m_s2=ends.state[:, THRUST] * 1e3,
    )


def force_columns(sense: Floats, ends: Ends, unrest: Unrest) -> pd.DataFrame:
    """What a forecast needs of each object besides those."""
    values = np.column_stack([sense, ends.state[:, GUST], *ends.loads, (ends.covariance * _misfit(ends))[:, *_LOWER]])
    return pd.DataFrame(values, columns=["sense", "gust", *_LOADS, *_COVARIANCE]).assign(**unrest._asdict())


def node_columns(nodes: Nodes) -> pd.DataFrame:
    _, sense, elements, drag = nodes.reference
    values = [size_and_speed(elements)[0] - EARTH_RADIUS, sense, elements, nodes.sigma, drag, nodes.thrust]
    columns = ["height_km", "sense", *MEAN_ELEMENT_COLUMNS, *_SIGMAS, "drag", "thrust", "sigma_thrust"]
    return pd.DataFrame(np.column_stack(values), columns=columns)


def reference_of(nodes: pd.DataFrame, epoch: Floats) -> Reference:
    """From rows of `node_columns`."""
    sense, drag = nodes.reindex(columns=["sense", "drag"]).to_numpy(float).T
    return Reference(epoch, sense, nodes[MEAN_ELEMENT_COLUMNS].to_numpy(float), drag)


def starts_of(orbits: pd.DataFrame, forces: pd.DataFrame) -> Start:
    """From rows of `orbit_columns` and of `force_columns`. Without the latter, the covariance is NaN."""
    forces = forces.reindex(columns=["sense", "gust", *Unrest._fields, *_LOADS, *_COVARIANCE])
    (epoch, states), craft = states_of(orbits), orbits.reindex(columns=["drag_m2_kg", "sunlight_m2_kg", "thrust_m_s2"])
    natural = np.where(np.cross(states[:, :3], states[:, 3:])[:, 2] < 0, -1.0, 1.0)
    sense = np.where(forces["sense"].isna(), natural, forces["sense"].to_numpy(float))
    whole, covariance = np.zeros((len(epoch), SIZE)), np.zeros((len(epoch), SIZE, SIZE))
    whole[:, [DRAG, SUNLIGHT, THRUST]] = np.nan_to_num(craft.to_numpy(float)) * [1, 1, 1e-3]
    whole[:, :6], whole[:, GUST] = mean_elements(states, sense), np.nan_to_num(forces["gust"].to_numpy(float))
    covariance[:, *_LOWER] = covariance[:, *_LOWER[::-1]] = forces[_COVARIANCE].to_numpy(float)
    loads = Loads(*forces[_LOADS].to_numpy(float).T)
    return Start(
        epoch, sense, states, whole, covariance, loads, Unrest(*forces[list(Unrest._fields)].to_numpy(float).T)
    )


def moved_to_nodes(start: Start, nodes: pd.DataFrame, epoch: Floats) -> Start:
    """The same objects from earlier nodes, a row for each."""
    _, sense, elements, _ = reference_of(nodes, epoch)
    thrust = nodes[["thrust", "sigma_thrust"]].to_numpy(float)
    return at_nodes(start, Reference(epoch, sense, elements, epoch), nodes[_SIGMAS].to_numpy(float), thrust)


def at_nodes(start: Start, reference: Reference, sigma: Floats, thrust: Floats) -> Start:
    """There the errors are taken to be independent, which overstates a forecast's."""
    epoch, sense, elements, _ = reference
    whole, variance = np.column_stack([elements, start.whole[:, 6:]]), np.einsum("nii->ni", start.covariance).copy()
    whole[:, GUST], whole[:, THRUST] = 0.0, thrust[:, 0]
    variance[:, :6], variance[:, THRUST] = sigma**2, thrust[:, 1] ** 2
    loads = start.loads._replace(thrust=np.abs(thrust[:, 0]))
    return Start(
        epoch, sense, osculating(elements, sense), whole, variance[:, None] * np.eye(SIZE), loads, start.unrest
    )
