"""Notice known objects that have stopped appearing where they should."""

import numpy as np
import pandas as pd

from jaxod._arcs.orbit import Orbit
from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import Batch
from jaxod._dataframes import among
from jaxod._dynamics.constants import DAY, REENTRY_RADIUS
from jaxod._linking.correlation import Sought, gated_tracks
from jaxod._linking.widening import widened
from jaxod._numerics.ragged import Flags, take
from jaxod._propagation.elements import size_and_speed

_LEAST_ABSENCE, _USUAL_GAPS = 3 * DAY, 6
_BURN, _BURN_WITHIN = 3e-3, DAY / 2  # km/s in any direction; s after the last track
_SCALE_HEIGHT = 50.0  # km; an orbit that loses this much at a steady rate, or has no more left, has in truth come down


def mark_missing(batch: Batch) -> None:
    """Mark objects `lost` after a long absence, and `flagged` when a burn or a re-entry explains one."""
    catalogue, owners = batch.catalogue, batch.owners
    objects, spans = catalogue.objects, catalogue.spans()
    first, last, count = spans.reindex(objects.index).to_numpy(float).T
    known, change = (objects["change"] != "new").to_numpy(), objects["change"].to_numpy(object).copy()
    now = np.fmax.reduce(last, initial=-np.inf)  # of linked tracks only: a stray one may have any date
    overdue = now - last > np.maximum(_LEAST_ABSENCE, _USUAL_GAPS * (last - first) / np.maximum(count - 1, 1))
    change[overdue & (change == "unchanged")] = "lost"

    # The later tracks of an object that has moved are unlinked, or have made an object of their own.
    unclaimed = (owners == "") | among(owners, objects.index[~known])
    born = np.where(owners == "", batch.tracks.epoch, spans["first"].reindex(owners).to_numpy())
    watched = np.flatnonzero(known & (last > now - HORIZON) & among(objects.index, catalogue.names))
    rows = pd.Index(catalogue.names).get_indexer(objects.index[watched])
    orbits = take(catalogue.trajectories.fits.estimate, rows).orbits(catalogue.model.forces)
    sought = Sought(widened(orbits, _BURN, 0.0, -_BURN_WITHIN), orbits.epoch, orbits.epoch + HORIZON)
    found = gated_tracks(sought, np.flatnonzero(unclaimed), batch.tracks, batch.dynamics, batch.workers)
    later = born[found.track] > orbits.epoch[found.orbit]
    change[watched[np.bincount(found.orbit[later], minlength=len(watched)) >= 2]] = "flagged"
    change[watched[_has_decayed(orbits, now)]] = "flagged"
    catalogue.objects = objects.assign(change=pd.array(change, dtype="str"))


def _has_decayed(orbits: Orbit, now: float) -> Flags:
    _, ex, ey, *_, speed_up = orbits.parameters.T
    a = size_and_speed(orbits.parameters)[0]
    loss, swing = 2 / 3 * a * speed_up * (now - orbits.epoch), a * np.hypot(ex, ey)
    return (loss > swing + _SCALE_HEIGHT) | (a - np.maximum(loss, swing) < REENTRY_RADIUS + _SCALE_HEIGHT)
