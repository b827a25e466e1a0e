"""The methods of Gronchi, Dimare, Bracali Cioci and Ma, as pure JAX functions of one item, in km, s and rad.

They need `jax.config.update("jax_enable_x64", True)`. Use `jax.vmap` for many items. `prepare` makes their arguments
from tables, and `to_gcrf` turns their states to GCRF.
"""

from jaxod._arcs.preliminary_assessment import Assessment, assess
from jaxod._jobs.attributables import gcrf_rotation, prepare, to_gcrf
from jaxod._measurements.attributable import Attributable, Uncertainty, interpolate
from jaxod._measurements.sighting import Earth, Echo, Radar, Sighting, sight
from jaxod._numerics.status import Status
from jaxod._numerics.vector import State, Vector
from jaxod._preliminary.analytic import JacobianBlocks, analytic_jacobian, jacobian_blocks
from jaxod._preliminary.coplanarity import make_coplanar
from jaxod._preliminary.gibbs import gibbs
from jaxod._preliminary.integrals import angular_momentum, energy, laplace_lenz
from jaxod._preliminary.lambert import lambert
from jaxod._preliminary.reduced import Case, case_of, reduced_system, remaining_equations, transverse_velocities
from jaxod._preliminary.root import Root
from jaxod._preliminary.solvers import infinitesimal_angles, integrals_misfit, keplerian_integrals

__all__ = [
    "Assessment",
    "Attributable",
    "Case",
    "Earth",
    "Echo",
    "JacobianBlocks",
    "Radar",
    "Root",
    "Sighting",
    "State",
    "Status",
    "Uncertainty",
    "Vector",
    "analytic_jacobian",
    "angular_momentum",
    "assess",
    "case_of",
    "energy",
    "gcrf_rotation",
    "gibbs",
    "infinitesimal_angles",
    "integrals_misfit",
    "interpolate",
    "jacobian_blocks",
    "keplerian_integrals",
    "lambert",
    "laplace_lenz",
    "make_coplanar",
    "prepare",
    "reduced_system",
    "remaining_equations",
    "sight",
    "to_gcrf",
    "transverse_velocities",
]
