"""CCSDS Orbit Parameter Messages, in KVN."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxod._columns import COVARIANCE_COLUMNS, DIRECTIONS, STATE_COLUMNS
from jaxod._dataframes import optional_text
from jaxod._formats.writing import ccsds
from jaxod._formats.writing.ccsds import kvn
from jaxod._measurements import time

Row = dict[str, Any]

_STATE_KEYWORDS = dict(zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], STATE_COLUMNS, strict=True))
_COVARIANCE = kvn({name.upper(): ccsds.COVARIANCE_TERM for name in COVARIANCE_COLUMNS})
_USER_DEFINED = ["drag_m2_kg", "sunlight_m2_kg", "thrust_m_s2"]
# The standard's own keywords need a mass, an area and a coefficient, of which tracking shows only one ratio.
# By their stems, in the standard's order: the force, the ratio's column, and a usual coefficient.
_SURFACE_FORCES = {"SOLAR_RAD": ("radiation_pressure", "sunlight_m2_kg", 1.0), "DRAG": ("drag", "drag_m2_kg", 2.2)}
_NOMINAL_MASS_KG, _NOMINAL_FUEL_KG = 1.0, 1e-9
_NOMINAL = "Tracking shows no mass. MASS and any COEFF or MAN_DELTA_MASS are placeholders."
_RATIOS = "Only COEFF * AREA / MASS is estimated; that of drag is for the CIRA-72 mean atmosphere."
_PAST = "The manoeuvres below were made before EPOCH, and are already in the state."


def write_opms(objects: pd.DataFrame, manoeuvres: pd.DataFrame, folder: Path, declared: Sequence[str] = ()) -> None:
    """Each object's state, covariance and manoeuvres, and the coefficients of its forces, the `declared` ones too."""
    opening, made = kvn({"CCSDS_OPM_VERS": ccsds.VERSION, **ccsds.header()}), defaultdict(list)
    manoeuvres = manoeuvres.assign(**{name: optional_text(manoeuvres, name) for name in ("latest", "time")})
    manoeuvres["duration"] = _durations(manoeuvres, objects)
    for manoeuvre in manoeuvres.sort_values("earliest", kind="stable").to_dict("records"):
        made[manoeuvre["object"]].append(manoeuvre)
    forces = [*_USER_DEFINED, *declared]
    table = objects.reindex(columns=["object", "epoch", *STATE_COLUMNS, *COVARIANCE_COLUMNS, *forces])
    table["number"] = objects.reindex(columns=["catalogue_number"])["catalogue_number"].astype(float)
    table["designator"] = optional_text(objects, "designator")
    names = table.columns.tolist()
    orbits = (dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist())
    messages = (
        opening + "".join(_blocks(orbit, made[orbit["object"]], declared)) if _has(orbit, STATE_COLUMNS) else None
        for orbit in orbits
    )
    ccsds.write_each(objects, messages, folder, ".opm")


def _blocks(orbit: Row, manoeuvres: list[Row], declared: Sequence[str]) -> Iterator[str]:
    sized = [manoeuvre for manoeuvre in manoeuvres if _has(manoeuvre, ["along_m_s"])]
    unsized = [f"{_window(each)} Its size is not known." for each in manoeuvres if not _has(each, ["along_m_s"])]
    yield kvn(ccsds.metadata(orbit["object"], orbit["designator"]))
    yield kvn({"EPOCH": orbit["epoch"]} | {keyword: orbit[name] for keyword, name in _STATE_KEYWORDS.items()}, unsized)
    if (surfaces := _surfaces(orbit, declared)) or sized:
        yield kvn(
            {"MASS": _NOMINAL_MASS_KG, **surfaces}, [_NOMINAL, *[_RATIOS] * bool(surfaces), *[_PAST] * bool(sized)]
        )
    if _has(orbit, COVARIANCE_COLUMNS):
        yield _COVARIANCE % tuple(map(orbit.get, COVARIANCE_COLUMNS))
    yield from map(_manoeuvre, sized)
    number = {"USER_DEFINED_CATALOGUE_NUMBER": int(orbit["number"])} if _has(orbit, ["number"]) else {}
    forces = [name for name in (*_USER_DEFINED, *declared) if _has(orbit, [name])]
    yield kvn({f"USER_DEFINED_{name.upper()}": orbit[name] for name in forces} | number)


def _surfaces(orbit: Row, declared: Sequence[str]) -> dict[str, float]:
    """No area is negative, and the coefficient of a user's own force need not be an area."""
    fields: dict[str, float] = {}
    for stem, (force, column, coefficient) in _SURFACE_FORCES.items():
        if _has(orbit, [column]) and orbit[column] > 0 and force not in declared:
            fields |= {f"{stem}_AREA": orbit[column] * _NOMINAL_MASS_KG / coefficient, f"{stem}_COEFF": coefficient}
    return fields


def _durations(manoeuvres: pd.DataFrame, objects: pd.DataFrame) -> np.ndarray:
    """In seconds. A burn takes none, and a thrust that goes on counts up to its object's epoch."""
    seconds, epochs = np.zeros(len(manoeuvres)), objects.set_index("object")["epoch"]
    lasting = ((manoeuvres["kind"] == "thrust") & manoeuvres["object"].isin(epochs.index)).to_numpy()
    thrusts = manoeuvres[lasting]
    ends = thrusts["latest"].mask(thrusts["latest"] == "", thrusts["object"].map(epochs))
    seconds[lasting] = time.to_seconds(
        np.abs(time.from_iso(ends.tolist()) - time.from_iso(thrusts["earliest"].tolist()))
    )
    return seconds


def _manoeuvre(manoeuvre: Row) -> str:
    ignition = manoeuvre["earliest"] if manoeuvre["kind"] == "thrust" else manoeuvre["time"] or manoeuvre["earliest"]
    unknown = [direction for direction in DIRECTIONS if not _has(manoeuvre, [f"{direction}_m_s"])]
    along, across, radial = (0.0 if name in unknown else manoeuvre[f"{name}_m_s"] / 1e3 for name in DIRECTIONS)
    fields: ccsds.Fields = {
        "MAN_EPOCH_IGNITION": ignition,
        "MAN_DURATION": manoeuvre["duration"],
        "MAN_DELTA_MASS": -_NOMINAL_FUEL_KG,
        "MAN_REF_FRAME": "TNW",
        "MAN_DV_1": along,
        "MAN_DV_2": 0.0 - radial,  # N points inwards
        "MAN_DV_3": across,
    }
    return kvn(fields, [_window(manoeuvre), *(f"Its {name} part is not known, and given as 0." for name in unknown)])


def _window(manoeuvre: Row) -> str:
    if manoeuvre["kind"] == "burn":
        return f"A burn fell between {manoeuvre['earliest']} and {manoeuvre['latest']}."
    return f"Thrust ran from {manoeuvre['earliest']} to {manoeuvre['latest'] or 'EPOCH, and goes on'}."


def _has(row: Row, names: list[str]) -> bool:
    return isfinite(sum(map(row.__getitem__, names)))
