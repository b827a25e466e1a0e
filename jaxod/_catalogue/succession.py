"""From a catalogue's objects to groups of tracks, and from groups back to named objects."""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import orbits_of
from jaxod._arcs.force_model import ForceModel
from jaxod._association.groups import Groups, join, regroup
from jaxod._association.resolution import FEWEST_PASSES
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import OWN_NAME, Names, among
from jaxod._estimation.tables import reference_of
from jaxod._linking.objects import Drafts, Fitter, Objects
from jaxod._measurements.time import seconds_of
from jaxod._numerics.ragged import Flags, take


def recall(batch: Batch) -> tuple[Groups, Drafts]:
    """The batch's tracks that have an object: as groups fitted from its stored orbit, or else as drafts of chains.

    No single arc fits an object that has manoeuvred, so the drafts are kept out of the search.
    """
    catalogue, members = batch.catalogue, np.flatnonzero(batch.owners != "")
    names, owner = np.unique(batch.owners[members], return_inverse=True)
    nodes = catalogue.nodes.set_index("track").reindex(catalogue.tracks["track"].array[batch.numbers[members]])
    reference = reference_of(nodes, batch.tracks.epoch[members])
    told = catalogue.manoeuvres
    first = pd.Series(batch.tracks.epoch[members]).groupby(batch.owners[members]).min()
    recent = told["object"][seconds_of(told["latest"]) > first.reindex(told["object"]).to_numpy()]
    held = among(names, recent.to_numpy(object)) & (batch.model is ForceModel.FULL)
    held &= np.bincount(owner, np.isnan(reference.sense), len(names)) == 0
    orbits, searched = orbits_of(catalogue.objects.loc[names], batch.dynamics), ~held[owner]
    _, groups = regroup(orbits, owner[searched], members[searched], batch.tracks, batch.dynamics, persevere=True)
    return groups.select(groups.fit.converged), Drafts.of(*take((owner, members, reference), ~searched))


def inherit_names(batch: Batch, groups: Groups | Objects) -> Names:
    """A group succeeds the objects that it holds most of; if there are several, they merge into the eldest."""
    held = pd.DataFrame({"group": groups.runs.owner, "name": batch.owners[groups.members]}).query("name != ''")
    shares = held.groupby(["group", "name"]).size().reset_index(name="tracks")
    heirs = shares[2 * shares["tracks"] > pd.Series(batch.owners).value_counts()[shares["name"]].to_numpy()]
    heirs = heirs.assign(own=heirs["name"].str.fullmatch(OWN_NAME.pattern)).sort_values(["own", "name"])
    eldest, absorbed = heirs[~heirs["group"].duplicated()], heirs[heirs["group"].duplicated()]
    names = np.full(len(groups.runs), "", object)
    names[eldest["group"]] = eldest["name"]
    batch.catalogue.merge(absorbed["name"].tolist(), names[absorbed["group"]].tolist())
    return names


def spare_heirless(batch: Batch, groups: Groups, names: Names) -> tuple[Groups, Names]:
    """An object that no group succeeds stays as it was, so the groups give up its tracks."""
    barred = _barred(batch, names)[groups.members]
    owner, affected = groups.runs.owner, groups.runs.reduce(np.logical_or, barred)
    rest = affected[owner] & ~barred
    which, refitted = regroup(
        groups.fit.orbit, owner[rest], groups.members[rest], batch.tracks, batch.dynamics, persevere=True
    )
    sound = refitted.fit.converged & (refitted.sizes >= FEWEST_PASSES)
    return join([groups.select(~affected), refitted.select(sound)]), np.r_[names[~affected], names[which[sound]]]


def spare_heirless_chains(batch: Batch, objects: Objects, names: Names, fitter: Fitter) -> tuple[Objects, Names]:
    """The same after the final fit."""
    barred = _barred(batch, names)[objects.members]
    affected = objects.runs.reduce(np.logical_or, barred)
    rest = objects.drafts(affected[objects.runs.owner] & ~barred)
    refitted = fitter.tested(fitter.fit(rest.select(rest.runs.sizes >= FEWEST_PASSES)))
    name_of = np.empty(len(batch.numbers), object)
    name_of[objects.members] = names[objects.runs.owner]
    kept = Objects.join([objects.select(~affected), refitted])
    return kept, name_of[kept.members[kept.runs.starts]]


def _barred(batch: Batch, names: Names) -> Flags:
    return (batch.owners != "") & ~among(batch.owners, names)
