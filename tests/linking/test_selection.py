"""Hypothesis selection: its rule against brute force, and its verdicts on true, mixed and split objects."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import jaxod
from jaxod._arcs.columns import orbits_of
from jaxod._association.groups import regroup
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._estimation.model import Model
from jaxod._estimation.shells import Shells
from jaxod._estimation.trajectory import Hypotheses
from jaxod._linking.coincidence import log_odds_against_two
from jaxod._linking.fitter import hypotheses_of
from jaxod._linking.selection import Proposals, accept, log_odds_against_missing, log_rarity, settle_rivalries
from jaxod._numerics.ragged import Runs
from jaxod._numerics.workers import Workers
from jaxod._propagation.segments import coasting
from jaxod._settings import clear_lead
from tests.support.surveys import survey


@pytest.mark.parametrize("seed", range(20))
def test_the_winners_are_the_best_disjoint_set_of_those_that_clearly_beat_their_rivals(seed):
    random, count, settings = np.random.default_rng(seed), 9, jaxod.Settings()
    members = [set(random.choice(20, 3, replace=False)) for _ in range(count)]
    gain = np.where(random.random(count) < 0.2, -np.inf, random.uniform(0, 20, count))
    contests = tuple(random.integers(0, 9, (2, count)))
    hypotheses = Hypotheses(Runs(np.full(count, 3)), np.array([list(own) for own in members]).ravel(), None)

    def beats_rivals(k):
        rivals = [j for j in range(count) if j != k and any(numbers[j] == numbers[k] for numbers in contests)]
        return np.isfinite(gain[k]) and all(gain[k] >= gain[j] + clear_lead(settings) for j in rivals)

    clear = [k for k in range(count) if beats_rivals(k)]
    sets = [some for size in range(len(clear) + 1) for some in combinations(clear, size)]
    disjoint = [some for some in sets if len(set().union(*(members[k] for k in some))) == 3 * len(some)]
    found = settle_rivalries(hypotheses, gain, contests, settings)
    assert np.flatnonzero(found[0]).tolist() == clear
    assert set(found[1]) == set(max(disjoint, key=lambda some: sorted(gain[list(some)], reverse=True)))


def test_missed_passes_are_priced_as_often_as_they_happen():
    settings, random = jaxod.Settings(detection_probability=0.6), np.random.default_rng(0)
    all_missed = (random.random((200_000, 5)) > 0.6).all(axis=1).mean()
    assert np.exp(-log_odds_against_missing(5 * 0.6, settings)) == pytest.approx(all_missed, rel=0.08)
    assert np.exp(-log_odds_against_missing(100.0, settings)) == pytest.approx(settings.birth_probability)


def test_a_silence_is_as_rare_as_the_other_objects_that_share_it():
    silences = np.r_[np.zeros(896), 5.0, 5.0, 5.0, 9.0]
    assert np.exp(-log_rarity(np.array([0.0, 5.0, 9.0]), silences)) == pytest.approx([0.899, 0.003, 0.0])


@cache
def scene():
    """A fitter, and the true hypotheses of the four objects that are seen most."""
    truth, stations = survey().truth.set_index("track")["object"], jaxod.read_stations(survey().stations)
    points = survey().tracks[survey().tracks["track"].map(truth).isin(truth.value_counts().index[:4])]
    catalogue = Catalogue.start(jaxod.read_tracks(points, stations), stations, Model())
    batch = Batch.load(catalogue, np.arange(len(catalogue.epoch)), Workers())
    linkage = jaxod.link(points, stations, dynamics="j2")
    owner = np.unique(linkage.tracks["object"].to_numpy()[batch.numbers], return_inverse=True)[1]
    starts = orbits_of(linkage.objects, batch.dynamics)
    groups = regroup(starts, owner, np.arange(len(owner)), batch.tracks, batch.dynamics, persevere=True)[1]
    return batch.fitter(), hypotheses_of(groups, batch.tracks.tracks, Model())


def partition(objects):
    return {tuple(own) for own in np.split(objects.members, objects.runs.starts[1:])} - {()}


def test_a_whole_object_replaces_its_halves_and_is_not_replaced_by_itself():
    fitter, whole = scene()
    later = np.arange(len(whole.members)) - whole.runs.starts[whole.runs.owner] > 3
    halves = accept(fitter.none(), Proposals(whole.keeping(later | True, 2 * whole.runs.owner + later)), fitter).objects
    joined = accept(halves, Proposals(whole.select(slice(0, 3))), fitter)
    assert len(halves.runs) == 8 and joined.kept.sum() == 2
    assert partition(whole.select(slice(0, 3))) < partition(joined.objects)
    assert not len(accept(joined.objects, Proposals(whole.select(slice(0, 3)), log_prior=-0.5), fitter).winners)


def test_two_pieces_are_likelier_to_be_two_objects_among_many_that_are_silent_or_in_a_crowded_shell():
    fitter, whole = scene()
    later = np.arange(len(whole.members)) - whole.runs.starts[whole.runs.owner] > 3
    every, pair = later | True, (np.array([0]), np.array([1]))
    one_cut = fitter.fit(whole.keeping(every, 2 * whole.runs.owner + (later & (whole.runs.owner == 0))))
    all_cut = fitter.fit(whole.keeping(every, 2 * whole.runs.owner + later))
    alone = log_odds_against_two(one_cut, *pair, fitter)
    assert 0 < log_odds_against_two(all_cut, *pair, fitter) < alone - 1

    tenfold = Shells.empty()._replace(objects=Shells.empty().objects + 2300)
    crowded = replace(fitter, model=replace(fitter.model, shells=tenfold))
    assert log_odds_against_two(one_cut, *pair, crowded) == pytest.approx(alone - np.log(10))


def test_another_objects_track_is_purged_and_equal_rivals_are_contested():
    fitter, whole = scene()
    owner, foreign = whole.runs.owner.copy(), whole.runs.starts[1] + 3
    owner[foreign] = 0
    mixed = whole.keeping(owner == 0, owner)
    place, own = np.flatnonzero(mixed.members == whole.members[foreign])[0], whole.select(slice(0, 1))
    # The reference of the foreign track is where the object itself is then.
    mixed.reference.sense[place], mixed.reference.elements[place] = (
        own.reference.sense[0],
        _at(own, mixed.reference.epoch[place]),
    )
    assert partition(accept(fitter.none(), Proposals(mixed), fitter).objects) == partition(own)

    twice = accept(fitter.none(), Proposals(Hypotheses.join([own, own]), contests=(np.zeros(2, int),)), fitter)
    assert not len(twice.objects.runs) and twice.contested.all()


def _at(hypothesis, epoch):
    nearest = np.abs(hypothesis.reference.epoch - epoch).argmin(keepdims=True)
    return coasting(hypothesis.reference.elements[nearest], 0.0, epoch - hypothesis.reference.epoch[nearest], 1.0)[0][0]
