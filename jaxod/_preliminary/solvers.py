"""Solvers for one pair, in pure JAX. `jit`, `vmap`, `grad` and `jacfwd` all work through them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxod._errors import InputError, require_choice
from jaxod._measurements.attributable import Attributable
from jaxod._numerics.batch import require_float64
from jaxod._numerics.implicit import implicit_root, shield
from jaxod._numerics.lanewise import lanewise
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State
from jaxod._preliminary import reduced, regular
from jaxod._preliminary.forms import FORMS, quadratic_form
from jaxod._preliminary.lambert import BRANCHES
from jaxod._preliminary.newton import repeat
from jaxod._preliminary.root import Root, orbit_status
from jaxod._preliminary.view import corrected_pair, projected_motion


def infinitesimal_angles(
    first: Attributable, second: Attributable, *, dynamics: str = "kepler", system: str = "regular"
) -> Root:
    """The valid root with the smallest correction. `assess` says whether to believe it.

    Without a valid root the state and Δ are NaN, the status says why, and all derivatives are zero.

    Args:
        first: the attributable at whose time the root's state is.
        second: the other one.
        dynamics: "kepler" or "j2".
        system: "regular" solves the eight equations in jaxod's form, from the tracks' headings and from both solutions
            of the quadratic form, each with the nearest count of revolutions. "quadratic" and "linear" are the paper's
            two algorithms: Newton's method on `reduced_system` from Δ = 0, on every branch, for two-body motion only.
    """
    require_float64()
    require_choice("the dynamics", dynamics, regular.OBLATENESS)
    require_choice("the system", system, ("regular", *FORMS))
    as_floats = partial(jax.tree.map, lambda leaf: jnp.asarray(leaf, float))
    if system == "regular":
        return _best_root(as_floats(regular.Arc(first, second, regular.OBLATENESS[dynamics])))
    if dynamics != "kepler":
        raise InputError(f"the {system} system has only the dynamics kepler; the regular one also has {dynamics}")
    return _best_reduced_root(as_floats(reduced.Case(first, second)), system)


def _start_from(arc: regular.Arc, sign: Scalar) -> regular.Start:
    """From that solution of the quadratic form or, if `sign` is 0, from the tracks' own headings."""
    from_form = regular.with_form_headings(arc, sign, form="quadratic")
    return regular.start(jax.tree.map(partial(jnp.where, sign == 0), arc, from_form))


_start, _step, _judge = lanewise(_start_from), lanewise(regular.step), lanewise(regular.judge)


def _attempt(arc: regular.Arc, sign: Scalar) -> tuple[Array, Scalar, Scalar, Root]:
    start = _start(True, arc, sign)
    arc = arc._replace(sense=start.sense, advance=start.closing_advance)
    unknowns, status = repeat(
        lambda last: _step(last.status == Status.NOT_CONVERGED.value, last.unknowns, arc), start.unknowns
    )
    root = _judge(converged := status == Status.OK.value, unknowns, arc)
    return unknowns, arc.sense, arc.advance, root._replace(status=jnp.where(converged, root.status, status))


@jax.jit
def _best_root(given: regular.Arc) -> Root:
    attempts = jax.vmap(_attempt, (None, 0))(lax.stop_gradient(given), jnp.array([0.0, 1.0, -1.0]))
    best = jnp.argmin(jnp.where(attempts[3].status == Status.OK.value, jnp.sum(attempts[3].delta ** 2, 1), jnp.inf))
    unknowns, sense, advance, root = jax.tree.map(lambda leaf: leaf[best], attempts)

    solved = root.status == Status.OK.value
    arc = shield(solved, given)._replace(sense=sense, advance=advance)
    unknowns = implicit_root(regular.regular_system, unknowns, arc)
    return _reported(root, regular.first_state(unknowns, arc), unknowns[:4])


def _reported(root: Root, state: State, delta: Array) -> Root:
    """The root that the search found, with a state and a Δ that carry derivatives."""
    solved = root.status == Status.OK.value
    branch, revolutions = (jnp.where(solved, count, 0).astype(int) for count in (root.branch, root.revolutions))
    components, delta = (jnp.where(solved, values, jnp.nan) for values in (jnp.stack(state.components), delta))
    return Root(components, delta, branch, revolutions, root.status)


