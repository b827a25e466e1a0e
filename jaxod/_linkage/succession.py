"""From a catalogue's objects to groups of tracks, and from groups back to named objects."""

import numpy as np
import pandas as pd

from jaxod._estimation.columns import orbits_of
from jaxod._linkage.batch import Batch
from jaxod._linkage.catalogue import OWN_NAME, Names, among
from jaxod._linkage.groups import Groups, join, regroup
from jaxod._linkage.resolution import FEWEST_PASSES


def known_groups(batch: Batch) -> Groups:
    """The batch's tracks that have an object, fitted from its stored orbit."""
    members = np.flatnonzero(batch.owners != "")
    names, owner = np.unique(batch.owners[members], return_inverse=True)
    orbits = orbits_of(batch.catalogue.objects.loc[names], batch.dynamics)
    _, groups = regroup(orbits, owner, members, batch.tracks, batch.dynamics, persevere=True)
    return groups.select(groups.fit.converged)


def inherit_names(batch: Batch, groups: Groups) -> Names:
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
    barred = ((batch.owners != "") & ~among(batch.owners, names))[groups.members]
    owner, affected = groups.runs.owner, groups.runs.reduce(np.logical_or, barred)
    rest = affected[owner] & ~barred
    which, refitted = regroup(
        groups.fit.orbit, owner[rest], groups.members[rest], batch.tracks, batch.dynamics, persevere=True
    )
    sound = refitted.fit.converged & (refitted.sizes >= FEWEST_PASSES)
    return join([groups.select(~affected), refitted.select(sound)]), np.r_[names[~affected], names[which[sound]]]
