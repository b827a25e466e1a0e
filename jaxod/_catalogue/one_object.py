"""The orbit of tracks that are said to be of one object."""

import numpy as np

from jaxod._arcs.pairs import choose, fit_pairs
from jaxod._association.association import associate
from jaxod._association.groups import Groups, affinity, regroup
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.entries import enter_objects
from jaxod._catalogue.reentries import enter_reentries
from jaxod._estimation.trajectory import Trajectories
from jaxod._linking.establishment import establish
from jaxod._linking.fitter import hypotheses_of
from jaxod._linking.outlying_points import without_outlying_points
from jaxod._linking.selection import Proposals, accept
from jaxod._numerics.ragged import Runs, take
from jaxod._numerics.workers import Workers

# With the user's word for them, tracks need only not be outliers.
_TOLERATED_CHI2 = 300.0


def fit_one_object(catalogue: Catalogue, workers: Workers) -> None:
    """Enter one object with as many of the tracks as fit it, and reject the rest."""
    batch = Batch.load(catalogue, np.arange(len(catalogue.epoch)), workers)
    catalogue.tracks.loc[batch.numbers, "status"] = "rejected"
    searched = associate(batch.tracks, Groups.none(), batch.dynamics, workers)
    groups, fitter = searched.objects, batch.fitter()
    group = _grown(
        groups.select(np.argsort(groups.sizes, kind="stable")[-1:]) if len(groups.runs) else _core(batch), batch
    )
    selection = accept(
        fitter.none(), Proposals(hypotheses_of(group, batch.tracks.tracks, fitter.model), fewest_passes=0), fitter
    )
    found = selection.objects
    if len(found.members) < len(batch.numbers):  # one arc cannot follow a manoeuvre, but linking can
        hypotheses = hypotheses_of(groups, batch.tracks.tracks, fitter.model)
        linked = establish(searched, hypotheses, None, fitter, [], ~batch.new, ~batch.new)
        found = Trajectories.join([linked.objects, found])
    if not len(found.runs):  # the user's word stands in for the test, and the covariance owns up to the misfit
        found = fitter.fit(selection.tried.keeping(selection.used))
        found = found.select(np.isfinite(found.fits.estimate.joint.covariance).all(axis=(1, 2)))
    found, fitter = without_outlying_points(found, fitter)
    batch.note_used(fitter)
    labels = set(catalogue.tracks["label"])
    names = np.array(list(labels) if len(labels) == 1 and "" not in labels else catalogue.fresh_names(1), object)
    enter_objects(
        batch, found.select(np.argsort(found.runs.sizes, kind="stable")[-1:]), names[: len(found.runs)], fitter
    )
    enter_reentries(catalogue, -np.inf)


def _grown(group: Groups, batch: Batch) -> Groups:
    tracks, dynamics = batch.tracks, batch.dynamics
    untried = np.setdiff1d(np.arange(len(batch.numbers)), group.members)
    while len(untried) and len(group.runs):
        chi2, log_odds = affinity(take(group.fit.orbit, np.zeros_like(untried)), untried, tracks, dynamics)
        if not (chi2 < _TOLERATED_CHI2).any():
            break
        surest = np.argmax(np.where(chi2 < _TOLERATED_CHI2, log_odds, -np.inf))
        members, untried = np.append(group.members, untried[surest]), np.delete(untried, surest)
        _, trial = regroup(group.fit.orbit, np.zeros_like(members), members, tracks, dynamics, persevere=True)
        group = trial if trial.fit.converged[0] and trial.fit.physical[0] else group
    return group


def _core(batch: Batch) -> Groups:
    """Where nothing links by itself: the likeliest pair, or else the latest bound track."""
    tracks, dynamics, whole = batch.tracks, batch.dynamics, np.flatnonzero(~batch.tracks.weak)
    pairings = fit_pairs(tracks, whole[:-1], whole[1:], dynamics, _TOLERATED_CHI2)
    if len(best := (rows := choose(pairings, len(whole[1:]))[1])[rows >= 0]):
        pair, fit, _ = take(pairings, best[[np.argmax(pairings.fit.log_odds[best])]])
        return Groups(Runs(np.array([2])), whole[np.r_[pair, pair + 1]], fit)
    _, alone = regroup(tracks.lone, whole, whole, tracks, dynamics, persevere=True)
    return alone.select(np.flatnonzero(alone.fit.converged & alone.fit.physical)[-1:])
