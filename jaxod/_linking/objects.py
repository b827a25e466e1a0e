"""Groups of tracks after their final fit, and the fitting of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxod._arcs.comparison import compare_all, exact
from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import ZONAL, Dynamics, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._association.groups import Groups, count_passes
from jaxod._association.resolution import FEWEST_PASSES
from jaxod._estimation.fit import Ends, Nodes, fit_chains, flyable, misfits, no_fits
from jaxod._estimation.forecast import Start
from jaxod._estimation.legs import Reference, osculating
from jaxod._estimation.model import Chains, Surroundings
from jaxod._estimation.process import Unrest
from jaxod._estimation.tables import at_nodes
from jaxod._measurements.passes import Passes
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, copy, put, slices, take
from jaxod._numerics.workers import Workers

_CHUNK = 3000  # tracks
_MOST_PURGES = 3


class Drafts(NamedTuple):
    """Tracks that may be one object, in order of time, with roughly where it is at each."""

    runs: Runs
    members: Indices
    reference: Reference

    @classmethod
    def of(cls, owner: Indices, members: Indices, reference: Reference) -> "Drafts":
        """From rows in any order. The drafts are in the order of their owners."""
        order = np.lexsort((members, owner))
        return cls(Runs(np.unique(owner, return_counts=True)[1]), members[order], take(reference, order))

    @classmethod
    def from_groups(cls, groups: Groups, tracks: TrackSet, dynamics: Dynamics = ZONAL) -> "Drafts":
        orbits, own = exact(take(groups.fit.orbit, groups.runs.owner)), take(tracks.tracks, groups.members)
        there = move_all(orbits, own.epoch, dynamics).parameters
        elements = there[:, :6] + compare_all(orbits, own, dynamics).strayed
        drag = flyable(there[:, 6] / drag_priors(there, dynamics)[2]) * (dynamics.climb == 0)
        return cls(groups.runs, groups.members, Reference(own.epoch, orbits.sense, elements, drag))

    @classmethod
    def join(cls, parts: Sequence["Drafts"]) -> "Drafts":
        return cls(Runs(np.concatenate([part.runs.sizes for part in parts])), *concatenate(part[1:] for part in parts))

    def select(self, drafts: Indices | Flags | slice) -> "Drafts":
        runs, rows = self.runs.select(drafts)
        return Drafts(runs, *take(self[1:], rows))


class Objects(NamedTuple):
    """Members are rows of a `TrackSet`."""

    runs: Runs
    members: Indices
    nodes: Nodes
    ends: Ends

    @classmethod
    def none(cls) -> "Objects":
        return cls(Runs(np.zeros(0, np.int64)), np.zeros(0, np.int64), *no_fits())

    @classmethod
    def join(cls, parts: Sequence["Objects"]) -> "Objects":
        return cls(Runs(np.concatenate([part.runs.sizes for part in parts])), *concatenate(part[1:] for part in parts))

    def select(self, objects: Indices | Flags | slice) -> "Objects":
        runs, rows = self.runs.select(objects)
        return Objects(runs, self.members[rows], take(self.nodes, rows), take(self.ends, objects))

    def drafts(self, kept: Flags, owner: Indices | None = None) -> Drafts:
        """Of some of the members, by default under the owners that they have."""
        owner = self.runs.owner if owner is None else owner
        return Drafts.of(owner[kept], self.members[kept], take(self.nodes.reference, kept))

    def orbits(self, rows: Indices) -> Orbit:
        """At some nodes, with the errors of the elements only."""
        epoch, sense, elements, _ = take(self.nodes.reference, rows)
        variance = np.pad(self.nodes.sigma[rows] ** 2, ((0, 0), (0, 1)))
        return Orbit(
            epoch, sense, np.column_stack([elements, self.nodes.speed_up[rows]]), variance[:, None] * np.eye(7)
        )

    def starts(self, rows: Indices, unrest: Unrest) -> Start:
        """At some nodes."""
        ends, nodes = take(self.ends, self.runs.owner[rows]), take(self.nodes, rows)
        epoch, sense, elements, _ = nodes.reference
        last = Start(
            epoch,
            sense,
            osculating(elements, sense),
            ends.state,
            ends.covariance,
            ends.loads,
            Unrest(*np.outer(unrest, np.ones(len(rows)))),
        )
        start = copy(at_nodes(last, nodes.reference, nodes.sigma, nodes.thrust))
        put(start, is_last := np.isin(rows, self.runs.lasts), take(last, is_last))
        return start


@dataclass(frozen=True)
class Fitter:
    """All that a final fit needs. `passes` has a track for each of `tracks`, and `weights` a row for each point."""

    tracks: TrackSet
    passes: Passes
    weights: Floats
    around: Surroundings
    workers: Workers

    def chains(self, drafts: Drafts) -> Chains:
        """There must be a draft."""
        order, parts = _chunks(drafts)
        chunks = [drafts.select(part) for part in parts]
        made = Chains.join(self.workers.map("Flying orbits", _chains, chunks, self.passes, self.weights))
        return made.select(np.argsort(order))[0]

    def misfits(self, chains: Chains) -> Flags:
        chunks = [chains.select(part)[0] for part in slices(len(chains.runs), _CHUNK // 8)]
        return np.concatenate(self.workers.map("Fitting orbits", misfits, chunks, self.around))

    def fit(self, drafts: Drafts, free: Flags | bool = True, chains: Chains | None = None) -> Objects:
        """An object for each draft, sound or not. Only the `free` ones may manoeuvre."""
        if not len(drafts.runs):
            return Objects.none()
        (order, parts), free = _chunks(drafts), np.broadcast_to(free, len(drafts.runs))
        chunks = [(drafts.select(part), free[part], chains and chains.select(part)[0]) for part in parts]
        made = self.workers.map("Fitting orbits", _fit, chunks, self.passes, self.weights, self.around)
        return Objects.join(made).select(np.argsort(order))

    def tested(self, objects: Objects, free: bool = True) -> Objects:
        """Those that pass the test, and are left with enough passes, once they have lost any strangers' tracks."""
        passed = []
        for number in range(_MOST_PURGES + 1):
            pure = objects.runs.reduce(np.logical_and, objects.nodes.heard)
            enough = count_passes(objects.runs, objects.members, self.tracks) >= FEWEST_PASSES
            passed.append(objects.select(pure & enough & objects.ends.sound))
            if number == _MOST_PURGES or pure.all():
                break
            drafts = objects.drafts(objects.nodes.heard & ~pure[objects.runs.owner])
            objects = self.fit(drafts.select(drafts.runs.sizes >= FEWEST_PASSES), free)
        return Objects.join(passed)


def _chunks(drafts: Drafts) -> tuple[Indices, list[Indices]]:
    """In order of length, so that the chains of a chunk need about as many steps. Large chunks cost less."""
    order = np.argsort(-drafts.runs.sizes, kind="stable")
    chunk = np.cumsum(drafts.runs.sizes[order]) // np.clip(len(drafts.members) // 8, _CHUNK, 4 * _CHUNK)
    return order, np.split(order, np.flatnonzero(np.diff(chunk)) + 1)


def _own(members: Indices, passes: Passes, weights: Floats) -> tuple[Passes, Floats]:
    return passes.select(members), weights[passes.runs.select(members)[1]]


def _chains(drafts: Drafts, passes: Passes, weights: Floats) -> Chains:
    return Chains.about(drafts.runs, drafts.reference, *_own(drafts.members, passes, weights))


def _fit(chunk: tuple[Drafts, Flags, Chains | None], passes: Passes, weights: Floats, around: Surroundings) -> Objects:
    drafts, free, chains = chunk
    chains = chains or _chains(drafts, passes, weights)
    return Objects(
        drafts.runs, drafts.members, *fit_chains(chains, *_own(drafts.members, passes, weights), around, free)
    )
