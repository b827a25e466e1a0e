"""Cut a result's tables by track and by object, and put such excerpts together again."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from jaxod._dataframes import among
from jaxod._tables import Tables, stacked

BY_TRACK = ["tracks", "points", "unusable", "residuals", "weights", "nodes", "fit_nodes", "plots"]
BY_OBJECT = ["objects", "fits", "manoeuvres"]
BY_TIME = ["air", "radar_variations"]

# The tables that have an order, and what it goes by. Rows that tie keep the order that they have.
_ORDER = {name: ["track"] for name in BY_TRACK if name not in ("fit_nodes", "plots")}
_ORDER |= {"plots": ["time"]}
_ORDER |= {"objects": ["object", "epoch"], "manoeuvres": ["object", "earliest"], "air": ["time"]}
_ORDER |= {"radar_variations": ["station", "error", "time"]}


def day_of(times: pd.Series) -> pd.Series:
    """The UTC day of each ISO time; NaT for an empty one."""
    return pd.to_datetime(times.astype("str").str[:10], format="%Y-%m-%d", errors="coerce").dt.as_unit("s")


def track_times(tables: Tables) -> pd.Series:
    """Of each track, its mean time. One without points has the time of those that it came with."""
    tracks, unusable = tables["tracks"], tables["unusable"].reindex(columns=["track", "received"])
    received = unusable.set_index("track")["received"].astype("str").reindex(tracks["track"]).set_axis(tracks.index)
    return tracks["epoch"].mask(tracks["epoch"] == "", received).fillna("")


def track_days(tables: Tables) -> pd.Series:
    return day_of(track_times(tables))


def with_arrivals(tables: Tables, time: str) -> Tables:
    """With this time on the tracks that have none of their own yet; or if it is empty, that of the latest track."""
    unusable, time = tables["unusable"], time or tables["tracks"]["epoch"].max()
    received = unusable["received"] if "received" in unusable else pd.Series(np.nan, unusable.index, "str")
    return tables | {"unusable": unusable.assign(received=received.mask(received == "").fillna(time).astype("str"))}


def of_tracks(tables: Tables, names: Collection[str]) -> Tables:
    """The tables of these tracks alone. Each object keeps its last node, from which its forecasts start."""
    cut = {name: tables[name][among(tables[name]["track"], [*names, ""])] for name in BY_TRACK}
    nodes, pairs = tables["fit_nodes"], tables["candidates"]
    is_last = nodes["smoothed.epoch"] == nodes.groupby("object")["smoothed.epoch"].transform("max")
    cut["fit_nodes"] = nodes[nodes.index.isin(cut["fit_nodes"].index) | is_last]
    cut["candidates"] = pairs[among(pairs["track_1"], names) & among(pairs["track_2"], names)]
    return _renumbered(tables | cut)


def split_by_object(tables: Tables, names: Collection[str]) -> tuple[Tables, Tables]:
    """The tables without the fits and the manoeuvres of any other objects, and the rows of those others."""
    own = {name: among(tables[name]["object"], names) for name in (*BY_OBJECT, "fit_nodes")}
    kept = {name: tables[name][rows] for name, rows in own.items()}
    return _renumbered(tables | kept), {name: tables[name][~rows] for name, rows in own.items()}


def joined(excerpts: Iterable[Tables]) -> Tables:
    """The excerpts as one, in the order that a result has, and with each object under the name that it has now."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for excerpt in excerpts:
        for name, table in excerpt.items():
            parts.setdefault(name, []).append(table)
    tables = {name: stacked(name, each) for name, each in parts.items()}
    if len(heirs := heirs_of(tables["objects"])):
        for name in "tracks", "residuals", "fit_nodes", "manoeuvres":
            owners = tables[name]["object"]
            tables[name] = tables[name].assign(object=owners.map(heirs).astype("str").fillna(owners))
    tables |= {name: tables[name].sort_values(keys, kind="stable") for name, keys in _ORDER.items()}
    return _renumbered(tables | {"objects": _once_each(tables["objects"])})


def heirs_of(objects: pd.DataFrame) -> pd.Series:
    """By each name that has gone, the object that it was merged into."""
    merged = objects[objects["merged_from"] != ""]
    gone = merged["merged_from"].str.split().set_axis(merged["object"]).explode()
    heirs = pd.Series(gone.index, gone.to_numpy(), "str")
    return heirs[~heirs.index.duplicated(keep="last") & ~heirs.index.isin(objects["object"])]


def _once_each(objects: pd.DataFrame) -> pd.DataFrame:
    """A row for each name. An object named by its number can retire, and be found again by its element set."""
    if not objects["object"].duplicated().any():
        return objects
    lives = objects.assign(squares=objects["ranges"] * objects["range_rms_m"] ** 2).groupby("object")
    totals = lives[["tracks", "ranges", "squares"]].transform("sum")
    return objects.assign(
        tracks=totals["tracks"],
        first_epoch=lives["first_epoch"].transform("min"),
        ranges=totals["ranges"],
        range_rms_m=np.sqrt(totals["squares"] / totals["ranges"]),
    ).drop_duplicates("object", keep="last")


def _renumbered(tables: Tables) -> Tables:
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def changes(before: Tables | None, after: Tables) -> Tables:
    """Every living object, with the tracks and the manoeuvres that are new or have changed, and any running thrust."""
    objects = after["objects"]
    after = split_by_object(after, objects["object"][objects["change"] != "retired"])[0]
    if before is None:
        return after
    tracks, manoeuvres = after["tracks"], after["manoeuvres"]
    names = tracks["track"][_differ(tracks, before["tracks"], ["track", "object", "status", "points"])]
    revised = _differ(manoeuvres, before["manoeuvres"], ["object", "earliest", "latest", "along_m_s"])
    news = {name: after[name] for name in ("fit_nodes", "candidates")}
    news["manoeuvres"] = manoeuvres[revised | (manoeuvres["latest"] == "")]
    news["plots"] = after["plots"][_differ(after["plots"], before["plots"], ["line", "station", "time"])]
    return _renumbered(of_tracks(after, names) | news)


def _differ(rows: pd.DataFrame, earlier: pd.DataFrame, columns: list[str]) -> pd.Series:
    both = pd.concat([earlier[columns], rows[columns]], ignore_index=True)
    return ~both.duplicated()[len(earlier) :].set_axis(rows.index)
