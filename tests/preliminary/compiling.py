"""Checking values needs no fast code, and the optimiser would take most of the time."""

from functools import partial

import jax

from jaxod._numerics.program import known_options

quick_jit = partial(
    jax.jit, compiler_options=known_options(xla_backend_optimization_level=0, xla_cpu_use_fusion_emitters=False)
)
