"""The data behind the report's tables and charts: column by column, with numbers packed as binary."""

from base64 import b64encode
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxod._orbits.constants import EARTH_RADIUS, MU
from jaxod._radar import time
from jaxod._report.summary import RESIDUAL_COLUMNS, used_residuals
from jaxod._report.vocabulary import CHANGES, STATUSES, Term, tally
from jaxod._tables import Linkage

# More would only paint the same pixels again.
MOST_RESIDUALS_DRAWN = 30_000
_BINS = 51

Columns = dict[str, Any]


def page_data(linkage: Linkage) -> dict[str, Any]:
    """What `assets/main.js` reads. Rows refer to objects by their place in the table, with -1 for none."""
    used = used_residuals(linkage)
    statuses, changes = tally(linkage.tracks["status"], STATUSES), tally(linkage.objects["change"], CHANGES)
    return {
        "statuses": [term._asdict() for term in statuses],
        "changes": [term._asdict() for term in changes],
        "objects": _objects(linkage.objects, changes),
        "tracks": _tracks(linkage, statuses, used),
        "candidates": _candidates(linkage.candidates),
        "residuals": _residuals(linkage),
        "histograms": {name: _histogram(used[name].to_numpy()) for name in RESIDUAL_COLUMNS},
    }


def _objects(objects: pd.DataFrame, changes: list[Term]) -> Columns:
    merged, blank = objects["merged_from"].fillna(""), pd.Series("", objects.index)
    remarks = zip(_text(merged), _text(objects.get("note", blank)), strict=True)
    return _orbits(objects) | {
        "name": _text(objects["object"]),
        "change": _packed(_places(objects["change"], [term.word for term in changes]), "i2"),
        "tracks": _packed(objects["tracks"]),
        "first": _times(objects["first_epoch"]),
        "rangeRms": _packed(objects["range_rms_m"]),
        "drag": _packed(objects["drag_m2_kg"]),
        "merged": _packed(merged != "", "i2"),
        "remark": [f"Merged from {names}. {note}".rstrip() if names else note for names, note in remarks],
    }


def _candidates(candidates: pd.DataFrame) -> Columns:
    texts = {"first": "track_1", "second": "track_2", "status": "status"}
    return _orbits(candidates) | {key: _text(candidates[name]) for key, name in texts.items()}


def _orbits(table: pd.DataFrame) -> Columns:
    names = ["a_km", "e", "chi2", "dof", "cx_x", "cy_y", "cz_z"]
    axis, eccentricity, chi2, dof, *variances = table[names].to_numpy(float).T
    with np.errstate(all="ignore"):
        return {
            "epoch": _times(table["epoch"]),
            "period": _packed(2 * np.pi * np.sqrt(axis**3 / MU) / 60),
            "perigee": _packed(axis * (1 - eccentricity) - EARTH_RADIUS),
            "apogee": _packed(axis * (1 + eccentricity) - EARTH_RADIUS),
            "inclination": _packed(table["i_deg"]),
            "node": _packed(table["raan_deg"]),
            "sigma": _packed(np.sqrt(np.sum(variances, axis=0))),
            "reducedChi2": _packed(chi2 / dof),
        }


def _tracks(linkage: Linkage, statuses: list[Term], used: pd.DataFrame) -> Columns:
    tracks = linkage.tracks
    squares = pd.DataFrame(
        {"range": used["range_m"] ** 2, "angle": (used["azimuth_deg"] ** 2 + used["elevation_deg"] ** 2) / 2}
    )
    rms = np.sqrt(squares.groupby(used["track"], sort=False).mean()).reindex(tracks["track"])
    station, stations = pd.factorize(tracks["station"].fillna(""))
    label, labels = pd.factorize(tracks["label"].fillna(""))
    return {
        "name": _text(tracks["track"]),
        "object": _packed(_places(tracks["object"], linkage.objects["object"]), "i4"),
        "status": _packed(_places(tracks["status"], [term.word for term in statuses]), "i2"),
        "station": _packed(station, "i4"),
        "stations": _text(stations),
        "label": _packed(label, "i4"),
        "labels": _text(labels),
        "epoch": _times(tracks["epoch"]),
        "points": _packed(tracks["points"]),
        "rangeRms": _packed(rms["range"]),
        "angleRms": _packed(rms["angle"]),
    }


def _residuals(linkage: Linkage) -> Columns:
    total = len(linkage.residuals)
    # At random, since every nth point could be the same point of every track.
    rows = np.random.default_rng(0).choice(total, min(total, MOST_RESIDUALS_DRAWN), replace=False)
    drawn = linkage.residuals.iloc[np.sort(rows)]
    return {
        "total": total,
        "track": _packed(_places(drawn["track"], linkage.tracks["track"]), "i4"),
        "time": _times(drawn["time"]),
        "range": _packed(drawn["range_m"]),
        "used": _packed(drawn["used"].astype(bool), "i2"),
    }


def _histogram(values: NDArray[np.float64]) -> Columns | None:
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    limit = 1.25 * float(np.quantile(abs(values), 0.995)) or 1.0
    counts = np.histogram(values, _BINS, (-limit, limit))[0]
    return {"limit": limit, "counts": counts.tolist(), "rms": float(np.sqrt(np.mean(values**2)))}


def _places(words: pd.Series, among: ArrayLike) -> NDArray[np.intp]:
    return pd.Index(among, dtype="str").get_indexer(words.astype("str"))


def _text(words: pd.Series | pd.Index) -> list[str]:
    return words.astype("str").fillna("").to_numpy().tolist()


def _times(epochs: pd.Series) -> Columns:
    """Seconds since 1970 as JavaScript counts them, without leap seconds; NaN for no epoch."""
    known = (epochs.fillna("") != "").to_numpy()
    seconds = np.full(len(epochs), np.nan)
    readings = time.utc_clock(time.from_iso(epochs[known].to_numpy(object)))[0]
    seconds[known] = readings.astype(np.int64) / time.SECOND
    return _packed(seconds, "f8")


def _packed(values: ArrayLike, kind: str = "f4") -> Columns:
    with np.errstate(over="ignore"):
        return {"packed": kind, "base64": b64encode(np.asarray(values, float).astype(f"<{kind}").tobytes()).decode()}
