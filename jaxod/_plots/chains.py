"""Chains of plots, grown in order of time and scored by their log likelihood ratio against clutter (Sittler 1964)."""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, rank_within, slices, take
from jaxod._plots.clutter import Clutter
from jaxod._plots.filter import Chain, Plot, advance, begin
from jaxod._plots.steps import Steps, Streams, merged, steps_among, steps_between

_SEEDS_PER_PLOT = 3
_LEAST_SEED = -4.0  # a third plot may yet make up for so poor a pair
_CLEAR_LEAD = 3.0
_SPOILT = 6.0  # a plot that costs a later one so much of its score is not of the same object
_CLUTTER_ROUNDS, _PRIOR_ROUNDS, _MOST_WAVES = 3, 12, 30
_AT_ONCE = 16_384
_LONG = 4  # chains of so many plots or more share one prior

_begin, _advance = Batched(begin), Batched(advance)


class Chains(NamedTuple):
    """Chains that share no plot."""

    chain: Indices  # of each plot; -1 if it has none
    score: Floats  # of each chain
    state: Chain  # of each chain, at its last plot


def find_chains(streams: Streams, steps: Steps, clutter: Clutter) -> Chains:
    """The best chains win their plots, and what they leave is searched again."""
    steps, densities, log_clutter = _scored_steps(streams, steps, clutter)
    chain, found = np.full(len(streams.stream), -1), list[tuple[Floats, Chain]]()
    for _ in range(_MOST_WAVES):
        hopeful = densities - log_clutter[steps.second] > _LEAST_SEED
        seeds = np.flatnonzero(hopeful)
        seeds = seeds[rank_within(steps.first[seeds], -densities[seeds]) < _SEEDS_PER_PLOT]
        owner, rows, score, state = _grown(streams, steps, take(steps, seeds), log_clutter)
        wins = _winners(owner, rows, score, len(chain))
        number = chain.max() + np.cumsum(wins)
        chain[rows[wins[owner]]] = number[owner[wins[owner]]]
        found.append(take((score, state), wins))
        left = np.union1d(*take(steps, hopeful & (chain[steps.first] < 0) & (chain[steps.second] < 0)))
        if not wins.any() or not len(left):
            break
        kept = take(steps, np.isin(steps.first, left) & np.isin(steps.second, left))
        steps = merged(streams, [kept, steps_among(streams, left)])
        densities = _log_densities(streams.plots, steps)
    score, state = concatenate(found)
    real = _likelier_than_chance(chain, score, streams.stream)
    return Chains(np.append(np.where(real, np.cumsum(real) - 1, -1), -1)[chain], *take((score, state), real))


def _scored_steps(streams: Streams, steps: Steps, clutter: Clutter) -> tuple[Steps, Floats, Floats]:
    """The steps with those over dropouts, the log density of each as a pair, and that of clutter at each plot."""
    densities, unexplained = _log_densities(streams.plots, steps), np.ones(len(streams.stream), bool)
    for _ in range(_CLUTTER_ROUNDS):
        log_clutter = clutter.log_density(unexplained)
        good = densities > log_clutter[steps.second]
        unexplained = np.bincount(steps.second[good], minlength=len(unexplained)) == 0
    tails = ~unexplained & (np.bincount(steps.first[good], minlength=len(unexplained)) == 0)
    longer = steps_between(streams, np.flatnonzero(tails), np.flatnonzero(unexplained))
    every = merged(streams, [steps, *longer])
    keys, known = (each.first * len(tails) + each.second for each in (every, steps))
    scores = np.full(len(every.first), np.nan)
    scores[np.searchsorted(keys, known)] = densities
    scores[np.isnan(scores)] = _log_densities(streams.plots, take(every, np.isnan(scores)))
    # A step outside the gate of a pair is outside that of any longer chain.
    return *take((every, scores), np.isfinite(scores)), log_clutter


def _paired(plots: Plot, steps: Steps) -> tuple[Chain, Floats]:
    return _advance(_begin(take(plots, steps.first)), take(plots, steps.second))


