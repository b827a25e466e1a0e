"""The errors of many estimated orbits, and their statistics."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._columns import ELEMENT_COLUMNS
from jaxod._dynamics.classical import classical_elements
from jaxod._measurements import frames
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import whiten
from jaxod._numerics.ragged import Floats
from jaxod._numerics.status import Status

ERROR_COLUMNS = [f"{axis}_{unit}" for unit in ("km", "m_s") for axis in ("radial", "along", "across")] + ELEMENT_COLUMNS
# The columns of `errors` that make up each quantity.
QUANTITIES = {"position_km": [0, 1, 2], "velocity_m_s": [3, 4, 5]} | {
    name: [6 + k] for k, name in enumerate(ELEMENT_COLUMNS)
}
FAILURES = [status.name.lower() for status in Status if status != Status.OK]
CHI2_MEDIAN, CHI2_99 = 5.348, 16.812  # for six degrees of freedom
_PERCENTILES = [50, 90, 99]
_STATISTICS = ["bias", "spread", "rms", *(f"p{p}" for p in _PERCENTILES)]
_NUDGE = 1e-3  # standard deviations

_whiten = Batched(whiten)


class Usable(NamedTuple):
    """The largest errors of a usable orbit."""

    usable_km: float
    usable_m_s: float


class Outcomes(NamedTuple):
    """What one method made of each realisation. The numbers are NaN unless the status is `ok`."""

    status: np.ndarray  # words
    errors: Floats  # as the function of that name gives them
    error_chi2: Floats  # of the error, by the stated covariance; NaN if none is stated
    chi2: Floats  # the method's own, of the link


def errors(states: Floats, truth: Floats) -> Floats:
    """Rows of the errors in position and velocity (radial, along and across the orbit), and in the elements."""
    radial, normal = truth[:, :3], np.cross(truth[:, :3], truth[:, 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=1)
    local = frames.rotate_states(axes / np.linalg.norm(axes, axis=2, keepdims=True), states - truth)
    change = classical_elements(states) - classical_elements(truth)
    change[:, 3:] = (change[:, 3:] + 180) % 360 - 180
    return np.hstack([local[:, :3], 1e3 * local[:, 3:], change])


def error_chi2(error: Floats, covariance: Floats) -> Floats:
    """eᵀC⁻¹e of each row: infinite where C is not positive definite, and NaN where there is no C."""
    chi2 = np.sum(_whiten(covariance, error[:, :, None])[0] ** 2, axis=(1, 2))
    return np.where(np.isnan(chi2) & ~np.isnan(covariance).all(axis=(1, 2)), np.inf, chi2)


def least_variances(factors: Floats, truth: Floats) -> Floats:
    """The bound on the variance of each column of `errors`, from the factors of that on the state."""
    nudges = _NUDGE * np.moveaxis(factors, 2, 0)
    slopes = [errors(truth + nudge, truth) - errors(truth - nudge, truth) for nudge in nudges]
    return np.sum(np.square(slopes), axis=0) / (2 * _NUDGE) ** 2


def realisation_rows(outcomes: Outcomes, limits: Usable) -> pd.DataFrame:
    """A row for each realisation, with the sizes of its errors in position and velocity before their parts."""
    parts = outcomes.errors.astype(float)
    sizes = {name: np.linalg.norm(parts[:, QUANTITIES[name]], axis=1) for name in ("position_km", "velocity_m_s")}
    usable = (sizes["position_km"] < limits.usable_km) & (sizes["velocity_m_s"] < limits.usable_m_s)
    columns = {"status": pd.array(outcomes.status, dtype="str"), "usable": usable, **sizes}
    columns |= dict(zip(ERROR_COLUMNS, parts.T, strict=True))
    return pd.DataFrame(columns | {"error_chi2": outcomes.error_chi2, "chi2": outcomes.chi2})


def _share(name: str, flags: pd.Series) -> dict[str, float]:
    """With half the width of Wilson's interval of one standard deviation, which is not zero at 0 or 1."""
    count, share = len(flags), flags.mean()
    return {name: share, f"{name}_se": np.sqrt(count * share * (1 - share) + 0.25) / (count + 1)}


def _root_mean(name: str, squares: Floats) -> dict[str, float]:
    root = np.sqrt(squares.mean())
    return {name: root, f"{name}_se": squares.std() / np.sqrt(len(squares)) / (2 * root) if root else np.nan}


def _statistics(parts: Floats) -> dict[str, float]:
    """Of one quantity, with standard errors that assume no distribution."""
    count, mean, sizes = len(parts), parts.mean(axis=0), np.linalg.norm(parts, axis=1)
    row = _root_mean("spread", np.sum((parts - mean) ** 2, axis=1)) | _root_mean("rms", sizes**2)
    row |= {"bias": float(mean[0] if len(mean) == 1 else np.linalg.norm(mean)), "bias_se": row["spread"] / count**0.5}
    for p in _PERCENTILES:
        ranks = np.clip(p + np.sqrt(p * (100 - p) / count) * np.array([-1, 0, 1]), 0, 100)
        low, middle, high = np.percentile(sizes, ranks)
        row |= {f"p{p}": middle, f"p{p}_se": (high - low) / 2}
    return row


def summarise(found: pd.DataFrame, least: Floats) -> pd.DataFrame:
    """A row for each quantity, from `realisation_rows` and the mean of their bounds."""
    converged, stated = found["status"] == "ok", found["error_chi2"].dropna()
    shares = _share("converged", converged) | _share("usable", found["usable"]) | _share("inside_99", stated < CHI2_99)
    shares |= {"chi2_ratio": stated.median() / CHI2_MEDIAN}
    shares |= {f"failed_{cause}": (found["status"] == cause).mean() for cause in FAILURES}
    solved, rows = found.loc[converged, ERROR_COLUMNS].to_numpy(), []
    for name, columns in QUANTITIES.items():
        row = shares | {"quantity": name, "bound": np.sqrt(least[columns].sum())}
        rows.append(row | _statistics(solved[:, columns]) if len(solved) else row)
    leading = ["converged", "usable", "quantity", *_STATISTICS, "bound", "inside_99", "chi2_ratio"]
    doubts = [f"{name}_se" for name in ("converged", "usable", "inside_99", *_STATISTICS)]
    return pd.DataFrame(rows, columns=[*leading, *doubts, *(f"failed_{cause}" for cause in FAILURES)])
