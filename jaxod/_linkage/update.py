"""Bring a catalogue up to date with its new tracks. The work grows with those, and not with its history."""

import numpy as np
import pandas as pd

from jaxod._linkage.association import associate
from jaxod._linkage.batch import Batch
from jaxod._linkage.catalogue import Catalogue, Names, among
from jaxod._linkage.entries import enter_candidates, enter_objects
from jaxod._linkage.groups import Groups
from jaxod._linkage.recognition import Acquaintances
from jaxod._linkage.succession import inherit_names, known_groups, spare_heirless
from jaxod._linkage.watch import mark_missing
from jaxod._numerics.workers import Workers
from jaxod._orbits.constants import DAY

_LONGEST_BATCH = 7.5 * DAY


def update(catalogue: Catalogue, element_sets: pd.DataFrame | None, model: str, workers: Workers) -> None:
    """Link the tracks that have not been looked at, about a week of them at a time."""
    while len(waiting := np.flatnonzero(catalogue.tracks["status"] == "")):
        epoch = catalogue.epoch[waiting]
        batch = Batch.load(catalogue, waiting[epoch <= epoch.min() + _LONGEST_BATCH], model, workers)
        if batch.new.any():
            _link(batch, element_sets)


def _link(batch: Batch, element_sets: pd.DataFrame | None) -> None:
    catalogue, former_owners = batch.catalogue, batch.owners
    acquaintances = Acquaintances.meet(batch, element_sets)
    groups, pairs, ambiguous = associate(batch.tracks, known_groups(batch), batch.dynamics, batch.workers)
    groups, names = spare_heirless(batch, groups, inherit_names(batch, groups))
    names = _with_fresh_names(catalogue, groups, acquaintances.name_groups(groups, names))
    _enter_changes(batch, groups, names, former_owners)
    catalogue.tracks.loc[batch.numbers[ambiguous & (batch.owners == "")], "status"] = "ambiguous"
    enter_objects(batch, *acquaintances.claim_leftovers(), informed=True)
    enter_candidates(batch, pairs)
    mark_missing(batch)


def _with_fresh_names(catalogue: Catalogue, groups: Groups, names: Names) -> Names:
    """New objects are numbered in the order in which they were first seen."""
    order = np.argsort(groups.members[groups.runs.starts])
    nameless, names = order[names[order] == ""], names.copy()
    names[nameless] = catalogue.fresh_names(len(nameless))
    return names


def _enter_changes(batch: Batch, groups: Groups, names: Names, before: Names) -> None:
    after = np.where(among(batch.owners, names), "", batch.owners)
    after[groups.members] = names[groups.runs.owner]
    batch.catalogue.tracks.loc[batch.numbers[(before != "") & (after == "")], ["object", "status"]] = ["", "rejected"]
    touched = batch.new | (before != after)
    changed = among(names, np.r_[before[touched], after[touched]])
    enter_objects(batch, groups.select(changed), names[changed])
