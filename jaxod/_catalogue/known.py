"""The orbits that are known without their tracks: element sets, and objects with too few tracks to be fitted alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import ZONAL
from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Names
from jaxod._catalogue.element_sets import element_set_orbits, nearest_sets
from jaxod._dataframes import among
from jaxod._dynamics.forces import DRAG_FORCE
from jaxod._estimation.fit import osculating_part
from jaxod._estimation.model import Model, selectors
from jaxod._estimation.trajectory import Estimates, KnownOrbits
from jaxod._linking.correlation import Sought
from jaxod._numerics.linear import diagonal
from jaxod._numerics.ragged import concatenate, take


class Known(NamedTuple):
    """Known orbits with their names, in the smoother's form and in the search's."""

    names: Names
    orbits: KnownOrbits
    sought: Sought

    @classmethod
    def of(cls, batch: Batch, element_sets: pd.DataFrame | None, taken: Names) -> "Known":
        """The catalogue's sparse objects and the element sets, without those whose names are `taken`."""
        catalogue = batch.catalogue
        sparse = among(catalogue.names, catalogue.sparse_objects())
        known = _of_estimates(
            catalogue.names[sparse], take(catalogue.trajectories.fits.estimate, sparse), catalogue.model
        )
        if element_sets is not None and len(element_sets := element_sets[~element_sets["object"].isin(known.names)]):
            known = concatenate([known, cls.of_element_sets(element_sets, batch)])
        return take(known, ~among(known.names, taken))

    @classmethod
    def of_element_sets(cls, sets: pd.DataFrame, batch: Batch) -> "Known":
        """From each object's element set that is nearest to the new tracks."""
        return _of_element_sets(nearest_sets(sets, float(np.median(batch.tracks.epoch[batch.new]))), batch)


def _of_estimates(names: Names, estimates: Estimates, model: Model) -> Known:
    constant, (mean, covariance) = selectors(model.forces)[0], estimates.state
    own = np.stack([mean @ constant.T, np.sqrt(np.abs(diagonal(covariance) @ constant.T))], axis=1)
    coefficients = np.where((own[:, 1:] > 0) & (model.priors[1] > 0), own, model.priors)
    orbits = KnownOrbits(
        estimates.epoch, estimates.sense, mean[:, :6], osculating_part(estimates.joint)[1], coefficients
    )
    return Known(
        names, orbits, Sought(estimates.orbits(model.forces), estimates.epoch - HORIZON, estimates.epoch + HORIZON)
    )


def _of_element_sets(sets: pd.DataFrame, batch: Batch) -> Known:
    (sound, arcs), priors = element_set_orbits(sets), batch.catalogue.model.priors
    coefficients, unit = np.tile(priors, (len(arcs.epoch), 1, 1)), drag_priors(arcs.parameters, ZONAL)[2]
    if priors[1, DRAG_FORCE]:
        coefficients[:, :, DRAG_FORCE] = (
            np.column_stack([arcs.parameters[:, 6].clip(min=0), np.sqrt(arcs.covariance[:, 6, 6])]) / unit[:, None]
        )
    orbits = KnownOrbits(arcs.epoch, arcs.sense, arcs.parameters[:, :6], arcs.covariance[:, :6, :6], coefficients)
    span = (np.full(len(unit), time) for time in batch.tracks.epoch[[0, -1]] + [-1.0, 1.0])
    return Known(sets["object"].to_numpy(object)[sound], orbits, Sought(arcs, *span))
