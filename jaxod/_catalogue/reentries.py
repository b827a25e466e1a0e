"""Give the catalogue's objects their re-entries, under the density as the run has left it."""

import numpy as np

from jaxod._calibration.density import REVISED
from jaxod._catalogue.catalogue import Catalogue
from jaxod._columns import REENTRY_TIMES, REENTRY_TURNS
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.reentry import LOOKOUT, reentries
from jaxod._measurements.time import seconds_of, texts


def enter_reentries(catalogue: Catalogue, first: float) -> None:
    """Forecast the objects that have a new orbit, or a new density ahead. `first` is the run's earliest track."""
    objects, model = catalogue.objects.loc[catalogue.names], catalogue.model
    epoch, end = catalogue.trajectories.fits.estimate.epoch, seconds_of(objects["reentry"])
    stale = objects["change"].isin(["new", "updated"]) | (np.minimum(end, epoch + LOOKOUT) > first - REVISED)
    stale |= np.isfinite(end) & (objects["reentry_earliest"] == "")  # from a release that gave no window
    rows, density = np.flatnonzero(stale), catalogue.density or model.density
    found = reentries(Forecast(catalogue.trajectories.select(rows), model.forces, density))
    values = [*map(texts, found[:3]), found.revolutions, np.degrees(found.node_turn)]
    catalogue.objects = catalogue.objects.copy()
    for name, column in zip([*REENTRY_TIMES, *REENTRY_TURNS], values, strict=True):
        catalogue.objects.loc[catalogue.names[rows], name] = column
