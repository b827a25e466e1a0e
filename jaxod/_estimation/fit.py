"""The fit of each object, and the test that it has to pass."""

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.fit import is_physical
from jaxod._estimation.burns import events_of
from jaxod._estimation.consider import considered
from jaxod._estimation.earlier_fit import EarlierFit
from jaxod._estimation.events import EventSearch, find_events, log_prior, with_unseen_burns
from jaxod._estimation.model import Model, oblateness_of, selectors, whole_selector
from jaxod._estimation.priors import are_admissible
from jaxod._estimation.problem import Evidence, Linearised, Solved, linearise, run_filter
from jaxod._estimation.process import speed_ups_of
from jaxod._estimation.smoother import Adjoint, Filtered, Gaussian, carried_back, with_local_error
from jaxod._estimation.trajectory import Estimates, Fits, Hypotheses, KnownOrbits, Nodes, Trajectories
from jaxod._measurements.errors import RANGE
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import diagonal, whiten
from jaxod._numerics.ragged import Flags, Floats, Indices, copy, put, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._propagation.elements import osculating, size_and_speed

_MOST_REFERENCES = 4
# km from the reference; a range then bends by about a metre. Ranges that are better than these allow less.
_FURTHEST_MOVE, _USUAL_RANGES = 1.5, 0.002
_WORST_TRACK = 60.0  # χ²; a track that the others predict worse than this has no place in an object
_MOST_OUTLIERS = 0.39  # as a share of an object's tracks; a mixture of two objects needs about half


def misfits(problem: Linearised, model: Model) -> Flags:
    """The objects that a first passive fit does not explain."""
    with np.errstate(all="ignore"):
        chi2 = run_filter(problem, problem.passive(model.forces), problem.shared(model), model.forces)[1]
    return ~(chi2 < chi2_limit(problem.freedom, 1e-3))


def fit(
    hypotheses: Hypotheses,
    evidence: Evidence,
    model: Model,
    may_manoeuvre: Flags,
    problem: Linearised | None = None,
    reported: Indices | None = None,
) -> Trajectories:
    """Find the events of each hypothesis and smooth it, again from wherever the solution is far from its reference.

    Args:
        hypotheses: there must be one.
        evidence: what their members stand for.
        model: what they share.
        may_manoeuvre: of each hypothesis: it may have manoeuvres and outliers.
        problem: their first linearisation, if that has been made.
        reported: the place among its nodes of each one's estimate; by default, that of its last track.
    """
    runs, members, _ = hypotheses
    if reported is None:
        reported = runs.reduce(np.maximum, np.arange(len(members)) * evidence.is_track(members)) - runs.starts
    with np.errstate(all="ignore"):
        problem, active = problem or linearise(hypotheses, evidence, model), np.arange(len(runs))
        search = EventSearch(problem, problem.shared(model), may_manoeuvre, model)
        nodes, fits, moved = _fit(search, members, evidence.earlier, reported)
        for _ in range(_MOST_REFERENCES - 1):
            if not len(active := active[moved]):
                break
            some, rows = runs.select(active)
            problem = linearise(Hypotheses(some, members[rows], take(nodes.smoothed, rows)), evidence, model)
            search = EventSearch(problem, problem.shared(model), may_manoeuvre[active], model)
            *better, moved = _fit(search, members[rows], evidence.earlier, reported[active])
            put(nodes, rows, better[0])
            put(fits, active, better[1])
    rows = np.flatnonzero(members >= evidence.tracks)
    put(fits.known, runs.owner[rows], take(evidence.known, members[rows] - evidence.tracks))
    return Trajectories(runs, members, nodes, fits)


