"""A catalogue, once it is up to date, as the `Linkage` that users get."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._calibration.radars import declared_names
from jaxod._catalogue.catalogue import RESIDUAL_UNITS, Catalogue
from jaxod._catalogue.tallies import Tallies
from jaxod._columns import CALIBRATION_COLUMNS, RESIDUAL_COLUMNS, WEIGHT_COLUMNS
from jaxod._dataframes import among
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._estimation.model import state_names
from jaxod._measurements import time
from jaxod._numerics.ragged import Indices
from jaxod._propagation.elements import size_and_speed
from jaxod._results.record import recorded
from jaxod._results.views import declared, density_table
from jaxod._tables import Declared, Linkage, no_air
from jaxod._version import VERSION

_REASONS = {
    "unlinked": "no object predicts it better than chance would, and no other track fits it",
    "candidate": "it fits one orbit with another track, which is too little to rule out chance",
    "ambiguous": "it fits several objects about as well",
    "rejected": "it does not fit the object that it was given to",
    "poor_fit": "its own points fit no orbit",
    "unknown_station": "its station is not in the stations file",
    "no_valid_points": "none of its rows could be used; skipped.csv says why",
    "duplicate": "it repeats a track with another name, which was used instead",
}
_UNLISTED_TRANSMITTER = "its transmitter or its station was not in the stations file when it was read"
_TAGGED = "the radar was on this object for a part of it; but it is spoilt, and the orbit makes no use of it"


def linkage_of(catalogue: Catalogue) -> Linkage:
    """The result's tables, with the record from which a later run goes on."""
    tracks, points = catalogue.tracks.copy(), catalogue.observations.points
    paired = among(tracks["track"], catalogue.candidates[["track_1", "track_2"]].to_numpy().ravel())
    open_to_pair = tracks["status"].isin(["unlinked", "candidate"])
    tracks.loc[open_to_pair, "status"] = np.where(paired[open_to_pair], "candidate", "unlinked")
    usual = tracks["status"].map(_REASONS).fillna("")
    special = (usual != "") & ~tracks["reason"].isin(["", *_REASONS.values()])
    tracks["reason"] = tracks["reason"].where(special, usual).astype("str")
    tracks.loc[(tracks["object"] != "") & ~catalogue.fitted, "reason"] = _TAGGED
    linked = np.flatnonzero(tracks["object"] != "")
    runs, rows = catalogue.runs.select(linked)
    residuals = tracks[["track", "object", "station"]].iloc[linked[runs.owner]].reset_index(drop=True)
    residuals["time"] = pd.array(time.to_iso(points["tai_ns"].to_numpy()[rows]), dtype="str")
    residuals[RESIDUAL_COLUMNS] = catalogue.residuals[rows] * RESIDUAL_UNITS
    residuals["used"] = catalogue.used[rows]

    objects = catalogue.objects.assign(catalogue_number=catalogue.numbers())
    objects = objects[among(objects.index, catalogue.spans().index)].sort_index()
    totals = Tallies.of_rows(tracks, residuals, objects).plus(catalogue.elsewhere)
    own = totals.objects.reindex(objects.index)
    objects.insert(0, "tracks", own["tracks"].astype("int64"))
    objects.insert(objects.columns.get_loc("change"), "first_epoch", own["first_epoch"])
    objects.insert(objects.columns.get_loc("change"), "range_rms_m", np.sqrt(own["squares"] / own["ranges"]))
    objects["ranges"] = own["ranges"].astype("int64")

    tracks = pd.concat([tracks, _unusable(catalogue)[tracks.columns]]).sort_values("track", ignore_index=True)
    candidates = catalogue.candidates.sort_values(["track_1", "track_2"], ignore_index=True)
    linkage = Linkage(tracks, objects.reset_index(), candidates, residuals, catalogue.stations, catalogue.observations)
    return _with_record(catalogue, _with_findings(catalogue, linkage, totals), rows)


def _unusable(catalogue: Catalogue) -> pd.DataFrame:
    """The rows of the tracks that have no points."""
    unusable = catalogue.observations.unusable
    reason = unusable["status"].map(_REASONS).astype("str")
    listed = (unusable["status"] == "unknown_station") & among(unusable["station"], catalogue.stations["station"])
    return unusable.assign(object="", epoch="", points=0, reason=reason.mask(listed, _UNLISTED_TRANSMITTER), cluster="")


def _with_findings(catalogue: Catalogue, linkage: Linkage, totals: Tallies) -> Linkage:
    """With the radars, the density, the events and the warnings."""
    seen = totals.linked_tracks.reindex(catalogue.radars["station"], fill_value=0).astype("int64")
    pieces = totals.pieces.reindex(catalogue.breakups["breakup"], fill_value=0).astype("int64")
    manoeuvres = catalogue.manoeuvres[among(catalogue.manoeuvres["object"], linkage.objects["object"])]
    return replace(
        linkage,
        radars=catalogue.radars.assign(linked_tracks=seen.to_numpy()),
        radar_variations=catalogue.variations.reset_index(drop=True),
        air=no_air() if catalogue.density is None else density_table(catalogue.density),
        manoeuvres=manoeuvres.sort_values(["object", "earliest"], ignore_index=True),
        breakups=catalogue.breakups.assign(pieces=pieces.to_numpy()).sort_values("breakup", ignore_index=True),
        clusters=catalogue.clusters,
        warnings=tuple(catalogue.warnings),
    )


def _with_record(catalogue: Catalogue, linkage: Linkage, points: Indices) -> Linkage:
    """With all that a later run needs besides the tables. `points` are those of its residuals."""
    catalogue.splice(catalogue.trajectories, catalogue.names)
    model, (_, members, nodes, _) = catalogue.model, catalogue.trajectories
    fits, fit_nodes = recorded(
        catalogue.trajectories, catalogue.objects.loc[catalogue.names], catalogue.tracks["track"], model.forces
    )
    heights = fit_nodes[["track"]].assign(height_km=size_and_speed(nodes.smoothed.elements)[0] - EARTH_RADIUS)
    own = [name for _, name in declared(model.forces)], declared_names(model.errors), state_names(model.forces)
    return replace(
        linkage,
        nodes=heights[members >= 0].sort_values("track", ignore_index=True),
        settings=model.settings,
        version=VERSION,
        declared=Declared(*map(tuple, own)),
        fits=fits,
        fit_nodes=fit_nodes,
        weights=linkage.residuals[["track"]].assign(
            **dict(zip(WEIGHT_COLUMNS, catalogue.weights[points].T, strict=True)),
            **dict(zip(CALIBRATION_COLUMNS, (catalogue.calibration[points] * RESIDUAL_UNITS).T, strict=True)),
        ),
        highest_name=catalogue.highest_name,
    )
