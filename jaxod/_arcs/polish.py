"""The final fit, under the fuller forces.

A numerical orbit is flown through the tracks, and its difference from the analytic theory is added to that theory.
The difference hardly depends on the parameters, so the analytic derivatives and the same least squares still serve.
"""

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.comparison import compare_all, exact
from jaxod._arcs.fit import Fit, drag_priors, fit_orbits
from jaxod._arcs.orbit import CORRECTED, Orbit, elements_after, states_at
from jaxod._arcs.propagation import propagate
from jaxod._dynamics import zonal
from jaxod._dynamics.equinoctial import mirror
from jaxod._dynamics.forces import Craft
from jaxod._numerics.angles import wrap
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Runs, copy, put, take
from jaxod._numerics.vector import Scalar, State, Tensor
from jaxod._tracks.track import Track

_MOST_FLIGHTS = 4
# Moved by less than this along the orbit, in rad, an orbit's corrections change by a few metres.
_SMALL_MOVE, _SMALL_DRAG_MOVE = 2e-2, 3e-3
_ORDINARY_CHI2 = 20.0


def correction(state: Tensor, parameters: Tensor, sense: Scalar, seconds: Scalar) -> Tensor:
    """What must be added to the mean elements, `seconds` after their epoch, to give `state`."""
    flown = jnp.stack(zonal.mean_elements(mirror(State.of(state), sense), passes=2))
    return wrap(flown - elements_after(parameters, seconds, CORRECTED))


_correction = Batched(correction)


def polish(start: Orbit, runs: Runs, tracks: Track) -> tuple[Fit, Floats, Track]:
    """Fit each run of tracks. Also returns each track's correction, and the tracks as they were finally weighted."""
    fit = Fit(copy(start), np.zeros(len(runs)), np.zeros(len(runs)), np.zeros(len(runs), bool))
    corrections, weighted = np.zeros((len(runs.owner), 6)), copy(tracks)
    active = np.arange(len(runs))
    for _ in range(_MOST_FLIGHTS):
        chosen, rows = runs.select(active)
        before, some = take(fit.orbit, active), take(tracks, rows)
        corrections[rows] = _fly(before, chosen, some.epoch)
        after, some = _fit_robustly(before, chosen, some, corrections[rows])
        put(fit, active, after)
        put(weighted, rows, some)
        span = chosen.reduce(np.maximum, np.abs(some.epoch - before.epoch[chosen.owner]))
        change = np.abs(after.orbit.parameters - before.parameters).T
        moved = (change[0] * span > _SMALL_MOVE) | (change[6] * before.parameters[:, 0] * span**2 > _SMALL_DRAG_MOVE)
        if not len(active := active[after.converged & moved]):
            break
    return fit, corrections, weighted


def _fly(orbits: Orbit, runs: Runs, times: Floats) -> Floats:
    states = states_at(orbits.parameters, orbits.sense, 0.0, np.zeros((len(runs), 6)), CORRECTED)
    drag = orbits.parameters[:, 6] / drag_priors(orbits.parameters, CORRECTED)[2]
    flown = propagate(orbits.epoch, states, Craft(drag), runs.owner, times)
    each = take(orbits, runs.owner)
    return _correction(flown, each.parameters, each.sense, times - each.epoch)


def _fit_robustly(start: Orbit, runs: Runs, tracks: Track, corrections: Floats) -> tuple[Fit, Track]:
    """A track that was good enough to link may still be far worse than it claims; it then counts for less."""
    fit = fit_orbits(start, runs, tracks, CORRECTED, corrections, persevere=True)
    for _ in range(3):
        chi2 = compare_all(exact(take(fit.orbit, runs.owner)), tracks, CORRECTED, corrections).normal[:, -1, -1]
        excess = np.where(chi2 > 1.5 * _ORDINARY_CHI2, 2 * chi2 / _ORDINARY_CHI2, 1.0)
        if not len(groups := np.flatnonzero(runs.sum(excess > 1))):
            break
        tracks = tracks._replace(covariance=tracks.covariance * excess[:, None, None])
        chosen, rows = runs.select(groups)
        again = take(fit.orbit, groups), chosen, take(tracks, rows), CORRECTED, corrections[rows]
        put(fit, groups, fit_orbits(*again, persevere=True))
    return fit, tracks