def _fit(
    search: EventSearch, members: Indices, earlier: EarlierFit | None, reported: Indices
) -> tuple[Nodes, Fits, Flags]:
    """One fit about one reference: its nodes, its fits, and the objects that have moved far from that reference."""
    (runs, reference, segments, tracks, *_), model = search.problem, search.model
    start, settled = search.passive, np.zeros(len(members), bool)
    if earlier is not None:
        start, settled = earlier.start(runs, members, start, search.may_manoeuvre)
    found = find_events(search, start, settled)
    solved = tested = search.solve(found)
    assumed = with_unseen_burns(search, found, tested)
    if (keeping := runs.reduce(np.logical_or, assumed.manoeuvres.burn_along != found.manoeuvres.burn_along)).any():
        (some, rows), solved = search.select(keeping), copy(tested)
        put(solved[:4], rows, some.solve(take(assumed, rows))[:4])

    state, conditions = solved.smoothed.mean, search.shared.conditions
    elements, coefficients = reference.elements + state[:, :6], state @ whole_selector(model.forces).T
    speed_ups = speed_ups_of(segments, conditions, model.forces)
    of_media = np.array([error.legs == "both" for error in model.errors])
    design = tracks.design * np.isfinite(assumed.inflation)[:, None, None]
    error_scores = np.einsum("nij,ni->nj", tracks.errors, solved.smoothed.outlier.score)
    nodes = Nodes(
        smoothed=reference._replace(elements=elements, coefficients=coefficients),
        sigma=np.sqrt(np.abs(solved.smoothed.variance[:, :7])),
        short_period=solved.short_period * np.einsum("nij,ni->nj", design, solved.smoothed.outlier.score),
        media=search.shared.pass_variance * of_media * error_scores,
        speed_up=np.einsum("ni,ni->n", speed_ups, coefficients),
        events=events_of(search.problem, found.manoeuvres, tested),
        chi2=tested.smoothed.chi2,
        current=np.ones(len(state), bool),
        linearised_at=reference.elements,
        assumed=assumed,
        shared=search.shared,
    )

    dof, rows = runs.sum(tracks.rank * nodes.used) - 6, runs.starts + reported
    misfit = np.where(tested.chi2 > chi2_limit(np.maximum(dof, 1), 1e-3), tested.chi2 / np.maximum(dof, 1), 1.0)
    (mean, covariance), positive = _joint_at(solved, rows, runs.lasts)
    mean[:, 6:12] += reference.elements[rows]
    common = considered(search.problem, solved, rows, model.uncertainties)
    joint = Gaussian(mean, covariance * misfit[:, None, None] + np.pad(common, ((0, 0), (6, 0), (6, 0))))
    gravity, sense = conditions.gravity[rows], reference.sense[rows]
    cartesian = osculating(mean[:, :6] + mean[:, 6:12], sense, oblateness_of(gravity))
    own = take((conditions.scales, assumed.priors.load, speed_ups), rows)
    estimate = Estimates(reference.epoch[rows], sense, cartesian, joint, gravity, *own)
    log_odds = np.nan_to_num(tested.log_odds + log_prior(runs, found, model.settings), nan=-np.inf)
    fits = Fits(
        estimate,
        tested.chi2,
        dof,
        misfit,
        common[:, :6, :6],
        log_odds,
        positive,
        KnownOrbits.blank(len(runs), model.forces),
    )
    fits = fits._replace(sound=positive & _passes_test(Trajectories(runs, members, nodes, fits), model))

    turn = np.linalg.norm(np.column_stack([state[:, 0] / elements[:, 0], 1.5 * state[:, 1:5], state[:, 5]]), axis=1)
    a = size_and_speed(reference.elements)[0]
    precision = np.linalg.norm(tracks.errors[:, :, RANGE], axis=1) * _USUAL_RANGES
    moved = runs.reduce(np.logical_or, nodes.used & (a * turn * np.sqrt(precision.clip(1, 1e3)) > _FURTHEST_MOVE))
    return nodes, fits, moved & np.isfinite(solved.chi2)


def joint_estimate(
    filtered: Filtered, short_period: Tensor, next_jump: Adjoint, next_transition: Tensor
) -> tuple[Gaussian, Scalar]:
    """A node's short-period errors and state, and whether the covariance of its osculating elements is positive."""
    joint = with_local_error(filtered, carried_back(next_jump, next_transition), short_period)
    return joint, jnp.isfinite(whiten(osculating_part(joint).covariance, jnp.ones((6, 1)))[1])


def osculating_part(joint: Gaussian) -> Gaussian:
    """The mean elements plus their short-period errors."""
    rows = joint.covariance[..., :6, :] + joint.covariance[..., 6:12, :]
    return Gaussian(joint.mean[..., :6] + joint.mean[..., 6:12], rows[..., :6] + rows[..., 6:12])


_joint_estimate = Batched(joint_estimate)


def _joint_at(solved: Solved, rows: Indices, lasts: Indices) -> tuple[Gaussian, Flags]:
    following = np.minimum(rows + 1, lasts)
    transition = solved.transition[following] * (rows < lasts)[:, None, None]
    return _joint_estimate(
        *take((solved.filtered, solved.short_period), rows), take(solved.smoothed.jump, following), transition
    )


def chi2_allowed(dof: Floats, model: Model) -> Floats:
    """The limit of the final test, with half the degrees of freedom added.

    The scales of the noise are shared, and on real passes some objects' χ² is nearly twice the expected one.
    """
    return chi2_limit(np.maximum(dof, 1), model.settings.object_rejection_probability) + dof / 2


def _passes_test(objects: Trajectories, model: Model) -> Flags:
    """Whether each object is sound.

    The other tracks predict each one, χ² passes, few are outliers, it beats clutter, and orbit and forces are physical.
    """
    (runs, _, nodes, fits), constant = objects, selectors(model.forces)[0]
    mean, covariance = fits.estimate.state
    predicted = ~objects.any(nodes.used & ~(nodes.chi2 < _WORST_TRACK))
    few_outliers = runs.sum(1.0 * nodes.assumed.outlier) <= np.maximum(_MOST_OUTLIERS * runs.sizes, runs.sizes > 3)
    sigmas = np.sqrt(np.abs(diagonal(covariance)) @ constant.T)
    physical = is_physical(mean) & are_admissible(mean @ constant.T, sigmas, model.forces)
    return predicted & (fits.chi2 < chi2_allowed(fits.dof, model)) & few_outliers & physical & (fits.log_odds > 0)
