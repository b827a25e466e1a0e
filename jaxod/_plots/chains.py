"""Chains: tentative tracks, grown plot by plot and scored by their log likelihood ratio to clutter (Reid, 1979)."""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, put, rank_within, slices, take
from jaxod._plots.beat import Beat, dwells
from jaxod._plots.clutter import Clutter
from jaxod._plots.filter import ChainState, Plot, advance, begin
from jaxod._plots.steps import Steps, Streams, merged, steps_after, steps_among, steps_between

_SEEDS_PER_PLOT = 3
_LEAST_SEED = -4.0  # a third plot may yet make up for so poor a pair
_CLEAR_LEAD = 3.0
_SPOILT = 6.0  # a plot that costs a later one so much of its score is not of the same object
_MEASURING_ROUNDS, _PRIOR_ROUNDS, _MOST_WAVES = 4, 12, 30
_AT_ONCE = 16_384
_LONG = 4  # chains of so many plots or more share one prior

_begin, _advance = Batched(begin), Batched(advance)


class Chains(NamedTuple):
    """Chains that share no plot."""

    chain: Indices  # of each plot; -1 if it has none
    score: Floats  # of each chain
    state: ChainState  # of each chain, at its last plot


class _Scoring(NamedTuple):
    """What a plot's density is held against."""

    streams: Streams
    beat: Beat
    log_clutter: Floats  # at each plot

    def offsets(self, first: Indices, second: Indices) -> Floats:
        """What turns the log densities of `advance` over these steps into log likelihood ratios."""
        time = self.streams.plots.time
        return self.beat.log_density(self.streams.stream[first], time[second] - time[first]) - self.log_clutter[second]


def find_chains(streams: Streams, steps: Steps, clutter: Clutter) -> Chains:
    """Chains that share no plot. The best win their plots, and what they leave is searched again."""
    densities = _pair_densities(streams.plots, steps)
    scoring, tails, heads = _measured(streams, steps, densities, clutter)
    more = [*steps_between(streams, tails, heads), steps_after(streams, *scoring.beat.commonest())]
    steps, densities = _with_more(streams, steps, densities, more)
    chain, found = np.full(len(streams.stream), -1), list[tuple[Floats, ChainState]]()
    for _ in range(_MOST_WAVES):
        scores = densities + scoring.offsets(*steps)
        steps, densities, scores = take((steps, densities, scores), ~_off_beat(scoring, steps, scores))
        seeds = np.flatnonzero(hopeful := scores > _LEAST_SEED)
        likelihood = scores[seeds] + scoring.log_clutter[steps.second[seeds]]
        seeds = seeds[rank_within(steps.first[seeds], -likelihood) < _SEEDS_PER_PLOT]
        owner, rows, score, state = _grown(scoring, steps, scores, seeds)
        wins = _winners(owner, rows, score, len(chain))
        chain[rows[wins[owner]]] = (chain.max() + np.cumsum(wins))[owner[wins[owner]]]
        found.append(take((score, state), wins))
        left = np.union1d(*take(steps, hopeful & (chain[steps.first] < 0) & (chain[steps.second] < 0)))
        if not wins.any() or not len(left):
            break
        steps, densities = take((steps, densities), np.isin(steps.first, left) & np.isin(steps.second, left))
        steps, densities = _with_more(streams, steps, densities, [steps_among(streams, left)])
    score, state = concatenate(found)
    real = _likelier_than_chance(chain, score, streams.stream)
    return Chains(np.append(np.where(real, np.cumsum(real) - 1, -1), -1)[chain], *take((score, state), real))


def _measured(streams: Streams, steps: Steps, densities: Floats, clutter: Clutter) -> tuple[_Scoring, Indices, Indices]:
    """The beat and the clutter that the pairs show; and the plots at which chains seem to end, and to begin."""
    (first, second), densities = take((steps, densities), np.isfinite(densities))
    count, stream = len(streams.stream), streams.stream[first]
    wait, weight = streams.plots.time[second] - streams.plots.time[first], np.zeros(len(first))
    unexplained, dwell = np.ones(count, bool), dwells(streams.stream, streams.plots.time)
    for _ in range(_MEASURING_ROUNDS):
        beat = Beat.of(stream, wait, weight, dwell)
        scoring = _Scoring(streams, beat, clutter.log_density(unexplained))
        ratio = np.exp(densities + scoring.offsets(first, second))
        weight = ratio / (1 + np.bincount(first, ratio)[first])
        unexplained = np.bincount(second, ratio, count) < 1
    tails = ~unexplained & (np.bincount(first, ratio, count) < 1)
    return scoring, np.flatnonzero(tails), np.flatnonzero(unexplained)


def _off_beat(scoring: _Scoring, steps: Steps, scores: Floats) -> Flags:
    """The steps off the beat, from or to a plot that has a good one on it. They lead to a neighbour in a cluster."""
    time, count = scoring.streams.plots.time, len(scoring.log_clutter)
    steady, odd = scoring.beat.habits(scoring.streams.stream[steps.first], time[steps.second] - time[steps.first])
    leaves, arrives = (np.bincount(end, steady & (scores > 0), count)[end] > 0 for end in steps)
    return odd & (leaves | arrives)


