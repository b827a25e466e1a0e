"""Bring a catalogue up to date with its new tracks. The work grows with those, and not with its history."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxod._estimation.columns import orbits_of
from jaxod._estimation.final import search_dynamics
from jaxod._estimation.orbit import Dynamics, Orbit
from jaxod._estimation.track_set import TrackSet, compress
from jaxod._linkage.association import associate
from jaxod._linkage.catalogue import Catalogue
from jaxod._linkage.element_sets import element_set_orbits
from jaxod._linkage.entries import enter_candidates, enter_objects
from jaxod._linkage.groups import Groups, join, regroup
from jaxod._linkage.growth import HORIZON
from jaxod._linkage.recognition import recognise_groups, recognise_tracks, resemblances
from jaxod._linkage.resolution import FEWEST_PASSES
from jaxod._linkage.watch import mark_missing
from jaxod._numerics.ragged import Flags, Indices, concatenate, take
from jaxod._numerics.status import Status, words
from jaxod._numerics.workers import Workers
from jaxod._orbits.constants import DAY

_LONGEST_BATCH = 7.5 * DAY
_MEMORY = 4 * DAY  # of an object's latest tracks, and of unlinked ones
_FEWEST_RECALLED = 6  # tracks of a rarely seen object, if they are within `HORIZON` of its latest


def update(catalogue: Catalogue, element_sets: pd.DataFrame | None, model: str, workers: Workers) -> None:
    """Link the tracks that have not been looked at, about a week of them at a time."""
    while len(waiting := np.flatnonzero(catalogue.tracks["status"] == "")):
        epoch = catalogue.epoch[waiting]
        batch = Batch.load(catalogue, waiting[epoch <= epoch.min() + _LONGEST_BATCH], model, workers)
        batch.link(element_sets)


@dataclass
class Batch:
    """New tracks, with the earlier ones that bear on them: usable ones only, in order of time."""

    catalogue: Catalogue
    tracks: TrackSet
    numbers: Indices  # in the catalogue
    new: Flags
    model: str
    workers: Workers

    @classmethod
    def load(cls, catalogue: Catalogue, new: Indices, model: str, workers: Workers) -> "Batch":
        numbers = np.union1d(new, _recalled(catalogue, catalogue.epoch[new].min(), catalogue.epoch[new].max()))
        points, rows = catalogue.points_of(numbers)
        tracks, catalogue.used[rows] = compress(points, catalogue.stations, search_dynamics(model), workers)
        is_new, usable = np.isin(numbers, new), tracks.status == Status.OK
        catalogue.tracks.loc[numbers[is_new], "status"] = np.where(usable, "unlinked", words(tracks.status))[is_new]
        order = np.lexsort((tracks.tracks.coordinates[:, 0], tracks.epoch))
        order = order[usable[order]]
        return cls(catalogue, take(tracks, order), numbers[order], is_new[order], model, workers)

    @property
    def dynamics(self) -> Dynamics:
        return search_dynamics(self.model)

    @property
    def owners(self) -> np.ndarray:
        """The name of each track's object, or an empty one."""
        return self.catalogue.tracks["object"].to_numpy(object)[self.numbers]

    def link(self, element_sets: pd.DataFrame | None) -> None:
        if not self.new.any():
            return
        before = self.owners
        groups, pairs, ambiguous = associate(self.tracks, self._known_groups(), self.dynamics, self.workers)
        names = self._inherit_names(groups)
        rough_names, rough = self._rough_orbits(element_sets)
        every = np.arange(len(self.numbers))
        found = resemblances(rough, self.tracks, every if len(rough_names) else every[:0], self.dynamics, self.workers)

        unnamed = np.flatnonzero(names == "")
        available = take(found, ~np.isin(rough_names, names)[found.orbit])
        known = recognise_groups(groups.select(unnamed), rough, available, self.tracks, self.dynamics)
        names[unnamed[known >= 0]] = rough_names[known[known >= 0]]
        unnamed = unnamed[known < 0][np.argsort(groups.members[groups.runs.starts][unnamed[known < 0]])]
        names[unnamed] = self.catalogue.fresh_names(len(unnamed))
        self._enter(groups, names, before)

        self.catalogue.tracks.loc[self.numbers[ambiguous & (self.owners == "")], "status"] = "ambiguous"
        unseen = ~np.isin(rough_names, self.owners[self.new])
        left = take(found, (self.owners == "")[found.track] & unseen[found.orbit])
        known, few = recognise_tracks(rough, left, self.tracks, self.dynamics)
        few_are_latest = self._are_latest(few, rough_names[known])
        self.enter(few.select(few_are_latest), rough_names[known[few_are_latest]], final=True)
        enter_candidates(self.catalogue, pairs, self.tracks, self.numbers, self.model)
        mark_missing(self.catalogue, self.tracks, self.numbers, self.new, self.dynamics, self.workers)

    def enter(self, groups: Groups, names: np.ndarray, *, final: bool = False) -> None:
        enter_objects(self.catalogue, groups, names, self.tracks, self.numbers, self.model, self.workers, final=final)

    def _known_groups(self) -> Groups:
        members = np.flatnonzero(self.owners != "")
        names, owner = np.unique(self.owners[members], return_inverse=True)
        orbits = orbits_of(self.catalogue.objects.loc[names], self.dynamics)
        groups = regroup(orbits, owner, members, self.tracks, self.dynamics, persevere=True)[1]
        return groups.select(groups.fit.converged)

    def _inherit_names(self, groups: Groups) -> np.ndarray:
        """A group succeeds the objects that it holds most of. Of several, the oldest lives on."""
        owners = pd.Series(self.owners)
        held = pd.DataFrame({"group": groups.runs.owner, "name": self.owners[groups.members]}).query("name != ''")
        shares = held.groupby(["group", "name"]).size().reset_index(name="tracks")
        heirs = shares[2 * shares["tracks"] > owners.value_counts()[shares["name"]].to_numpy()]
        heirs = heirs.assign(own=heirs["name"].str.match(r"J\d+$")).sort_values(["own", "name"])
        names = np.full(len(groups.runs), "", object)
        eldest = ~heirs["group"].duplicated()
        names[heirs["group"][eldest]] = heirs["name"][eldest]
        self.catalogue.merge(heirs["name"][~eldest].tolist(), names[heirs["group"][~eldest]].tolist())
        return names

    def _rough_orbits(self, element_sets: pd.DataFrame | None) -> tuple[np.ndarray, Orbit]:
        """The element sets, and the objects that have too few tracks to be fitted without their orbits."""
        objects = self.catalogue.objects
        counts = self.catalogue.tracks["object"].value_counts()
        sparse = objects[counts.reindex(objects.index).to_numpy() < FEWEST_PASSES]
        names, orbits = sparse.index.to_numpy(object), orbits_of(sparse, self.dynamics)
        if element_sets is None:
            return names, orbits
        element_sets = element_sets[~element_sets["object"].isin(names)]
        sound, carried = element_set_orbits(element_sets, float(self.tracks.epoch[self.new][[0, -1]].mean()))
        return np.r_[names, element_sets["object"].to_numpy(object)[sound]], concatenate([orbits, carried])

    def _are_latest(self, groups: Groups, names: np.ndarray) -> Flags:
        """Whether each group ends after every track that its object has outside it."""
        latest = pd.Series(self.catalogue.epoch).groupby(self.catalogue.tracks["object"]).max()
        return ~(latest.reindex(names).to_numpy() > self.tracks.epoch[groups.members[groups.runs.lasts]])

    def _enter(self, groups: Groups, names: np.ndarray, before: np.ndarray) -> None:
        """Enter the groups that differ from what the catalogue has."""
        # An object that no group succeeds stays as it was, and nobody may take its tracks.
        stranded = (self.owners != "") & ~np.isin(self.owners, names)
        robbers = groups.runs.reduce(np.logical_or, stranded[groups.members])
        keeps = ~stranded[groups.members] & robbers[groups.runs.owner]
        robbed, rest = regroup(
            groups.fit.orbit,
            groups.runs.owner[keeps],
            groups.members[keeps],
            self.tracks,
            self.dynamics,
            persevere=True,
        )
        sound = rest.fit.converged & (rest.sizes >= FEWEST_PASSES)
        groups, names = (
            join([groups.select(~robbers), rest.select(sound)]),
            np.r_[names[~robbers], names[robbed[sound]]],
        )

        after = np.where(np.isin(self.owners, names), "", self.owners)
        after[groups.members] = names[groups.runs.owner]
        dropped = self.numbers[(before != "") & (after == "")]
        self.catalogue.tracks.loc[dropped, ["object", "status"]] = ["", "rejected"]
        changed = np.isin(names, np.r_[before[before != after], after[before != after]])
        self.enter(groups.select(changed), names[changed])


def _recalled(catalogue: Catalogue, first: float, last: float) -> Indices:
    """The earlier tracks that bear on new ones between these times."""
    tracks, epoch = catalogue.tracks, pd.Series(catalogue.epoch)
    free = tracks["status"].isin(["unlinked", "candidate", "ambiguous", "rejected"])
    of_object = epoch.groupby(tracks["object"])
    latest = of_object.transform("max")
    current = (tracks["object"] != "") & latest.between(first - HORIZON, last + HORIZON)
    needed = (of_object.rank(ascending=False) <= _FEWEST_RECALLED) & (epoch > latest - HORIZON)
    recent = current & (of_object.transform("size") >= FEWEST_PASSES) & (needed | (epoch > latest - _MEMORY))
    return np.flatnonzero(recent | (free & epoch.between(first - _MEMORY, last + _MEMORY)))
