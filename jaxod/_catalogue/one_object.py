"""The orbit of tracks that are said to be of one object."""

import numpy as np

from jaxod._arcs.force_model import ForceModel
from jaxod._arcs.pairs import choose, fit_pairs
from jaxod._association.association import associate
from jaxod._association.groups import Groups, affinity, regroup
from jaxod._association.resolution import FEWEST_PASSES
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.entries import enter_arcs, enter_chains
from jaxod._estimation.model import Surroundings
from jaxod._linking.establishment import establish
from jaxod._linking.objects import Drafts, Objects
from jaxod._numerics.ragged import Runs, take
from jaxod._numerics.workers import Workers

# With the user's word for them, tracks need only not be wild.
_TOLERATED_CHI2 = 300.0


def fit_one_object(catalogue: Catalogue, model: ForceModel, workers: Workers) -> None:
    """Enter one object with as many of the tracks as fit it, and reject the rest."""
    batch = Batch.load(catalogue, np.arange(len(catalogue.epoch)), model, workers)
    catalogue.tracks.loc[batch.numbers, "status"] = "rejected"
    groups = associate(batch.tracks, Groups.none(), batch.dynamics, workers).objects
    group = _grown(
        groups.select(np.argsort(groups.sizes, kind="stable")[-1:]) if len(groups.runs) else _core(batch), batch
    )
    labels = set(catalogue.tracks["label"])
    names = np.array(list(labels) if len(labels) == 1 and "" not in labels else catalogue.fresh_names(1), object)
    if model is ForceModel.FULL and len(batch.numbers) >= FEWEST_PASSES:
        chain, around = _longest_chain(batch, groups, group)
        if len(chain.runs):
            return enter_chains(batch, chain, names, around)
    # A chain needs three passes, and has to pass its test. What is left is fitted as one arc.
    return enter_arcs(batch, group, names[: len(group.runs)])


def _longest_chain(batch: Batch, groups: Groups, whole: Groups) -> tuple[Objects, Surroundings]:
    """That of the `whole` group if it has every track; or else the best of that and of what linking makes of them."""
    fitter = batch.fitter()
    found = fitter.tested(fitter.fit(Drafts.from_groups(whole.select(whole.sizes >= FEWEST_PASSES), batch.tracks)))
    if len(found.members) < len(batch.numbers):
        linked = establish(groups, Drafts.from_groups(groups, batch.tracks), None, fitter, [], ~batch.new).objects
        found = Objects.join([linked, found])
    return found.select(np.argsort(found.runs.sizes, kind="stable")[-1:]), fitter.around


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
        pair, fit = take(pairings, best[[np.argmax(pairings.fit.log_odds[best])]])
        return Groups(Runs(np.array([2])), whole[np.r_[pair, pair + 1]], fit)
    _, alone = regroup(tracks.lone, whole, whole, tracks, dynamics, persevere=True)
    return alone.select(np.flatnonzero(alone.fit.converged & alone.fit.physical)[-1:])
