"""The figures that the report states in its text, which need no script to be read."""

from typing import Any

import numpy as np
import pandas as pd

from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._report.events import clock, happenings, largest_first
from jaxod._report.radars import radar_table
from jaxod._report.vocabulary import CHANGES, STATUSES, forces_of, tally
from jaxod._tables import Linkage

RESIDUAL_COLUMNS = ["range_m", "azimuth_deg", "elevation_deg", "range_rate_m_s"]

_NAMES_SHOWN = 4
_ROWS_SHOWN = 100
_BREAKUPS_DRAWN = 24


def summarise(linkage: Linkage) -> dict[str, Any]:
    """The template's variables."""
    tracks, objects, skipped = linkage.tracks, linkage.objects, linkage.observations.skipped
    epochs = tracks["epoch"][tracks["epoch"] != ""].dropna()
    used = used_residuals(linkage)
    merged = objects[objects["merged_from"].fillna("") != ""]
    return {
        "period": [clock(epochs.min()), clock(epochs.max())] if len(epochs) else None,
        "warnings": linkage.warnings,
        "happenings": happenings(linkage),
        # A stored result of version 1 has no radars, and its run did not look for events.
        "events_sought": not linkage.radars.empty,
        "breakups": largest_first(linkage.breakups, "pieces").head(_BREAKUPS_DRAWN).to_dict("records"),
        "clusters": _clusters(linkage.clusters),
        "radars": radar_table(linkage, _ROWS_SHOWN),
        "tracks": len(tracks),
        "linked": int((tracks["object"].fillna("") != "").sum()),
        "objects": len(objects),
        "forces": forces_of(objects),
        "candidates": len(linkage.candidates),
        "points_used": len(used),
        "points_rejected": len(linkage.residuals) - len(used),
        "range_rms_m": np.sqrt((used["range_m"] ** 2).mean()),
        "statuses": [term for term in tally(tracks["status"], STATUSES) if term.total],
        "continues": (objects["change"] != "new").any() or len(merged) > 0,
        "changes": [
            (term, objects["object"][objects["change"] == term.word].head(_NAMES_SHOWN).tolist())
            for term in tally(objects["change"], CHANGES)
            if term.total or term.word != "retired"  # only a lasting catalogue retires objects
        ],
        "merged": (len(merged), merged["object"].head(_NAMES_SHOWN).tolist()),
        "stations": _stations(tracks, used),
        "notes": linkage.observations.notes,
        "skipped": len(skipped),
        "skipped_rows": skipped.head(_ROWS_SHOWN).to_dict("records"),
    }


def used_residuals(linkage: Linkage) -> pd.DataFrame:
    """The residuals of the points that the fits kept."""
    residuals = linkage.residuals
    used = residuals.loc[residuals["used"].astype(bool), ["track", "station", *RESIDUAL_COLUMNS]]
    return used.astype(dict.fromkeys(RESIDUAL_COLUMNS, float))


def _clusters(clusters: pd.DataFrame) -> list[dict[str, Any]]:
    table = clusters.assign(hidden=clusters["objects"] - clusters["resolved"], height=clusters["a_km"] - EARTH_RADIUS)
    return largest_first(table, "hidden").head(_ROWS_SHOWN).to_dict("records")


def _stations(tracks: pd.DataFrame, used: pd.DataFrame) -> list[dict[str, Any]]:
    linked = (tracks["object"].fillna("") != "").groupby(tracks["station"])
    residuals = used.groupby("station")[RESIDUAL_COLUMNS]
    table = pd.DataFrame({"tracks": linked.size(), "linked": linked.sum()})
    table = table.join(residuals.mean().add_prefix("mean_")).join(residuals.std(ddof=0).add_prefix("sigma_"))
    return table.sort_values("tracks", ascending=False).head(_ROWS_SHOWN).reset_index(names="name").to_dict("records")
