"""Every valid root of many pairs: which starts to try, and Newton's method over them in rounds."""

from math import pi
from typing import Any, NamedTuple

import numpy as np

from jaxod._errors import require_choice
from jaxod._measurements.attributable import Attributable
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, concatenate, put, slices, take
from jaxod._numerics.status import Status
from jaxod._preliminary import reduced, regular
from jaxod._preliminary.lambert import BRANCHES
from jaxod._preliminary.newton import MAX_ITERATIONS, Iterate

_PAIRS_AT_ONCE = 16_384
_ROUNDS = (2, *[1] * (MAX_ITERATIONS - 2))  # iterations between chances to drop finished lanes
_SAME_ROOT = 1e-5  # rad
_MOTION_ERROR = 0.015  # how wrong a start's mean motion can be: about four times the noise of one track
_SIGNS = {"quadratic": (1.0, -1.0), "linear": (1.0,)}  # of the solutions of each form
_NEIGHBOURS = np.arange(-2, 3)
_COUNT_SLACK = 0.15  # turns; anomalistic and nodal revolutions differ, so a count near a whole number is either

REDUCED, REGULAR = 1, 2  # bits, for the systems that found a root

_count_revolutions = Batched(reduced.count_revolutions)
_iterate_reduced, _judge_reduced = Batched(reduced.iterate), Batched(reduced.judge)
_with_form_headings, _start_regular = Batched(regular.with_form_headings), Batched(regular.start)
_iterate_regular, _judge_regular = Batched(regular.iterate), Batched(regular.judge)


class Roots(NamedTuple):
    """A row for each root, with the index of its pair before the fields of `Root`, and its systems after them."""

    pair: Indices
    state: Floats
    delta: Floats
    branch: Indices
    revolutions: Indices
    status: Indices
    system: Indices  # `REDUCED`, `REGULAR`, or their sum


def _solve(
    system: int, iterate: Batched[Iterate], judge: Batched[Any], pair: Indices, start: Any, problems: Any, **static: Any
) -> Roots:
    """The starts that converge, each with its verdict. A chunk waits for its slowest lane, hence the rounds."""
    reached = Iterate(start.copy(), np.full(len(pair), Status.NOT_CONVERGED.value))
    for iterations in _ROUNDS:
        if len(going := np.flatnonzero(reached.status == Status.NOT_CONVERGED)):
            put(reached, going, iterate(reached.unknowns[going], take(problems, going), iterations, **static))
    done = np.flatnonzero(reached.status == Status.OK)
    state, delta, *counts = judge(reached.unknowns[done], take(problems, done), **static)
    branch, revolutions, status = (np.nan_to_num(count).astype(np.int64) for count in counts)
    return Roots(pair[done], state, delta, branch, revolutions, status, np.full(len(done), system))


def reduced_roots(first: Attributable, second: Attributable, form: str, revolutions: Indices | None) -> Roots:
    """As the paper has it: from Δ = 0, on every branch, for each X(Δ) and each k that Δ = 0 suggests."""
    pair, sign, branch = (grid.ravel() for grid in np.meshgrid(np.arange(len(first.time)), _SIGNS[form], BRANCHES))
    cases = reduced.Case(take(first, pair), take(second, pair), sign, branch, np.zeros(len(pair)))
    counts = _count_revolutions(cases, form=form) if revolutions is None else np.tile(revolutions[pair, None], 2) * 1.0
    lane, epoch = np.nonzero(np.isfinite(counts) & np.c_[np.ones(len(pair), bool), counts[:, 0] != counts[:, 1]])
    cases = take(cases, lane)._replace(revolutions=counts[lane, epoch])
    return _solve(REDUCED, _iterate_reduced, _judge_reduced, pair[lane], np.zeros((len(lane), 4)), cases, form=form)


