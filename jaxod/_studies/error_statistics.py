"""The errors of many estimated orbits, and their statistics."""

import numpy as np
import pandas as pd

from jaxod._dynamics.classical import classical_elements
from jaxod._measurements import frames
from jaxod._numerics.ragged import Floats
from jaxod._tables import ELEMENT_COLUMNS

# The columns of `errors` that make up each quantity.
QUANTITIES = {"position_km": [0, 1, 2], "velocity_m_s": [3, 4, 5]} | {
    name: [6 + k] for k, name in enumerate(ELEMENT_COLUMNS)
}
USABLE_KM, USABLE_M_S = 50.0, 100.0
_PERCENTILES = [50, 90, 99]
_NUDGE = 1e-3  # standard deviations


def errors(states: Floats, truth: Floats) -> Floats:
    """Rows of the errors in position and velocity (radial, along and across the orbit), and in the elements."""
    radial, normal = truth[:, :3], np.cross(truth[:, :3], truth[:, 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=1)
    local = frames.rotate_states(axes / np.linalg.norm(axes, axis=2, keepdims=True), states - truth)
    change = classical_elements(states) - classical_elements(truth)
    change[:, 3:] = (change[:, 3:] + 180) % 360 - 180
    return np.hstack([local[:, :3], 1e3 * local[:, 3:], change])


def least_variances(factors: Floats, truth: Floats) -> Floats:
    """The bound on the variance of each column of `errors`, from the factors of that on the state."""
    nudges = _NUDGE * np.moveaxis(factors, 2, 0)
    slopes = [errors(truth + nudge, truth) - errors(truth - nudge, truth) for nudge in nudges]
    return np.sum(np.square(slopes), axis=0) / (2 * _NUDGE) ** 2


def summarise(found: Floats, least: Floats) -> pd.DataFrame:
    """A row for each quantity, from `errors`, which are NaN where there is no orbit, and the mean of their bounds."""
    solved = found[np.isfinite(found).all(axis=1)].astype(float)
    sizes = {name: np.linalg.norm(solved[:, columns], axis=1) for name, columns in QUANTITIES.items()}
    usable = (sizes["position_km"] < USABLE_KM) & (sizes["velocity_m_s"] < USABLE_M_S)
    rows = []
    for name, columns in QUANTITIES.items():
        row = {"converged": len(solved) / len(found), "usable": usable.sum() / len(found), "quantity": name}
        if len(solved):
            mean = solved[:, columns].mean(axis=0)
            row["bias"] = mean[0] if len(columns) == 1 else np.linalg.norm(mean)
            row["spread"] = np.sqrt(solved[:, columns].var(axis=0).sum())
            row["rms"] = np.sqrt(np.mean(sizes[name] ** 2))
            row |= {f"p{p}": np.percentile(sizes[name], p) for p in _PERCENTILES}
        rows.append(row | {"bound": np.sqrt(least[columns].sum())})
    statistics = ["bias", "spread", "rms", *(f"p{p}" for p in _PERCENTILES), "bound"]
    return pd.DataFrame(rows, columns=["converged", "usable", "quantity", *statistics])
