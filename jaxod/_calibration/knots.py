"""The normal equations of the density correction's knots, in a form that needs no inverse of their singular prior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxod._calibration.density import DensityPrior, estimated_density
from jaxod._dynamics.density import DensityCorrection
from jaxod._estimation.model import Model
from jaxod._numerics.dense import log_determinant_large, solve_large
from jaxod._numerics.ragged import Floats

_LARGEST_STEP = 0.8  # of the density's logarithm
_STEADY = 0.02  # likewise


class Knots(NamedTuple):
    """The normal equations of the knots that the tracks see."""

    prior: DensityPrior
    information: Floats
    coupling: Floats  # with the radars' parameters
    score: Floats  # at the prior's mean
    away: Floats  # how far the present density is from that
    gain: Floats  # what that score makes of every knot

    @classmethod
    def of(cls, prior: DensityPrior, model: Model, rows: Floats, score: Floats) -> "Knots":
        """From their `rows` of the normal matrix, in which they come last, and their score at the model's density."""
        (coupling, information), seen = np.split(rows, [rows.shape[1] - len(rows)], axis=1), prior.seen
        spread = np.eye(len(rows)) + prior.covariance[np.ix_(seen, seen)] @ information
        away = (model.density.log_factor - prior.table.log_factor).ravel()[seen]
        return cls(
            prior,
            information,
            coupling,
            score + information @ away,
            away,
            solve_large(spread, prior.covariance[seen]).T,
        )

    @property
    def covariance(self) -> Floats:
        return self.prior.covariance - self.gain @ self.information @ self.prior.covariance[self.prior.seen]

    def eliminated(
        self, information: Floats, score: Floats, by_object: Floats, of_knots: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The equations of the radars' parameters with the knots left open: a Schur complement."""
        followed = self.gain[self.prior.seen] @ self.coupling
        score = score + self.away @ self.coupling - self.score @ followed
        return information - self.coupling.T @ followed, score, by_object - of_knots @ followed

    def improved(self, model: Model, step: Floats) -> tuple[Model, bool]:
        """The model with a better density, given this `step` of the radars' parameters; and whether it was steady."""
        now, best = model.density.log_factor, self.gain @ (self.score - self.coupling @ step)
        change = (self.prior.table.log_factor + best.reshape(now.shape) - now).clip(-_LARGEST_STEP, _LARGEST_STEP)
        steady = np.abs(change).ravel() < np.sqrt(np.abs(np.diag(self.covariance))) + _STEADY
        return replace(model, density=model.density._replace(log_factor=now + change)), bool(steady.all())

    def estimate(self, model: Model, step: Floats) -> DensityCorrection:
        """The model's density after that step; or the prior's mean, unless the Bayes factor favours a departure."""
        prior, log_factor = self.prior, model.density.log_factor.ravel()
        departure, seen = (log_factor - prior.table.log_factor.ravel())[prior.seen], np.ix_(prior.seen, prior.seen)
        occam = log_determinant_large(np.eye(len(departure)) + self.information @ prior.covariance[seen])
        shown = departure @ (self.score - self.coupling @ step) > occam
        return estimated_density(prior, log_factor if shown else prior.table.log_factor.ravel(), self.covariance)
