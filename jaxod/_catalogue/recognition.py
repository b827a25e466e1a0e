"""Recognise objects whose orbits are known roughly, as from element sets, and whose tracks are not at hand."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.columns import orbits_of
from jaxod._arcs.fit import Fit, fit_orbits, freedom
from jaxod._arcs.orbit import Dynamics, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._association.finder import Finder
from jaxod._association.groups import Groups, affinity, regroup
from jaxod._association.growth import HORIZON, MEMBER_LIMIT
from jaxod._association.resolution import clear_winners
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Names, among
from jaxod._catalogue.element_sets import element_set_orbits, nearest_sets
from jaxod._catalogue.manoeuvres import burn_rows
from jaxod._linking.objects import Objects
from jaxod._linking.reunion import burns_between
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, slices, take
from jaxod._numerics.statistics import chi2_limit

_CHUNK = 2048
_CONVINCING_ODDS = 5.0  # for a name that rests on one or two tracks


class Resemblance(NamedTuple):
    """Tracks that fit orbits."""

    orbit: Indices
    track: Indices
    log_odds: Floats


def resemblances(orbits: Orbit, rows: Indices, batch: Batch) -> Resemblance:
    """Which of the batch's tracks in `rows` may well be of one of the orbits."""
    if not (count := len(orbits.epoch)):
        return Resemblance(rows[:0], rows[:0], np.zeros(0))
    shared = orbits, batch.tracks, Finder(batch.tracks, rows, batch.dynamics), batch.dynamics
    return concatenate(batch.workers.map("Recognising objects", _resemblances, slices(count, _CHUNK), *shared))


def _resemblances(part: slice, orbits: Orbit, tracks: TrackSet, finder: Finder, dynamics: Dynamics) -> Resemblance:
    orbits = take(orbits, part)
    orbit, track = finder.shortlist(orbits, orbits.epoch - HORIZON, orbits.epoch + HORIZON, tracks)
    chi2, log_odds = affinity(take(orbits, orbit), track, tracks, dynamics)
    return take(Resemblance(orbit + part.start, track, log_odds), (chi2 < MEMBER_LIMIT) & (log_odds > -2))


class Acquaintances(NamedTuple):
    """The element sets and the catalogue's sparse objects, with the tracks of a batch that resemble each."""

    batch: Batch
    names: Names
    orbits: Orbit
    epochs: Floats  # at which each was last known
    found: Resemblance
    burns: list[pd.DataFrame]  # that were needed to recognise an object

    @classmethod
    def meet(cls, batch: Batch, element_sets: pd.DataFrame | None) -> "Acquaintances":
        sparse = batch.catalogue.objects.loc[batch.catalogue.sparse_objects()]
        names, orbits = sparse.index.to_numpy(object), orbits_of(sparse, batch.dynamics)
        epochs = orbits.epoch
        if element_sets is not None and len(element_sets := element_sets[~element_sets["object"].isin(names)]):
            epoch = float(np.median(batch.tracks.epoch[batch.new]))
            sound, carried, stated = element_set_orbits(element_sets := nearest_sets(element_sets, epoch), epoch)
            names, orbits = np.r_[names, element_sets["object"].to_numpy(object)[sound]], concatenate([orbits, carried])
            epochs = np.r_[epochs, stated]
        return cls(batch, names, orbits, epochs, resemblances(orbits, np.flatnonzero(batch.owners == ""), batch), [])

    def name_groups(self, groups: Groups, names: Names) -> Names:
        """Name the nameless groups that match an acquaintance. Each must be clearly the other's best match."""
        nameless = np.full(len(self.batch.numbers), -1)
        nameless[groups.members] = np.where(names == "", np.arange(len(names)), -1)[groups.runs.owner]
        links = np.stack([nameless[self.found.track], self.found.orbit], axis=1)
        group, orbit = np.unique(links[(links[:, 0] >= 0) & ~among(self.names, names)[links[:, 1]]], axis=0).T
        trial = groups.select(group)
        fit = self._fit_informed(orbit, trial.runs, trial.members)
        agrees = fit.converged & (fit.chi2 - trial.fit.chi2 < 2 * MEMBER_LIMIT)
        group, orbit, gain = take((group, orbit, fit.log_odds - trial.fit.log_odds), agrees)
        mutual, names = clear_winners(group, gain) & clear_winners(orbit, gain), names.copy()
        names[group[mutual]] = self.names[orbit[mutual]]
        return names

    def name_objects(self, objects: Objects, names: Names) -> Names:
        """The same for chains, by their tracks before or after all their manoeuvres, or else across a burn."""
        if not len(self.names):
            return names
        runs, events = objects.runs, objects.nodes.events
        changes = np.isfinite(events.burn_times[:, 0]) | np.isfinite(events.switch_time)
        changes[runs.starts] = False
        arc: Indices = np.cumsum(changes) - np.cumsum(changes)[runs.starts][runs.owner]
        for wanted, anchors in (arc == 0, runs.starts), (arc == arc[runs.lasts][runs.owner], runs.lasts):
            rows = wanted & (names == "")[runs.owner]
            own = runs.owner[rows], objects.members[rows], self.batch.tracks, self.batch.dynamics
            which, groups = regroup(objects.orbits(anchors), *own, persevere=True)
            taken = np.flatnonzero(~among(self.names, names)[self.found.orbit])
            unnamed = self._replace(found=take(self.found, taken))
            names = names.copy()
            names[which] = unnamed.name_groups(groups, names[which])
        return self._name_across_burns(objects, names)

    def _name_across_burns(self, objects: Objects, names: Names) -> Names:
        nameless, unseen = np.flatnonzero(names == ""), np.flatnonzero(~among(self.names, names))
        found = burns_between(
            take(self.orbits, unseen), self.epochs[unseen], objects.select(nameless), self.batch.tracks
        )
        names = names.copy()
        names[nameless[found.later]] = self.names[unseen[found.earlier]]
        self.burns.append(burn_rows(names[nameless[found.later]], found.times, found.size, found.sigma)[found.burnt])
        return names

    def enter_burns(self) -> None:
        catalogue = self.batch.catalogue
        catalogue.manoeuvres = pd.concat([catalogue.manoeuvres, *self.burns], ignore_index=True)

    def claim_leftovers(self, closed: Flags) -> tuple[Groups, Names]:
        """Groups, however small, of the free tracks that clearly belong to an acquaintance that has no group."""
        owners = self.batch.owners
        found = take(self.found, clear_winners(self.found.track, self.found.log_odds))
        found = take(found, ((owners == "") & ~closed)[found.track] & ~among(self.names, owners)[found.orbit])
        found = take(found, np.lexsort((found.track, found.orbit)))
        orbit, sizes = np.unique(found.orbit, return_counts=True)
        fit = self._fit_informed(orbit, Runs(sizes), found.track)
        sound = (
            fit.converged
            & fit.physical
            & (fit.chi2 < chi2_limit(freedom(sizes + 1), 1e-3))
            & (fit.log_odds > _CONVINCING_ODDS)
        )
        return Groups(Runs(sizes), found.track, fit).select(sound), self.names[orbit[sound]]

    def _fit_informed(self, which: Indices, runs: Runs, members: Indices) -> Fit:
        tracks, dynamics = take(self.batch.tracks.tracks, members), self.batch.dynamics
        start = move_all(take(self.orbits, which), tracks.epoch[runs.lasts], dynamics)
        return fit_orbits(start, runs, tracks, dynamics, persevere=True, informed=True)
