"""The first screen of the report on a linkage."""

import numpy as np
import pandas as pd

from jaxod._dataframes import optional_text
from jaxod._report.events import happenings, losses
from jaxod._report.markup import Summary, Tally, Tile
from jaxod._report.prose import Sentence
from jaxod._report.scope import Scope
from jaxod._report.vocabulary import CHANGES, STATUSES, Term, change_words, clock, counted, joined, tally
from jaxod._tables import Linkage

# For each kind of event: its word in `Run.sought`, its heading among the happenings, and what one of them is called.
_EVENTS = (
    ("manoeuvres", "Manoeuvres", "manoeuvre"),
    ("breakups", "Breakups", "breakup"),
    ("clusters", "Clusters", "unresolved cluster"),
    ("reentries", "Re-entries", "coming re-entry"),
)
_UNUSABLE = ("unknown_station", "no_valid_points")


def summarise(linkage: Linkage, scope: Scope) -> Summary:
    tracks, daily = (
        linkage.tracks.filter(["object", "status", "epoch", "reason"])[scope.counted],
        linkage.changes is not None,
    )
    epochs, linked = tracks["epoch"][tracks["epoch"] != ""].dropna(), int((tracks["object"].fillna("") != "").sum())
    objects, events = counted(len(linkage.objects), "object"), happenings(linkage)
    statuses, changes = _statuses(tracks), tally(change_words(linkage.objects), CHANGES)
    rms = scope.moments.grouped(np.where(scope.counted, 0, -1), 1).rms[0, 0]
    # A thrust that goes on does not say whether any other manoeuvre was found.
    found = set(events) - ({"Manoeuvres"} if linkage.changes and not linkage.changes.manoeuvres else set())
    of_run = {"tracks.run": "this run"} if daily else {}
    return Summary(
        subject="daily report" if daily else "linkage report",
        headline=f"{linked:,} of {counted(len(tracks), 'new track')} linked, in a catalogue of {objects}"
        if daily
        else f"{linked:,} of {counted(len(tracks), 'track')} linked into {objects}",
        period=f"{clock(epochs.min())} to {clock(epochs.max())} UTC" if len(epochs) else "",
        warnings=[*linkage.observations.warnings, *linkage.warnings],
        title="What changed" if daily else "What happened",
        happenings=losses(linkage) | events | _absences(linkage, found),
        tiles=[
            Tile("Objects", f"{len(linkage.objects):,}"),
            Tile("Tracks linked", _percent(linked, len(tracks)), "%"),
            Tile("Candidate pairs", f"{len(linkage.candidates):,}"),
            Tile("Range residual, RMS", f"{rms:,.1f}" if rms >= 0 else "–", "m"),
            Tile("Unusable tracks", f"{sum(term.total for term in statuses if term.word in _UNUSABLE):,}"),
            Tile("Faulty rows" + ", last run" * is_history(linkage), f"{len(linkage.observations.skipped):,}"),
        ],
        tallies=[
            Tally("This run's tracks" if daily else "Tracks", statuses, "tracks.status", {"view": "tracks", **of_run}),
            Tally("Objects", changes, "objects.change", {"view": "objects"}),
        ],
    )


def _statuses(tracks: pd.DataFrame) -> list[Term]:
    """A linked track has a reason only if it is spoilt."""
    spoilt = int(((tracks["status"] == "linked") & (optional_text(tracks, "reason") != "")).sum())
    aside = f" Spoilt, and not used in any orbit: {spoilt:,}." if spoilt else ""
    terms = tally(tracks["status"], STATUSES)
    return [term._replace(meaning=term.meaning + aside) if term.word == "linked" else term for term in terms]


def _percent(part: int, whole: int) -> str:
    """Never 0 or 100 unless it is so."""
    if not whole:
        return "–"
    share = 100 * part / whole
    return "<0.1" if 0 < share < 0.05 else ">99.9" if 99.95 <= share < 100 else f"{share:.1f}"


def is_history(linkage: Linkage) -> bool:
    """Whether the report counts the tracks of several runs. The warnings, notes and skipped rows are the last one's."""
    return not linkage.changes and any(run.number > 1 for run in linkage.runs)


def sought_in(linkage: Linkage) -> set[str] | None:
    """What was looked for in all the tracks that the report counts; None if the result does not record that."""
    if not linkage.runs or (linkage.runs[0].number > 1 and not linkage.changes):
        return None
    runs = linkage.runs[-1:] if linkage.changes else [run for run in linkage.runs if run.first_epoch]
    return set.intersection(*(set(run.sought) for run in runs)) if runs else set()


def _absences(linkage: Linkage, found: set[str]) -> dict[str, list[Sentence]]:
    """Each kind of event that has no sentence was sought and not found, or was not looked for."""
    sought, silent = sought_in(linkage), [event for event in _EVENTS if event[1] not in found]
    if sought is None:
        unknown = joined([heading.lower() for _, heading, _ in silent], "or")
        return {"Not recorded": [[f"This result does not say whether {unknown} were looked for."]]} if silent else {}
    if linkage.objects.empty or not any(run.first_epoch for run in linkage.runs[-1 if linkage.changes else 0 :]):
        cause = "no object was found" if linkage.objects.empty else "this run brought no new track"
        return {"Not looked for": [[f"Events were not looked for, since {cause}."]]}
    sentences: dict[str, list[Sentence]] = {}
    if absent := [noun for word, _, noun in silent if word in sought]:
        is_excerpt = not linkage.changes and len(linkage.tracks) < sum(run.counts["tracks"] for run in linkage.runs)
        new, where = "new " * bool(linkage.changes), " in this excerpt" * is_excerpt
        sentences["Not found"] = [[f"No {new}{joined(absent, 'or')} was found{where}."]]
    if skipped := [heading.lower() for word, heading, _ in _EVENTS if word not in sought]:
        runs = "" if linkage.changes or len(linkage.runs) == 1 else " in every run"
        cause = "jaxod link looks for them under --dynamics full"
        sentences["Not looked for"] = [[f"{joined(skipped).capitalize()} were not looked for{runs}; {cause}."]]
    return sentences
