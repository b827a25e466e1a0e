"""Notice known objects that have stopped appearing where they should."""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import orbits_of
from jaxod._arcs.orbit import Orbit
from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import among
from jaxod._catalogue.recognition import resemblances
from jaxod._dynamics.constants import DAY, MU, REENTRY_RADIUS
from jaxod._numerics.ragged import Flags, Floats

_LEAST_ABSENCE, _USUAL_GAPS = 3 * DAY, 6
_BURN = 3e-3 / 7.5  # a few m/s, as a share of the orbital speed
_SCALE_HEIGHT = 50.0  # km; an orbit that loses this much at a steady rate, or has no more left, has in truth come down


def mark_missing(batch: Batch) -> None:
    """Mark objects `lost` after a long absence, and `flagged` when a burn or a re-entry explains one."""
    objects, spans, owners = batch.catalogue.objects, batch.catalogue.spans(), batch.owners
    first, last, count = spans.reindex(objects.index).to_numpy(float).T
    known, change = (objects["change"] != "new").to_numpy(), objects["change"].to_numpy(object).copy()
    now = np.fmax.reduce(last, initial=-np.inf)  # of linked tracks only: a stray one may have any date
    overdue = now - last > np.maximum(_LEAST_ABSENCE, _USUAL_GAPS * (last - first) / np.maximum(count - 1, 1))
    change[overdue & (change == "unchanged")] = "lost"

    # The later tracks of an object that has moved are unlinked, or have made an object of their own.
    strange = (owners == "") | among(owners, objects.index[~known])
    born = np.where(owners == "", batch.tracks.epoch, spans["first"].reindex(owners).to_numpy())
    watched = np.flatnonzero(known & (last > now - HORIZON))
    orbits = orbits_of(objects.iloc[watched], batch.dynamics)
    found = resemblances(_after_burn(orbits), np.flatnonzero(strange), batch)
    later = born[found.track] > orbits.epoch[found.orbit]
    change[watched[np.bincount(found.orbit[later], minlength=len(watched)) >= 2]] = "flagged"
    change[watched[_has_decayed(orbits, now)]] = "flagged"
    batch.catalogue.objects = objects.assign(change=pd.array(change, dtype="str"))


def _after_burn(orbits: Orbit) -> Orbit:
    """With the uncertainty of an impulse in any direction, within hours of the epoch."""
    sigma = np.tile(_BURN * np.array([3, 2, 2, 1, 1, 60, 0]), (len(orbits.epoch), 1))
    sigma[:, 0] *= orbits.parameters[:, 0]
    return orbits._replace(covariance=orbits.covariance + sigma[:, None] ** 2 * np.eye(7))


def _has_decayed(orbits: Orbit, now: float) -> Flags:
    motion, ex, ey, *_, speed_up = orbits.parameters.T
    a: Floats = np.cbrt(MU / motion**2)
    loss, swing = 2 / 3 * a * speed_up * (now - orbits.epoch), a * np.hypot(ex, ey)
    return (loss > swing + _SCALE_HEIGHT) | (a - np.maximum(loss, swing) < REENTRY_RADIUS + _SCALE_HEIGHT)
