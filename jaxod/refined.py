"""The maximum-likelihood orbit as a differentiable function of the measurements and of the radars.

It needs `jax.config.update("jax_enable_x64", True)`. `solve` fits one object; use `jax.vmap` for many.
"""

from jaxod._arcs.differentiable import Solution
from jaxod._jobs.from_result import from_result
from jaxod._jobs.refined import prepare, solve
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.status import Status

__all__ = ["Echo", "Radar", "Solution", "Status", "from_result", "prepare", "solve"]