def regular_roots(arcs: regular.Arc, pair: Indices, revolutions: Indices | None) -> Roots:
    """Roots of the regular system, from the arcs' headings and each plausible count of turns."""
    start = _start_regular(arcs)
    guess, closing = start.advance[:, None] / (2 * pi), start.closing_advance[:, None] / (2 * pi)
    if revolutions is None:
        turns = closing + _NEIGHBOURS
        tried = (abs(turns - guess) < _MOTION_ERROR * abs(guess)) | ((_NEIGHBOURS == 0) & np.isfinite(turns))
    else:
        middle = revolutions[pair, None] + 0.5
        turns = closing + np.round(middle - closing) + _NEIGHBOURS
        doubt = np.where(abs(turns - middle) < 0.5 + _COUNT_SLACK, abs(turns - guess), np.inf)
        tried = np.isfinite(doubt) & (doubt == doubt.min(axis=1, keepdims=True))
    lane, choice = np.nonzero(tried)
    arcs = take(arcs, lane)._replace(sense=start.sense[lane], advance=2 * pi * turns[lane, choice])
    return _solve(REGULAR, _iterate_regular, _judge_regular, pair[lane], start.unknowns[lane], arcs)


def _search(
    first: Attributable, second: Attributable, form: str | None, dynamics: str, revolutions: Indices | None
) -> Roots:
    every, ones = np.arange(len(first.time)), np.ones(len(first.time))
    arcs = regular.Arc(first, second, regular.OBLATENESS[dynamics] * ones, ones, 0 * ones)

    def from_form(pairs: Indices, form: str) -> list[Roots]:
        headed = (_with_form_headings(take(arcs, pairs), sign, form=form) for sign in _SIGNS[form])
        return [regular_roots(each, pairs, revolutions) for each in headed]

    if form is not None and dynamics == "kepler":
        return reduced_roots(first, second, form, revolutions)
    if form is not None:
        return concatenate(from_form(every, form))
    found = [reduced_roots(first, second, "quadratic", revolutions)] if dynamics == "kepler" else []
    found.append(regular_roots(arcs, every, revolutions))
    if len(headless := np.flatnonzero(~np.any([*first.heading], axis=0) | ~np.any([*second.heading], axis=0))):
        found += from_form(headless, "quadratic")
    return concatenate(found)


def converged_roots(
    first: Attributable, second: Attributable, form: str | None, dynamics: str, revolutions: Indices | None = None
) -> Roots:
    """Distinct roots, valid or not: by pair, then the valid ones first, then by the size of Δ."""
    require_choice("the dynamics", dynamics, regular.OBLATENESS)
    parts = []
    for rows in slices(len(first.time), _PAIRS_AT_ONCE):
        counts = None if revolutions is None else np.asarray(revolutions)[rows]
        part = _search(take(first, rows), take(second, rows), form, dynamics, counts)
        parts.append(part._replace(pair=part.pair + rows.start))
    roots = concatenate(parts)
    roots = take(roots, np.lexsort((np.sum(roots.delta**2, axis=1), roots.status != Status.OK, roots.pair)))
    repeated = np.zeros(len(roots.pair), bool)
    repeated[1:] = (np.diff(roots.pair) == 0) & (abs(np.diff(roots.delta, axis=0)) < _SAME_ROOT).all(axis=1)
    systems = np.bitwise_or.reduceat(roots.system, np.flatnonzero(~repeated))
    return take(roots, ~repeated)._replace(system=systems)


def infang_roots(
    first: Attributable,
    second: Attributable,
    *,
    form: str | None = None,
    dynamics: str = "kepler",
    revolutions: Indices | None = None,
) -> Roots:
    """Every valid root of each pair of attributables, in order of pair, the smallest correction first.

    Args:
        first: the earlier attributable of each pair, as NumPy arrays with a row for each.
        second: the later one.
        form: "quadratic" or "linear" for that algorithm of the paper alone, which under J2 only starts the regular
            system. By default, the regular system and, in two-body motion, the quadratic algorithm too.
        dynamics: "kepler" or "j2".
        revolutions: each pair's whole revolutions between its epochs, if known; otherwise they are searched for.
    """
    roots = converged_roots(first, second, form, dynamics, revolutions)
    return take(roots, roots.status == Status.OK)
