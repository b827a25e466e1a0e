"""Hypotheses: groups of tracks, each with the orbit fitted to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxod._estimation.comparison import compare_all
from jaxod._estimation.fit import Fit, fit_orbits
from jaxod._estimation.orbit import Dynamics, Orbit, move_all
from jaxod._estimation.track_set import TrackSet
from jaxod._numerics import ragged
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take

_SAME_PASS = 1200.0  # s


class Groups(NamedTuple):
    """Members are rows of a `TrackSet`, which is in order of time; so is each group."""

    runs: Runs
    members: Indices
    fit: Fit

    @classmethod
    def none(cls) -> "Groups":
        nothing, nobody = np.zeros(0), np.zeros(0, np.int64)
        orbit = Orbit(nothing, nothing, np.zeros((0, 7)), np.zeros((0, 7, 7)))
        return cls(Runs(nobody), nobody, Fit(orbit, nothing, nothing, np.zeros(0, bool)))

    @property
    def sizes(self) -> Indices:
        return self.runs.sizes

    def select(self, groups: Indices | Flags | slice) -> "Groups":
        runs, rows = self.runs.select(groups)
        return Groups(runs, self.members[rows], take(self.fit, groups))

    def chunks(self, size: int) -> list["Groups"]:
        return [self.select(part) for part in ragged.slices(len(self.runs), size)]

    def passes(self, tracks: TrackSet) -> Indices:
        """How many separate passes each group has. The pieces of one pass do not confirm each other."""
        order = np.lexsort((tracks.station[self.members], self.runs.owner))
        station, epoch = tracks.station[self.members[order]], tracks.epoch[self.members[order]]
        fresh = (np.diff(station, prepend=-1) != 0) | (np.diff(epoch, prepend=-np.inf) > _SAME_PASS)
        fresh[self.runs.starts] = True
        return self.runs.sum(fresh.astype(np.int64))


def join(parts: Sequence[Groups]) -> Groups:
    sizes, members = np.concatenate([part.sizes for part in parts]), np.concatenate([part.members for part in parts])
    return Groups(Runs(sizes), members, ragged.concatenate(part.fit for part in parts))


def regroup(
    orbits: Orbit, owner: Indices, members: Indices, tracks: TrackSet, dynamics: Dynamics, *, persevere: bool = False
) -> tuple[Indices, Groups]:
    """Fit new groups, each from the orbit of its owner and at its own middle. Also returns their owners."""
    order = np.lexsort((members, owner))
    owners, sizes = np.unique(owner, return_counts=True)
    runs, members = Runs(sizes), members[order]
    start = move_all(take(orbits, owners), runs.sum(tracks.epoch[members]) / sizes, dynamics)
    fit = fit_orbits(start, runs, take(tracks.tracks, members), dynamics, persevere=persevere)
    return owners, Groups(runs, members, fit)


def affinity(orbits: Orbit, rows: Indices, tracks: TrackSet, dynamics: Dynamics) -> tuple[Floats, Floats]:
    """The χ² of each track against its orbit's prediction, and the log odds that it belongs there."""
    normal, log_odds, _ = compare_all(orbits, take(tracks.tracks, rows), dynamics)
    chi2 = np.nan_to_num(normal[:, -1, -1], nan=np.inf)
    return chi2, np.nan_to_num(log_odds, nan=-np.inf) - chi2 / 2


def own_affinity(groups: Groups, tracks: TrackSet, dynamics: Dynamics) -> tuple[Floats, Floats]:
    """`affinity` of each member for the orbit that the rest of its group would give."""
    chi2, log_odds = np.full((2, len(groups.members)), np.inf)
    # For a member that alone fixes some parameter, taking the whole covariance away leaves nothing to invert.
    for share in 0.999, 0.9, 0.0:
        if len(rows := np.flatnonzero(np.isinf(chi2))):
            orbits = take(groups.fit.orbit, groups.runs.owner[rows])
            others = orbits._replace(covariance=-share * orbits.covariance)
            chi2[rows], log_odds[rows] = affinity(others, groups.members[rows], tracks, dynamics)
    return chi2, log_odds
