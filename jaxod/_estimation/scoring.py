"""The Bayes factor of each event that could have happened at a node, from the smoother's adjoints alone."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics.burns import burn_basis, burn_scales
from jaxod._dynamics.segment import Segment
from jaxod._estimation.measurements import Information
from jaxod._estimation.model import THRUST_STATE
from jaxod._estimation.process import drift_of, thrust_columns
from jaxod._estimation.smoother import Adjoint, Smoothed
from jaxod._measurements.errors import RANGE
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import diagonal, whiten
from jaxod._numerics.vector import Scalar, Tensor

# km/s along the velocity, and sideways. Most burns are along it.
BURNS = np.array([(size, size * share) for size in (4e-5, 3e-4, 2.5e-3, 2e-2) for share in (0.03, 1.0)])
UNSEEN_BURN = 2.5e-5  # km/s in a day, of an object that keeps its station
THRUST_CHANGE = 2.5e-8  # km/s²: 4 km a day
INFLATIONS = np.array([8.0, 64.0])  # of an outlying track's variance
RANGE_OUTLIER = 0.5  # km; the error of a track whose ranges are all far off
_LEAST_THRUST = 2e-9  # a few passes a day cannot tell less from a run of small burns, which is far commoner
_NOTABLE_CHI2 = 11.0  # no smaller fall in χ² is worth an event


class Scores(NamedTuple):
    """The logarithms of the Bayes factors of each event at one node."""

    burns: Tensor
    thrust_change: Scalar
    inflations: Tensor
    range_outlier: Scalar
    misassociation: Scalar


def log_bayes_factor(adjoint: Adjoint, columns: Tensor, part: Tensor) -> tuple[Scalar, Scalar]:
    """If noise `columns @ (unit normals)` were added: the log of the Bayes factor, and `part @` the likeliest jump."""
    return _scored(*_projected(adjoint, columns), part @ columns)


def _projected(adjoint: Adjoint, columns: Tensor) -> tuple[Tensor, Tensor]:
    return adjoint.score @ columns, columns.T @ adjoint.information @ columns


def _scored(score: Tensor, information: Tensor, part: Tensor) -> tuple[Scalar, Scalar]:
    whitened, log_determinant = whiten(jnp.eye(len(score)) + information, jnp.stack([score, part], axis=1))
    worth = (jnp.sum(whitened[:, 0] ** 2) - log_determinant) / 2
    return jnp.where(jnp.isnan(worth), -jnp.inf, worth), jnp.sum(whitened[:, 0] * whitened[:, 1])


def event_scores(segment: Segment, elements: Tensor, track: Information, inflation: Scalar, node: Smoothed) -> Scores:
    """The `Scores` of one node. All are minus infinity where nothing is amiss."""
    jump, used = Adjoint(node.jump.score[:7], node.jump.information[:7, :7]), jnp.isfinite(inflation)
    burn = _projected(jump, jnp.pad(burn_basis(elements, drift_of(segment)), ((0, 1), (0, 0))))
    thrust = jnp.pad(THRUST_CHANGE * thrust_columns(segment, elements), ((0, 0), (0, 1)))
    outlier = jnp.pad(node.outlier.score, (0, 1)), jnp.pad(node.outlier.information, (0, 1))

    # One loop serves the burns of every size, the thrust and the inflations: each is a problem and its scales.
    problems = [burn] * len(BURNS) + [_projected(jump, thrust)] + [outlier] * len(INFLATIONS)
    wider = jnp.sqrt(jnp.where(used, inflation, 1.0) * (INFLATIONS - 1))[:, None] * np.ones(7)
    scales = jnp.concatenate([burn_scales(*BURNS.T), np.ones((1, 7)), wider])
    scores, matrices = (jnp.stack(parts) for parts in zip(*problems, strict=True))
    worth, change = lax.map(
        lambda each: _scored(each[0] * each[2], each[1] * each[2] * each[2][:, None], thrust[THRUST_STATE]),
        (scores, matrices, scales),
    )
    burns, thrusts, inflations = worth[: len(BURNS)], worth[len(BURNS)], worth[len(BURNS) + 1 :]
    found = Scores(
        burns,
        jnp.where(jnp.abs(change[len(BURNS)]) < _LEAST_THRUST, -jnp.inf, thrusts),
        jnp.where(inflation * INFLATIONS <= INFLATIONS[-1], inflations, -jnp.inf),
        log_bayes_factor(node.outlier, RANGE_OUTLIER * track.errors[:, RANGE, None], jnp.zeros(6))[0],
        track.log_clutter - node.log_density,
    )

    # Any jump that matters shows in the mean motion, the longitude or the thrust, or else in the track by itself.
    axes = np.eye(7)[:, [0, 5, THRUST_STATE]]
    wide = axes * 1e3 / jnp.sqrt(jnp.maximum(diagonal(jump.information) @ axes, 1e-30))
    fall = log_bayes_factor(jump, wide, jump.score)[1]
    amiss = (fall > _NOTABLE_CHI2) | used & ((node.chi2 > _NOTABLE_CHI2) | (found.misassociation > 0))
    return Scores(*(jnp.where(amiss, part, -jnp.inf) for part in found))


score_events = Batched(event_scores)
