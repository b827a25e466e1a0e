"""Solvers for one pair, in pure JAX. `jit`, `vmap`, `grad` and `jacfwd` all work through them."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxod._measurements.attributable import Attributable
from jaxod._numerics.batch import require_float64
from jaxod._numerics.implicit import implicit_root, shield
from jaxod._numerics.lanewise import lanewise
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar
from jaxod._preliminary import regular
from jaxod._preliminary.forms import quadratic_form
from jaxod._preliminary.newton import repeat
from jaxod._preliminary.root import Root, orbit_status
from jaxod._preliminary.view import corrected_pair, projected_motion


def infinitesimal_angles(first: Attributable, second: Attributable, *, dynamics: str = "kepler") -> Root:
    """The valid root with the smallest correction, under "kepler" or "j2" dynamics.

    It starts from the tracks' headings and from both solutions of the quadratic form, each with the nearest count of
    revolutions. Without a valid root the state and Δ are NaN, the status says why, and all derivatives are zero.
    """
    require_float64()
    arc = regular.Arc(first, second, regular.OBLATENESS[dynamics])
    return _best_root(jax.tree.map(lambda leaf: jnp.asarray(leaf, float), arc))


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
    state = jnp.stack(regular.first_state(unknowns, arc).components)
    branch, revolutions = (jnp.where(solved, count, 0).astype(int) for count in (root.branch, root.revolutions))
    state, delta = (jnp.where(solved, values, jnp.nan) for values in (state, unknowns[:4]))
    return Root(state, delta, branch, revolutions, root.status)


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

    The states are at the first epoch, in two rows. One that is not OK is NaN, and its derivatives are zero.
    """
    require_float64()

    def solution(sign: Scalar) -> tuple[Array, Scalar]:
        status = integrals_solution(*lax.stop_gradient((first, second)), sign)[1]
        solved = status == Status.OK.value
        return jnp.where(solved, integrals_state(*shield(solved, (first, second)), sign), jnp.nan), status

    return jax.vmap(solution)(jnp.array([1.0, -1.0]))