_REDUCED: dict[str, list[Callable[..., Any]]] = {
    form: [lanewise(partial(part, form=form)) for part in (reduced.count_revolutions, reduced.step, reduced.judge)]
    for form in FORMS
}


def _reduced_attempt(case: reduced.Case, sign: Scalar, branch: Scalar, form: str) -> tuple[Scalar, Root]:
    """The quadratic form has two solutions with one k each. The linear one has a k for each epoch: `sign` picks it."""
    count, step, judge = _REDUCED[form]
    case = case._replace(sign=sign, branch=branch)
    counts = count(True, case)
    case = case._replace(revolutions=jnp.where(sign > 0, counts[0], counts[1]))
    delta, status = repeat(
        lambda last: step(last.status == Status.NOT_CONVERGED.value, last.unknowns, case), jnp.zeros(4)
    )
    root = judge(converged := status == Status.OK.value, delta, case)
    return sign, root._replace(status=jnp.where(converged, root.status, Status.NO_SOLUTION.value))


@partial(jax.jit, static_argnames="form")
def _best_reduced_root(given: reduced.Case, form: str) -> Root:
    choices = jnp.array([(sign, branch) for sign in (1, -1) for branch in BRANCHES], float).T
    signs, roots = jax.vmap(partial(_reduced_attempt, form=form), (None, 0, 0))(lax.stop_gradient(given), *choices)
    # Valid roots first, then refused ones, whose status says more; |Δ|² is always below 1.
    rank = jnp.sum(roots.delta**2, 1) + (roots.status != Status.OK.value)
    best = jnp.argmin(jnp.where(roots.status == Status.NO_SOLUTION.value, jnp.inf, rank))
    sign, root = jax.tree.map(lambda leaf: leaf[best], (signs, roots))

    case = shield(root.status == Status.OK.value, given)
    case = case._replace(sign=sign, branch=root.branch, revolutions=root.revolutions)
    delta = implicit_root(partial(reduced.reduced_system, form=form), root.delta, case)
    return _reported(root, reduced.first_state(delta, case, form), delta)


def integrals_state(first: Attributable, second: Attributable, sign: Scalar) -> Array:
    """One of the two states at the first epoch for which c₁ = c₂ and ℰ₁ = ℰ₂, with the angles as measured."""
    views = corrected_pair(first, second, jnp.zeros(4))
    return jnp.stack(views[0].state(*quadratic_form(*views, sign)[:2]).components)


def integrals_solution(first: Attributable, second: Attributable, sign: Scalar) -> tuple[Array, Scalar, Scalar]:
    """`integrals_state`, its status, and how badly it explains the two range accelerations, km/s²."""
    views = corrected_pair(first, second, jnp.zeros(4))
    x = quadratic_form(*views, sign)
    state = views[0].state(*x[:2])
    misfit = jnp.sqrt(projected_motion(views[0], *x[:2]) ** 2 + projected_motion(views[1], *x[2:]) ** 2)
    return jnp.stack(state.components), orbit_status(state), misfit


def keplerian_integrals(first: Attributable, second: Attributable) -> tuple[Array, Array]:
    """Both solutions of the Keplerian integrals method (Gronchi et al., section 8.2), and their statuses.

    The states, (2, 6) in km and km/s, are at the first epoch. One that is not OK is NaN, and its derivatives are zero.
    `integrals_misfit` chooses between them.
    """
    require_float64()

    def solution(sign: Scalar) -> tuple[Array, Scalar]:
        status = integrals_solution(*lax.stop_gradient((first, second)), sign)[1]
        solved = status == Status.OK.value
        return jnp.where(solved, integrals_state(*shield(solved, (first, second)), sign), jnp.nan), status

    return jax.vmap(solution)(jnp.array([1.0, -1.0]))


def integrals_misfit(first: Attributable, second: Attributable) -> Array:
    """√(𝒦₁² + 𝒦₂²) for each state of `keplerian_integrals`, (2,), in km/s²: how badly it explains the two values of ρ̈.

    It is infinite for a state that is not OK, so its `argmin` is the state to choose.
    """
    require_float64()

    def misfit(sign: Scalar) -> Scalar:
        solved = integrals_solution(*lax.stop_gradient((first, second)), sign)[1] == Status.OK.value
        return jnp.where(solved, integrals_solution(*shield(solved, (first, second)), sign)[2], jnp.inf)

    return jax.vmap(misfit)(jnp.array([1.0, -1.0]))
