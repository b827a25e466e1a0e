"""Recognise, across a manoeuvre, objects that are known only by an earlier orbit."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.fit import log_crowding
from jaxod._arcs.orbit import ZONAL, Orbit, move_all
from jaxod._arcs.track_set import TrackSet
from jaxod._association.finder import Finder
from jaxod._association.growth import HORIZON, MEMBER_LIMIT
from jaxod._association.resolution import clear_winners
from jaxod._estimation.legs import mean_elements, osculating, size_and_speed, wrapped
from jaxod._linking.mending import UPSETS, widened
from jaxod._linking.objects import Objects
from jaxod._numerics.linear import inverse_roots
from jaxod._numerics.ragged import Flags, Floats, Indices, take

_BURNS = [np.array([size, 0.0, -5.0]) for size in np.geomspace(3e-4, 2.5e-2, 6)]  # as `UPSETS`
_MOST_MISSED = 9


class Reunions(NamedTuple):
    """An `earlier` orbit and a `later` object that are one, and the burn between them as in `Events`."""

    earlier: Indices
    later: Indices
    burnt: Flags  # false where the object's own thrust explains it, or the burn is lost in the orbit's errors
    times: Floats
    size: Floats
    sigma: Floats


def burns_between(orbits: Orbit, epochs: Floats, objects: Objects, tracks: TrackSet) -> Reunions:
    """`orbits` have been carried passively from their `epochs`. Each match must be clearly the other's best."""
    firsts = objects.members[objects.runs.starts]
    finder, owner = Finder(tracks, objects.members, ZONAL), np.full(len(tracks.epoch), -1)
    owner[objects.members] = objects.runs.owner
    wide = widened(orbits, UPSETS[[3, 1], [0, 1]], np.abs(orbits.epoch - epochs))
    earlier, track = finder.shortlist(wide, epochs, epochs + HORIZON, tracks)
    earlier, later = np.unique(np.column_stack([earlier, owner[track]]), axis=0).T
    earlier, later = take((earlier, later), tracks.epoch[firsts[later]] > epochs[earlier])

    seen, nodes = objects.orbits(objects.runs.starts[later]), objects.runs.starts[later]
    expected, gap = move_all(take(orbits, earlier), seen.epoch, ZONAL), seen.epoch - epochs[earlier]
    elements = mean_elements(osculating(seen.parameters[:, :6], seen.sense), expected.sense)
    jump, driven = wrapped(elements - expected.parameters[:, :6]), objects.nodes.thrust[nodes, 0] != 0
    log_odds = np.full(len(later), -np.inf)
    for upset in [UPSETS[1], *_BURNS]:
        root, log_determinant = inverse_roots(widened(expected, upset, gap).covariance[:, :6, :6])
        chi2 = np.sum(np.einsum("nij,nj->ni", root, jump) ** 2, axis=1)
        odds = upset[2] - (chi2 + log_determinant) / 2 - 3 * np.log(2 * np.pi) - log_crowding(elements)
        log_odds = np.fmax(log_odds, np.where(chi2 < MEMBER_LIMIT, odds, -np.inf))
    log_odds += np.minimum(objects.runs.sizes[later], _MOST_MISSED)  # else the earlier one was missed on as many passes
    sure = (log_odds > 0) & clear_winners(earlier, log_odds) & clear_winners(later, log_odds)

    per_speed = -3 * elements[:, 0] / size_and_speed(elements)[1]
    along, sigma = jump[:, 0] / per_speed, np.sqrt(expected.covariance[:, 0, 0]) / np.abs(per_speed)
    with np.errstate(all="ignore"):
        likeliest = seen.epoch - np.nan_to_num(jump[:, 5] / jump[:, 0]).clip(0, gap)
    times, unknown = np.column_stack([epochs[earlier], likeliest, seen.epoch]), np.full((len(later), 2), np.nan)
    sizes = np.column_stack([along, unknown]), np.column_stack([sigma, unknown])
    return take(Reunions(earlier, later, ~driven & (np.abs(along) > 3 * sigma), times, *sizes), sure)
