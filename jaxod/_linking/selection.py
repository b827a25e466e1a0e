"""Hypothesis selection: the one way in which an object comes to be, or to change.

Every proposal is fitted by the smoother and scored by the same log odds, against the objects that it would replace.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxod._association.groups import count_passes
from jaxod._association.resolution import FEWEST_PASSES, clear_winners
from jaxod._estimation.problem import Linearised, Subproblem
from jaxod._estimation.trajectory import Hypotheses, Trajectories
from jaxod._linking.fitter import Fitter
from jaxod._numerics.ragged import Flags, Floats, Indices
from jaxod._settings import Settings

_MOST_REFITS = 3
_SUPPOSED_OBJECTS = 100  # that are seen as usual; a handful of real ones cannot show what is rare


class Proposals(NamedTuple):
    """Hypotheses that ask to be objects. Each must hold all the members of any object that it shares one with."""

    hypotheses: Hypotheses
    may_manoeuvre: Flags | bool = True  # it may have manoeuvres and outliers
    fewest_passes: int = FEWEST_PASSES
    log_prior: Floats | float = 0.0  # what speaks for it besides its fit, as log odds
    contests: tuple[Indices, ...] = ()  # in each, those with the same number are rivals
    problem: Linearised | Subproblem | None = None  # their first linearisation, if that has been made


class Selection(NamedTuple):
    objects: Trajectories  # those that are `kept`, then the `winners`
    kept: Flags  # of each earlier object
    winners: Indices  # among the proposals
    tried: Hypotheses  # each proposal, with its first fit as the reference
    used: Flags  # of their nodes: that fit did not take it for a mis-association
    clear: Flags  # of each proposal: it gains, and beats its rivals
    contested: Flags  # it gains, but does not


class FittedProposals(NamedTuple):
    """Proposals with their first fits, after which their linearisation is not needed."""

    proposals: Proposals
    fitted: Trajectories


def accept(objects: Trajectories, proposals: Proposals, fitter: Fitter) -> Selection:
    """The objects after the proposals that pass the test, gain odds, and clearly beat their rivals."""
    return decide(objects, fit_proposals(proposals, fitter), fitter)


def fit_proposals(proposals: Proposals, fitter: Fitter) -> FittedProposals:
    """The first half of `accept`. A caller that has a large linearisation can free it before the second."""
    proposals = _without_poached_tracks(proposals, fitter)
    fitted = fitter.fit(proposals.hypotheses, proposals.may_manoeuvre, proposals.problem)
    return FittedProposals(proposals._replace(problem=None), fitted)


def decide(objects: Trajectories, given: FittedProposals, fitter: Fitter) -> Selection:
    """The objects after the fitted proposals that win: the second half of `accept`."""
    (proposals, first), (runs, members, _) = given, given.proposals.hypotheses
    owner = np.full(fitter.evidence.tracks + len(fitter.evidence.known.epoch), -1)
    owner[objects.members] = objects.runs.owner
    proposal, replaced = np.unique(np.column_stack([runs.owner, owner[members]])[owner[members] >= 0], axis=0).T
    largest = np.zeros(len(runs), np.int64)
    np.maximum.at(largest, proposal, objects.runs.sizes[replaced])

    refits = list(_refits(given, largest, fitter))
    latest, gain = np.zeros(len(runs), np.int64), np.zeros(len(runs))
    for number, (which, fitted) in enumerate(refits):
        latest[which] = number
        gain[which] = np.where(_are_sound(fitted, proposals.fewest_passes, fitter), fitted.fits.log_odds, -np.inf)
    gain += proposals.log_prior - np.bincount(proposal, objects.fits.log_odds[replaced], len(runs))
    gains = gain > 0
    clear, winners = settle_rivalries(
        proposals.hypotheses, np.where(gains, gain, -np.inf), proposals.contests, fitter.model.settings
    )
    kept = ~np.isin(np.arange(len(objects.runs)), replaced[np.isin(proposal, winners)])
    winners = winners[np.argsort(latest[winners], kind="stable")]  # as `gather` lays them out
    if len(winners):
        won = (np.searchsorted(which, winners[latest[winners] == k]) for k, (which, _) in enumerate(refits))
        objects = Trajectories.gather([objects, *(fitted for _, fitted in refits)], [np.flatnonzero(kept), *won])
    return Selection(objects, kept, winners, first.hypotheses, first.nodes.used, clear, gains & ~clear)


def _are_sound(fitted: Trajectories, fewest_passes: int, fitter: Fitter) -> Flags:
    """Whether each has passed the test with all its tracks, and has enough passes."""
    sound = fitted.fits.sound & ~fitted.any(~fitted.nodes.used)
    if fewest_passes and len(sound):
        # A burn can join the passes of neighbours, so one more pass has to confirm each.
        burns = fitted.runs.sum(1 * np.isfinite(fitted.nodes.events.burn[:, 0]))
        sound &= count_passes(fitted.runs, fitted.members, fitter.tracks) >= fewest_passes + burns
    return sound


def _without_poached_tracks(proposals: Proposals, fitter: Fitter) -> Proposals:
    """The proposals without the settled tracks that they would take, one or two at a time, from known objects."""
    earlier, (runs, members, _), problem = fitter.evidence.earlier, proposals.hypotheses, proposals.problem
    if earlier is None or not (poached := earlier.poached(runs, members)).any():
        return proposals
    hypotheses, cut = proposals.hypotheses.keeping(~poached), runs.reduce(np.logical_or, poached)
    if problem is not None:
        both = Linearised.join([problem.select(~cut)[0], fitter.linearise(hypotheses.select(cut))])
        problem = both.select(np.argsort(np.argsort(cut, kind="stable")))[0]
    return proposals._replace(hypotheses=hypotheses, problem=problem)


def settle_rivalries(
    hypotheses: Hypotheses, gain: Floats, contests: tuple[Indices, ...], settings: Settings
) -> tuple[Flags, Indices]:
    """Which hypotheses clearly win every contest; and from the best of those down, the ones that share no member."""
    clear, good = np.isfinite(gain), np.flatnonzero(np.isfinite(gain))
    for numbers in contests:
        clear[good] &= clear_winners(numbers[good], gain[good], settings)
    members, starts, lasts = hypotheses.members.tolist(), hypotheses.runs.starts, hypotheses.runs.lasts
    taken, winners = set[int](), []
    for number in np.flatnonzero(clear)[np.argsort(-gain[clear], kind="stable")].tolist():
        if taken.isdisjoint(own := members[starts[number] : lasts[number] + 1]):
            taken.update(own)
            winners.append(number)
    return clear, np.array(winners, np.int64)


def _refits(given: FittedProposals, largest: Indices, fitter: Fitter) -> Iterator[tuple[Indices, Trajectories]]:
    """The first fits, and then those made again without their mis-associations; each with the proposals that it is of.

    A proposal is fitted again only while that leaves it more tracks than the `largest` object that it replaces.
    """
    which, fitted = np.arange(len(largest)), given.fitted
    may_manoeuvre = np.broadcast_to(given.proposals.may_manoeuvre, len(which))
    yield which, fitted
    for _ in range(_MOST_REFITS):
        left = fitted.runs.sum(1 * fitted.nodes.used)
        if not (again := (left < fitted.runs.sizes) & (left > largest[which])).any():
            break
        which, rest = which[again], fitted.hypotheses.keeping(fitted.nodes.used & again[fitted.runs.owner])
        yield which, (fitted := fitter.fit(rest, may_manoeuvre[which]))


def without(objects: Trajectories, lost: Flags, fitter: Fitter) -> Trajectories:
    """The objects, once some of their nodes are lost. What is left of each has to be accepted again."""
    if not (affected := objects.any(lost)).any():
        return objects
    rest = objects.hypotheses.keeping(affected[objects.runs.owner] & ~lost)
    return accept(objects.select(~affected), Proposals(rest.select(rest.runs.sizes >= FEWEST_PASSES)), fitter).objects


def log_odds_against_missing(expected: Floats, settings: Settings) -> Floats:
    """The log odds against an object giving no track where so many are expected. It may also have come or gone."""
    detection = settings.detection_probability
    return np.minimum(-expected / detection * np.log1p(-detection), -np.log(settings.birth_probability))


def log_rarity(own: Floats | Indices, every: Floats | Indices) -> Floats:
    """For some of `every` object's values: minus the log of the share of the others that are as large.

    This bounds `log_odds_against_missing`, since a large sky has objects that are fainter than the settings say.
    """
    others = len(every) - np.searchsorted(np.sort(every), own) - 1
    with np.errstate(divide="ignore"):
        return np.log((len(every) + _SUPPOSED_OBJECTS) / others)
