"""From the search's groups to tested objects: fit, untangle clusters, find climbers and breakups, and mend."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import DRIVEN
from jaxod._association.association import associate
from jaxod._association.groups import Groups, count_passes
from jaxod._association.resolution import FEWEST_PASSES
from jaxod._estimation.model import Chains
from jaxod._estimation.shells import Shells
from jaxod._linking import clusters, doubts
from jaxod._linking.breakups import Breakup, find_breakups
from jaxod._linking.crowds import Crowd, find_crowds, tracks_in
from jaxod._linking.mending import Bars, mend
from jaxod._linking.objects import Drafts, Fitter, Objects
from jaxod._numerics.ragged import Flags, Indices, rank_within, take


class Established(NamedTuple):
    objects: Objects
    crowds: list[Crowd]
    breakups: list[Breakup]
    ambiguous: Flags  # of each track
    failed: Flags  # it was in a group that failed its test


def establish(
    groups: Groups, drafts: Drafts, chains: Chains | None, fitter: Fitter, known_breakups: list[Breakup], settled: Flags
) -> Established:
    """`drafts` begin with those of the `groups`, and `chains` are theirs if they have been made.

    The `settled` tracks had objects before.
    """
    tracks, crowds = fitter.tracks, []
    if len(drafts.runs):
        chains = chains or fitter.chains(drafts)
        misfits = fitter.misfits(chains)
        shells = Shells.of(take(drafts.reference, drafts.runs.lasts), misfits, drafts.runs.sizes)
        fitter = replace(fitter, around=fitter.around._replace(shells=shells))
        crowds = find_crowds(groups, misfits[: len(groups.runs)], tracks, fitter.workers)
    crowded = tracks_in(crowds, tracks)
    clear = 2 * drafts.runs.sum(1 * crowded[drafts.members]) <= drafts.runs.sizes
    first = fitter.fit(drafts.select(clear), chains=chains.select(clear)[0] if chains and crowds else chains)
    members = _members_of(crowds, fitter)
    first = _without(first, np.isin(first.members, members.members), fitter)

    objects = fitter.tested(first)
    objects = Objects.join([objects, _halves(first, objects, fitter), members])
    objects = Objects.join([objects, _climbers(_free(objects, crowded), fitter)])
    eligible = ~objects.runs.reduce(np.logical_or, crowded[objects.members])
    breakups = find_breakups(objects, eligible, known_breakups, fitter.around)
    # Each fragment looks like its parent after a burn, and like its siblings.
    passive = np.zeros(len(crowded), bool)
    involved = np.isin(objects.members, [track for event in breakups for track in (*event.pieces, event.parent)])
    passive[objects.members] = objects.runs.reduce(np.logical_or, involved)[objects.runs.owner]
    objects, ambiguous = mend(objects, Bars(crowded, passive), fitter)
    doubtful = doubts.among_pieces(objects, breakups) | doubts.in_constellations(objects, fitter.around.shells, settled)
    if doubtful.any():
        ambiguous[objects.members[doubtful]] = True
        objects = fitter.tested(_without(objects, doubtful, fitter))
    free = _free(objects, np.zeros(len(crowded), bool))
    failed = free & np.isin(np.arange(len(free)), drafts.members)
    return Established(objects, crowds, breakups, ambiguous | (crowded & free), failed)


def _free(objects: Objects, taken: Flags) -> Flags:
    free = ~taken
    free[objects.members] = False
    return free


def _members_of(crowds: list[Crowd], fitter: Fitter) -> Objects:
    """A burn never explains what a swap of two neighbours would, so these are passive."""
    if not crowds:
        return Objects.none()
    drafts = fitter.workers.map("Resolving clusters", clusters.resolve_cluster, crowds, fitter.tracks, fitter.around)
    members = fitter.tested(fitter.fit(Drafts.join(drafts), free=False), free=False)
    return members.select(count_passes(members.runs, members.members, fitter.tracks) >= clusters.FEWEST_PASSES)


def _without(objects: Objects, lost: Flags, fitter: Fitter) -> Objects:
    affected = objects.runs.reduce(np.logical_or, lost)
    rest = objects.drafts(affected[objects.runs.owner] & ~lost)
    return Objects.join([objects.select(~affected), fitter.fit(rest.select(rest.runs.sizes >= FEWEST_PASSES))])


def _halves(first: Objects, passed: Objects, fitter: Fitter) -> Objects:
    """A group that fails may be two objects, one after the other, or have a sound part that mending can build on."""
    runs = first.runs
    failed = ~runs.reduce(np.logical_or, np.isin(first.members, passed.members)) & (runs.sizes >= 2 * FEWEST_PASSES)
    later = 2 * rank_within(runs.owner, first.members) >= runs.sizes[runs.owner]
    usable = failed[runs.owner] & np.isfinite(first.nodes.reference.elements).all(axis=1)
    return fitter.tested(fitter.fit(first.drafts(usable, 2 * runs.owner + later)))


def _climbers(free: Flags, fitter: Fitter) -> Objects:
    """Search the tracks that are left again, for objects under a steady thrust."""
    rows: Indices = np.flatnonzero(free)
    if len(rows) < FEWEST_PASSES:
        return Objects.none()
    tracks = take(fitter.tracks, rows)
    tracks.lone.covariance[:, 6, 6] = drag_priors(tracks.lone.parameters, DRIVEN)[1] ** 2
    drafts = Drafts.from_groups(associate(tracks, Groups.none(), DRIVEN, fitter.workers).objects, tracks, DRIVEN)
    return fitter.tested(fitter.fit(drafts._replace(members=rows[drafts.members])))
