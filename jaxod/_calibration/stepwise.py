"""Stepwise selection of the terms that the tracks show, on their reduced normal equations."""

from typing import NamedTuple

import numpy as np

from jaxod._calibration.terms import Terms
from jaxod._measurements.coefficients import VARYING
from jaxod._numerics.dense import log_determinant_large, solve_large
from jaxod._numerics.ragged import Flags, Floats, rank_within

# A term must stand out by so many standard deviations; by fewer at a station that has another fault already.
_CLEAR, _CLEAR_BESIDE_ANOTHER = 4.0, 3.0
# For each parameter. A fault may be of any size up to its prior's, so a small one does not pay for all that width.
_WORST_OCCAM = -3.5


class Normals(NamedTuple):
    """The normal equations of the terms' parameters about zero, without their priors."""

    information: Floats
    score: Floats
    by_object: Floats  # each object's part in the score, as it is at the present estimate

    def floored(self, terms: Terms) -> "Normals":
        """With each term's floor as an unknown of the same shape that is always there."""
        floors = terms.floor[terms.runs.owner] ** 2
        columns = np.column_stack([self.information, self.score, self.by_object.T])
        own = np.flatnonzero(floors * self.information.any(axis=0))  # few, so Woodbury's identity leaves a small system
        weighted = self.information[:, own] * floors[own]
        columns = columns - weighted @ solve_large(np.eye(len(own)) + weighted[own], columns[own])
        return Normals(columns[:, : len(floors)], columns[:, len(floors)], columns[:, len(floors) + 1 :].T)


class Posterior(NamedTuple):
    """The estimate given the `chosen` terms. Any other term is as it would be if it alone were added to them."""

    chosen: Flags
    values: Floats  # of each parameter
    covariance: Floats  # among the chosen terms' parameters, and within each other term
    fall: Floats  # by which each term lowers χ²
    occam: Floats  # the logarithm of the share of its prior that the tracks leave open
    scatter: Floats  # the sandwich estimate of its variance over the formal one, or 1

    def applied(self, terms: Terms) -> Floats:
        return self.values * self.chosen[terms.runs.owner]

    def standing(self, terms: Terms, scatter: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Each term's fall in χ², with this factor on its variance and what can mimic it; and its log odds."""
        fall = self.fall / (scatter + np.where(terms.mimicked > 0, terms.mimicked / np.exp(self.occam), 0.0) ** 2)
        return fall, fall / 2 + np.maximum(self.occam, _WORST_OCCAM * terms.runs.sizes) + terms.log_odds

    def log_prior(self, terms: Terms) -> float:
        """What the chosen terms pay: their odds, and their Occam factor."""
        own = self.chosen[terms.runs.owner]
        odds = terms.log_odds[self.chosen & np.isfinite(terms.log_odds)].sum()
        return odds + (log_determinant_large(self.covariance[np.ix_(own, own)]) - np.sum(self.values[own] ** 2)) / 2


def posterior_of(normals: Normals, terms: Terms, chosen: Flags) -> Posterior:
    (information, score, by_object), runs = normals, terms.runs
    own = np.flatnonzero(chosen[runs.owner])
    values, covariance = np.zeros(len(score)), np.zeros(information.shape)
    inverse = solve_large(np.eye(len(own)) + information[np.ix_(own, own)], np.eye(len(own)))
    values[own], covariance[np.ix_(own, own)] = inverse @ score[own], inverse
    influence = (by_object - by_object.mean(axis=0)) @ covariance
    # What the chosen terms leave of the others' equations: a Schur complement.
    explained = information[:, own] @ inverse
    information, score = information - explained @ information[own], score - explained @ score[own]

    fall, occam, scatter = np.zeros((3, len(runs)))
    for size in np.unique(runs.sizes):
        which = np.flatnonzero(runs.sizes == size)
        rows = runs.starts[which, None] + np.arange(size)
        others = rows[~chosen[which]]
        alone = np.linalg.inv(np.eye(size) + information[others[:, :, None], others[:, None]])
        covariance[others[:, :, None], others[:, None]] = alone
        values[others] = np.einsum("tij,tj->ti", alone, score[others])
        blocks = covariance[rows[:, :, None], rows[:, None]]
        scores = np.linalg.solve(blocks, values[rows][..., None])[..., 0]
        fall[which], occam[which] = np.sum(scores * values[rows], axis=1), np.linalg.slogdet(blocks)[1] / 2
        scatter[which] = np.sum(np.einsum("oti,ti->ot", influence[:, rows], scores) ** 2, axis=0)
    return Posterior(chosen, values, covariance, fall, occam, np.maximum(scatter / (fall + 1e-300), 1.0))


def select(normals: Normals, terms: Terms, start: Flags, allowed: Flags, scatter: Floats) -> Posterior:
    """Drop each station's weakest term, or else add the best one, until only the significant and likely are chosen.

    Args:
        normals: with their floors.
        terms: one that is certain is always chosen; so is one that is applied already, if these tracks can refine it.
        start: the terms to begin with.
        allowed: those that may be added.
        scatter: the factor on each term's variance, since the tracks of one object share its errors of motion.
    """
    station, is_scalar = terms.heads.station, terms.heads.part != VARYING
    is_optional, chosen = np.isfinite(terms.log_odds), start & allowed
    level = np.where(terms.parameters.part == VARYING, terms.parameters.shape.sum(axis=1), 1.0)
    for _ in range(2 * len(chosen) + 1):
        orphans = (terms.parent >= 0) & ~(chosen | ~is_optional)[terms.parent]
        found = posterior_of(normals, terms, chosen := (chosen | ~is_optional) & ~orphans)
        fall, gain = found.standing(terms, scatter)
        faults = np.bincount(station, chosen & is_optional)[station] - chosen
        shown = (gain > 0) & (fall > np.where(faults > 0, _CLEAR_BESIDE_ANOTHER, _CLEAR) ** 2)
        shown &= ~terms.positive | (terms.runs.sum(found.values * level) > 0)
        refined = is_scalar & (np.exp(found.occam) < 2 * terms.earlier)
        wanted, gain = (shown & allowed | refined) & ~orphans, np.where(refined, np.inf, gain)
        if (needless := chosen & is_optional & ~wanted).any():
            chosen = chosen & ~(needless & (rank_within(station, np.where(needless, gain, np.inf)) == 0))
        elif (missing := wanted & ~chosen).any():
            chosen = chosen | (np.arange(len(chosen)) == np.where(missing, gain, -np.inf).argmax())
        else:
            break
    return found
