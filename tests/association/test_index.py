"""The index of tracks, against comparing every orbit with every track."""

from functools import cache

import numpy as np
import pytest

import jaxod
from jaxod._arcs.orbit import ZONAL
from jaxod._arcs.track_set import compress
from jaxod._association.association import associate
from jaxod._association.finder import Finder
from jaxod._association.groups import Groups, affinity
from jaxod._association.index import TrackIndex
from jaxod._numerics.ragged import concatenate, take
from jaxod._numerics.workers import Workers
from tests.support.surveys import survey


@cache
def tracks():
    stations = jaxod.read_stations(survey().stations)
    found = compress(jaxod.read_tracks(survey().tracks, stations).points, stations, ZONAL, Workers())[0]
    return take(found, np.argsort(found.epoch))


def every_pair(orbits):
    return np.divmod(np.arange(len(orbits.epoch) * len(tracks().epoch)), len(tracks().epoch))


def test_the_shortlist_has_every_track_in_an_orbits_gate_and_few_others():
    orbits = associate(tracks(), Groups.none(), ZONAL, Workers()).objects.fit.orbit
    orbit, track = every_pair(orbits)
    gated = affinity(take(orbits, orbit), track, tracks(), ZONAL)[0] < tracks().gate
    finder = Finder(tracks(), np.arange(len(tracks().epoch)), ZONAL)
    listed = set(zip(*finder.shortlist(orbits, orbits.epoch - 1e6, orbits.epoch + 1e6, tracks()), strict=True))
    assert gated.sum() > 400 and set(zip(orbit[gated], track[gated], strict=True)) <= listed
    assert len(listed) < 1.5 * gated.sum()


@pytest.mark.parametrize("hours", [(0, 14), (14, 60)])
def test_lone_tracks_find_those_that_match_them_and_only_within_their_times(hours):
    orbits = take(tracks().lone, np.arange(0, len(tracks().epoch), 3))
    (orbit, track), (earliest, latest) = every_pair(orbits), (orbits.epoch + 3600 * each for each in hours)
    timely = (tracks().epoch[track] > earliest[orbit]) & (tracks().epoch[track] <= latest[orbit])
    matching = timely & (tracks().match(take(orbits, orbit), track, ZONAL).distance < 12)
    index = TrackIndex(tracks(), np.arange(len(tracks().epoch)), ZONAL)
    near = set(zip(*concatenate(index.near(orbits, earliest, latest, 4.2)), strict=True))
    assert matching.sum() > 100 and set(zip(orbit[matching], track[matching], strict=True)) <= near
    assert near <= set(zip(orbit[timely], track[timely], strict=True)) and len(near) < 0.15 * timely.sum()
