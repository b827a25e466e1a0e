"""The order in which hypotheses are proposed: clusters, the search's groups, halves, thrust, fragments, stitching."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import DRIVEN
from jaxod._association.association import Association, associate
from jaxod._association.groups import Groups, join
from jaxod._association.resolution import FEWEST_PASSES
from jaxod._association.seeds import Tried
from jaxod._estimation.problem import Linearised, Subproblem
from jaxod._estimation.shells import Shells, shell_of
from jaxod._estimation.trajectory import Hypotheses, Trajectories
from jaxod._linking import ambiguity, cluster_members
from jaxod._linking.breakups import Breakup, find_breakups, in_clouds
from jaxod._linking.clusters import Cluster, find_clusters, mostly_outside, tracks_in
from jaxod._linking.fitter import Fitter, hypotheses_of
from jaxod._linking.fragments import regroup_fragments, trace_to_origin
from jaxod._linking.selection import FittedProposals, Proposals, Selection, accept, decide, fit_proposals, without
from jaxod._linking.stitching import Restrictions, stitch
from jaxod._numerics.ragged import Flags, take


class Established(NamedTuple):
    objects: Trajectories
    clusters: list[Cluster]
    breakups: list[Breakup]
    ambiguous: Flags  # of each track
    fitter: Fitter  # with what was learnt of the population


def establish(
    found: Association,
    hypotheses: Hypotheses,
    problem: Linearised | None,
    fitter: Fitter,
    known_breakups: list[Breakup],
    settled: Flags,
    tried: Flags,
) -> Established:
    """Turn the search's groups into tested objects, by each proposer in turn.

    `hypotheses` begin with those of the objects `found`, and `problem` is their linearisation if that has been made.
    The `settled` tracks had objects before, and earlier searches left the `tried` ones loose.
    """
    tracks, misfits = fitter.tracks, np.zeros(0, bool)
    if not fitter.model.has_manoeuvres:
        objects = accept(fitter.none(), Proposals(hypotheses, problem=problem), fitter).objects
        return Established(objects, [], [], np.zeros(len(settled), bool), fitter)
    if len(hypotheses.runs):
        problem = problem or fitter.linearise(hypotheses)
        misfits, (_, sense, elements, _) = fitter.misfits(problem), take(hypotheses.reference, hypotheses.runs.lasts)
        shells = Shells.of(shell_of(elements, sense), misfits, hypotheses.runs.sizes)
        fitter = replace(fitter, model=replace(fitter.model, shells=shells))
    suspect = np.r_[misfits[: len(found.objects.runs)], np.ones(len(found.crowds.runs), bool)]
    clusters = find_clusters(join([found.objects, found.crowds]), suspect, tracks, fitter.workers)
    objects, clustered = fitter.none(), tracks_in(clusters, tracks)
    if clusters:
        objects = accept(objects, _cluster_members(clusters, fitter), fitter).objects
    fitted = [fit_proposals(groups, fitter) for groups in _outside_clusters(hypotheses, problem, clustered, objects)]
    del problem  # it is the largest thing in a run, and the fits are the next largest
    while fitted:
        objects = _with_groups(objects, fitted.pop(0), fitter)
    objects = accept(objects, _under_thrust(_free(objects, clustered), tried | found.crowded, fitter), fitter).objects

    def breakups_among(objects: Trajectories) -> list[Breakup]:
        seen_before = fitter.evidence.seen_beyond(objects)[0]
        eligible = ~objects.any(clustered[objects.members]) & ~seen_before
        return find_breakups(objects, eligible, known_breakups, fitter.model, fitter.workers)

    if breakups := breakups_among(objects):
        for event in breakups:
            objects = trace_to_origin(objects, event, fitter)
        objects = regroup_fragments(objects, breakups, clustered | found.crowded, fitter)
    # Each fragment looks like its parent after a burn, and like its siblings.
    passive = np.zeros(len(clustered), bool)
    involved = np.isin(objects.members, [track for event in breakups for track in (*event.pieces, event.parent)])
    passive[objects.members] = (objects.any(involved) | in_clouds(objects, breakups))[objects.runs.owner]
    objects, ambiguous = stitch(objects, Restrictions(clustered, passive), fitter)
    breakups = breakups and breakups_among(objects)
    unsure = ambiguity.among_pieces(objects, breakups)
    unsure |= ambiguity.in_constellations(objects, fitter.model.shells, settled, fitter.model.settings)
    ambiguous[objects.members[unsure]] = True
    objects = without(objects, unsure, fitter)
    return Established(objects, clusters, breakups, ambiguous | _free(objects, ~clustered), fitter)


def _with_groups(objects: Trajectories, groups: FittedProposals, fitter: Fitter) -> Trajectories:
    """The objects, with those of the groups that are accepted whole or in halves."""
    selection = decide(objects, groups, fitter)
    del groups  # the objects have copies of these fits
    return accept(selection.objects, _halves(selection), fitter).objects


def _free(objects: Trajectories, barred: Flags) -> Flags:
    free = ~barred
    free[objects.members] = False
    return free


def _cluster_members(clusters: list[Cluster], fitter: Fitter) -> Proposals:
    """Proposals of the clusters' members. Manoeuvres are not allowed, since one could hide a swap of neighbours."""
    shared = fitter.tracks, fitter.model
    found = fitter.workers.map("Resolving clusters", cluster_members.resolve_cluster, clusters, *shared)
    return Proposals(Hypotheses.join(found), may_manoeuvre=False, fewest_passes=cluster_members.FEWEST_MEMBER_PASSES)


