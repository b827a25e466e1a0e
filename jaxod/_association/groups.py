"""Hypotheses: groups of tracks, each with the orbit fitted to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxod._arcs.comparison import compare_all
from jaxod._arcs.fit import Fit, fit_orbits
from jaxod._arcs.orbit import Dynamics, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._numerics import ragged
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._tracks.track import ranks

SAME_PASS = 1200.0  # s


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
        count = len(self.runs)
        return [self.select(part) for part in ragged.slices(count, ragged.even_size(count, size))]

    def memberships(self) -> list[tuple[int, ...]]:
        """The members of each group, in a form that can be looked up."""
        members, starts = self.members.tolist(), self.runs.starts.tolist()
        return [tuple(members[start : start + size]) for start, size in zip(starts, self.sizes.tolist(), strict=True)]

    def passes(self, tracks: TrackSet) -> Indices:
        return count_passes(self.runs, self.members, tracks)


def count_passes(runs: Runs, members: Indices, tracks: TrackSet) -> Indices:
    """How many whole passes each run of members is worth. The pieces of one pass do not confirm each other."""
    members = members[np.lexsort((tracks.station[members], runs.owner))]
    station, epoch = tracks.station[members], tracks.epoch[members]
    fresh = (np.diff(station, prepend=-1) != 0) | (np.diff(epoch, prepend=-np.inf) > SAME_PASS)
    fresh[runs.starts] = True
    numbers = np.minimum(np.bincount(np.cumsum(fresh) - 1, ranks(tracks.tracks)[members]), 6)
    return np.bincount(runs.owner[fresh], numbers, len(runs)).astype(np.int64) // 6


def is_seen_with(runs: Runs, members: Indices, which: Indices, track: Indices, tracks: TrackSet) -> Flags:
    """Whether run `which[k]` of the members already has a track in the pass of `track[k]`."""
    held, asked = np.sort(moments(runs.owner, members, tracks)), moments(which, track, tracks)
    return np.searchsorted(held, asked + SAME_PASS) > np.searchsorted(held, asked - SAME_PASS)


def moments(which: Indices, track: Indices, tracks: TrackSet) -> Floats:
    """The tracks' times on one line, where those of different owners or stations are far apart."""
    origin, span = tracks.epoch[0], tracks.epoch[-1] - tracks.epoch[0] + 4 * SAME_PASS
    return (which * (tracks.station.max() + 1) + tracks.station[track]) * span + (tracks.epoch[track] - origin)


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
    normal, log_odds, *_ = compare_all(orbits, take(tracks.tracks, rows), dynamics)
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
