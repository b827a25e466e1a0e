"""The final fit of each object, and the test that it has to pass."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.fit import is_physical
from jaxod._estimation.burns import Events, events_of
from jaxod._estimation.explanation import explain, log_prior, with_unseen_burns
from jaxod._estimation.legs import Reference, size_and_speed
from jaxod._estimation.model import Chains, Solved, Suppositions, Surroundings, assemble, solve
from jaxod._estimation.process import DRAG, GUST, SIZE, THRUST, Loads, weather_on
from jaxod._estimation.smoother import left_out, run_filter
from jaxod._measurements.passes import Passes
from jaxod._numerics.linear import inverse_roots
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, put, take
from jaxod._numerics.statistics import chi2_limit

_MOST_REFERENCES = 4
_FURTHEST_MOVE = 1.5  # km from the reference; a range then bends by about a metre
_DRAG_MOVE = 0.05  # km of height on one leg
_MOST_FLOWN_DRAG = 20.0  # m²/kg
_FALSE_ALARM = 1e-6  # the chance that a true object fails its test
_WORST_TRACK = 60.0  # χ²; a track that the others predict worse than this has no place in an object
_MOST_EXCUSED = 0.39  # the share of an object's tracks that may be poor; a mixture of two objects needs about half


class Nodes(NamedTuple):
    """An object at each of its tracks, given all of them."""

    reference: Reference
    sigma: Floats  # of the elements
    wobble: Floats  # what is to be added to them at the track itself
    speed_up: Floats  # as in an `Orbit`
    thrust: Floats  # and its standard deviation
    events: Events
    heard: Flags  # false for a stranger's track
    poor: Flags
    chi2: Floats  # against what the other tracks predict


class Ends(NamedTuple):
    """Each object at its last track."""

    state: Floats  # the whole one, with the elements themselves
    covariance: Floats
    seen_covariance: Floats  # of the elements with their wobble
    loads: Loads
    chi2: Floats
    dof: Floats
    log_odds: Floats
    sound: Flags  # it has passed the test


def flyable(drag: Floats) -> Floats:
    """A Cd·A/m with which a reference can be flown, whatever a fit made of it."""
    return np.nan_to_num(drag).clip(0, _MOST_FLOWN_DRAG)


def misfits(chains: Chains, around: Surroundings) -> Flags:
    """The chains that a first passive fit does not explain."""
    with np.errstate(all="ignore"):
        weather = weather_on(chains.legs, chains.reference.epoch, around.air)
        system = assemble(chains, Suppositions.passive(chains), weather, around)[0]
        chi2 = chains.runs.sum(np.sum(run_filter(chains.runs, system).innovation[:, :, 0] ** 2, axis=1))
    return ~(chi2 < chi2_limit(np.maximum(chains.runs.sum(chains.tracks.rank) - 6, 1), 1e-3))


def fit_chains(
    chains: Chains, passes: Passes, weights: Floats, around: Surroundings, free: Flags
) -> tuple[Nodes, Ends]:
    """Explain and fit each chain, from a new reference wherever the solution is far from the old one.

    `passes` and `weights` are those of the chains' tracks. Only the `free` objects may manoeuvre.
    """
    with np.errstate(all="ignore"):
        nodes, ends, moved = _fit(chains, around, free)
        runs, active = chains.runs, np.flatnonzero(moved)
        for _ in range(_MOST_REFERENCES - 1):
            if not len(active):
                break
            some, rows = runs.select(active)
            own = passes.select(rows), weights[passes.runs.select(rows)[1]]
            new_nodes, new_ends, moved = _fit(
                Chains.about(some, take(nodes.reference, rows), *own), around, free[active]
            )
            put(nodes, rows, new_nodes)
            put(ends, active, new_ends)
            active = active[moved]
    return nodes, ends


def _fit(chains: Chains, around: Surroundings, free: Flags) -> tuple[Nodes, Ends, Flags]:
    runs, reference, weather = (
        chains.runs,
        chains.reference,
        weather_on(chains.legs, chains.reference.epoch, around.air),
    )
    supposed = explain(chains, Suppositions.passive(chains), weather, around, free)
    solved = tested = solve(chains, supposed, weather, around)
    if ((wary := with_unseen_burns(chains, supposed, weather, around, tested)).burn_along != supposed.burn_along).any():
        solved = solve(chains, wary, weather, around)
    state, sigma = solved.smoothed.state, np.sqrt(np.abs(solved.smoothed.variance))
    drag = flyable((state[:, DRAG] + state[:, GUST]) * weather.factor)
    nodes = Nodes(
        reference=reference._replace(elements=reference.elements + state[:, :6], drag=drag),
        sigma=sigma[:, :6],
        wobble=solved.wobble * np.einsum("nij,ni->nj", solved.system.design, solved.smoothed.track_pull),
        speed_up=(chains.legs.rates[:, 0, 0] * drag + chains.legs.rates[:, 0, 2] * state[:, THRUST])
        / reference.elements[:, 0],
        thrust=np.column_stack([state[:, THRUST], sigma[:, THRUST]]),
        events=events_of(chains, supposed, tested),
        heard=np.isfinite(supposed.looseness),
        poor=supposed.poor,
        chi2=left_out(tested.smoothed)[0],
    )
    ends = Ends(
        state=np.column_stack([nodes.reference.elements, state[:, 6:]])[runs.lasts],
        covariance=solved.filtered.covariance[runs.lasts],
        seen_covariance=_seen_covariance(solved, runs.lasts),
        loads=take(supposed.loads, runs.lasts),
        chi2=tested.chi2,
        dof=runs.sum(chains.tracks.rank * nodes.heard) - 6,
        log_odds=np.nan_to_num(tested.log_odds + log_prior(runs, supposed), nan=-np.inf),
        sound=np.ones(len(runs), bool),
    )
    ends = ends._replace(sound=_passes_test(runs, nodes, ends))
    return nodes, ends, np.isfinite(solved.chi2) & _has_moved(chains, nodes, state)


def _seen_covariance(solved: Solved, last: Indices) -> Floats:
    """At a track the object has its wobble. That adds to the error, except for the share that the track shows."""
    wobble, filtered = solved.wobble[last], take(solved.filtered, last)
    shown = filtered.design * wobble[:, None]
    followed = filtered.gain[:, :6] @ shown
    return filtered.covariance[:, :6, :6] + np.eye(6) * wobble[:, None] - shown.mT @ shown - followed - followed.mT


def _has_moved(chains: Chains, nodes: Nodes, state: Floats) -> Flags:
    old, a = chains.reference, size_and_speed(chains.reference.elements)[0]
    turn = np.sqrt(
        np.sum((state[:, 1:6] * [1.5, 1.5, 1.5, 1.5, 1.0]) ** 2, axis=1) + (state[:, 0] / old.elements[:, 0]) ** 2
    )
    sinking = a * chains.legs.rates[:, 0, 0] / (1.5 * old.elements[:, 0]) * chains.legs.seconds
    dragged = np.abs(nodes.reference.drag - old.drag) * sinking > np.maximum(_DRAG_MOVE, nodes.reference.drag * sinking)
    return chains.runs.reduce(np.logical_or, nodes.heard & (a * turn > _FURTHEST_MOVE) | dragged)


def _passes_test(runs: Runs, nodes: Nodes, ends: Ends) -> Flags:
    """The other tracks predict each one, the covariance is one, and the orbit and its drag are physical."""
    predicted = runs.reduce(np.logical_and, ~nodes.heard | (nodes.chi2 < _WORST_TRACK))
    fits = ends.chi2 < chi2_limit(np.maximum(ends.dof, 1), _FALSE_ALARM) + 0.5 * ends.dof
    excused = runs.sum(1.0 * nodes.poor) <= np.maximum(_MOST_EXCUSED * runs.sizes, runs.sizes > 3)
    positive = np.isfinite(inverse_roots(ends.seen_covariance)[1])
    drags = ends.state[:, DRAG] > -5 * np.sqrt(ends.covariance[:, DRAG, DRAG]) - 0.01
    return predicted & fits & excused & positive & drags & is_physical(ends.state) & (ends.log_odds > 0)


def no_fits() -> tuple[Nodes, Ends]:
    """Both without rows."""
    one, three, six = (np.zeros((0, *shape)) for shape in ((), (3,), (6,)))
    flags, events = np.zeros(0, bool), Events(three, three, three, one)
    nodes = Nodes(Reference(one, one, six, one), six, six, one, np.zeros((0, 2)), events, flags, flags, one)
    matrices = np.zeros((0, SIZE)), np.zeros((0, SIZE, SIZE)), np.zeros((0, 6, 6))
    return nodes, Ends(*matrices, Loads(one, one, one), one, one, one, flags)