def _outside_clusters(
    hypotheses: Hypotheses, problem: Linearised | None, clustered: Flags, members: Trajectories
) -> list[Proposals]:
    """Proposals of the hypotheses mostly outside clusters: whole ones, and those that lose tracks to the `members`."""
    if not clustered.any():
        return [Proposals(hypotheses, problem=problem)]
    runs, taken = hypotheses.runs, np.isin(hypotheses.members, members.members)
    outside, cut = mostly_outside(hypotheses, clustered), runs.reduce(np.logical_or, taken)
    rest = hypotheses.keeping((outside & cut)[runs.owner] & ~taken)
    intact = np.flatnonzero(outside & ~cut)
    whole = Proposals(hypotheses.select(intact), problem=problem and Subproblem(problem, intact))
    return [whole, Proposals(rest.select(rest.runs.sizes >= FEWEST_PASSES))]


def _halves(selection: Selection) -> Proposals:
    """Proposals of both halves of each failed group. It may be two objects, or have a part that stitching can use."""
    runs, tried = selection.tried.runs, selection.tried
    failed = ~selection.clear & (runs.sizes >= 2 * FEWEST_PASSES)
    later = 2 * (np.arange(len(runs.owner)) - runs.starts[runs.owner]) >= runs.sizes[runs.owner]
    usable = failed[runs.owner] & np.isfinite(tried.reference.elements).all(axis=1)
    return Proposals(tried.keeping(usable, 2 * runs.owner + later))


def _under_thrust(free: Flags, tried: Flags, fitter: Fitter) -> Proposals:
    """Search the free tracks again, with a prior that allows a steady thrust."""
    rows = np.flatnonzero(free)
    if len(rows) < FEWEST_PASSES:
        return Proposals(fitter.none().hypotheses)
    tracks = take(fitter.tracks, rows)
    tracks.lone.covariance[:, 6, 6] = drag_priors(tracks.lone.parameters, DRIVEN)[1] ** 2
    groups = associate(
        tracks, Groups.none(), DRIVEN, fitter.workers, tried=Tried.nothing(len(rows))._replace(tracks=tried[rows])
    ).objects
    found = hypotheses_of(groups, tracks.tracks, fitter.model, DRIVEN)
    return Proposals(found._replace(members=rows[found.members]))
