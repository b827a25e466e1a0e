"""CCSDS Orbit Ephemeris Messages, in KVN. They are written a piece at a time, so their length costs no memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from jaxod._dataframes import optional_text
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._errors import warn
from jaxod._formats.writing import ccsds
from jaxod._formats.writing.ccsds import kvn
from jaxod._formats.writing.sampling import Arc, Covariances, Ephemeris, Floats, sample, sample_arcs
from jaxod._measurements import time

_INTERPOLATION_DEGREE = 7
_TOLERANCE = 0.01  # km; of that interpolation
_PLUNGE_RADIUS = EARTH_RADIUS + 150.0  # km; a path below it is far less sure than any interpolation
_PIECE = 2**14  # states
_STATE_LINE = "%s %.6f %.6f %.6f %.9f %.9f %.9f\n"
_COVARIANCE_LINES = "EPOCH = %s\n" + "".join(
    " ".join([ccsds.COVARIANCE_TERM] * length) + "\n" for length in range(1, 7)
)


@dataclass
class _Message:
    """One object's file, as far as it has been written."""

    path: Path
    opening: str
    metadata: ccsds.Fields
    start: str = ""
    count: int = 0  # of its states
    has_covariances: bool = False
    error: float = 0.0  # km; of its interpolation

    def add_states(self, arc: Arc, step_s: float) -> None:
        if len(arc.states) < (1 if self.count else 2):  # a lone state is no ephemeris
            return
        epochs = time.to_iso(arc.instants).to_numpy(zero_copy_only=False)
        self.start, mode = self.start or epochs[0], "r+b" if self.count else "wb"
        self.count += len(epochs)
        if len(epochs) > _INTERPOLATION_DEGREE + 1 or len(epochs) == self.count:
            self.error = max(self.error, _interpolation_error(arc.states, step_s))
        degree = min(_INTERPOLATION_DEGREE, self.count - 1)
        span = {"START_TIME": self.start, "STOP_TIME": epochs[-1], "INTERPOLATION": "LAGRANGE"}
        fields = kvn({**self.metadata, **span, "INTERPOLATION_DEGREE": degree})
        with self.path.open(mode) as file:
            # The head keeps its length, so each piece writes it anew with the time of the last state.
            file.write(f"{self.opening}META_START\n{fields}META_STOP\n\n".encode("ascii"))
            file.seek(0, 2)
            file.write(_dated(_STATE_LINE, epochs, arc.states).encode("ascii"))

    def add_covariances(self, instants: time.Instants, covariances: Floats) -> None:
        terms = covariances[:, *np.tril_indices(6)]
        if (known := np.isfinite(terms).all(axis=1)).any():
            epochs = time.to_iso(instants[known]).to_numpy(zero_copy_only=False)
            self.append(
                "\nCOVARIANCE_START\n" * (not self.has_covariances) + _dated(_COVARIANCE_LINES, epochs, terms[known])
            )
            self.has_covariances = True

    def append(self, text: str) -> None:
        with self.path.open("ab") as file:
            file.write(text.encode("ascii"))


def write_oems(
    objects: pd.DataFrame,
    folder: Path,
    ephemeris: Ephemeris,
    span_s: float,
    step_s: float,
    covariances: Covariances | None = None,
) -> None:
    """Each object's states, from its epoch until at least `span_s` later or its re-entry, and their covariances."""
    opening, count = kvn({"CCSDS_OEM_VERS": ccsds.VERSION, **ccsds.header()}), ceil(span_s / step_s - 1e-9) + 1
    metadata = map(ccsds.metadata, objects["object"], optional_text(objects, "designator"))
    messages = [
        _Message(path, opening, own)
        for path, own in zip(ccsds.paths_in(folder, objects, ".oem"), metadata, strict=True)
    ]
    for done, offsets in _pieces(count, step_s):
        rows = [row for row, message in enumerate(messages) if message.count == done]
        for row, arc in zip(rows, sample_arcs(objects.iloc[rows], ephemeris, offsets), strict=True):
            messages[row].add_states(arc, step_s)
    if covariances is not None:
        _add_covariances(messages, objects, covariances, count, step_s)

    names = objects["object"].tolist()
    ccsds.warn_of_missing(folder, [name for name, message in zip(names, messages, strict=True) if not message.count])
    if (errors := np.array([message.error for message in messages])).max(initial=0) > _TOLERANCE:
        worst = float(f"{errors.max():.2g}")
        warn(
            f"with a step of {step_s:g} s, the interpolation that an OEM declares errs by over {1e3 * _TOLERANCE:g} m "
            f"for {(errors > _TOLERANCE).sum():,} of the objects, and by up to about {worst:,g} km for "
            f"{names[errors.argmax()]!r}. Use only the states themselves, or take a shorter step",
            stacklevel=3,
        )


def _add_covariances(
    messages: list[_Message], objects: pd.DataFrame, covariances: Covariances, count: int, step_s: float
) -> None:
    for done, offsets in _pieces(count, step_s):
        rows = [row for row, message in enumerate(messages) if message.count > done]
        for row, (instants, matrices) in zip(rows, sample(objects.iloc[rows], covariances, offsets, 6), strict=True):
            left = messages[row].count - done
            messages[row].add_covariances(instants[:left], matrices[:left])
    for message in messages:
        if message.has_covariances:
            message.append("COVARIANCE_STOP\n")


def _pieces(count: int, step_s: float) -> Iterator[tuple[int, Floats]]:
    """The count of the states before each piece, and the offsets of its own. The pieces are about equally long."""
    size = ceil(count / ceil(count / _PIECE))
    for done in range(0, count, size):
        yield done, step_s * np.arange(done, min(done + size, count), dtype=float)


def _interpolation_error(states: Floats, step_s: float) -> float:
    """In km: the first term that Lagrange's polynomial omits, in an outermost interval, where that is greatest."""
    position, order = states[:, :3], min(_INTERPOLATION_DEGREE + 1, len(states))
    radius = np.linalg.norm(position, axis=1)
    if len(states) > order:
        high = np.lib.stride_tricks.sliding_window_view(radius, order + 1).min(axis=1) > _PLUNGE_RADIUS
        difference = np.linalg.norm(np.diff(position, order, axis=0), axis=1)[high].max(initial=0)
    else:  # too few to show it, so they are taken to be on a circle
        turn = np.linalg.norm(states[:, 3:], axis=1) / radius * step_s
        difference = (radius * np.minimum(turn, 2) ** order).max() * (order > 1)
    share = np.linspace(0, 1, 21)[:, None]
    return float(difference * np.abs(np.prod((share - np.arange(order)) / np.arange(1, order + 1), axis=1)).max())


def _dated(layout: str, epochs: np.ndarray, rows: Floats) -> str:
    return "".join([layout % (epoch, *row) for epoch, row in zip(epochs, rows.tolist(), strict=True)])
