"""Trajectories and the density correction as the tables that users get."""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import cartesian_rows, state_columns
from jaxod._dynamics import egm96, forces
from jaxod._dynamics.density import HEIGHTS, DensityCorrection
from jaxod._dynamics.forces import DRAG_FORCE, Forces
from jaxod._estimation.fit import osculating_part
from jaxod._estimation.model import FULL_GRAVITY, GRAVITY, oblateness_of, selectors
from jaxod._estimation.trajectory import Fits
from jaxod._measurements import time
from jaxod._numerics.linear import diagonal

# The column of each built-in force's coefficient, and how many of its units make one.
COEFFICIENT_COLUMNS = [("thrust_m_s2", 1e3), ("drag_m2_kg", 1.0), ("sunlight_m2_kg", 1.0)]


def declared(model_forces: Forces) -> list[tuple[int, str]]:
    """The places and the names of the user's own forces."""
    return [(k, force.name) for k, force in enumerate(model_forces) if force not in forces.BUILT_IN]


def orbit_columns(fits: Fits, model_forces: Forces) -> pd.DataFrame:
    """The columns of `objects` that give each fit's orbit, coefficients and χ²."""
    estimate, (constant, varying) = fits.estimate, selectors(model_forces)
    elements, covariance = osculating_part(estimate.joint)
    covariance = cartesian_rows(elements, estimate.sense, covariance, oblateness_of(estimate.gravity))[1]
    table, is_full = state_columns(estimate.epoch, estimate.cartesian, covariance), estimate.gravity == FULL_GRAVITY
    # A coefficient that has no constant part is given as it is at the epoch.
    rows = constant + varying * np.array([[force.variation is None] for force in model_forces])
    values, sigmas = estimate.state.mean @ rows.T, np.sqrt(np.abs(diagonal(rows @ estimate.state.covariance @ rows.T)))
    thrust, drag, pressure = (values[:, k] * unit for k, (_, unit) in enumerate(COEFFICIENT_COLUMNS))
    table = table.assign(
        drag_m2_kg=drag,
        sigma_drag_m2_kg=sigmas[:, DRAG_FORCE],
        dynamics=pd.array(np.array([model.value for model in GRAVITY])[estimate.gravity.astype(int)], dtype="str"),
        chi2=fits.chi2,
        dof=fits.dof.astype(np.int64),
        gravity_degree=np.where(is_full, egm96.DEGREE, np.nan),
        sunlight_m2_kg=np.where(is_full, pressure, np.nan),
        thrust_m_s2=thrust,
    )
    for k, name in declared(model_forces):
        table[name], table[f"sigma_{name}"] = values[:, k], sigmas[:, k]
    return table


def density_table(density: DensityCorrection) -> pd.DataFrame:
    each = len(HEIGHTS)
    return pd.DataFrame(
        {
            "time": time.texts(np.repeat(density.times, each)),
            "source": pd.array(np.repeat(np.where(density.measured, "measured", "forecast"), each), dtype="str"),
            "height_km": np.tile(HEIGHTS, len(density.times)),
            "factor": np.exp(density.log_factor).ravel(),
            "sigma": density.sigma.ravel(),
        }
    )


def density_of(table: pd.DataFrame) -> DensityCorrection | None:
    """The inverse of `density_table`, or None for a table without rows."""
    if not len(table):
        return None
    knots, shape = table.iloc[:: len(HEIGHTS)], (-1, len(HEIGHTS))
    factor, sigma = (table[name].to_numpy(float).reshape(shape) for name in ("factor", "sigma"))
    return DensityCorrection(
        time.seconds_of(knots["time"]), np.log(factor), sigma, (knots["source"] == "measured").to_numpy()
    )
