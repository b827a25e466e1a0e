"""CCSDS Conjunction Data Messages (508.0-B-1), in KVN."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxod._errors import InputError
from jaxod._formats.writing import ccsds
from jaxod._formats.writing.ccsds import kvn
from jaxod._formats.writing.names import file_stems, message_text
from jaxod._measurements.frames import orbit_axes
from jaxod._numerics.ragged import Floats
from jaxod._screening.result import KEY, STATUSES, Screening

Row = dict[str, Any]

_AXES = ["R", "T", "N", "RDOT", "TDOT", "NDOT"]
_TERMS = [(f"C{_AXES[row]}_{_AXES[column]}", row, column) for row, column in zip(*np.tril_indices(6), strict=True)]
_TERM_UNITS = ["m**2", "m**2/s", "m**2/s**2"]
_STATE_UNITS = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_COMMON = (
    "The covariances leave out the error of the density that is common to both objects, so that they may be added."
)


def write_cdms(screening: Screening, least_probability: float, folder: Path) -> None:
    """A message for each approach with this probability or more."""
    approaches = screening.approaches[screening.approaches["probability"] >= least_probability]
    if approaches.empty or screening.encounters is None:
        return
    places = screening.encounters.keys.get_indexer(approaches.set_index(KEY).index)
    if (places < 0).any():
        raise InputError("the objects or the time of an approach have been changed, so it can have no message")
    folder.mkdir()
    objects, header = screening.objects.to_dict("records"), ccsds.header()
    names = screening.objects["object"].unique().tolist()
    stems, created = dict(zip(names, file_stems(names), strict=True)), _digits(str(header["CREATION_DATE"]))
    for place, approach in zip(places, approaches.to_dict("records"), strict=True):
        rows, states, covariances, is_curved = (column[place] for column in screening.encounters[1:])
        stem = f"{stems[approach['object_1']]}_{stems[approach['object_2']]}_{_digits(approach['time'])}"
        blocks = [
            kvn({"CCSDS_CDM_VERS": "1.0", **header, "MESSAGE_ID": f"{stem}_{created}"}),
            _relative(approach, states, is_curved, screening),
            *(_object(k + 1, objects[rows[k]], states[k], covariances[k]) for k in (0, 1)),
        ]
        (folder / f"{stem}.cdm").write_bytes("".join(blocks).encode("ascii"))


def _digits(time: str) -> str:
    """Such as 20240301T120000."""
    return re.sub("[-:]", "", time[:19])


def _relative(approach: Row, states: Floats, is_curved: bool, screening: Screening) -> str:
    position, velocity = 1e3 * (states[1] - states[0]).reshape(2, 3) @ orbit_axes(states[0]).T
    fields: dict[str, str | float] = {
        "TCA": approach["time"],
        "MISS_DISTANCE": _with_unit(1e3 * approach["miss_km"], "m"),
        "RELATIVE_SPEED": _with_unit(1e3 * approach["speed_km_s"], "m/s"),
        **{f"RELATIVE_POSITION_{axis}": _with_unit(value, "m") for axis, value in zip("RTN", position, strict=True)},
        **{f"RELATIVE_VELOCITY_{axis}": _with_unit(value, "m/s") for axis, value in zip("RTN", velocity, strict=True)},
        "START_SCREEN_PERIOD": screening.start,
        "STOP_SCREEN_PERIOD": screening.end,
    }
    # The standard has no keyword for the radius. This is how NASA's tools find it.
    comments = [f"HBR = {_with_unit(approach['radius_m'], 'm')}", _COMMON]
    comments += [STATUSES["thrust"]] * (approach["status"] == "thrust")
    if is_curved:
        comments += [
            STATUSES["curved"],
            f"It is {approach['probability']:.3e}, which the usual integral does not give.",
        ]
    else:
        fields |= {"COLLISION_PROBABILITY": approach["probability"], "COLLISION_PROBABILITY_METHOD": "ALFANO-2005"}
    return kvn(fields, comments)


def _object(number: int, about: Row, state: Floats, covariance: Floats) -> str:
    is_listed = about["catalogue_number"] is not None
    metadata = {
        "OBJECT": f"OBJECT{number}",
        "OBJECT_DESIGNATOR": about["catalogue_number"] if is_listed else message_text(about["object"]),
        "CATALOG_NAME": "SATCAT" if is_listed else "JAXOD",
        "OBJECT_NAME": message_text(about["object"]),
        "INTERNATIONAL_DESIGNATOR": message_text(about["designator"]) or "UNKNOWN",
        "EPHEMERIS_NAME": message_text(Path(about["ephemeris"]).name) or "NONE",
        "COVARIANCE_METHOD": "CALCULATED",
        "MANEUVERABLE": "YES" if about["manoeuvres"] else "N/A",
        "REF_FRAME": "GCRF",
    }
    vector = {
        keyword: _with_unit(value, unit) for (keyword, unit), value in zip(_STATE_UNITS.items(), state, strict=True)
    }
    terms = {
        keyword: f"{ccsds.COVARIANCE_TERM % (1e6 * covariance[row, column])} [{_TERM_UNITS[row // 3 + column // 3]}]"
        for keyword, row, column in _TERMS
    }
    return kvn(metadata | vector | terms)


def _with_unit(value: float, unit: str) -> str:
    return f"{ccsds.value_text(float(value))} [{unit}]"
