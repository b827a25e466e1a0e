"""The report's table of each radar's stated and measured noise and biases."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxod._tables import Linkage, optional_text


class Quantity(NamedTuple):
    group: str
    title: str
    unit: str
    decimals: int


_NOISE, _COMMON, _BIAS = "Noise of a point", "Common to a pass", "Bias"
_QUANTITIES = {
    "sigma_range_m": Quantity(_NOISE, "Range", "m", 1),
    "sigma_angle_deg": Quantity(_NOISE, "Angle", "°", 4),
    "sigma_range_rate_m_s": Quantity(_NOISE, "Rate", "m/s", 2),
    "sigma_pass_range_m": Quantity(_COMMON, "Range", "m", 1),
    "sigma_pass_angle_deg": Quantity(_COMMON, "Angle", "°", 4),
    "range_bias_m": Quantity(_BIAS, "Range", "m", 1),
    "azimuth_bias_deg": Quantity(_BIAS, "Azimuth", "°", 4),
    "elevation_bias_deg": Quantity(_BIAS, "Elevation", "°", 4),
    "time_bias_s": Quantity(_BIAS, "Clock", "s", 4),
    "range_rate_bias_m_s": Quantity(_BIAS, "Rate", "m/s", 2),
}


def radar_table(linkage: Linkage, most_rows: int) -> dict[str, Any]:
    """The `quantities` that any radar has, and `rows` with the `stated` and `used` values of each."""
    radars = linkage.stations if linkage.radars.empty else linkage.radars
    total = len(radars)
    if "linked_tracks" in radars:
        radars = radars.sort_values("linked_tracks", ascending=False, kind="stable")
    radars = radars.head(most_rows)
    used, doubt = _values(radars, ""), _values(radars, "sigma_")
    stated = used if linkage.radars.empty else _values(radars, "stated_")
    measured = ~np.isclose(used, stated, rtol=1e-9, atol=0, equal_nan=True) | np.isfinite(doubt)
    shown = np.flatnonzero(((abs(used) > 0) | (abs(stated) > 0) | measured).any(axis=0))
    quantities = [list(_QUANTITIES.values())[column] for column in shown]
    rows = [
        {
            "name": name,
            "note": note,
            "stated": stated[row, shown],
            "used": used[row, shown],
            "doubt": doubt[row, shown],
            "measured": measured[row, shown],
        }
        for row, (name, note) in enumerate(zip(radars["station"], optional_text(radars, "note"), strict=True))
    ]
    groups = pd.Series([quantity.group for quantity in quantities]).value_counts(sort=False).to_dict()
    return {"groups": groups, "quantities": quantities, "rows": rows, "total": total}


def _values(radars: pd.DataFrame, prefix: str) -> np.ndarray:
    return radars.reindex(columns=[prefix + name for name in _QUANTITIES]).to_numpy(float)
