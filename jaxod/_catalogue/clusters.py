"""A catalogue's table of clusters."""

import numpy as np
import pandas as pd

from jaxod._catalogue.batch import Batch
from jaxod._dynamics.classical import classical_elements
from jaxod._linking.clusters import Cluster
from jaxod._measurements.time import texts
from jaxod._propagation.elements import osculating, size_and_speed
from jaxod._tables import no_clusters


def enter_clusters(batch: Batch, clusters: list[Cluster]) -> None:
    """Give each cluster a row, under the name that most of its tracks had. One that is not seen again keeps its row."""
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
