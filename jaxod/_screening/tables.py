"""Approaches as the tables that users get."""

import numpy as np
import pandas as pd

from jaxod._measurements import frames, time
from jaxod._numerics.ragged import take
from jaxod._screening.assessment import DOCKED, Approaches
from jaxod._screening.result import KEY, STATUSES, Encounters


def approach_table(found: Approaches, objects: pd.DataFrame) -> tuple[pd.DataFrame, Encounters]:
    """The rows of `approaches.csv`, and the states and covariances behind them."""
    found = _first_object_first(take(found, found.status != DOCKED), objects)
    axes, relative = frames.orbit_axes(found.states), found.states[:, 1] - found.states[:, 0]
    parts = np.einsum("nij,nj->in", axes[:, 0], relative[:, :3])
    columns = {
        **_names(found, objects),
        "time": time.texts(found.times),
        "status": pd.array(list(STATUSES), "str")[found.status],
        "miss_km": np.linalg.norm(relative[:, :3], axis=1),
        **dict(zip(["radial_km", "transverse_km", "normal_km"], parts, strict=True)),
        "speed_km_s": np.linalg.norm(relative[:, 3:], axis=1),
        "probability": found.probability,
        "max_probability": found.greatest,
        "radius_m": objects["radius_m"].to_numpy()[found.pairs].sum(axis=1),
        # Which way an axis of the ellipse points has no meaning.
        **{f"{name}_km": np.abs(values) for name, values in found.plane._asdict().items()},
    }
    states = frames.rotate_states(frames.to_gcrf(np.repeat(found.times, 2)), found.states).reshape(-1, 2, 6)
    table = pd.DataFrame(columns)
    return table, Encounters(table.set_index(KEY).index, found.pairs, states, found.covariances, found.is_curved)


def docked_table(found: Approaches, objects: pd.DataFrame) -> pd.DataFrame:
    """The rows of `docked.csv`."""
    found = _first_object_first(take(found, found.status == DOCKED), objects)
    table = pd.DataFrame({**_names(found, objects), "time": time.texts(found.times)})
    return table.groupby(["object_1", "object_2"], as_index=False).agg(earliest=("time", "min"), latest=("time", "max"))


def _names(found: Approaches, objects: pd.DataFrame) -> dict[str, pd.api.extensions.ExtensionArray]:
    return {f"object_{k + 1}": objects["object"].array[found.pairs[:, k]] for k in (0, 1)}


def _first_object_first(found: Approaches, objects: pd.DataFrame) -> Approaches:
    """Order each pair in place: first the object that was chosen, or else the one that came as an ephemeris."""
    rank = (2 * objects["chosen"] + (objects["ephemeris"] != "")).to_numpy()[found.pairs]
    swapped = rank[:, 1] > rank[:, 0]
    for both in found.pairs, found.states, found.covariances:
        both[swapped] = both[swapped, ::-1]
    return found
