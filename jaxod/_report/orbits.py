"""The page's tables of objects, candidates and events."""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import covariances_of
from jaxod._columns import DIRECTIONS, STATE_COLUMNS
from jaxod._dataframes import among, numbers_in, optional_text, places
from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._measurements import time
from jaxod._numerics.ragged import Floats
from jaxod._propagation.elements import size_and_speed
from jaxod._report.events import largest_first, reentry_states
from jaxod._report.packing import Packed, integers, numbers, page_seconds, page_times, texts, times, words
from jaxod._report.scope import Scope
from jaxod._report.vocabulary import change_words, forces_of
from jaxod._results.record import smoothed_of
from jaxod._tables import Linkage, manoeuvre_keys

_MOST_GROUND_TRACKS = 30


def object_columns(objects: pd.DataFrame) -> Packed:
    def optional(name: str) -> Floats:
        return objects[name].to_numpy(float, na_value=np.nan) if name in objects else np.full(len(objects), np.nan)

    return _orbits(objects) | {
        "name": texts(objects["object"]),
        "title": words(optional_text(objects, "catalogue_name")),
        "number": words(pd.Series(optional("catalogue_number")).astype("Int64").astype("str")),
        "designator": words(optional_text(objects, "designator")),
        "change": words(change_words(objects)),
        "tracks": numbers(objects["tracks"]),
        "first": times(objects["first_epoch"]),
        "rangeRms": numbers(objects["range_rms_m"]),
        "forces": words(forces_of(objects)),
        "drag": numbers(objects["drag_m2_kg"]),
        "sigmaDrag": numbers(objects["sigma_drag_m2_kg"]),
        "thrust": numbers(optional("thrust_m_s2")),
        "breakup": words(optional_text(objects, "breakup")),
        **{f"ejection{name.title()}": numbers(optional(f"ejection_{name}_m_s")) for name in DIRECTIONS},
        "reentryState": words(reentry_states(objects)),
        "reentry": times(optional_text(objects, "reentry")),
        **{end: times(optional_text(objects, f"reentry_{end}")) for end in ("earliest", "latest")},
        "merged": words(optional_text(objects, "merged_from")),
        "note": words(optional_text(objects, "note")),
    }


def candidate_columns(candidates: pd.DataFrame) -> Packed:
    ends = {"first": texts(candidates["track_1"]), "second": texts(candidates["track_2"])}
    return _orbits(candidates) | ends | {"status": words(candidates["status"])}


def _orbits(table: pd.DataFrame) -> Packed:
    axis, eccentricity = numbers_in(table, ["a_km", "e"]).T
    with np.errstate(all="ignore"):
        sigmas = 1e3 * _position_sigmas(table)
        return {
            "epoch": times(table["epoch"]),
            "period": numbers(2 * np.pi * np.sqrt(axis**3 / MU) / 60),
            "perigee": numbers(axis * (1 - eccentricity) - EARTH_RADIUS),
            "apogee": numbers(axis * (1 + eccentricity) - EARTH_RADIUS),
            "inclination": numbers(table["i_deg"]),
            "node": numbers(table["raan_deg"]),
            **{f"sigma{name.title()}": numbers(sigma) for name, sigma in zip(DIRECTIONS, sigmas, strict=True)},
            "chi2": numbers(table["chi2"]),
            "dof": numbers(table["dof"]),
        }


def _position_sigmas(table: pd.DataFrame) -> Floats:
    """In km, with a row for each of the `DIRECTIONS`."""
    position, velocity = np.hsplit(numbers_in(table, STATE_COLUMNS), 2)
    axes = np.array([velocity, pole := np.cross(position, velocity), np.cross(velocity, pole)])
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    return np.sqrt(np.einsum("kni,nij,knj->kn", axes, covariances_of(table)[:, :3, :3], axes))


