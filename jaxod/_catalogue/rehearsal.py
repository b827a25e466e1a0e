"""A dummy fit, so that a spare core compiles the smoother's kernels while the search's are made."""

import numpy as np
import pandas as pd

from jaxod._calibration.radars import with_radars
from jaxod._estimation.fit import fit
from jaxod._estimation.measurements import Points
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Evidence
from jaxod._estimation.trajectory import Hypotheses, KnownOrbits, Reference
from jaxod._numerics.ragged import Runs

_ANY_ORBIT = [1e-3, 0.0, 0.0, 0.5, 0.0, 0.0]


def rehearse(track: pd.DataFrame, radars: pd.DataFrame, model: Model) -> None:
    """Smooth any orbit from the points of one `track` to a bare node just after it."""
    points = Points.of(track, radars, np.zeros((len(track), 4)))
    nodes = points.epoch + np.arange(2), np.ones(2), np.tile(_ANY_ORBIT, (2, 1)), np.zeros((2, len(model.forces)))
    hypothesis = Hypotheses(Runs(np.array([2])), np.array([0, -1]), Reference(*nodes))
    evidence = Evidence(points, KnownOrbits.blank(0, model.forces))
    fit(hypothesis, evidence, with_radars(model, radars, points), np.zeros(1, bool))
