"""The record of a run: what it looked for, what it changed, and the totals from which trends are drawn."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from math import isfinite

import numpy as np
import pandas as pd

from jaxod._arcs.force_model import ForceModel
from jaxod._columns import RESIDUAL_COLUMNS
from jaxod._dataframes import places
from jaxod._estimation.model import Model
from jaxod._measurements.station_errors import ALL_BIAS_COLUMNS
from jaxod._numerics.ragged import Flags, Indices
from jaxod._results.residuals import Moments
from jaxod._tables import Changes, Linkage, Run, manoeuvre_keys

_MOST_RUNS = 90
_NO_END = "9"  # later than any ISO time


def sought_by(model: Model, *, one_object: bool = False, trust_stations: bool = False) -> list[str]:
    """What a run looks for, in the words of `Run.sought`."""
    surveys, measures = model.has_manoeuvres and not one_object, not (trust_stations or one_object)
    sought = {
        "manoeuvres": model.has_manoeuvres,
        "breakups": surveys,
        "clusters": surveys,
        "reentries": model.dynamics is not ForceModel.KEPLER,
        "noise": measures,
        "biases": measures and model.has_manoeuvres,
    }
    return [word for word, is_sought in sought.items() if is_sought]


def with_run(linkage: Linkage, earlier: Linkage | None, sought: Collection[str]) -> Linkage:
    """With this run added to the `earlier` ones, and with the number of the run that brought each track."""
    runs = () if earlier is None else earlier.runs
    number = runs[-1].number + 1 if runs else 1 if earlier is None else 2
    linkage = replace(
        linkage,
        tracks=linkage.tracks.assign(run=_arrivals(linkage.tracks, earlier, number)),
        changes=None if earlier is None else _changes(earlier, linkage),
    )
    own = (linkage.tracks["run"] == number).to_numpy()
    epochs = linkage.tracks["epoch"][own & (linkage.tracks["epoch"] != "")]
    first, last, looked = (epochs.min(), epochs.max(), tuple(sought)) if len(epochs) else ("", "", ())
    run = Run(number, looked, first, last, _counts(linkage, own), _radars(linkage, own))
    return replace(linkage, runs=(*runs, run)[-_MOST_RUNS:])


def _arrivals(tracks: pd.DataFrame, earlier: Linkage | None, number: int) -> Indices:
    """The number of the run that brought each track. One that has gained points counts as this run's."""
    if earlier is None:
        return np.full(len(tracks), number)
    before = earlier.tracks.reindex(columns=["run", "points"]).fillna(number - 1).to_numpy(np.int64)
    run, points = np.vstack([before, [number, -1]])[places(tracks["track"], earlier.tracks["track"])].T
    return np.where(points == tracks["points"], run, number)


def _changes(before: Linkage, after: Linkage) -> Changes:
    def fresh(table: str, *columns: str) -> list[tuple]:
        known = set(_rows(getattr(before, table), columns))
        return [row for row in _rows(getattr(after, table), columns) if row not in known]

    changed = fresh("objects", "object", "change")
    return Changes(
        lost=[name for name, change in changed if change == "lost"],
        flagged=[name for name, change in changed if change == "flagged"],
        retired=[name for name, change in changed if change == "retired"],
        merged=[name for name, absorbed in fresh("objects", "object", "merged_from") if absorbed],
        manoeuvres=manoeuvre_keys(after.manoeuvres)[_are_new(after.manoeuvres, before.manoeuvres)].tolist(),
        breakups=[name for name, _ in fresh("breakups", "breakup", "pieces")],
        clusters=[name for name, _ in fresh("clusters", "cluster", "epoch")],
    )


def _are_new(manoeuvres: pd.DataFrame, earlier: pd.DataFrame) -> Flags:
    """Whether each manoeuvre is new. One that overlaps an earlier one of its object and kind is only a revision."""
    columns, spans = ("object", "kind", "earliest", "latest"), defaultdict(list)
    for name, kind, start, end in _rows(earlier, columns):
        spans[name, kind].append((start, end or _NO_END))
    revises = [
        any(first <= (end or _NO_END) and start <= last for first, last in spans[name, kind])
        for name, kind, start, end in _rows(manoeuvres, columns)
    ]
    return ~np.array(revises, bool)


def _rows(table: pd.DataFrame, columns: Iterable[str]) -> Iterator[tuple]:
    return zip(*(table[name].to_numpy().tolist() for name in columns), strict=True)


def _counts(linkage: Linkage, own: Flags) -> dict[str, int]:
    change = linkage.objects["change"].value_counts().to_dict()
    return {
        "tracks": int(own.sum()),
        "linked": int((own & (linkage.tracks["object"] != "")).sum()),
        "objects": len(linkage.objects) - change.get("retired", 0),
        **{word: change.get(word, 0) for word in ("new", "updated", "lost", "flagged")},
        "manoeuvres": len(linkage.manoeuvres if linkage.changes is None else linkage.changes.manoeuvres),
    }


def _radars(linkage: Linkage, own: Flags) -> dict[str, dict[str, float]]:
    """The figures of each station that has tracks in this run. What it did not measure is left out."""
    radars, linked = linkage.radars, (linkage.tracks["object"] != "").to_numpy()
    station = np.where(own, places(linkage.tracks["station"], radars["station"]), -1)
    figures = {
        name: np.bincount(station + 1, each, len(radars) + 1)[1:]
        for name, each in (("tracks", None), ("linked", linked))
    }
    rms = Moments.by_track(linkage).grouped(station, len(radars)).rms
    figures |= {f"rms_{name}": row for name, row in zip(RESIDUAL_COLUMNS, rms, strict=True)}
    names = [prefix + name for name in ALL_BIAS_COLUMNS for prefix in ("", "estimated_", "sigma_")]
    figures |= {name: radars[name].to_numpy(float) for name in names}
    return {
        name: {key: float(f"{values[row]:.6g}") for key, values in figures.items() if isfinite(values[row])}
        for row, name in enumerate(radars["station"])
        if figures["tracks"][row]
    }
