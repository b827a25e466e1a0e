"""The reduced normal equations of the shared parameters, as sums that can be added up over objects.

Each shared parameter is one more column for the filter, which whitens it as it does the residuals. Every object's own
state so drops out, as in a Schur complement.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._calibration.evidence import open_search
from jaxod._calibration.radars import PASS_ERRORS
from jaxod._dynamics.density import HEIGHTS
from jaxod._dynamics.forces import Forces
from jaxod._dynamics.segment import Segment
from jaxod._estimation import process
from jaxod._estimation.events import keeping_station, select_forward, with_adapted_priors
from jaxod._estimation.measurements import Information
from jaxod._estimation.model import Model, selectors
from jaxod._estimation.problem import Linearised, Solved
from jaxod._estimation.smoother import Adjoint, Smoothed, whitening_step
from jaxod._estimation.trajectory import Assumptions
from jaxod._measurements.coefficients import Parameters, RadarCoefficients
from jaxod._measurements.errors import BIASES
from jaxod._numerics.batch import Batched, Scanned
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.vector import Tensor

# Among more, those that manoeuvre stand out by their misfit; among fewer, each one's events are sought.
FEW_OBJECTS = 30
EVENT_ROUNDS = 2, 4, 6  # not sooner, or burns would take the place of a step whose time has not been found yet
_POOR_CHI2 = 25.0
_COLUMNS = 16  # that are whitened at once


class Reduced(NamedTuple):
    normal: Floats  # [r J]ᵀ[r J], over the radars' parameters and then the knots of the density correction
    noise: Floats  # the squared jumps that are found, and expected; for each field of `NoiseScales`
    passes: Floats  # by `PASS_ERRORS` and station: the squared scores that are found and expected, and the information


class Details(NamedTuple):
    """What is not summed over the objects."""

    by_object: Floats  # Jᵀr
    biases: Floats  # of each node, as `step_times` takes them


class Round(NamedTuple):
    """One iteration of the shared estimate."""

    number: int
    model: Model
    change: RadarCoefficients  # of the model's coefficients, so far
    parameters: Parameters
    frame: RadarCoefficients  # for those
    density_times: Flags | None  # those of the density correction that are sought
    keeping_station: bool = False  # every object is supposed to


def reduce(chunk: tuple[Indices, Assumptions | None, Round], every: Linearised) -> tuple[Reduced, Details, Assumptions]:
    """The reduced normal equations of some of the objects, and what to assume of those in the next round."""
    objects, assumed, now = chunk
    problem, few = every.select(objects)[0].with_changes(now.change), len(every.runs) <= FEW_OBJECTS
    runs, tracks, model = problem.runs, problem.tracks, now.model
    with np.errstate(all="ignore"):
        search = open_search(problem, model)
        if few and now.number in EVENT_ROUNDS:
            assumed = select_forward(search, search.passive, rounds=16)[0]
        assumed = assumed or search.passive
        solved = search.solve(keeping_station(problem, assumed, now.keeping_station))
        weight = _weights(problem, solved, severity=1 if now.number < 3 else 2)[runs.owner]
        each = problem.segments, problem.reference.elements, search.shared.conditions, assumed.priors.load
        used = np.isfinite(assumed.inflation)
        by_density, noise, errors = _scores(*each, tracks, solved.smoothed, forces=model.forces)
        columns = _whitened(problem, solved, by_density, used, now) * np.sqrt(weight)[:, None, None]
        columns, noise, errors = (np.nan_to_num(each, copy=False) for each in (columns, noise, errors))
        rows, (score, expected), counted = columns.reshape(-1, columns.shape[2]), errors.swapaxes(0, 1), weight * used
        passes = np.stack([score**2, expected, expected**2], axis=1) * counted[:, None, None]
        by_station = np.arange(len(model.pass_variance))[:, None] == problem.station
        passes = np.stack([by_station @ passes[:, :, kinds].sum(axis=2) for kinds in PASS_ERRORS]).transpose(2, 0, 1)
        reduced = Reduced(rows.T @ rows, np.tensordot(weight**2, noise, 1), passes)
        if not few:
            assumed = _with_inflated_outliers(
                problem, with_adapted_priors(search, assumed, solved)[0], solved, now.number > 0
            )
    by_object = runs.sum(np.einsum("nik,ni->nk", columns[:, :, 1:], columns[:, :, 0]))
    return reduced, Details(by_object, errors[:, :, : len(BIASES)] * counted[:, None, None]), assumed


def _weights(problem: Linearised, solved: Solved, severity: int) -> Floats:
    """Each object's weight. One that fits far worse than most is manoeuvring or mixed, and counts for little."""
    misfit = solved.chi2 / chi2_limit(problem.freedom, 0.01)
    usual = np.nanquantile(misfit, 0.3) if np.isfinite(misfit).any() else 1.0
    return np.nan_to_num(1 / np.maximum(misfit / max(2 * usual, 1.0), 1.0) ** severity)


def _with_inflated_outliers(problem: Linearised, assumed: Assumptions, solved: Solved, wanted: bool) -> Assumptions:
    """The assumptions, in which the worst tenth of an object's tracks count less if the rest predict them badly."""
    owner, chi2 = problem.runs.owner, np.nan_to_num(solved.smoothed.chi2) * assumed.inflation
    worst = wanted & (rank_within(owner, -chi2) < np.ceil(problem.runs.sizes / 10)[owner]) & (chi2 > _POOR_CHI2)
    return assumed._replace(inflation=np.where(worst, np.minimum(chi2 / 10, 100.0), 1.0))


