"""Bring a catalogue up to date with its new tracks. The work grows with those, and not with its history."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxod._arcs.fit import freedom
from jaxod._arcs.force_model import ForceModel
from jaxod._association.association import associate
from jaxod._association.groups import Groups
from jaxod._calibration.scatter import measure_noise
from jaxod._catalogue import events
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue, Names, among
from jaxod._catalogue.entries import enter_arcs, enter_candidates, enter_chains
from jaxod._catalogue.measuring import Options, measure
from jaxod._catalogue.recognition import Acquaintances
from jaxod._catalogue.succession import inherit_names, recall, spare_heirless, spare_heirless_chains
from jaxod._catalogue.watch import mark_missing
from jaxod._dynamics.constants import DAY
from jaxod._linking.establishment import establish
from jaxod._linking.objects import Drafts, Objects
from jaxod._numerics.ragged import Flags, Indices
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.workers import Workers

_LONGEST_BATCH = 7.5 * DAY
_MOST_SEARCHES = 4
_FAILED = "it was in a group that no one orbit fits"


def weeks(catalogue: Catalogue) -> Iterator[Indices]:
    """The tracks that have not been looked at, about a week of them at a time."""
    waiting = np.flatnonzero(catalogue.tracks["status"] == "")
    while len(waiting):
        epoch = catalogue.epoch[waiting]
        now = epoch <= epoch.min() + _LONGEST_BATCH
        yield waiting[now]
        waiting = waiting[~now]


def update(catalogue: Catalogue, element_sets: pd.DataFrame | None, options: Options, workers: Workers) -> None:
    """Link the tracks that have not been looked at."""
    for new in weeks(catalogue):
        if not options.trust_stations:
            points = catalogue.points_of(new)[0]
            catalogue.radars = measure_noise(points, catalogue.radars, catalogue.stations, workers)
        for searches in range(1, _MOST_SEARCHES + 1):
            batch = Batch.load(catalogue, new, options.model, workers)
            if not batch.new.any() or _link(batch, element_sets, options, final=searches == _MOST_SEARCHES):
                break


def _link(batch: Batch, element_sets: pd.DataFrame | None, options: Options, *, final: bool) -> bool:
    """False, with nothing entered, if the radars proved so far out that the tracks must be loaded again."""
    known, held = recall(batch)
    groups, pairs, ambiguous = associate(batch.tracks, known, batch.dynamics, batch.workers, held.members)
    if options.model is not ForceModel.FULL:
        acquaintances, closed = Acquaintances.meet(batch, element_sets), np.zeros(len(ambiguous), bool)
        _enter_groups(batch, groups, acquaintances)
    else:
        fitter, chains = batch.fitter(), None
        if len((drafts := Drafts.join([Drafts.from_groups(groups, batch.tracks), held])).runs):
            chains = fitter.chains(drafts)
            fitter, far_out = measure(batch, groups, chains, fitter, options)
            if far_out and not final:
                return False
        acquaintances, before = Acquaintances.meet(batch, element_sets), batch.owners
        objects, crowds, breakups, undecided, failed = establish(
            groups, drafts, chains, fitter, events.known_breakups(batch), before != ""
        )
        objects, names = spare_heirless_chains(batch, objects, inherit_names(batch, objects), fitter)
        names = _with_fresh_names(batch.catalogue, objects, acquaintances.name_objects(objects, names))
        changed = _note_changes(batch, objects, names, before)
        enter_chains(batch, objects.select(changed), names[changed], fitter.around)
        acquaintances.enter_burns()
        batch.catalogue.tracks.loc[batch.numbers[failed], "reason"] = _FAILED
        events.enter_breakups(batch, breakups)
        events.enter_clusters(batch, crowds)
        ambiguous, closed = ambiguous | undecided, undecided
    batch.catalogue.tracks.loc[batch.numbers[ambiguous & (batch.owners == "")], "status"] = "ambiguous"
    enter_arcs(batch, *acquaintances.claim_leftovers(closed), informed=True)
    enter_candidates(
        batch, pairs.select(~pairs.runs.reduce(np.logical_or, (closed | (batch.owners != ""))[pairs.members]))
    )
    mark_missing(batch)
    return True


def _enter_groups(batch: Batch, groups: Groups, acquaintances: Acquaintances) -> None:
    """Under analytic dynamics, the search's own orbits are the ones to report."""
    before, dof = batch.owners, freedom(groups.sizes)
    sound = groups.fit.physical & (groups.fit.chi2 < chi2_limit(dof, 1e-6) + dof / 2)
    batch.catalogue.tracks.loc[batch.numbers[groups.select(~sound).members], "reason"] = _FAILED
    groups = groups.select(sound)
    groups, names = spare_heirless(batch, groups, inherit_names(batch, groups))
    names = _with_fresh_names(batch.catalogue, groups, acquaintances.name_groups(groups, names))
    changed = _note_changes(batch, groups, names, before)
    enter_arcs(batch, groups.select(changed), names[changed])


def _with_fresh_names(catalogue: Catalogue, groups: Groups | Objects, names: Names) -> Names:
    """New objects are numbered in the order in which they were first seen."""
    order = np.argsort(groups.members[groups.runs.starts])
    nameless, names = order[names[order] == ""], names.copy()
    names[nameless] = catalogue.fresh_names(len(nameless))
    return names


def _note_changes(batch: Batch, groups: Groups | Objects, names: Names, before: Names) -> Flags:
    """Reject the tracks that their objects have lost, and say which objects have gained or lost any."""
    after = np.where(among(batch.owners, names), "", batch.owners)
    after[groups.members] = names[groups.runs.owner]
    batch.catalogue.tracks.loc[batch.numbers[(before != "") & (after == "")], ["object", "status"]] = ["", "rejected"]
    touched = batch.new | (before != after)
    return among(names, np.r_[before[touched], after[touched]])