def _with_more(streams: Streams, steps: Steps, densities: Floats, more: list[Steps]) -> tuple[Steps, Floats]:
    """The steps with `more` added, and their densities. Any outside the gate of a pair, the widest, is dropped."""
    every = merged(streams, [steps, *more])
    keys, known = (each.first * len(streams.stream) + each.second for each in (every, steps))
    found = np.full(len(keys), np.nan)
    found[np.searchsorted(keys, known)] = densities
    found[np.isnan(found)] = _pair_densities(streams.plots, take(every, np.isnan(found)))
    return take((every, found), np.isfinite(found))


def _paired(plots: Plot, steps: Steps) -> tuple[ChainState, Floats]:
    return _advance(_begin(take(plots, steps.first)), take(plots, steps.second))


def _pair_densities(plots: Plot, steps: Steps) -> Floats:
    return np.concatenate([_paired(plots, take(steps, part))[1] for part in slices(len(steps.first), 4 * _AT_ONCE)])


def _grown(
    scoring: _Scoring, steps: Steps, scores: Floats, seeds: Indices
) -> tuple[Indices, Indices, Floats, ChainState]:
    """The chain and the row of each member, and the score and last state of each chain.

    All grow at once, a plot at a time. One is given up when a better one comes through its second plot, so of the
    many that start along a track only the first goes far.
    """
    plots, pairs, count = scoring.streams.plots, take(steps, seeds), len(scoring.log_clutter)
    state = concatenate(_paired(plots, take(pairs, part))[0] for part in slices(len(seeds), 4 * _AT_ONCE))
    score, last, best = scores[seeds], pairs.second.copy(), np.full(count, -np.inf)
    successors, growing = Runs(np.bincount(steps.first, minlength=count)), np.arange(len(seeds))
    members = [(growing, pairs.first), (growing, pairs.second)]
    while len(growing):
        offers = []
        for part in slices(len(growing), _AT_ONCE):
            runs, tried = successors.select(last[growing[part]])
            offers.append(_next_plots(scoring, state, growing[part][runs.owner], take(steps, tried)))
        growing, rows, gain = concatenate(offers)
        last[growing], score[growing] = rows, score[growing] + gain
        np.maximum.at(best, rows, score[growing])
        overtaken = best[pairs.second[growing]] > scores[seeds[growing]] + _CLEAR_LEAD
        score[growing[overtaken]], growing = -np.inf, growing[~overtaken]
        members.append((growing, last[growing]))
    return *concatenate(members), score, state


def _next_plots(scoring: _Scoring, state: ChainState, which: Indices, tried: Steps) -> tuple[Indices, Indices, Floats]:
    """Advance each chain by its likeliest step, or by an earlier one that agrees with that.

    Returns those that grew, their new plots, and their gains in score.
    """
    plots, rows = scoring.streams.plots, tried.second
    after, density = _advance(take(state, which), take(plots, rows))
    gain = density + scoring.offsets(*tried)
    good = np.flatnonzero(gain > 0)
    runs = Runs(np.unique(which[good], return_counts=True)[1])
    likeliest = good[np.lexsort((-gain[good], which[good]))[runs.starts]][runs.owner]
    agrees = good == likeliest
    if len(earlier := np.flatnonzero(plots.time[rows[good]] < plots.time[rows[likeliest]])):
        between, later = good[earlier], likeliest[earlier]
        onward = _advance(take(after, between), take(plots, rows[later]))[1]
        agrees[earlier] = onward + scoring.offsets(rows[between], rows[later]) > gain[later] - _SPOILT
    chosen = good[agrees][np.diff(runs.owner[agrees], prepend=-1) > 0]
    put(state, which[chosen], take(after, chosen))
    return which[chosen], rows[chosen], gain[chosen]


def _winners(owner: Indices, rows: Indices, score: Floats, plots: int) -> Flags:
    """The chains that beat clutter, and every other chain that claims a plot of theirs."""
    rank, best = np.argsort(np.argsort(-score, kind="stable")), np.full(plots, len(score))
    np.minimum.at(best, rows, rank[owner])
    return (score > 0) & (np.bincount(owner, best[rows] < rank[owner], len(score)) == 0)


def _likelier_than_chance(chain: Indices, score: Floats, stream: Indices) -> Flags:
    """The chains that are more likely true than false.

    The prior odds of a chain are those of its length against lone plots, found by expectation-maximisation.
    """
    held = chain >= 0
    sizes, own = np.bincount(chain[held], minlength=len(score)), np.zeros(len(score), np.int64)
    own[chain[held]] = stream[held]
    kind, lone = own * (_LONG + 1) + np.minimum(sizes, _LONG), np.bincount(stream, ~held)[own] + 1
    real = np.ones(len(score))
    for _ in range(_PRIOR_ROUNDS):
        real = 1 / (1 + np.exp(-score) * lone / (np.bincount(kind, real)[kind] + 1))
    return real > 0.5
