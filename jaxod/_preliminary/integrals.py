"""The first integrals of Kepler's problem (Gronchi et al., section 3)."""

from jaxod._dynamics.constants import MU
from jaxod._numerics.vector import Scalar, State, Vector, cross, dot, norm


def angular_momentum(state: State) -> Vector:
    """The angular momentum per unit mass, c = r × v, in km²/s."""
    return cross(state.position, state.velocity)


def energy(state: State) -> Scalar:
    """The two-body energy per unit mass, ℰ = v²/2 - μ/r, in km²/s²."""
    return dot(state.velocity, state.velocity) / 2 - MU / norm(state.position)


def laplace_lenz(state: State) -> Vector:
    """The Laplace-Lenz vector L, which points to the perigee and is as long as the eccentricity."""
    r, v = state
    return (r * (dot(v, v) - MU / norm(r)) - v * dot(v, r)) / MU
