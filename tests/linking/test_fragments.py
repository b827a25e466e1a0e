"""The fragments of a breakup: too crowded at first, no cluster later, and never left mixed."""

from functools import cache

import numpy as np

import jaxod
from jaxod._association import association
from jaxod._association.groups import Groups
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._estimation.model import Model
from jaxod._linking import clusters
from jaxod._linking.breakups import find_breakups
from jaxod._linking.fitter import hypotheses_of
from jaxod._linking.fragments import regroup_fragments, trace_to_origin
from jaxod._linking.selection import Proposals, accept
from jaxod._numerics.ragged import take
from jaxod._numerics.workers import Workers
from tests.support.surveys import elements, radars


@cache
def cloud():
    """A fitter, the search's groups, and each track's true object."""
    stations = jaxod.read_stations(radars((60, 15)))
    survey = jaxod.simulate(elements([7150, 0.002, 80, 200, 0, 0]), stations, days=2.5, breakup=12, seed=2)
    catalogue = Catalogue.start(jaxod.read_tracks(survey.tracks, stations), stations, Model())
    batch = Batch.load(catalogue, np.arange(len(catalogue.epoch)), Workers())
    groups = association.associate(batch.tracks, Groups.none(), batch.dynamics, Workers()).objects
    truth = survey.truth.set_index("track")["object"][catalogue.tracks["track"][batch.numbers]]
    return batch.fitter(), groups, truth.to_numpy()


def partition(objects):
    return {tuple(own) for own in np.split(objects.members, objects.runs.starts[1:])}


def test_doubtful_fragments_give_way_to_better_groups_of_their_tracks():
    fitter, groups, _ = cloud()
    whole = accept(fitter.none(), Proposals(hypotheses_of(groups, fitter.tracks.tracks, fitter.model)), fitter).objects
    (event,) = find_breakups(whole, np.ones(len(whole.runs), bool), [], fitter.model, fitter.workers)
    assert len(event.pieces) == 12
    # Two have only their first three tracks, and are not known to lead back to the breakup.
    doubtful, runs = whole.any(np.isin(whole.members, event.pieces[:2])), whole.runs
    kept = ~doubtful[runs.owner] | (np.arange(len(runs.owner)) < runs.starts[runs.owner] + 3)
    cut = accept(fitter.none(), Proposals(whole.hypotheses.keeping(kept)), fitter).objects
    breakups, barred = [event._replace(pieces=event.pieces[2:])], np.zeros(len(fitter.tracks.epoch), bool)
    assert partition(regroup_fragments(cut, breakups, barred, fitter)) == partition(whole) != partition(cut)


def test_free_tracks_become_fragments_only_if_they_lead_back_to_the_breakup():
    fitter, groups, _ = cloud()
    whole = accept(fitter.none(), Proposals(hypotheses_of(groups, fitter.tracks.tracks, fitter.model)), fitter).objects
    (event,) = find_breakups(whole, np.ones(len(whole.runs), bool), [], fitter.model, fitter.workers)
    some = whole.select(~whole.any(np.isin(whole.members, event.pieces[:5])))
    assert partition(trace_to_origin(some, event, fitter)) == partition(whole) != partition(some)
    elsewhere = event._replace(state=event.state * [1.001, 1.001, 1.001, 1, 1, 1])  # 7 km higher
    assert partition(trace_to_origin(some, elsewhere, fitter)) == partition(some)


def test_neighbours_that_the_search_tells_apart_are_no_cluster(monkeypatch):
    fitter, groups, _ = cloud()
    monkeypatch.setattr(clusters, "_FEWEST_NEIGHBOURS", 1)
    monkeypatch.setattr(clusters, "_TUBE", 30.0)
    monkeypatch.setattr(clusters, "_WIDEST_GAP", 3000.0)
    number = np.arange(len(groups.runs))
    assert clusters.find_clusters(groups, number >= 0, fitter.tracks, Workers())
    assert not clusters.find_clusters(groups, number == number[-1], fitter.tracks, Workers())


def test_tracks_with_too_many_pairs_wait_for_more_passes(monkeypatch):
    fitter, groups, truth = cloud()
    monkeypatch.setattr(association, "_MOST_SEEDS_PER_TRACK", 1)
    place = np.arange(len(groups.members)) - groups.runs.starts[groups.runs.owner]
    rows = np.sort(groups.members[place < 3])
    early = association.associate(take(fitter.tracks, rows), Groups.none(), fitter.model.dynamics.search, Workers())
    assert early.crowded.mean() > 0.5 and early.ambiguous[early.crowded].all()
    assert not early.crowded[early.objects.members].any() and len(early.crowds.runs)
    later = association.associate(fitter.tracks, Groups.none(), fitter.model.dynamics.search, Workers())
    assert partition(later.objects) == {tuple(np.flatnonzero(truth == name)) for name in truth}
