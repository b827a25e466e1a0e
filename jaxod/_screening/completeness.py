"""How completely each object was screened.

`table` has a row for each tracked object and then for each ephemeris. Its `status` is one of `OBJECT_STATUSES`.
"""

import numpy as np
import pandas as pd

from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Floats, Indices
from jaxod._screening.assessment import DOCKED
from jaxod._screening.result import LEFT_OUT, OLDEST_DAYS
from jaxod._screening.screening import Outcome
from jaxod._screening.search import Scope
from jaxod._screening.supplied import ABUTTING, Supplied


def mark_inputs(table: pd.DataFrame, epochs: Floats, supplied: Supplied, span: tuple[float, float]) -> None:
    """Set the statuses that are known before the search: of old orbits, and of ephemerides that fall short."""
    _mark(table, np.flatnonzero(np.abs(epochs - span[0]) > OLDEST_DAYS * DAY), "stale")
    rows = len(epochs) + supplied.owner
    seconds = np.maximum(np.minimum(supplied.last, span[1]) - np.maximum(supplied.first, span[0]), 0)
    covered = np.bincount(rows, seconds)[rows]
    _mark(table, rows[covered == 0], "outside")
    _mark(table, rows[covered < span[1] - span[0] - ABUTTING], "partial")


def mark_outcome(table: pd.DataFrame, scope: Scope, outcome: Outcome) -> None:
    """Set the statuses that the search has shown: of objects that come down, or that lack a usable covariance."""
    tracked = scope.owner[: len(outcome.aloft)]
    _mark(table, tracked[~outcome.aloft[:, 0]], "down")
    _mark(table, tracked[~outcome.aloft[:, 1]], "reentry")
    _mark(table, scope.owner[~outcome.always_known], "distance_only")


def gaps(table: pd.DataFrame, scope: Scope, outcome: Outcome) -> dict[str, list[str]]:
    """By status, the names of the stale objects, and of those that the user singled out but got only in part.

    An object is under `distance_only` even if it has another status too, such as `partial`.
    """
    singled_out = table["chosen"] & ((table["ephemeris"] != "") | ~table["chosen"].all())
    status = table["status"]
    shown = (status == "stale") | (singled_out & ~status.isin(["screened", "replaced"]))
    applies = {word: shown & (status == word) for word in status[shown].unique()}
    lacking = np.isin(np.arange(len(table)), scope.owner[~outcome.always_known])
    applies["distance_only"] = shown & lacking & ~status.isin(LEFT_OUT)
    return {word: table["object"][rows].tolist() for word, rows in applies.items() if rows.any()}


def twins(table: pd.DataFrame, outcome: Outcome) -> dict[str, list[str]]:
    """By ephemeris, the names of the tracked objects that it was taken to be, or to be docked with."""
    pairs = np.unique(np.sort(outcome.approaches.pairs[outcome.approaches.status == DOCKED]), axis=0)
    is_ephemeris, names = (table["ephemeris"] != "").to_numpy(), table["object"].tolist()
    found: dict[str, list[str]] = {}
    for tracked, ephemeris in pairs[~is_ephemeris[pairs[:, 0]] & is_ephemeris[pairs[:, 1]]]:
        found.setdefault(names[ephemeris], []).append(names[tracked])
    return found


def _mark(table: pd.DataFrame, rows: Indices, status: str) -> None:
    """An object keeps the first status that it is given."""
    table.loc[rows[table["status"].to_numpy()[rows] == "screened"], "status"] = status
