"""X = (ξ₁, ζ₁, ξ₂, ζ₂) as a function of the two lines of sight (Gronchi et al., section 6).

Conservation of angular momentum leaves a line of solutions, and each form picks points on it. The paper measures
along that line by ζ₂, which fails on equatorial orbits. Here the measure is λ in c = λ r₁ × r₂, with the same result.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxod._errors import require_choice
from jaxod._numerics.vector import Scalar, Vector, cross, dot
from jaxod._preliminary.integrals import angular_momentum, energy
from jaxod._preliminary.view import View, crossing_speed_squared

FORMS = ("quadratic", "linear")

Crossing = tuple[Scalar, Scalar, Scalar, Scalar]


class _Line(NamedTuple):
    """At one epoch, (ξ, ζ) = (xi, zeta) + λ (xi_slope, zeta_slope)."""

    view: View
    xi: Scalar
    zeta: Scalar
    xi_slope: Scalar
    zeta_slope: Scalar

    def at(self, place: Scalar) -> tuple[Scalar, Scalar]:
        return self.xi + place * self.xi_slope, self.zeta + place * self.zeta_slope

    @property
    def velocity_slope(self) -> Vector:
        return self.view.e_alpha * self.xi_slope + self.view.e_delta * self.zeta_slope

    def energy_coefficients(self) -> tuple[Scalar, Scalar, Scalar]:
        """Those of 1, λ and λ² in ℰ."""
        origin, slope = self.view.state(self.xi, self.zeta), self.velocity_slope
        return energy(origin), dot(origin.velocity, slope), dot(slope, slope) / 2

    def combination_coefficients(self) -> tuple[Scalar, Scalar]:
        """Those of 1 and λ in ℰ + ρ𝒦/2, from which ξ² + ζ² cancels."""
        constant = energy(self.view.state(self.xi, self.zeta))
        constant += (crossing_speed_squared(self.view) - self.xi**2 - self.zeta**2) / 2
        return constant, dot(self.view.track.site.velocity, self.velocity_slope)


def _lines(first: View, second: View) -> tuple[_Line, _Line]:
    """Solve c = Aξ + Bζ + C at each epoch. Since A = r × e^α and B = r × e^δ, projecting separates ξ from ζ."""
    normal = cross(first.position, second.position)

    def line(view: View) -> _Line:
        scale = 1 / dot(view.position, view.e_rho)
        for_xi, for_zeta = view.e_delta * scale, view.e_alpha * -scale
        c = angular_momentum(view.state(0.0, 0.0))
        return _Line(view, -dot(c, for_xi), -dot(c, for_zeta), dot(normal, for_xi), dot(normal, for_zeta))

    return line(first), line(second)


def linear_form(first: View, second: View) -> Crossing:
    """The solution of c₁ = c₂ and 2ℰ₁ + ρ₁𝒦₁ = 2ℰ₂ + ρ₂𝒦₂ (section 6.1)."""
    one, two = _lines(first, second)
    f0, f1 = (a - b for a, b in zip(one.combination_coefficients(), two.combination_coefficients(), strict=True))
    return *one.at(-f0 / f1), *two.at(-f0 / f1)


def quadratic_form(first: View, second: View, sign: Scalar, *, nearest: bool = False) -> Crossing:
    """One of the two solutions, `sign` ±1, of c₁ = c₂ and ℰ₁ = ℰ₂ (section 6.2).

    Where there is none the result is NaN or, with `nearest`, the point at which the energies differ least.
    """
    one, two = _lines(first, second)
    f0, f1, f2 = (a - b for a, b in zip(one.energy_coefficients(), two.energy_coefficients(), strict=True))
    discriminant = f1 * f1 - 4 * f2 * f0
    root = sign * jnp.sqrt(jnp.maximum(discriminant, 0.0) if nearest else discriminant)
    cancels = root * f1 > 0
    place = jnp.where(cancels, -2 * f0, root - f1) / jnp.where(cancels, root + f1, 2 * f2)
    return *one.at(place), *two.at(place)


def crossing(first: View, second: View, sign: Scalar, form: str, *, nearest: bool = False) -> Crossing:
    """X by the named form. The linear one has a single solution, and ignores `sign`."""
    require_choice("the form", form, FORMS)
    return linear_form(first, second) if form == "linear" else quadratic_form(first, second, sign, nearest=nearest)
