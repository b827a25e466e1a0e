"""From fitted trajectories to the problems with which the differentiable solver makes those fits again."""

import jax
import numpy as np

from jaxod._dynamics.forces import DRAG_FORCE
from jaxod._estimation.differentiable import SmootherProblem, Tracks
from jaxod._estimation.measurements import equations
from jaxod._estimation.model import Model, oblateness_of, selectors
from jaxod._estimation.problem import Evidence, Linearised, node_information, run_filter, segments_of, steps_of
from jaxod._estimation.smoother import Step
from jaxod._estimation.trajectory import Trajectories
from jaxod._measurements.errors import biases_of
from jaxod._measurements.frames import states_to_gcrf
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.ragged import Floats, Indices, Runs, put, take


def problems_of(
    objects: Trajectories,
    evidence: Evidence,
    model: Model,
    radars: Radar,
    chi2_limit: Floats,
    order: Indices | None = None,
) -> tuple[Echo, SmootherProblem]:
    """The echoes and the problems of objects whose nodes are all current.

    `radars` will be given to the solver with them. `order` sorts each object's tracks; by default, time does.
    """
    (runs, members, nodes, fits), (conditions, coefficients, _) = objects, objects.nodes.shared
    reference, oblateness = nodes.smoothed._replace(elements=nodes.linearised_at), oblateness_of(conditions.gravity)
    with np.errstate(all="ignore"):
        hypotheses = objects.hypotheses._replace(reference=reference)
        information, held, maps = node_information(hypotheses, evidence, conditions.gravity, coefficients, model)
        segments = segments_of(runs, reference, conditions.gravity, model.forces)
        problem = Linearised(runs, reference, segments, information, members, np.zeros(len(members)), coefficients)
        steps, short_period = steps_of(problem, nodes.assumed, nodes.shared, model.forces)
        chi2 = run_filter(problem, nodes.assumed, nodes.shared, model.forces)[1]

        # At the fit's own solution, the points must give just the residuals that it had.
        rows, start = np.flatnonzero(evidence.is_track(members)), nodes.smoothed.elements - reference.elements
        points = evidence.points.select(members[rows])
        weights = points.weights**2 * nodes.used[rows][points.runs.owner, None]
        gains = np.einsum("pmij,pmj,pm->pim", maps[points.runs.owner], held.rows[:, :, :6], weights)
        there = equations(
            points,
            *take((nodes.smoothed.elements, reference.sense, conditions.gravity, coefficients), rows),
            model.errors,
        )
        steps.residual[rows] -= points.runs.sum(np.einsum("pim,pm->pi", gains, there.rows[:, :, 6]))
        steps.residual[rows] -= np.einsum("nij,nj->ni", steps.design[rows], start[rows])
        # Any other node's residual is linear already.
        linear = np.setdiff1d(np.arange(len(members)), rows)
        follows = steps.design.copy()
        follows[linear] = 0

    (node, real_node), own = runs.padded(), Runs(np.bincount(runs.owner[rows], minlength=len(runs)))
    track, real_track = own.padded()
    track = (np.arange(len(rows)) if order is None else np.lexsort((order[rows], own.owner)))[track]
    point, real_point = take(points.runs.padded(), track)
    steps, size = take(steps, node.ravel()), steps.offset.shape[1]
    put(steps, ~real_node.ravel(), Step(np.eye(size), 0.0, 0.0, 0.0, 0.0, np.eye(6)))
    stated = np.zeros((len(rows), len(model.errors)))
    stated[:, : len(biases_of(radars)[1])] = np.column_stack(biases_of(radars)[1])[points.station]
    each = rows - runs.starts[own.owner], points.station, points.sender, coefficients[rows] - stated
    tracks = Tracks(
        *take(each, track),
        take(held.geometry, point),
        gains[point] * (real_point & real_track[..., None])[..., None, None],
    )

    reported = runs.reduce(np.maximum, np.arange(len(members)) * (reference.epoch == fits.estimate.epoch[runs.owner]))
    return take(points.echoes, point), SmootherProblem(
        steps=jax.tree.map(lambda leaf: leaf.reshape(*node.shape, *leaf.shape[1:]), steps),
        follows=follows[node] * real_node[..., None, None],
        reference=reference.elements[node],
        start=start[node],
        tracks=tracks,
        sense=fits.estimate.sense,
        oblateness=oblateness[reported],
        reported=reported - runs.starts,
        short_period=short_period[reported],
        drag=np.tile(selectors(model.forces)[0][DRAG_FORCE], (len(runs), 1)),
        misfit=fits.misfit,
        considered=fits.considered,
        chi2_offset=fits.chi2 - chi2,
        chi2_limit=chi2_limit,
        to_gcrf=states_to_gcrf(fits.estimate.epoch),
        errors=model.errors,
    )
