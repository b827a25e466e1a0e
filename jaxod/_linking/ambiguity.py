"""Tracks that fit their objects, but are where a neighbour's would have fitted as well."""

import numpy as np

from jaxod._association.groups import SAME_PASS
from jaxod._association.resolution import FEWEST_PASSES, SURE_PASSES
from jaxod._estimation.shells import Shells, shell_of
from jaxod._estimation.trajectory import Trajectories
from jaxod._linking.breakups import Breakup
from jaxod._linking.selection import log_odds_against_missing, log_rarity
from jaxod._numerics.ragged import Flags, take
from jaxod._settings import Settings

# So many manoeuvring objects in one shell put several in each plane, and a burn can lead from any of them to another.
_CONSTELLATION, _MANOEUVRING_SHARE = 30, 0.15
_STATION_KEEPING = 1.5e-4  # km/s; a smaller burn cannot reach a neighbour
_FEW_TRACKS = 0.6  # of the number that its neighbours have
CROWDING = 100.0  # times the clutter density, in a plane and at a height that a constellation shares


def among_pieces(objects: Trajectories, breakups: list[Breakup]) -> Flags:
    """A parent's tracks of the minutes after its breakup, when its pieces are still all around it."""
    epoch, doubtful = objects.nodes.smoothed.epoch, np.zeros(len(objects.members), bool)
    for event in breakups:
        own = np.isin(objects.runs.owner, objects.runs.owner[objects.members == event.parent])
        doubtful |= own & (epoch > event.time) & (epoch < event.time + SAME_PASS)
    return doubtful


def in_constellations(objects: Trajectories, shells: Shells, settled: Flags, settings: Settings) -> Flags:
    """The nodes in a constellation that a neighbour could as well have given.

    Those are one or two tracks beyond a burn; and all of an object that has missed most of its passes, unless its fit
    pays for those, and for the neighbours whose tracks it might have picked. The `settled` tracks are spared: they were
    linked by an earlier run, which saw more of what came before them.
    """
    runs, places, held = objects.runs, take(objects.nodes.smoothed, objects.runs.lasts), settled[objects.members]
    shell = shell_of(places.elements, places.sense)
    population, manoeuvring, tracks = take(shells, shell)
    crowded = (manoeuvring > _CONSTELLATION) & (shells.manoeuvring_share[shell] > _MANOEUVRING_SHARE)
    scanty = (runs.sizes <= SURE_PASSES) & (runs.sizes * population < _FEW_TRACKS * tracks) & (runs.sum(1 * held) == 0)
    missed = np.maximum(tracks / np.maximum(population, 1) - runs.sizes, 0)
    rarity_of_so_few = log_rarity(-runs.sizes, -runs.sizes)
    against = np.minimum(log_odds_against_missing(missed, settings), rarity_of_so_few)
    scanty &= objects.fits.log_odds < against + (runs.sizes - 1) * np.log(CROWDING)

    burnt = np.linalg.norm(objects.nodes.events.burn, axis=1) > _STATION_KEEPING
    row = np.arange(len(burnt))
    before, after = row - runs.starts[runs.owner], runs.lasts[runs.owner] - row + 1
    first = runs.reduce(np.maximum, np.where(burnt & (before < FEWEST_PASSES), row, 0))
    last = runs.reduce(np.minimum, np.where(burnt & (after < FEWEST_PASSES), row, len(row)))
    beyond = (row < first[runs.owner]) | (row >= last[runs.owner])
    return crowded[runs.owner] & (beyond | scanty[runs.owner]) & ~held
