"""The report on a linkage."""

from pathlib import Path

import pandas as pd

from jaxod._report import orbits, radars, tracks, trends
from jaxod._report.packing import Packed, integers, texts
from jaxod._report.page import write_page
from jaxod._report.scope import Scope
from jaxod._report.summary import is_history, summarise
from jaxod._report.vocabulary import CHANGES, OTHER_TERMS, STATUSES
from jaxod._tables import Linkage

_SCRIPTS = ("tables", "residuals", "evidence", "objects", "reentries", "events", "tracks", "radars", "trends", "main")
_SKIPPED_ROWS = 1000


def write_report(linkage: Linkage, ground_tracks: pd.DataFrame, path: Path) -> None:
    scope = Scope.of(linkage)
    data = {
        "daily": linkage.changes is not None,
        "isNews": bool(linkage.changes and linkage.catalogue),
        "isHistory": is_history(linkage),
        "vocabulary": [term._asdict() for term in (*STATUSES, *CHANGES, *OTHER_TERMS)],
        "objects": orbits.object_columns(linkage.objects),
        "candidates": orbits.candidate_columns(linkage.candidates),
        "manoeuvres": orbits.manoeuvre_columns(linkage, scope),
        "history": orbits.history_columns(linkage, scope),
        "breakups": orbits.breakup_columns(linkage.breakups),
        "clusters": orbits.cluster_columns(linkage.clusters),
        "ground": orbits.ground_columns(ground_tracks, linkage.objects),
        "tracks": tracks.track_columns(linkage, scope),
        "points": tracks.point_columns(linkage, scope),
        "radars": radars.radar_columns(linkage, scope),
        "terms": radars.term_columns(linkage),
        "runs": trends.run_columns(linkage.runs),
        "air": trends.air_columns(linkage.air, scope),
        "notes": linkage.observations.notes,
        "skipped": _skipped_columns(linkage.observations.skipped),
    }
    write_page(path, [f"link/{name}" for name in _SCRIPTS], summarise(linkage, scope), data)


def _skipped_columns(skipped: pd.DataFrame) -> Packed:
    first = skipped.head(_SKIPPED_ROWS)
    columns = {"file": texts(first["file"]), "line": integers(first["line"]), "cause": texts(first["cause"])}
    return {"total": len(skipped), **columns}
