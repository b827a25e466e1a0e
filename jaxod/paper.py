"""The methods of Gronchi, Dimare, Bracali Cioci and Ma, as pure JAX functions of one item, in km, s and rad.

They need `jax.config.update("jax_enable_x64", True)`. Use `jax.vmap` for many items.
"""

from jaxod._measurements.attributable import Attributable, interpolate
from jaxod._measurements.sighting import Earth, Echo, Radar, sight
from jaxod._numerics.status import Status
from jaxod._numerics.vector import State, Vector
from jaxod._preliminary.analytic import analytic_jacobian
from jaxod._preliminary.coplanarity import make_coplanar
from jaxod._preliminary.gibbs import gibbs
from jaxod._preliminary.integrals import angular_momentum, energy, laplace_lenz
from jaxod._preliminary.lambert import lambert
from jaxod._preliminary.reduced import Case, reduced_system
from jaxod._preliminary.solvers import infinitesimal_angles, keplerian_integrals

__all__ = [
    "Attributable",
    "Case",
    "Earth",
    "Echo",
    "Radar",
    "State",
    "Status",
    "Vector",
    "analytic_jacobian",
    "angular_momentum",
    "energy",
    "gibbs",
    "infinitesimal_angles",
    "interpolate",
    "keplerian_integrals",
    "lambert",
    "laplace_lenz",
    "make_coplanar",
    "reduced_system",
    "sight",
]