def _log_densities(plots: Plot, steps: Steps) -> Floats:
    return np.concatenate([_paired(plots, take(steps, part))[1] for part in slices(len(steps.first), 4 * _AT_ONCE)])


def _grown(streams: Streams, steps: Steps, seeds: Steps, log_clutter: Floats) -> tuple[Indices, Indices, Floats, Chain]:
    """The chain and the row of each member, and the score and last state of each chain.

    All grow at once, a plot at a time. One is given up when a better one comes through its second plot, so of the
    many that start along a track only the first goes far.
    """
    plots, count = streams.plots, len(seeds.first)
    state, density = concatenate(_paired(plots, take(seeds, part)) for part in slices(count, 4 * _AT_ONCE))
    first_score = density - log_clutter[seeds.second]
    score, last, best = first_score.copy(), seeds.second.copy(), np.full(len(log_clutter), -np.inf)
    successors, growing = Runs(np.bincount(steps.first, minlength=len(best))), np.arange(count)
    members = [(growing, seeds.first), (growing, seeds.second)]
    while len(growing):
        longer = []
        for part in slices(len(growing), _AT_ONCE):
            runs, tried = successors.select(last[growing[part]])
            which = growing[part][runs.owner]
            which, rows, gain, after = _next_plots(state, which, steps.second[tried], plots, log_clutter)
            for whole, new in zip(state, after, strict=True):
                whole[which] = new
            last[which], score[which] = rows, score[which] + gain
            np.maximum.at(best, rows, score[which])
            longer.append(which)
        growing = np.concatenate(longer)
        overtaken = best[seeds.second[growing]] > first_score[growing] + _CLEAR_LEAD
        score[growing[overtaken]], growing = -np.inf, growing[~overtaken]
        members.append((growing, last[growing]))
    return *concatenate(members), score, state


def _next_plots(
    state: Chain, which: Indices, rows: Indices, plots: Plot, log_clutter: Floats
) -> tuple[Indices, Indices, Floats, Chain]:
    """Of these plots for these chains, each chain's next: its likeliest, or an earlier one that agrees with that."""
    after, density = _advance(take(state, which), take(plots, rows))
    gain = density - log_clutter[rows]
    good = np.flatnonzero(gain > 0)
    runs = Runs(np.unique(which[good], return_counts=True)[1])
    likeliest = good[np.lexsort((-gain[good], which[good]))[runs.starts]][runs.owner]
    agrees = good == likeliest
    if len(earlier := np.flatnonzero(plots.time[rows[good]] < plots.time[rows[likeliest]])):
        later = likeliest[earlier]
        agrees[earlier] = _advance(take(after, good[earlier]), take(plots, rows[later]))[1] > density[later] - _SPOILT
    chosen = good[agrees][np.diff(runs.owner[agrees], prepend=-1) > 0]
    return which[chosen], rows[chosen], gain[chosen], take(after, chosen)


def _winners(owner: Indices, rows: Indices, score: Floats, plots: int) -> Flags:
    """The chains that beat clutter, and every other chain that claims a plot of theirs."""
    rank, best = np.argsort(np.argsort(-score, kind="stable")), np.full(plots, len(score))
    np.minimum.at(best, rows, rank[owner])
    return (score > 0) & (np.bincount(owner, best[rows] < rank[owner], len(score)) == 0)


def _likelier_than_chance(chain: Indices, score: Floats, stream: Indices) -> Flags:
    """The prior odds of a chain are those of its length against lone plots, found by expectation-maximisation."""
    held = chain >= 0
    sizes, own = np.bincount(chain[held], minlength=len(score)), np.zeros(len(score), np.int64)
    own[chain[held]] = stream[held]
    kind, lone = own * (_LONG + 1) + np.minimum(sizes, _LONG), np.bincount(stream, ~held)[own] + 1
    real = np.ones(len(score))
    for _ in range(_PRIOR_ROUNDS):
        real = 1 / (1 + np.exp(-score) * lone / (np.bincount(kind, real)[kind] + 1))
    return real > 0.5
