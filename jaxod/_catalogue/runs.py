"""The record of a run: what it looked for, what it changed, and the totals from which trends are drawn."""

from collections.abc import Collection
from dataclasses import replace
from math import isfinite

import numpy as np
import pandas as pd

from jaxod._arcs.force_model import ForceModel
from jaxod._estimation.model import Model
from jaxod._measurements.station_errors import BIASES
from jaxod._results.residuals import Moments
from jaxod._tables import RESIDUAL_COLUMNS, Changes, Linkage, Run, among, manoeuvre_keys, optional_text, places

_MOST_RUNS = 90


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


def _arrivals(tracks: pd.DataFrame, earlier: Linkage | None, number: int) -> np.ndarray:
    """A track that has gained points counts as this run's."""
    if earlier is None:
        return np.full(len(tracks), number)
    before = earlier.tracks.reindex(columns=["run", "points"]).fillna(number - 1).to_numpy(np.int64)
    run, points = np.vstack([before, [number, -1]])[places(tracks["track"], earlier.tracks["track"])].T
    return np.where(points == tracks["points"], run, number)


def _changes(before: Linkage, after: Linkage) -> Changes:
    def objects_that_are(word: str) -> list[str]:
        then, now = (each.objects["object"][each.objects["change"] == word] for each in (before, after))
        return now[~among(now, then)].tolist()

    def differing(then: pd.DataFrame, now: pd.DataFrame, columns: list[str]) -> list[str]:
        known = set(then[columns].itertuples(index=False))
        return [row[0] for row in now[columns].itertuples(index=False) if row not in known]

    heirs_before, heirs = (each.objects[optional_text(each.objects, "merged_from") != ""] for each in (before, after))
    return Changes(
        lost=objects_that_are("lost"),
        flagged=objects_that_are("flagged"),
        retired=objects_that_are("retired"),
        merged=differing(heirs_before, heirs, ["object", "merged_from"]),
        manoeuvres=manoeuvre_keys(_unforeseen(before.manoeuvres, after.manoeuvres)).tolist(),
        breakups=differing(before.breakups, after.breakups, ["breakup", "pieces"]),
        clusters=differing(before.clusters, after.clusters, ["cluster", "epoch"]),
    )


def _unforeseen(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The manoeuvres that are no revision of an earlier one: none of that object and kind overlaps them."""
    then, now = (
        table[["object", "kind", "earliest"]].assign(latest=table["latest"].replace("", "9"))
        for table in (before, after)
    )
    pairs = now.reset_index().merge(then, on=["object", "kind"], suffixes=("", "_then"))
    overlap = (pairs["earliest"] <= pairs["latest_then"]) & (pairs["earliest_then"] <= pairs["latest"])
    return after.drop(pairs["index"][overlap].unique())


def _counts(linkage: Linkage, own: np.ndarray) -> dict[str, int]:
    change = linkage.objects["change"].value_counts().to_dict()
    return {
        "tracks": int(own.sum()),
        "linked": int((own & (linkage.tracks["object"] != "")).sum()),
        "objects": len(linkage.objects) - change.get("retired", 0),
        **{word: change.get(word, 0) for word in ("new", "updated", "lost", "flagged")},
        "manoeuvres": len(linkage.manoeuvres if linkage.changes is None else linkage.changes.manoeuvres),
    }


def _radars(linkage: Linkage, own: np.ndarray) -> dict[str, dict[str, float]]:
    """Of each station that has tracks in this run. What it did not measure is left out."""
    radars, linked = linkage.radars, (linkage.tracks["object"] != "").to_numpy()
    station = np.where(own, places(linkage.tracks["station"], radars["station"]), -1)
    figures = {
        name: np.bincount(station + 1, each, len(radars) + 1)[1:]
        for name, each in (("tracks", None), ("linked", linked))
    }
    rms = Moments.by_track(linkage).grouped(station, len(radars)).rms
    figures |= {f"rms_{name}": row for name, row in zip(RESIDUAL_COLUMNS, rms, strict=True)}
    names = [prefix + name for name in BIASES for prefix in ("", "estimated_", "sigma_")]
    figures |= {name: radars[name].to_numpy(float) for name in names}
    return {
        name: {key: float(f"{values[row]:.6g}") for key, values in figures.items() if isfinite(values[row])}
        for row, name in enumerate(radars["station"])
        if figures["tracks"][row]
    }
