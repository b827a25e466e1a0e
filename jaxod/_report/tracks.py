"""The page's tables of tracks, and of their points."""

import numpy as np

from jaxod._columns import CALIBRATION_COLUMNS, RESIDUAL_COLUMNS
from jaxod._dataframes import optional_text, places
from jaxod._measurements.passes import horizon_angles, radars, track_runs
from jaxod._numerics.ragged import Floats, Indices, take
from jaxod._report.packing import Packed, integers, numbers, page_times, rough, texts, words
from jaxod._report.scope import Scope
from jaxod._results.residuals import tracks_of_residuals
from jaxod._tables import Linkage

# The page's name for each of `RESIDUAL_COLUMNS`.
QUANTITIES = ("range", "azimuth", "elevation", "rate")
_MOST_POINTS = 50_000  # more would only paint the same pixels again


def track_columns(linkage: Linkage, scope: Scope) -> Packed:
    rows, nodes = np.flatnonzero(scope.listed), linkage.nodes
    tracks, moments = linkage.tracks[scope.listed], scope.moments
    heights = np.append(nodes["height_km"].to_numpy(float), np.nan)[places(tracks["track"], nodes["track"])]
    rms = moments.rms[:, rows]
    return {
        "total": len(linkage.tracks),
        "name": texts(tracks["track"]),
        **{name: words(optional_text(tracks, name)) for name in ("object", "status", "station", "label")},
        **{name: words(optional_text(tracks, name)) for name in ("reason", "cluster")},
        "counted": integers(scope.counted[rows]),
        "epoch": numbers(scope.epoch[rows], "f8"),
        "points": integers(tracks["points"]),
        "height": numbers(heights),
        "rangeRms": numbers(rms[0]),
        "angleRms": numbers(np.hypot(rms[1], rms[2]) / np.sqrt(2)),
        "mean": {name: rough(mean[rows]) for name, mean in zip(QUANTITIES, moments.mean, strict=True)},
    }


def point_columns(linkage: Linkage, scope: Scope) -> Packed:
    """The residuals of the listed tracks; of a busy radar, a sample. `track` is a row of `track_columns`."""
    track = tracks_of_residuals(linkage)
    every = np.flatnonzero(np.append(scope.listed, False)[track])
    rows = every[_sampled(places(linkage.tracks["station"], linkage.stations["station"])[track[every]] + 1)]
    drawn, recorded = linkage.residuals.iloc[rows], len(linkage.weights) == len(linkage.residuals)
    weights = linkage.weights.iloc[rows] if recorded else drawn[[]]
    azimuth, elevation = _directions(linkage, rows)
    # Against measured angles, their own noise would look like a trend at the edge of the radar's field.
    elevation -= drawn["elevation_deg"].fillna(0).to_numpy(float)
    azimuth -= drawn["azimuth_deg"].fillna(0).to_numpy(float) / np.cos(np.radians(elevation))
    calibration = zip(QUANTITIES, weights.reindex(columns=CALIBRATION_COLUMNS).to_numpy(float).T, strict=True)
    return {
        "total": len(every),
        "track": integers(np.cumsum(scope.listed)[track[rows]] - 1),
        "seconds": numbers(page_times(drawn["time"]) - scope.epoch[track[rows]]),
        "azimuth": rough(azimuth % 360),
        "elevation": rough(elevation),
        "used": integers(drawn["used"].astype(bool)),
        "residual": {key: rough(drawn[name]) for key, name in zip(QUANTITIES, RESIDUAL_COLUMNS, strict=True)},
        "calibration": {key: rough(values) if values.any() else None for key, values in calibration},
    }


def _sampled(station: Indices) -> Indices:
    """At random, since every nth point could be the same point of every track. The quietest radars keep all theirs."""
    if len(station) <= _MOST_POINTS:
        return np.arange(len(station))
    counts = np.bincount(station)
    ordered = np.sort(counts)
    quota = ((_MOST_POINTS - np.cumsum(ordered) + ordered) / np.arange(len(counts), 0, -1)).max()
    return np.flatnonzero(np.random.default_rng(0).random(len(station)) * counts[station] < quota)


def _directions(linkage: Linkage, rows: Indices) -> Floats:
    """The azimuth and the elevation, in degrees, that were measured for these rows of the residuals."""
    points, residuals, angles = linkage.observations.points, linkage.residuals, np.full((2, len(rows)), np.nan)
    if not len(rows):  # an empty table's columns may have any type
        return angles
    of_points, of_residuals = track_runs(points), track_runs(residuals)
    track = places(residuals["track"].take(rows), points["track"].take(of_points.starts))
    within, found = rows - of_residuals.starts[of_residuals.owner[rows]], track >= 0
    own = points[["station", "tai_ns", "azimuth_deg", "elevation_deg", "ra_deg", "dec_deg"]]
    own = own.iloc[of_points.starts[track[found]] + within[found]]
    sites = take(radars(linkage.stations), places(own["station"], linkage.stations["station"]))
    angles[:, found] = np.degrees(horizon_angles(own, sites))
    return angles
