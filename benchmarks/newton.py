"""Time one Newton iteration of the paper's 4×4 system on one core: jaxod's tuned path beside plain JAX.

    python benchmarks/newton.py

The plain form is what one would write first: `vmap` of `jacfwd` and `jnp.linalg.solve`, over the same equations.
"""

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

if hasattr(os, "sched_setaffinity"):
    # Before JAX sizes its thread pools.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._measurements.sighting import spin
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.ragged import Floats, slices, take
from jaxod._preliminary.newton import newton_step
from jaxod.paper import Attributable, Case, State, Vector, reduced_system

PAIRS = 32_768
PLAIN_BATCH = 4096  # far larger batches of jnp.linalg.solve can deadlock
ITERATIONS = 8
REPEATS = 7

Triple = tuple[float, float, float]
Step = Callable[[Array, Case], Array]


def attributable(seconds: float, place: Triple, towards: Triple, ranges: Triple) -> Attributable:
    site = Vector(*place)
    direction = Vector(*np.divide(towards, np.linalg.norm(towards)))
    return Attributable(seconds, State(site, spin(site)), spin(spin(site)), direction, *ranges)


def problems() -> tuple[Floats, Case]:
    """The paper's test case, from slightly different values of Δ."""
    first = attributable(
        0.0, (4602.296, 3946.855, -1973.74), (0.62422, 0.77547, -0.09486), (1984.4, -0.84853, 0.0155988)
    )
    second = attributable(
        36_900.0, (-5862.113, -1547.392, -1973.74), (-0.03853, -0.39244, -0.91897), (1893.5, -3.74516, 0.0165663)
    )
    cases = jax.tree.map(lambda leaf: np.full(PAIRS, leaf), Case(first, second, -1.0, 1, 5))
    return np.random.default_rng(0).normal(0, 1e-3, (PAIRS, 4)), cases


def tuned_step(delta: Array, case: Case) -> Array:
    return newton_step(partial(with_jacobian, partial(reduced_system, case=case)), delta).unknowns


def plain_step(delta: Array, case: Case) -> Array:
    value, jacobian = with_jacobian(partial(reduced_system, case=case), delta)
    return delta - jnp.linalg.solve(jacobian, value)


def repeated(step: Step) -> Step:
    return lambda delta, case: jax.lax.scan(lambda at, _: (step(at, case), None), delta, length=ITERATIONS)[0]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    arguments = problems()
    batches = [jax.device_put(take(arguments, rows)) for rows in slices(PAIRS, PLAIN_BATCH)]
    tuned, plain = Batched(repeated(tuned_step)), jax.jit(jax.vmap(repeated(plain_step)))
    runs: dict[str, Callable[[], Any]] = {
        "tuned": lambda: tuned(*arguments),
        "plain": lambda: np.concatenate([plain(*batch) for batch in batches]),
    }
    np.testing.assert_allclose(runs["tuned"](), runs["plain"](), atol=1e-10, equal_nan=False)

    best = dict.fromkeys(runs, np.inf)
    for _ in range(REPEATS):
        for name, run in runs.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], (time.process_time() - start) / (PAIRS * ITERATIONS))
    for name, seconds in best.items():
        print(f"{name}: {seconds * 1e9:6.0f} ns an iteration")
    print(f"ratio: {best['plain'] / best['tuned']:6.1f}")


if __name__ == "__main__":
    main()
