"""Which tracks are given up because a neighbour's would have fitted as well."""

from types import SimpleNamespace

import numpy as np
import pytest

from jaxod import Settings
from jaxod._estimation.shells import Shells, shell_of
from jaxod._estimation.trajectory import Reference, Trajectories
from jaxod._linking.ambiguity import among_pieces, in_constellations
from jaxod._linking.breakups import Breakup
from jaxod._numerics.ragged import Runs

HOUR = 3600.0


def places(epochs, inclination_deg=53.0):
    """Circular orbits 550 km up."""
    elements = [np.sqrt(398_600.4418 / 6928.0**3), 0, 0, np.tan(np.radians(inclination_deg) / 2), 0, 0]
    return Reference(epochs, np.ones(len(epochs)), np.tile(elements, (len(epochs), 1)), np.zeros(len(epochs)))


def one_object(tracks, burn_before=None, burn_m_s=1.0, log_odds=17.0):
    burn = np.full((tracks, 3), np.nan)
    if burn_before is not None:
        burn[burn_before] = 1e-3 * burn_m_s, 0, 0
    nodes = SimpleNamespace(smoothed=places(6 * HOUR * np.arange(tracks)), events=SimpleNamespace(burn=burn))
    return Trajectories(
        Runs(np.array([tracks])), np.arange(tracks), nodes, SimpleNamespace(log_odds=np.array([log_odds]))
    )


def shell(manoeuvring=100, inclination_deg=53.0):
    """Two hundred objects of ten tracks each."""
    _, sense, elements, _ = places(np.zeros(200), inclination_deg)
    return Shells.of(shell_of(elements, sense), np.arange(200) < manoeuvring, np.full(200, 10))


def doubted(objects, shells, settled=False):
    return np.flatnonzero(
        in_constellations(objects, shells, np.full(len(objects.members), settled), Settings())
    ).tolist()


@pytest.mark.parametrize(("burn_before", "expected"), [(None, []), (2, [0, 1]), (3, []), (7, []), (8, [8, 9])])
def test_in_a_constellation_a_burn_needs_three_tracks_on_each_side(burn_before, expected):
    assert doubted(one_object(10, burn_before), shell()) == expected


def test_a_burn_is_believed_where_it_cannot_lead_to_a_neighbour():
    assert doubted(one_object(10, 8, burn_m_s=0.05), shell()) == []
    assert doubted(one_object(10, 8), shell(manoeuvring=10)) == []
    assert doubted(one_object(10, 8), shell(inclination_deg=70.0)) == []


def test_a_member_that_missed_most_passes_is_doubted_unless_an_earlier_run_linked_it():
    assert doubted(one_object(4), shell()) == [0, 1, 2, 3]
    assert doubted(one_object(4), shell(), settled=True) == []


def test_a_member_that_missed_most_passes_is_kept_if_chance_would_not_fit_so_well():
    assert doubted(one_object(4, log_odds=28.0), shell()) == []


@pytest.mark.parametrize(("minutes_before_a_track", "parent", "expected"), [(5, 0, [2]), (60, 0, []), (5, -1, [])])
def test_a_parent_is_not_told_from_its_pieces_in_the_first_minutes(minutes_before_a_track, parent, expected):
    event = Breakup(12 * HOUR - 60 * minutes_before_a_track, 1.0, None, None, None, parent)
    assert np.flatnonzero(among_pieces(one_object(5), [event])).tolist() == expected
