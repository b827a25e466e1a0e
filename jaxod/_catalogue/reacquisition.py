"""Recognise a lost object in one that has lately been found. Only names change: no orbit is fitted across the gap."""

import numpy as np
import pandas as pd

from jaxod._arcs.orbit import model_sigmas
from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.splicing import Names
from jaxod._estimation.trajectory import Trajectories
from jaxod._linking.ambiguity import CROWDING
from jaxod._linking.correlation import Sought, recognise
from jaxod._linking.fitter import Fitter
from jaxod._linking.stitching import REACH
from jaxod._linking.widening import TRIAL_MANOEUVRES
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import take

_SHORTEST_GAP = REACH  # stitching bridges any shorter one
_model_sigmas = Batched(model_sigmas)


def reacquire(batch: Batch, objects: Trajectories, names: Names, fitter: Fitter) -> None:
    """Merge each young object that clearly continues a lost one into that.

    All the batch's `objects` are rivals, so in a crowded plane or a cloud none is clearly the one.
    """
    catalogue, now = batch.catalogue, batch.tracks.epoch[-1]
    spans, table = catalogue.spans(), catalogue.objects
    born = spans["first"].reindex(names).to_numpy()
    young = (born > batch.tracks.epoch[batch.new][0] - HORIZON) & (table["breakup"].reindex(names) == "").to_numpy()
    estimates = catalogue.trajectories.fits.estimate
    lost = np.flatnonzero(estimates.epoch < born[young].max(initial=-np.inf) - _SHORTEST_GAP)
    if not len(lost):
        return
    orbits = take(estimates, lost).orbits(catalogue.model.forces)
    drift = np.pad(_model_sigmas(orbits.parameters, now - orbits.epoch, batch.dynamics), ((0, 0), (0, 1)))
    orbits = orbits._replace(covariance=orbits.covariance + drift[:, None] ** 2 * np.eye(7))
    sought = Sought(orbits, orbits.epoch + _SHORTEST_GAP, np.full(len(lost), now + 1))
    manoeuvres = TRIAL_MANOEUVRES[: 3 if fitter.model.has_manoeuvres else 1]
    # After weeks, an orbit tells little but its plane and height, which a whole constellation shares.
    which, orbit = recognise(objects, sought, fitter, manoeuvres, CROWDING)
    found, returned = names[which], catalogue.names[lost[orbit]]
    numbers = catalogue.numbers().astype(float)
    differ = np.abs(numbers.reindex(found).to_numpy() - numbers[returned].to_numpy()) > 0
    same = young[which] & (born[which] > sought.earliest[orbit]) & ~differ
    # In order of time, so that an object which has returned twice ends with its first name.
    for row in np.flatnonzero(same)[np.argsort(-born[which][same])]:
        _continue(catalogue, returned[row], found[row])


def _continue(catalogue: Catalogue, name: str, found: str) -> None:
    """Merge the object `found` into `name`. A name that no run has yet given out is not recorded as merged."""
    before, manoeuvres = catalogue.objects.loc[[name, found]], catalogue.manoeuvres
    running = (manoeuvres["object"] == name) & (manoeuvres["latest"] == "")
    catalogue.manoeuvres = manoeuvres.assign(latest=manoeuvres["latest"].mask(running, before["epoch"][name]))
    if pd.notna(number := catalogue.numbers()[found]):
        catalogue.objects.loc[found, "catalogue_number"] = number
    catalogue.merge([found], [name])
    catalogue.objects.loc[name, "change"] = "new" if before["change"][name] == "new" else "updated"
    if before["change"][found] == "new":
        catalogue.objects.loc[name, "merged_from"] = " ".join(" ".join(before["merged_from"]).split())
