"""Preliminary orbits of pairs of tracks, by each of the methods in Gronchi et al."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import NDArray

from jaxod._arcs.preliminary_tracks import are_complete, attributables, compress, made_coplanar
from jaxod._measurements.passes import Passes
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, take
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, Vector
from jaxod._preliminary.covariance import Measured, infang_covariance, integrals_covariance
from jaxod._preliminary.gibbs import gibbs
from jaxod._preliminary.regular import OBLATENESS
from jaxod._preliminary.root import kepler_flight, orbit_status
from jaxod._preliminary.search import Roots, converged_roots, infang_roots
from jaxod._preliminary.solvers import integrals_solution
from jaxod._tracks.outliers import FEWEST_POINTS

__all__ = ["METHODS", "PreliminaryOrbits", "Roots", "attributables", "infang_roots", "preliminary_orbits"]

_FORMS = {"infang": "quadratic", "infang-linear": "linear"}
METHODS = (*_FORMS, "integrals", "gibbs")
_DELTA_COLUMNS = ["delta_east_1_deg", "delta_north_1_deg", "delta_east_2_deg", "delta_north_2_deg"]

Columns = dict[str, NDArray[Any]]


class PreliminaryOrbits(NamedTuple):
    """One orbit for each pair, in CIRS at the epoch of its first track."""

    state: Floats  # NaN unless the status is OK
    covariance: Floats  # to first order; NaN where the method gives none
    status: Indices
    extra: Columns  # further columns, NaN unless the status is OK
    roots: Columns  # every valid root, each pair's chosen one first: `pair`, `state` (six wide) and those columns


def _gibbs_at(epoch: Scalar, times: list[Scalar], positions: list[Vector]) -> tuple[Array, Scalar]:
    state = kepler_flight(middle := gibbs(times, positions), epoch - times[1])
    status = orbit_status(middle)
    return jnp.stack(state.components), jnp.where(status == Status.OK.value, orbit_status(state), status)


_gibbs, _integrals = Batched(_gibbs_at), Batched(integrals_solution)
_infang_covariance, _integrals_covariance = Batched(infang_covariance), Batched(integrals_covariance)


def _choose(count: int, pair: Indices, state: Floats, status: Indices, columns: Columns) -> PreliminaryOrbits:
    """Each pair's first candidate, from rows sorted by pair with the valid ones first."""
    leading, valid = np.diff(pair, prepend=-1) > 0, status == Status.OK

    def chosen(values: NDArray[Any]) -> Floats:
        column = np.full((count, *values.shape[1:]), np.nan)
        column[pair[leading & valid]] = values[leading & valid]
        return column

    verdict = np.full(count, Status.NO_SOLUTION.value)
    verdict[pair[leading]] = status[leading]
    extra = {name: chosen(values) for name, values in columns.items()}
    roots = take({"pair": pair, "state": state, **columns}, valid)
    return PreliminaryOrbits(chosen(state), np.full((count, 6, 6), np.nan), verdict, extra, roots)


def _by_infang(first: Measured, second: Measured, form: str, dynamics: str) -> PreliminaryOrbits:
    roots = converged_roots(first[0], second[0], form, dynamics)
    columns = dict(zip(_DELTA_COLUMNS, np.degrees(roots.delta).T, strict=True))
    columns |= {"branch": roots.branch, "revolutions": roots.revolutions}
    orbits = _choose(len(first[0].time), roots.pair, roots.state, roots.status, columns)
    solved = np.flatnonzero(orbits.status == Status.OK)
    best = take(roots, np.searchsorted(roots.pair, solved))
    measured = take((first, second), solved)
    orbits.covariance[solved] = _infang_covariance(best.state, best.delta, *measured, OBLATENESS[dynamics])
    return orbits


def _by_integrals(first: Measured, second: Measured) -> PreliminaryOrbits:
    """Of two valid solutions, the one that better explains the range accelerations comes first."""
    count = len(first[0].time)
    pair, sign = np.repeat(np.arange(count), 2), np.tile([1.0, -1.0], count)
    state, status, misfit = _integrals(take(first[0], pair), take(second[0], pair), sign)
    order = np.lexsort((misfit, status != Status.OK, pair))
    orbits = _choose(
        count, pair, np.asarray(state)[order], status[order], {"range_accel_misfit_m_s2": misfit[order] * 1e3}
    )
    solved = np.flatnonzero(orbits.status == Status.OK)
    orbits.covariance[solved] = _integrals_covariance(sign[order][2 * solved], *take((first, second), solved))
    return orbits


def _by_gibbs(passes: Passes, tracks: Indices) -> PreliminaryOrbits:
    """From the first, middle and last points: of four, the paper's first, second and fourth."""
    starts, lasts = passes.runs.starts[tracks], passes.runs.lasts[tracks]
    points = [take(passes.sightings, rows) for rows in (starts, (starts + lasts) // 2, lasts)]
    state, status = _gibbs(passes.epoch[tracks], [p.time for p in points], [p.position for p in points])
    status[lasts - starts + 1 < FEWEST_POINTS] = Status.TOO_FEW_POINTS
    status[~are_complete(passes)[tracks]] = Status.UNSUITED_TRACK
    return _choose(len(tracks), np.arange(len(tracks)), np.asarray(state), status, {})


def preliminary_orbits(
    passes: Passes,
    points: pd.DataFrame | None,
    first: Indices,
    second: Indices,
    *,
    method: str = "infang",
    dynamics: str = "kepler",
    interpolation: str = "unbiased",
    coplanar: bool = False,
) -> PreliminaryOrbits:
    """Solve pairs of tracks, given by their indices with the earlier one first.

    "gibbs" uses only `first`. It and "integrals" are two-body methods, whatever `dynamics` says.
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method}")
    passes = made_coplanar(passes) if coplanar else passes
    if method == "gibbs":
        return _by_gibbs(passes, first)
    measured = compress(passes, points, interpolation)
    one, two = take(measured, first), take(measured, second)
    orbits = _by_integrals(one, two) if method == "integrals" else _by_infang(one, two, _FORMS[method], dynamics)
    lacking = np.isnan(one[0].range_accel + two[0].range_accel) & (orbits.status != Status.OK)
    orbits.status[lacking] = Status.TOO_FEW_POINTS
    complete = are_complete(passes)
    orbits.status[~(complete[first] & complete[second])] = Status.UNSUITED_TRACK
    return orbits
