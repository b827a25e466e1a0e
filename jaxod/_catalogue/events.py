"""What happened to the objects, as rows of a catalogue's tables: breakups and clusters."""

import erfa
import numpy as np
import pandas as pd

from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import Batch
from jaxod._dynamics.classical import classical_elements
from jaxod._linking.breakups import Breakup
from jaxod._linking.clusters import Cluster
from jaxod._measurements import frames, time
from jaxod._measurements.time import seconds_of, texts
from jaxod._propagation.elements import osculating, size_and_speed
from jaxod._tables import EJECTION_COLUMNS, STATE_COLUMNS, no_breakups, no_clusters

_SAME_BREAKUP = 600.0  # s


def known_breakups(batch: Batch) -> list[Breakup]:
    """Those whose pieces may still be turning up."""
    table = batch.catalogue.breakups
    table = table[np.abs(seconds_of(table["time"]) - batch.tracks.epoch[batch.new].min()) < HORIZON]
    instants = seconds_of(table["time"])
    states = frames.rotate_states(
        frames.gcrf_to_cirs(time.from_seconds(instants)), table[STATE_COLUMNS].to_numpy(float)
    )
    rows = zip(instants, table["sigma_time_s"], states, strict=True)
    return [Breakup(*row, np.zeros(0, np.int64), np.zeros((0, 3)), -1) for row in rows]


def enter_breakups(batch: Batch, breakups: list[Breakup]) -> None:
    catalogue, owners, first = batch.catalogue, batch.owners, batch.catalogue.spans()["first"]
    for breakup in sorted(breakups, key=lambda breakup: breakup.time):
        table, instant = catalogue.breakups, time.from_seconds(np.array([breakup.time]))
        state = frames.rotate_states(frames.gcrf_to_cirs(instant).mT, breakup.state[None])[0]
        same = np.abs(seconds_of(table["time"]) - breakup.time) < _SAME_BREAKUP
        same &= (
            np.linalg.norm(
                np.cross(table[STATE_COLUMNS[:3]], table[STATE_COLUMNS[3:]]) - np.cross(state[:3], state[3:]), axis=1
            )
            < 2e3
        )
        name = table["breakup"][same].iloc[0] if same.any() else f"B{len(table) + 1:03}"
        parent = owners[breakup.parent] if breakup.parent >= 0 else next(iter(table["parent"][same]), "")
        # An object whose first track is not at hand is the parent, or a piece that an earlier run saw better.
        pieces = owners[breakup.pieces]
        fresh = (pieces != "") & (first.reindex(pieces).to_numpy() >= batch.tracks.epoch[breakup.pieces])
        catalogue.objects.loc[pieces[fresh], "breakup"] = name
        catalogue.objects.loc[pieces[fresh], EJECTION_COLUMNS] = breakup.ejection[fresh] * 1e3
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, frames.cirs_to_itrf(instant)[0] @ breakup.state[:3] * 1e3)
        row = {
            "breakup": name,
            "time": texts(np.array([breakup.time]))[0],
            "parent": parent,
            "sigma_time_s": breakup.sigma_time,
        }
        row |= {
            "pieces": 0,
            "latitude_deg": np.degrees(latitude),
            "longitude_deg": np.degrees(longitude),
            "height_km": height / 1e3,
        }
        row |= dict(zip(STATE_COLUMNS, state, strict=True))
        catalogue.breakups = pd.concat(
            [table[~same], pd.DataFrame([row]).astype(no_breakups().dtypes)], ignore_index=True
        )


def enter_clusters(batch: Batch, clusters: list[Cluster]) -> None:
    """A cluster has the name that most of its tracks had. One that is not seen again keeps its row."""
    rows, catalogue, owners = [], batch.catalogue, batch.owners
    earlier, names = catalogue.clusters, list[str]()
    for cluster in sorted(clusters, key=lambda cluster: cluster.members.min()):
        had = catalogue.tracks["cluster"].iloc[batch.numbers[cluster.members]]
        had = had[~had.isin(["", *names])].mode()
        names.append(had.iloc[0] if len(had) else f"C{len({*earlier['cluster'], *names}) + 1:03}")
        catalogue.tracks.loc[batch.numbers[cluster.members], "cluster"] = names[-1]
        free, resolved = owners[cluster.members] == "", len(set(owners[cluster.members]) - {""})
        # A radar seldom catches every member in one pass, nor in the last few all that have strayed from the rest.
        fullest = int(cluster.passes.sizes.max())
        unresolved = round(np.quantile(cluster.passes.sum(1 * free)[len(cluster.passes) // 2 :], 0.75))
        size = max(fullest, resolved + unresolved) if unresolved else resolved
        elements = classical_elements(osculating(cluster.orbit.parameters[:, :6], cluster.orbit.sense))[0]
        row = {"cluster": names[-1], "epoch": texts(batch.tracks.epoch[cluster.members].max(keepdims=True))[0]}
        row |= {"objects": size, "resolved": resolved, "tracks": len(free), "ambiguous_tracks": int(free.sum())}
        rows.append(row | {"a_km": size_and_speed(cluster.orbit.parameters)[0][0], "i_deg": elements[2]})
        reason = f"it is in cluster {row['cluster']}, and fits no one member clearly"
        catalogue.tracks.loc[batch.numbers[cluster.members[free]], "reason"] = reason
    table = pd.DataFrame(rows, columns=no_clusters().columns).astype(no_clusters().dtypes)
    catalogue.clusters = pd.concat([earlier[~earlier["cluster"].isin(names)], table]).sort_values(
        "cluster", ignore_index=True
    )
