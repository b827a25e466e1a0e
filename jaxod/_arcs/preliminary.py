"""Preliminary orbits of pairs of tracks, by each of the methods in Gronchi et al."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import NDArray

from jaxod._arcs.preliminary_assessment import THEORIES, assessment
from jaxod._arcs.preliminary_tracks import are_complete, attributables, compress, made_coplanar
from jaxod._errors import require_choice
from jaxod._measurements.passes import Passes
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, take
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, Vector
from jaxod._preliminary.covariance import Measured, integrals_covariance
from jaxod._preliminary.gibbs import gibbs
from jaxod._preliminary.root import kepler_flight, orbit_status
from jaxod._preliminary.search import REDUCED, REGULAR, Roots, converged_roots, infang_roots
from jaxod._preliminary.solvers import integrals_solution
from jaxod._tracks.outliers import FEWEST_POINTS

__all__ = ["METHODS", "PreliminaryOrbits", "Roots", "attributables", "infang_roots", "preliminary_orbits"]

_FORMS = {"infang": None, "infang-quadratic": "quadratic", "infang-linear": "linear"}
METHODS = (*_FORMS, "integrals", "gibbs")
_DELTA_COLUMNS = ["delta_east_1_deg", "delta_north_1_deg", "delta_east_2_deg", "delta_north_2_deg"]
_SYSTEMS = {REDUCED: "reduced", REGULAR: "regular", REDUCED | REGULAR: "both"}

Columns = dict[str, NDArray[Any]]


class PreliminaryOrbits(NamedTuple):
    """One orbit for each pair, in CIRS at the epoch of its first track."""

    state: Floats  # NaN unless the status is OK
    covariance: Floats  # to second order; NaN where the method gives none
    status: Indices
    extra: Columns  # further columns, NaN unless the status is OK
    roots: Columns  # every valid root, each pair's chosen one first: `pair`, `state`, `covariance` and those columns


def _gibbs_at(epoch: Scalar, times: list[Scalar], positions: list[Vector]) -> tuple[Array, Scalar]:
    state = kepler_flight(middle := gibbs(times, positions), epoch - times[1])
    status = orbit_status(middle)
    return jnp.stack(state.components), jnp.where(status == Status.OK.value, orbit_status(state), status)


_gibbs, _integrals = Batched(_gibbs_at), Batched(integrals_solution)
_assessment, _integrals_covariance = Batched(assessment), Batched(integrals_covariance)


def _unknown(count: int) -> Floats:
    return np.full((count, 6, 6), np.nan)


def _choose(
    count: int, pair: Indices, state: Floats, covariance: Floats, status: Indices, columns: Columns
) -> PreliminaryOrbits:
    """Each pair's first candidate, from rows sorted by pair with the valid ones first."""
    leading, valid = np.diff(pair, prepend=-1) > 0, status == Status.OK

    def chosen(values: NDArray[Any]) -> NDArray[Any]:
        column = np.full((count, *values.shape[1:]), np.nan, object if values.dtype == object else float)
        column[pair[leading & valid]] = values[leading & valid]
        return column

    verdict = np.full(count, Status.NO_SOLUTION.value)
    verdict[pair[leading]] = status[leading]
    extra = {name: chosen(values) for name, values in columns.items()}
    every = {"pair": pair, "state": state, "covariance": covariance, **columns}
    roots = {name: values[valid] for name, values in every.items()}
    return PreliminaryOrbits(chosen(state), chosen(covariance), verdict, extra, roots)


def _by_infang(first: Measured, second: Measured, form: str | None, dynamics: str) -> PreliminaryOrbits:
    roots = converged_roots(first[0], second[0], form, dynamics)
    valid = take(roots, is_valid := roots.status == Status.OK)
    chi2, covariance = np.full(len(roots.pair), np.nan), _unknown(len(roots.pair))
    chi2[is_valid], covariance[is_valid] = _assessment(
        valid.state, valid.delta, *take((first, second), valid.pair), THEORIES[dynamics]
    )
    columns = {"chi2": chi2, "dof": np.where(np.isnan(chi2), np.nan, len(_DELTA_COLUMNS))}
    columns |= dict(zip(_DELTA_COLUMNS, np.degrees(roots.delta).T, strict=True))
    columns |= {"branch": roots.branch, "revolutions": roots.revolutions}
    columns["system"] = np.array([_SYSTEMS[bits] for bits in roots.system], object)
    return _choose(len(first[0].time), roots.pair, roots.state, covariance, roots.status, columns)


def _by_integrals(first: Measured, second: Measured) -> PreliminaryOrbits:
    """Of two valid solutions, the one that better explains the range accelerations comes first."""
    count = len(first[0].time)
    pair, sign = np.repeat(np.arange(count), 2), np.tile([1.0, -1.0], count)
    state, status, misfit = _integrals(take(first[0], pair), take(second[0], pair), sign)
    valid, covariance = status == Status.OK, _unknown(len(pair))
    covariance[valid] = _integrals_covariance(sign[valid], *take((first, second), pair[valid]))
    order = np.lexsort((misfit, ~valid, pair))
    columns = {"range_accel_misfit_m_s2": misfit[order] * 1e3}
    return _choose(count, pair, np.asarray(state)[order], covariance[order], status[order], columns)


def _by_gibbs(passes: Passes, tracks: Indices) -> PreliminaryOrbits:
    """From the first, middle and last points: of four, the paper's first, second and fourth."""
    starts, lasts = passes.runs.starts[tracks], passes.runs.lasts[tracks]
    points = [take(passes.sightings, rows) for rows in (starts, (starts + lasts) // 2, lasts)]
    state, status = _gibbs(passes.epoch[tracks], [p.time for p in points], [p.position for p in points])
    status[lasts - starts + 1 < FEWEST_POINTS] = Status.TOO_FEW_POINTS
    status[~are_complete(passes)[tracks]] = Status.UNSUITED_TRACK
    return _choose(len(tracks), np.arange(len(tracks)), np.asarray(state), _unknown(len(tracks)), status, {})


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
    stations: pd.DataFrame | None = None,
) -> PreliminaryOrbits:
    """Solve pairs of tracks, given by their indices with the earlier one first.

    "gibbs" uses only `first`. It and "integrals" are two-body methods, whatever `dynamics` says. `points` and
    `stations` are as for `compress`.
    """
    require_choice("the method", method, METHODS)
    passes = made_coplanar(passes) if coplanar else passes
    if method == "gibbs":
        return _by_gibbs(passes, first)
    measured = compress(passes, points, interpolation, stations)
    one, two = take(measured, first), take(measured, second)
    orbits = _by_integrals(one, two) if method == "integrals" else _by_infang(one, two, _FORMS[method], dynamics)
    lacking = np.isnan(one[0].range_accel + two[0].range_accel) & (orbits.status != Status.OK)
    orbits.status[lacking] = Status.TOO_FEW_POINTS
    complete = are_complete(passes)
    orbits.status[~(complete[first] & complete[second])] = Status.UNSUITED_TRACK
    return orbits
