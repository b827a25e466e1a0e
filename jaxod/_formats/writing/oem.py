"""CCSDS Orbit Ephemeris Messages, in KVN."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxod._formats.writing import ccsds
from jaxod._formats.writing.ccsds import kvn
from jaxod._formats.writing.sampling import Arc, Covariances, Ephemeris, Floats, sample_arcs
from jaxod._measurements import time
from jaxod._tables import optional_text

_INTERPOLATION_DEGREE = 7
_STATE_LINE = "%s %.6f %.6f %.6f %.9f %.9f %.9f\n"
_COVARIANCE_LINES = "EPOCH = %s\n" + "".join(
    " ".join([ccsds.COVARIANCE_TERM] * length) + "\n" for length in range(1, 7)
)


def write_oems(
    objects: pd.DataFrame,
    folder: Path,
    ephemeris: Ephemeris,
    span_s: float,
    step_s: float,
    covariances: Covariances | None = None,
) -> None:
    """Each object's states, from its epoch until at least `span_s` later or its re-entry, and their covariances."""
    opening = kvn({"CCSDS_OEM_VERS": ccsds.VERSION, **ccsds.header()})
    arcs = sample_arcs(objects, ephemeris, step_s * np.arange(np.ceil(span_s / step_s - 1e-9) + 1), covariances)
    messages = (
        opening + _segment(ccsds.metadata(name, designator), arc) if len(arc.states) > 1 else None
        for name, designator, arc in zip(objects["object"], optional_text(objects, "designator"), arcs, strict=True)
    )
    ccsds.write_each(objects, messages, folder, ".oem")


def _segment(metadata: ccsds.Fields, arc: Arc) -> str:
    epochs = time.to_iso(arc.instants).to_numpy(zero_copy_only=False)
    span = {
        "START_TIME": epochs[0],
        "STOP_TIME": epochs[-1],
        "INTERPOLATION": "LAGRANGE",
        "INTERPOLATION_DEGREE": min(_INTERPOLATION_DEGREE, len(epochs) - 1),
    }
    text = f"META_START\n{kvn({**metadata, **span})}META_STOP\n\n{_dated(_STATE_LINE, epochs, arc.states)}"
    if arc.covariances is None:
        return text
    terms = arc.covariances[:, *np.tril_indices(6)]
    known = np.isfinite(terms).all(axis=1)
    matrices = _dated(_COVARIANCE_LINES, epochs[known], terms[known])
    return f"{text}\nCOVARIANCE_START\n{matrices}COVARIANCE_STOP\n" if matrices else text


def _dated(layout: str, epochs: np.ndarray, rows: Floats) -> str:
    return "".join([layout % (epoch, *row) for epoch, row in zip(epochs, rows.tolist(), strict=True)])
