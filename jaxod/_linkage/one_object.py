"""The orbit of tracks that are said to be of one object."""

import numpy as np

from jaxod._estimation.pairs import choose, fit_pairs
from jaxod._linkage.association import associate
from jaxod._linkage.batch import Batch
from jaxod._linkage.catalogue import Catalogue
from jaxod._linkage.entries import enter_objects
from jaxod._linkage.groups import Groups, affinity, regroup
from jaxod._numerics.ragged import Runs, take
from jaxod._numerics.workers import Workers

# With the user's word for them, tracks need only not be wild.
_TOLERATED_CHI2 = 300.0


def fit_one_object(catalogue: Catalogue, model: str, workers: Workers) -> None:
    """Enter one object with as many of the tracks as fit it, and reject the rest."""
    batch = Batch.load(catalogue, np.arange(len(catalogue.epoch)), model, workers)
    catalogue.tracks.loc[batch.numbers, "status"] = "rejected"
    if not len((group := _core(batch)).runs):
        return
    tracks, dynamics = batch.tracks, batch.dynamics
    untried = np.setdiff1d(np.arange(len(batch.numbers)), group.members)
    while len(untried):
        chi2, log_odds = affinity(take(group.fit.orbit, np.zeros_like(untried)), untried, tracks, dynamics)
        if not (chi2 < _TOLERATED_CHI2).any():
            break
        surest = np.argmax(np.where(chi2 < _TOLERATED_CHI2, log_odds, -np.inf))
        members, untried = np.append(group.members, untried[surest]), np.delete(untried, surest)
        _, trial = regroup(group.fit.orbit, np.zeros_like(members), members, tracks, dynamics, persevere=True)
        group = trial if trial.fit.converged[0] and trial.fit.physical[0] else group
    labels = set(catalogue.tracks["label"])
    names = list(labels) if len(labels) == 1 and "" not in labels else catalogue.fresh_names(1)
    enter_objects(batch, group, np.array(names, object))


def _core(batch: Batch) -> Groups:
    """The largest group that links by itself, or else the likeliest pair, or else the latest bound track."""
    tracks, dynamics = batch.tracks, batch.dynamics
    objects = associate(tracks, Groups.none(), dynamics, batch.workers).objects
    if len(objects.runs):
        return objects.select(np.argsort(objects.sizes, kind="stable")[-1:])
    first = np.arange(len(tracks.epoch))[:-1]
    pairings = fit_pairs(tracks, first, first + 1, dynamics, _TOLERATED_CHI2)
    if len(best := (rows := choose(pairings, len(first))[1])[rows >= 0]):
        pair, fit = take(pairings, best[[np.argmax(pairings.fit.log_odds[best])]])
        return Groups(Runs(np.array([2])), np.r_[pair, pair + 1], fit)
    every = np.arange(len(tracks.epoch))
    _, alone = regroup(tracks.lone, every, every, tracks, dynamics, persevere=True)
    return alone.select(np.flatnonzero(alone.fit.converged & alone.fit.physical)[-1:])