def manoeuvre_columns(linkage: Linkage, scope: Scope) -> Packed:
    """The latest first, without those that lie among the tracks that are not listed."""
    table, left_out = linkage.manoeuvres, np.full(len(linkage.objects) + 1, -np.inf)
    np.fmax.at(left_out, scope.owner[~scope.listed], scope.epoch[~scope.listed])
    fresh = among(manoeuvre_keys(table), linkage.changes.manoeuvres if linkage.changes else [])
    past = page_times(table["latest"]) <= left_out[places(table["object"], linkage.objects["object"])]
    table = table.assign(fresh=fresh)[fresh | ~past].sort_values("earliest", ascending=False, kind="stable")
    return {
        "total": len(linkage.manoeuvres),
        "object": words(table["object"]),
        "kind": words(table["kind"]),
        "fresh": integers(table["fresh"]),
        **{name: times(table[name]) for name in ("earliest", "latest", "time")},
        **{name: numbers(table[f"{name}_m_s"]) for name in DIRECTIONS},
        **{f"sigma{name.title()}": numbers(table[f"sigma_{name}_m_s"]) for name in DIRECTIONS},
    }


def history_columns(linkage: Linkage, scope: Scope) -> Packed:
    """The mean orbit at each node of the objects that have manoeuvred, in which a burn shows as a step."""
    nodes = linkage.fit_nodes
    kept = among(nodes["object"], linkage.manoeuvres["object"])
    kept &= ~among(nodes["track"], linkage.tracks["track"][~scope.listed])
    epoch, sense, elements = smoothed_of(nodes, np.flatnonzero(kept))
    axis, (_, ex, ey, ix, iy, _) = size_and_speed(elements)[0], elements.T
    tilt, node = 2 * np.arctan(np.hypot(ix, iy)), np.arctan2(iy, ix)
    shape = axis * (ex + 1j * ey) * np.exp(-1j * node)
    return {
        "object": words(nodes["object"][kept]),
        "time": numbers(page_seconds(time.from_seconds(epoch)), "f8"),
        "height": numbers(axis - EARTH_RADIUS),
        "inclination": numbers(np.degrees(np.where(sense > 0, tilt, np.pi - tilt))),
        "node": numbers(np.degrees(sense * node)),
        "shapeCos": numbers(shape.real),
        "shapeSin": numbers(shape.imag),
    }


def ground_columns(ground_tracks: pd.DataFrame, objects: pd.DataFrame) -> Packed:
    """Of the soonest re-entries that are still to come. The table is in their order."""
    table = ground_tracks[among(ground_tracks["object"], objects["object"][reentry_states(objects) == "coming"])]
    table = table[pd.factorize(table["object"])[0] < _MOST_GROUND_TRACKS]
    place = {name: numbers(table[f"{name}_deg"]) for name in ("latitude", "longitude")}
    return {"object": words(table["object"]), "time": times(table["time"]), **place}


def breakup_columns(breakups: pd.DataFrame) -> Packed:
    table = largest_first(breakups, "pieces")
    columns = {"sigmaTime": "sigma_time_s", "pieces": "pieces", "height": "height_km"}
    columns |= {"latitude": "latitude_deg", "longitude": "longitude_deg"}
    named = {"name": texts(table["breakup"]), "parent": texts(table["parent"]), "time": times(table["time"])}
    return named | {key: numbers(table[name]) for key, name in columns.items()}


def cluster_columns(clusters: pd.DataFrame) -> Packed:
    table = largest_first(clusters.assign(hidden=clusters["objects"] - clusters["resolved"]), "hidden")
    return {
        "name": texts(table["cluster"]),
        "state": ["unresolved" if hidden > 0 else "resolved" for hidden in table["hidden"]],
        "epoch": times(table["epoch"]),
        "height": numbers(table["a_km"] - EARTH_RADIUS),
        "inclination": numbers(table["i_deg"]),
        "ambiguous": numbers(table["ambiguous_tracks"]),
        **{name: numbers(table[name]) for name in ("objects", "resolved", "tracks")},
    }
