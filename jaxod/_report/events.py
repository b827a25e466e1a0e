"""What happened to a result's objects, in the sentences that the console and the report share.

Of a run that carried on from another, they tell only what that run found.
"""

from typing import Any

import pandas as pd

from jaxod._columns import REENTRY_TIMES
from jaxod._dataframes import among, optional_text
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._report.prose import Link, Sentence, first_few, some_objects
from jaxod._report.vocabulary import clock, counted
from jaxod._tables import Linkage, manoeuvre_keys

_LOSSES = {"lost": "not been seen for a long time", "flagged": "stopped fitting, or come down"}


def losses(linkage: Linkage) -> dict[str, list[Sentence]]:
    """The objects that are lost, flagged, retired or merged."""
    objects, changes, kinds = linkage.objects, linkage.changes, dict[str, list[Sentence]]()
    for word, phrase in _LOSSES.items():
        every = objects["object"][objects["change"] == word].tolist()
        names, sentences = getattr(changes, word, every), kinds.setdefault(word.title(), [])
        if names:
            sentences.append([f"{_have(len(names))} {phrase}: ", *some_objects(names)])
        if still := len(every) - len(names):
            listed = Link(counted(still, "object"), {"view": "objects", "objects.change": word})
            sentences.append([listed, f" {'was' if still == 1 else 'were'} {word} already"])
    if changes and changes.retired:
        opening = f"{_have(len(changes.retired))} come down or long been lost, and will not be looked for: "
        kinds["Retired"] = [[opening, *first_few(changes.retired, len(changes.retired))]]
    heirs = changes.merged if changes else objects["object"][optional_text(objects, "merged_from") != ""].tolist()
    if heirs:
        kinds["Merged"] = [[f"{_have(len(heirs))} proved to be one with another: ", *some_objects(heirs)]]
    return {kind: sentences for kind, sentences in kinds.items() if sentences}


def happenings(linkage: Linkage) -> dict[str, list[Sentence]]:
    """Sentences under each kind of event that there is, the largest breakups and clusters first."""
    manoeuvres, breakups, clusters = linkage.manoeuvres, linkage.breakups, linkage.clusters
    running = manoeuvres[(manoeuvres["kind"] == "thrust") & (optional_text(manoeuvres, "latest") == "")]
    if changes := linkage.changes:
        manoeuvres = manoeuvres[among(manoeuvre_keys(manoeuvres), changes.manoeuvres)]
        breakups = breakups[among(breakups["breakup"], changes.breakups)]
        clusters = clusters[among(clusters["cluster"], changes.clusters)]
    unresolved = clusters[clusters["resolved"] < clusters["objects"]]
    breakups = breakups.assign(parent=optional_text(breakups, "parent"))
    kinds = {
        "Manoeuvres": _manoeuvres(manoeuvres, len(running)),
        "Breakups": [_breakup(row) for row in largest_first(breakups, "pieces").itertuples()],
        "Clusters": [_cluster(row) for row in largest_first(unresolved, "objects").itertuples()],
        "Re-entries": _reentries(linkage.objects),
    }
    return {kind: sentences for kind, sentences in kinds.items() if sentences}


def largest_first(table: pd.DataFrame, size: str) -> pd.DataFrame:
    return table.sort_values(size, ascending=False, kind="stable")


def _have(objects: int) -> str:
    return f"{counted(objects, 'object')} {'has' if objects == 1 else 'have'}"


def _manoeuvres(manoeuvres: pd.DataFrame, running: int) -> list[Sentence]:
    thrust = int((manoeuvres["kind"] == "thrust").sum())
    counts = {"burn": len(manoeuvres) - thrust, "thrust spell": thrust}
    made = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
    if not made:
        return [[f"{running:,} still under thrust, since earlier runs"]] if running else []
    movers = manoeuvres["object"].unique().tolist()
    still = f"; {running:,} still under thrust" if running else ""
    by = some_objects(movers) if len(movers) <= 3 else [Link(counted(len(movers), "object"), {"view": "events"})]
    return [[f"{made}, by ", *by, still]]


def _breakup(breakup: Any) -> Sentence:
    doubt = f" ± {max(breakup.sigma_time_s, 1):,.0f} s" if breakup.sigma_time_s >= 0 else ""
    parent = Link.to("object", breakup.parent) if breakup.parent else "an unknown parent"
    when = f" at {clock(breakup.time, 19)} UTC{doubt}: {counted(breakup.pieces, 'piece')} of "
    return [Link.to("breakup", breakup.breakup), when, parent]


def _cluster(cluster: Any) -> Sentence:
    crowd = f"about {counted(cluster.objects, 'object')} at {cluster.a_km - EARTH_RADIUS:,.0f} km"
    return [Link.to("cluster", cluster.cluster), f" is unresolved: {crowd}, with {cluster.resolved:,} told apart"]


def reentry_states(objects: pd.DataFrame) -> pd.Series:
    """`coming`; or `past`, if the window ended before the result's last track; or empty, without a re-entry."""
    time, earliest, latest = (optional_text(objects, name) for name in REENTRY_TIMES)
    end = latest.mask(earliest == "", time)  # earlier releases gave no window
    past = (end != "") & (end < (objects["epoch"].max() if len(objects) else ""))
    return time.mask(time != "", "coming").mask(past, "past")


def _reentries(objects: pd.DataFrame) -> list[Sentence]:
    states, sentences = reentry_states(objects), list[Sentence]()
    if len(coming := objects[states == "coming"]):
        first = coming.sort_values(["reentry", "object"]).iloc[0]
        earliest, latest = (clock(first.get(name) or "") for name in REENTRY_TIMES[1:])
        window = f" (95%: {earliest} {f'to {latest}' if latest else 'or later'})" if earliest else ""
        others: Sentence = [", and ", Link(f"{len(coming) - 1:,} more", {"view": "events"}), " after it"]
        soonest: Sentence = [Link.to("object", first["object"]), f" at about {clock(first['reentry'])} UTC{window}"]
        sentences.append(soonest + others * (len(coming) > 1))
    if fallen := objects["object"][(states == "past") & (objects["change"] != "retired")].tolist():
        sentences.append([f"{_have(len(fallen))} probably come down already: ", *some_objects(fallen)])
    return sentences
