"""Consider covariance: what the uncertainty of the radars' errors adds to that of each object's state."""

import jax.numpy as jnp
import numpy as np

from jaxod._estimation.problem import Linearised, Solved
from jaxod._estimation.smoother import Gains
from jaxod._measurements.coefficients import ConsiderParameters
from jaxod._numerics.batch import Scanned
from jaxod._numerics.ragged import Floats, Indices
from jaxod._numerics.vector import Scalar, Tensor


def influence_step(later: Tensor, row: tuple[Tensor, Gains, Scalar]) -> tuple[Tensor, Tensor]:
    """Backwards through the filter: the derivative of the filtered state at one marked node by this node's residual.

    The carry is that by the filtered state at this node.
    """
    transition, (root, design, gain), is_marked = row
    by_state = later + np.eye(len(later)) * is_marked
    by_innovation = by_state @ gain
    by_predicted = by_state - jnp.pad(by_innovation @ design, ((0, 0), (0, len(later) - 6)))
    return by_predicted @ transition, by_innovation @ root


_influences = Scanned(influence_step)


def considered(
    problem: Linearised, solved: Solved, rows: Indices, uncertainties: tuple[ConsiderParameters, ...]
) -> Floats:
    """The consider covariance of each object's state at its node in `rows`, which must be that of its last track."""
    runs, size = problem.runs, solved.transition.shape[1]
    covariance, marked = np.zeros((len(runs), size, size)), np.zeros(len(runs.owner))
    if not uncertainties:
        return covariance
    marked[rows] = 1
    steps = solved.transition, solved.filtered.gains, marked
    by_error = _influences(runs, np.zeros((size, size)), steps, reverse=True) @ problem.tracks.errors
    for parameters, frame, of_parameters in uncertainties:
        slopes = parameters.slopes(problem.station, problem.reference.epoch, frame)
        columns = [
            runs.sum(by_error[:, :, error] * own[:, None])
            for error, own in zip(parameters.error, slopes.T, strict=True)
        ]
        sensitivity = np.stack(columns, axis=2)
        covariance += sensitivity @ of_parameters @ sensitivity.mT
    return covariance
