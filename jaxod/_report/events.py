"""What happened to a result's objects, in the sentences that the console and the report share."""

from typing import Any

import pandas as pd

from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._report.vocabulary import counted
from jaxod._tables import Linkage, optional_text


def happenings(linkage: Linkage) -> dict[str, list[str]]:
    """Sentences under each kind of event that there is, the largest breakups and clusters first."""
    clusters = linkage.clusters[linkage.clusters["resolved"] < linkage.clusters["objects"]]
    breakups = linkage.breakups.assign(parent=optional_text(linkage.breakups, "parent"))
    kinds = {
        "Manoeuvres": _manoeuvres(linkage.manoeuvres),
        "Breakups": [_breakup(row) for row in largest_first(breakups, "pieces").itertuples()],
        "Clusters": [_cluster(row) for row in largest_first(clusters, "objects").itertuples()],
        "Re-entries": _reentries(linkage.objects),
    }
    return {kind: sentences for kind, sentences in kinds.items() if sentences}


def largest_first(table: pd.DataFrame, size: str) -> pd.DataFrame:
    return table.sort_values(size, ascending=False, kind="stable")


def clock(time: str, length: int = 16) -> str:
    """An ISO time as people write it; by default, to the minute."""
    return time[:length].replace("T", " ")


def _manoeuvres(manoeuvres: pd.DataFrame) -> list[str]:
    thrust = manoeuvres["kind"] == "thrust"
    counts = {"burn": int((~thrust).sum()), "thrust spell": int(thrust.sum())}
    made = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
    running = int((thrust & (optional_text(manoeuvres, "latest") == "")).sum())
    still = f"; {running:,} still under thrust" if running else ""
    return [f"{made}, by {counted(manoeuvres['object'].nunique(), 'object')}{still}"] if made else []


def _breakup(breakup: Any) -> str:
    doubt = f" ± {max(breakup.sigma_time_s, 1):,.0f} s" if breakup.sigma_time_s >= 0 else ""
    pieces = f"{counted(breakup.pieces, 'piece')} of {breakup.parent or 'an unknown parent'}"
    return f"{breakup.breakup} at {clock(breakup.time, 19)} UTC{doubt}: {pieces}"


def _cluster(cluster: Any) -> str:
    crowd = f"about {counted(cluster.objects, 'object')} at {cluster.a_km - EARTH_RADIUS:,.0f} km"
    return f"{cluster.cluster} is unresolved: {crowd}, with {cluster.resolved:,} told apart"


def _reentries(objects: pd.DataFrame) -> list[str]:
    coming = [
        (time, name) for time, name in zip(optional_text(objects, "reentry"), objects["object"], strict=True) if time
    ]
    if not coming:
        return []
    time, name = min(coming)
    others = f", and {len(coming) - 1:,} more after it" if len(coming) > 1 else ""
    return [f"{name} at about {clock(time)} UTC{others}"]