def node_scores(
    segment: Segment,
    elements: Tensor,
    conditions: process.Conditions,
    load: Tensor,
    track: Information,
    node: Smoothed,
    *,
    forces: Forces,
) -> tuple[Tensor, Tensor, Tensor]:
    """What a node says of the shared parameters.

    Returns:
        (6, 2): the derivatives of the segment's end by the density correction's `density` and `early_density`.
        (2, 2): the squares of the jumps that are found and expected, for each field of `NoiseScales`.
        (2, errors): the score and the information for each error of the pass. In both, an outlier is cut short.
    """
    constant = selectors(forces)[0]
    coefficients = jnp.where(
        np.array([force.positive for force in forces]) & (constant @ node.mean < 0), 0.0, constant @ node.mean
    )

    def arrival(density: Tensor) -> Tensor:
        there = conditions._replace(density=density[0], early_density=density[1])
        return process.transition(segment, there, forces)[:6] @ (coefficients @ constant)

    def squares(adjoint: Adjoint, noise: Tensor) -> Tensor:
        found, expected = adjoint.score @ noise @ adjoint.score, jnp.sum(adjoint.information * noise)
        return jnp.stack([jnp.minimum(found, 12 * expected), expected])

    sigmas = process.variation_sigmas(load, conditions._replace(sigma_density=0.0), forces)
    variation = process.variation_noise(
        segment, conditions, sigmas * np.array([force.atmospheric for force in forces]), forces
    )
    short_period, daily = jax.vmap(process.in_elements, (0, None))(
        process.omitted_gravity(elements, conditions), elements
    )
    gravity = squares(Adjoint(node.jump.score[:6], node.jump.information[:6, :6]), process.walk_noise(segment, daily))
    gravity += squares(node.outlier, track.design * short_period**2 @ track.design.T)
    expected = jnp.abs(jnp.sum(node.outlier.information @ track.errors * track.errors, axis=0))
    passes = jnp.stack(
        [jnp.clip(node.outlier.score @ track.errors, -4 * jnp.sqrt(expected), 4 * jnp.sqrt(expected)), expected]
    )
    by_density = jax.jacfwd(arrival)(jnp.stack([conditions.density, conditions.early_density]))
    return by_density, jnp.stack([squares(node.jump, variation), gravity], axis=1), passes


_scores, _whiten = Batched(node_scores), Scanned(whitening_step)


def _whitened(problem: Linearised, solved: Solved, by_density: Floats, used: np.ndarray, now: Round) -> Floats:
    """The innovations, and their derivatives by the radars' parameters and then by the knots of the density."""
    slopes = now.parameters.slopes(problem.station, problem.reference.epoch, now.frame) * used[:, None]
    by_error = -problem.tracks.errors[:, :, now.parameters.error] * slopes[:, None]
    by_knot = by_error[:, :, :0]
    if now.density_times is not None:
        by_knot = by_density @ _density_by_knot(problem, now.model, now.density_times)
    columns = [solved.filtered.innovation[:, :, None]]
    for block, is_offset in (by_error, False), (by_knot, True):
        for start in range(0, block.shape[2], _COLUMNS):
            part = block[:, :, start : start + _COLUMNS]
            runs, rows = problem.runs.select(
                problem.runs.reduce(np.logical_or, np.count_nonzero(part, axis=(1, 2)) > 0)
            )
            given, none = np.zeros((2, len(rows), 6, _COLUMNS))
            given[:, :, : part.shape[2]] = part[rows]
            own = (
                *take((solved.transition, solved.filtered.gains), rows),
                *((given, none) if is_offset else (none, given)),
            )
            columns.append(np.zeros(part.shape))
            columns[-1][rows] = _whiten(runs, np.zeros((own[0].shape[1], _COLUMNS)), own)[:, :, : part.shape[2]]
    whitened = np.concatenate(columns, axis=2)
    if (knots := whitened[:, :, 1 + slopes.shape[1] :]).size:
        knots[:] = knots.reshape(len(knots), 6, len(HEIGHTS), -1).swapaxes(2, 3).reshape(knots.shape)
    return whitened


def _density_by_knot(problem: Linearised, model: Model, sought: Flags) -> Floats:
    """(nodes, 2, knots): the derivatives of `density` and `early_density` by the logarithms at the `sought` times.

    The knots run height by height, since an object touches only two heights and so needs few of the columns.
    """
    count, times = len(problem.station), np.count_nonzero(sought)
    runs, moments, to_come = process.density_samples(problem.segments.seconds, problem.reference.epoch)
    heights = problem.segments.height[runs.owner]
    corners, shares = model.density.corners(moments, heights)
    shares = np.nan_to_num(shares * (model.density.at(moments, heights)[0] / runs.sizes[runs.owner])[:, None])
    time, height = np.divmod(corners, len(HEIGHTS))
    time = np.minimum(time, np.count_nonzero(model.density.measured) - 1)
    shares, column = shares * sought[time], np.maximum(np.cumsum(sought) - 1, 0)[time]
    cells = ((runs.owner[:, None] * len(HEIGHTS) + height) * times + column).ravel()
    parts = (
        np.bincount(cells, part.ravel(), count * len(HEIGHTS) * times) for part in (shares, shares * to_come[:, None])
    )
    return np.stack([part.reshape(count, -1) for part in parts], axis=1)
