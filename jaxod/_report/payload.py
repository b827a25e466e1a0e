"""The data behind the report's tables and charts: column by column, with numbers packed as binary."""

from base64 import b64encode
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._measurements import time
from jaxod._report.events import largest_first
from jaxod._report.summary import RESIDUAL_COLUMNS, used_residuals
from jaxod._report.vocabulary import CHANGES, STATUSES, Term, tally
from jaxod._tables import DIRECTIONS, EJECTION_COLUMNS, Linkage, optional_text

# More would only paint the same pixels again.
MOST_RESIDUALS_DRAWN = 30_000
_BINS = 51

Columns = dict[str, Any]


def page_data(linkage: Linkage) -> dict[str, Any]:
    """What `assets/main.js` reads. Rows refer to objects by their place in the table, with -1 for none."""
    used = used_residuals(linkage)
    statuses, changes = tally(linkage.tracks["status"], STATUSES), tally(linkage.objects["change"], CHANGES)
    names, breakups = linkage.objects["object"], largest_first(linkage.breakups, "pieces")
    return {
        "statuses": [term._asdict() for term in statuses],
        "changes": [term._asdict() for term in changes],
        "objects": _objects(linkage.objects, changes, breakups["breakup"]),
        "manoeuvres": _manoeuvres(linkage.manoeuvres, names),
        "breakups": {"name": _text(breakups["breakup"]), "parent": _whole(_places(breakups["parent"], names))},
        "air": _air(linkage.air),
        "tracks": _tracks(linkage, statuses, used),
        "candidates": _candidates(linkage.candidates),
        "residuals": _residuals(linkage),
        "histograms": {name: _histogram(used[name].to_numpy()) for name in RESIDUAL_COLUMNS},
    }


def _objects(objects: pd.DataFrame, changes: list[Term], breakups: pd.Series) -> Columns:
    merged = optional_text(objects, "merged_from")
    remarks = zip(_text(merged), _text(optional_text(objects, "note")), strict=True)
    thrust, *ejection = objects.reindex(columns=["thrust_m_s2", *EJECTION_COLUMNS]).to_numpy(float).T
    return _orbits(objects) | {
        "name": _text(objects["object"]),
        "change": _whole(_places(objects["change"], [term.word for term in changes])),
        "tracks": _packed(objects["tracks"]),
        "first": _times(objects["first_epoch"]),
        "rangeRms": _packed(objects["range_rms_m"]),
        "drag": _packed(objects["drag_m2_kg"]),
        "designator": _text(optional_text(objects, "designator")),
        "thrusting": _whole(abs(thrust) > 0),
        "breakup": _whole(_places(optional_text(objects, "breakup"), breakups)),
        "ejection": _packed(np.linalg.norm(ejection, axis=0)),
        "reentry": _times(optional_text(objects, "reentry")),
        "merged": _whole(merged != ""),
        "remark": [f"Merged from {names}. {note}".rstrip() if names else note for names, note in remarks],
    }


def _manoeuvres(manoeuvres: pd.DataFrame, objects: pd.Series) -> Columns:
    latest_first = manoeuvres.sort_values("earliest", ascending=False, kind="stable")
    return {
        "object": _whole(_places(latest_first["object"], objects)),
        "kind": _whole(latest_first["kind"] == "thrust"),
        **{name: _times(latest_first[name]) for name in ("earliest", "latest", "time")},
        **{name: _packed(latest_first[f"{name}_m_s"]) for name in DIRECTIONS},
        **{f"sigma{name.title()}": _packed(latest_first[f"sigma_{name}_m_s"]) for name in DIRECTIONS},
    }


def _air(air: pd.DataFrame) -> Columns:
    air = air.sort_values(["height_km", "time"])
    return {
        "time": _times(air["time"]),
        "height": _packed(air["height_km"]),
        "factor": _packed(air["factor"]),
        "sigma": _packed(air["sigma"]),
        "forecast": _whole(air["source"] == "forecast"),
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
    reason, reasons = pd.factorize(optional_text(tracks, "reason"))
    heights = linkage.nodes.drop_duplicates("track").set_index("track")["height_km"]
    return {
        "name": _text(tracks["track"]),
        "object": _whole(_places(tracks["object"], linkage.objects["object"])),
        "status": _whole(_places(tracks["status"], [term.word for term in statuses])),
        "station": _whole(station),
        "stations": _text(stations),
        "label": _whole(label),
        "labels": _text(labels),
        "reason": _whole(reason),
        "reasons": _text(reasons),
        "height": _packed(heights.reindex(tracks["track"]) if len(heights) else []),
        "epoch": _times(tracks["epoch"]),
        "points": _whole(tracks["points"]),
        "rangeRms": _packed(rms["range"]),
        "angleRms": _packed(rms["angle"]),
    }


def _residuals(linkage: Linkage) -> Columns:
    ranged = np.flatnonzero(linkage.residuals["range_m"].notna())
    total = len(ranged)
    # At random, since every nth point could be the same point of every track.
    rows = np.random.default_rng(0).choice(ranged, min(total, MOST_RESIDUALS_DRAWN), replace=False)
    drawn = linkage.residuals.iloc[np.sort(rows)]
    return {
        "total": total,
        "track": _whole(_places(drawn["track"], linkage.tracks["track"])),
        "time": _times(drawn["time"]),
        "range": _packed(drawn["range_m"]),
        "used": _whole(drawn["used"].astype(bool)),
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


def _whole(values: ArrayLike) -> Columns:
    """Integers or flags, in as few bytes as hold them."""
    largest = abs(np.asarray(values, float)).max(initial=0)
    return _packed(values, "i1" if largest < 2**7 else "i2" if largest < 2**15 else "i4")


def _packed(values: ArrayLike, kind: str = "f4") -> Columns:
    with np.errstate(over="ignore"):
        return {"packed": kind, "base64": b64encode(np.asarray(values, float).astype(f"<{kind}").tobytes()).decode()}
