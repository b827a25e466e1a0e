"""From a catalogue's objects to hypotheses, and from trajectories back to names."""

import numpy as np
import pandas as pd

from jaxod._association.groups import Groups, regroup
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import OWN_NAME, Names
from jaxod._catalogue.manoeuvres import are_reported
from jaxod._dataframes import among
from jaxod._estimation.trajectory import Hypotheses, Trajectories
from jaxod._linking.fitter import Fitter
from jaxod._linking.selection import without
from jaxod._numerics.ragged import take


def recall(batch: Batch) -> tuple[Groups, Hypotheses]:
    """The batch's tracks that have an object: as groups fitted from its estimate, or else as hypotheses from its nodes.

    No single arc fits an object that has manoeuvred, so the hypotheses are kept out of the search.
    """
    catalogue, members = batch.catalogue, np.flatnonzero(batch.owners != "")
    stored, owner = catalogue.trajectories, pd.Index(catalogue.names).get_indexer(batch.owners[members])
    node = batch.nodes[members]
    nodes, epoch = take(stored.nodes, node), batch.tracks.epoch[members]
    # A track that has gained points has a new mean time, and its node moves along with that.
    nodes.smoothed.elements[:, 5] += nodes.smoothed.elements[:, 0] * (epoch - nodes.smoothed.epoch)

    count, is_first = len(catalogue.names), np.isin(np.arange(len(owner)), np.unique(owner, return_index=True)[1])
    burns, thrusts = are_reported(nodes)
    held = (np.bincount(owner, burns & ~is_first | thrusts, count) > 0) & (np.bincount(owner, node < 0, count) == 0)
    held = held[owner] & catalogue.model.has_manoeuvres
    orbits = stored.fits.estimate.orbits(catalogue.model.forces)
    _, groups = regroup(orbits, owner[~held], members[~held], batch.tracks, batch.dynamics, persevere=True)
    hypotheses = Hypotheses.of(*take((owner, members, nodes.smoothed._replace(epoch=epoch)), held))
    return groups.select(groups.fit.converged), hypotheses


def inherit_names(batch: Batch, objects: Trajectories, fitter: Fitter) -> tuple[Trajectories, Names]:
    """The objects, and the name that each of the batch's tracks takes from them.

    An object succeeds the known ones that it holds most of; if there are several, they merge into the eldest. A known
    one that nothing succeeds stays as it was, so the others give up its tracks.
    """
    held = pd.DataFrame({"heir": objects.runs.owner, "name": batch.owners[objects.members]}).query("name != ''")
    shares = held.groupby(["heir", "name"]).size().reset_index(name="tracks")
    heirs = shares[2 * shares["tracks"] > pd.Series(batch.owners).value_counts()[shares["name"]].to_numpy()]
    heirs = heirs.assign(own=heirs["name"].str.fullmatch(OWN_NAME.pattern)).sort_values(["own", "name"])
    eldest, absorbed = heirs[~heirs["heir"].duplicated()], heirs[heirs["heir"].duplicated()]
    names, of_tracks = np.full(len(objects.runs), "", object), np.full(len(batch.numbers), "", object)
    names[eldest["heir"]] = eldest["name"]
    batch.catalogue.merge(absorbed["name"].tolist(), names[absorbed["heir"]].tolist())
    of_tracks[objects.members] = names[objects.runs.owner]
    barred = (batch.owners != "") & ~among(batch.owners, names)
    of_tracks[barred] = ""
    return without(objects, barred[objects.members], fitter), of_tracks
