"""CCSDS Orbit Data Messages (502.0-B-3), one file for each object."""

import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

import ccsds_ndm as ndm
import numpy as np
import pandas as pd

from jaxod._errors import InputWarning
from jaxod._formats.writing.names import file_stems, message_text
from jaxod._formats.writing.sampling import Arc, Ephemeris, Floats, sample_arcs
from jaxod._radar import time
from jaxod._tables import COVARIANCE_COLUMNS, STATE_COLUMNS

_ORIGINATOR = "JAXOD"
_FRAME = {"center_name": "EARTH", "ref_frame": "GCRF", "time_system": "UTC"}
_INTERPOLATION_DEGREE = 7
# Orekit makes a TLE from an OMM only if its OBJECT_ID has the form of an international designator.
_NO_LAUNCH = "0000-000A"


def write_opms(objects: pd.DataFrame, folder: Path) -> None:
    """Orbit Parameter Messages in KVN: the state and its covariance, to the last digit, and the drag parameter."""
    header = ndm.OdmHeader(_now(), _ORIGINATOR)
    columns = (
        objects["object"].tolist(),
        objects["epoch"].tolist(),
        objects[STATE_COLUMNS].to_numpy(float),
        objects[COVARIANCE_COLUMNS].to_numpy(float),
        objects["drag_m2_kg"].to_numpy(float),
    )
    messages = (_opm(header, *row) for row in zip(*columns, strict=True))
    _write_each(objects, messages, folder, ".opm")


def write_oems(objects: pd.DataFrame, folder: Path, ephemeris: Ephemeris, span_s: float, step_s: float) -> None:
    """Orbit Ephemeris Messages in KVN, from each object's epoch until at least `span_s` later, or its re-entry."""
    header = ndm.OdmHeader(_now(), _ORIGINATOR)
    arcs = sample_arcs(objects, ephemeris, step_s * np.arange(np.ceil(span_s / step_s - 1e-9) + 1))
    messages = (_oem(header, name, arc) for name, arc in zip(objects["object"], arcs, strict=True))
    _write_each(objects, messages, folder, ".oem")


def write_omms(fits: pd.DataFrame, folder: Path) -> None:
    """Orbit Mean-Elements Messages with the elements of the fitted TLEs, in XML, the form that SGP4 libraries read."""
    created, fitted = _now(), fits[fits["status"] == "ok"]
    messages = (
        ndm.Omm.from_tle_lines(*lines, text, _NO_LAUNCH, _ORIGINATOR, creation_date=created).to_str("xml")
        for text, *lines in zip(map(message_text, fitted["object"]), fitted["line_1"], fitted["line_2"], strict=True)
    )
    _write_each(fitted, messages, folder, ".xml")


def _opm(header: ndm.OdmHeader, name: str, epoch: str, state: Floats, covariance: Floats, drag: float) -> str | None:
    if not np.isfinite(state).all():
        return None
    data = ndm.OpmData(ndm.StateVector(epoch, *state.tolist()))
    if np.isfinite(covariance).all():
        # By name, since the library's arguments are not in the standard's order.
        terms = dict(zip(COVARIANCE_COLUMNS, covariance.tolist(), strict=True))
        data.covariance_matrix = ndm.OpmCovarianceMatrix(**terms)
    if np.isfinite(drag):
        # The standard's own keywords need a mass and an area, and tracking shows only their ratio.
        data.user_defined_parameters = ndm.UserDefined({"DRAG_M2_KG": str(drag)})
    text = message_text(name)
    return ndm.Opm(header, ndm.OpmSegment(ndm.OpmMetadata(text, text, **_FRAME), data)).to_str("kvn")


def _oem(header: ndm.OdmHeader, name: str, arc: Arc) -> str | None:
    if len(arc.states) < 2:
        return None
    text, epochs = message_text(name), time.to_iso(arc.instants).to_pylist()
    degree = min(_INTERPOLATION_DEGREE, len(epochs) - 1)
    metadata = ndm.OemMetadata(
        text, text, epochs[0], epochs[-1], **_FRAME, interpolation="LAGRANGE", interpolation_degree=degree
    )
    states = np.hstack([arc.states[:, :3].round(6), arc.states[:, 3:].round(9)])
    return ndm.Oem(header, [ndm.OemSegment(metadata, ndm.OemData.from_numpy(epochs, states))]).to_str("kvn")


def _write_each(objects: pd.DataFrame, messages: Iterable[str | None], folder: Path, suffix: str) -> None:
    folder.mkdir(exist_ok=True)
    names, left_out = objects["object"].tolist(), []
    for name, stem, message in zip(names, file_stems(names), messages, strict=True):
        if message is None:
            left_out.append(name)
        else:
            (folder / (stem + suffix)).write_bytes(message.encode("ascii"))
    if left_out:
        warnings.warn(
            f"{folder.name}/ has no file for {len(left_out)} of the objects, such as {left_out[0]!r}: "
            "their orbits are not valid above the atmosphere",
            InputWarning,
            stacklevel=3,
        )


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
