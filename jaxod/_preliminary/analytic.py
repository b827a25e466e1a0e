"""The Jacobian ∂𝒢/∂Δ as section 7 of Gronchi et al. derives it, with no automatic differentiation.

It exists to check the automatic one. E = (e^ρ₁, e^α₁, e^δ₁, e^ρ₂, e^α₂, e^δ₂) has 18 components, which lie along the
last axis of every derivative with respect to it. Those derivatives take each frame to be orthonormal, so they mean
something only once they are multiplied by ∂E/∂Δ.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxod._dynamics.constants import MU
from jaxod._errors import require_flags
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, Vector
from jaxod._preliminary.lambert import branch_signs
from jaxod._preliminary.reduced import Case, crossing_of, nan_unless_arc, views_at
from jaxod._preliminary.view import View

# A quantity and, along one more axis, its derivatives with respect to E.
Varying = tuple[Array, Array]


class JacobianBlocks(NamedTuple):
    """The factors of ∂𝒢/∂Δ in section 7 of Gronchi et al., in km, s and rad.

    E is the 18 components of (e^ρ₁, e^α₁, e^δ₁, e^ρ₂, e^α₂, e^δ₂). A derivative by E takes each frame to be
    orthonormal, so it can be compared with another only after both are multiplied by `e_by_delta`.

    Attributes:
        g_by_x: (4, 4), ∂G/∂X (section 7.1).
        x_by_e: (4, 18), ∂X/∂E (section 7.2.1 or 7.2.2).
        g_by_e: (4, 18), ∂G/∂E at fixed X (section 7.3).
        e_by_delta: (18, 4), ∂E/∂Δ (section 7.2).
    """

    g_by_x: Array
    x_by_e: Array
    g_by_e: Array
    e_by_delta: Array

    @property
    def x_by_delta(self) -> Array:
        """(4, 4), the Jacobian of `transverse_velocities`."""
        return self.x_by_e @ self.e_by_delta

    @property
    def g_by_delta(self) -> Array:
        """(4, 4), the Jacobian of `remaining_equations` by Δ, at fixed X."""
        return self.g_by_e @ self.e_by_delta

    @property
    def jacobian(self) -> Array:
        """(4, 4), the Jacobian of `reduced_system`."""
        return (self.g_by_x @ self.x_by_e + self.g_by_e) @ self.e_by_delta


class Epoch(NamedTuple):
    """The paper's symbols at one of the two epochs."""

    number: int  # 0 or 1
    q: Array
    q_dot: Array
    q_ddot: Array
    e_rho: Array
    e_alpha: Array
    e_delta: Array
    rho: Scalar
    rho_dot: Scalar
    rho_ddot: Scalar
    xi: Scalar
    zeta: Scalar

    @classmethod
    def of(cls, number: int, view: View, xi: Scalar, zeta: Scalar) -> "Epoch":
        track = view.track
        vectors: tuple[Vector, ...] = (*track.site, track.site_acceleration, view.e_rho, view.e_alpha, view.e_delta)
        q, q_dot, q_ddot, *frame = (jnp.stack(list(vector)) for vector in vectors)
        ranges = track.range, track.range_rate, track.range_accel
        return cls(number, q, q_dot, q_ddot, frame[0], frame[1], frame[2], *ranges, xi, zeta)

    @property
    def r(self) -> Array:
        return self.q + self.rho * self.e_rho

    @property
    def radius(self) -> Scalar:
        return jnp.sqrt(self.r @ self.r)

    @property
    def r_dot(self) -> Array:
        return self.xi * self.e_alpha + self.zeta * self.e_delta + self.rho_dot * self.e_rho + self.q_dot

    @property
    def energy(self) -> Scalar:
        return self.r_dot @ self.r_dot / 2 - MU / self.radius

    def by_e(self, rho: Array | None = None, alpha: Array | None = None, delta: Array | None = None) -> Array:
        """Derivatives with respect to this epoch's three unit vectors, in their places among all 18."""
        zero = jnp.zeros_like(next(part for part in (rho, alpha, delta) if part is not None))
        own = [zero if part is None else part for part in (rho, alpha, delta)]
        return jnp.concatenate([zero] * 3 + own if self.number else own + [zero] * 3, axis=-1)


def _skew(a: Array) -> Array:
    """The matrix of a × ·."""
    return jnp.array([[0.0, -a[2], a[1]], [a[2], 0.0, -a[0]], [-a[1], a[0], 0.0]])


def _frames_by_delta(epochs: tuple[Epoch, Epoch], delta: Array) -> Array:
    """∂E/∂Δ, 18 × 4."""
    columns = []
    for at in epochs:
        sine, cosine = sincos(delta[2 * at.number + 1])
        e_perpendicular = sine * at.e_delta - cosine * at.e_rho
        columns.append(at.by_e(cosine * at.e_alpha, e_perpendicular, -sine * at.e_alpha))
        columns.append(at.by_e(rho=at.e_delta, delta=-at.e_rho))
    return jnp.stack(columns, axis=1)


def _energy_by_x(one: Epoch, printed: bool) -> Array:
    """∂ℰ₁/∂X. The paper prints q₁ here, where q̇₁ is meant."""
    site = one.q if printed else one.q_dot
    return jnp.stack([one.xi + site @ one.e_alpha, one.zeta + site @ one.e_delta, 0.0, 0.0])


def _lambert_by(one: Epoch, two: Epoch, case: Case, energy_by: Array, radii_by: Scalar, chord_by: Scalar) -> Array:
    """The derivatives of ℒ, given those of ℰ₁, of r₁ + r₂ and of d with respect to the same variables."""
    chord = jnp.sqrt((two.r - one.r) @ (two.r - one.r))

    def angle_less_sine_by(side: int) -> Array:
        length = one.radius + two.radius + side * chord
        gamma = -length * one.energy / (2 * MU)  # Γ₊ or Γ₋
        gamma_by = -(length * energy_by + one.energy * (radii_by + side * chord_by)) / (2 * MU)
        return 2 * jnp.sqrt(gamma / (1 - gamma)) * gamma_by

    motion_by = -3 / (2 * MU) * jnp.sqrt(-2 * one.energy) * 2 * energy_by
    beta_sign, gamma_sign = branch_signs(case.branch)
    return -motion_by * case.seconds + beta_sign * angle_less_sine_by(1) - gamma_sign * angle_less_sine_by(-1)


def _g_by_x(one: Epoch, two: Epoch, case: Case, printed: bool) -> Array:
    """∂G/∂X, 4 × 4 (section 7.1)."""
    v2 = jnp.cross(two.e_rho, two.q)

    def shared(at: Epoch, e: Array) -> Scalar:
        return (at.q @ e) * (at.r_dot @ v2) + (at.r_dot @ at.r) * (e @ v2)

    lenz = [
        2 * (one.xi + one.q_dot @ one.e_alpha) * (one.r @ v2) - shared(one, one.e_alpha),
        2 * (one.zeta + one.q_dot @ one.e_delta) * (one.r @ v2) - shared(one, one.e_delta),
        shared(two, two.e_alpha),
        shared(two, two.e_delta),
    ]
    return jnp.stack(
        [
            -2 / one.rho * jnp.stack([one.xi, one.zeta, 0.0, 0.0]),
            -2 / two.rho * jnp.stack([0.0, 0.0, two.xi, two.zeta]),
            jnp.stack(lenz) / MU,
            _lambert_by(one, two, case, _energy_by_x(one, printed), 0.0, 0.0),
        ]
    )


def _projected_motion_by_e(at: Epoch) -> Array:
    return at.by_e(at.q_ddot + MU * at.q / at.radius**3 * (1 - 3 * at.rho * (at.r @ at.e_rho) / at.radius**2))


def _lenz_by_e(one: Epoch, two: Epoch) -> Array:
    """The derivatives of (L₁ - L₂)·v₂."""
    v2 = jnp.cross(two.e_rho, two.q)
    r_v, r_dot_v, r_dot_r = one.r @ v2, one.r_dot @ v2, one.r_dot @ one.r
    excess = one.r_dot @ one.r_dot - MU / one.radius
    by_rho = (
        r_v * (2 * one.rho_dot * one.q_dot + MU * one.rho * one.q / one.radius**3)
        + excess * one.rho * v2
        - r_dot_v * (one.rho_dot * one.q + one.rho * one.q_dot)
        - r_dot_r * one.rho_dot * v2
    )
    across = 2 * r_v * one.q_dot - r_dot_v * one.q - r_dot_r * v2
    first = one.by_e(by_rho, one.xi * across, one.zeta * across)

    mu_lenz = excess * one.r - r_dot_r * one.r_dot
    r_dot_v, r_dot_r = two.r_dot @ v2, two.r_dot @ two.r
    second = two.by_e(
        -jnp.cross(mu_lenz, two.q)
        + (two.rho_dot * two.q + two.rho * two.q_dot) * r_dot_v
        + r_dot_r * jnp.cross(two.q, two.q_dot),
        (two.xi * r_dot_v + two.zeta * r_dot_r) * two.q,
        (two.zeta * r_dot_v - two.xi * r_dot_r) * two.q,
    )
    return (first + second) / MU


def _g_by_e(one: Epoch, two: Epoch, case: Case) -> Array:
    """∂G/∂E, 4 × 18 (section 7.3)."""
    energy_by = _resting_energy(one)[1] / 2 + one.by_e(alpha=one.xi * one.q_dot, delta=one.zeta * one.q_dot)
    radii_by = one.by_e(one.rho * one.q / one.radius) + two.by_e(two.rho * two.q / two.radius)
    chord = jnp.sqrt((two.r - one.r) @ (two.r - one.r))
    chord_by = (one.by_e(one.rho * (one.q - two.r)) + two.by_e(two.rho * (two.q - one.r))) / chord
    lambert_by = _lambert_by(one, two, case, energy_by, radii_by, chord_by)
    return jnp.stack([_projected_motion_by_e(one), _projected_motion_by_e(two), _lenz_by_e(one, two), lambert_by])


def _resting_energy(at: Epoch) -> Varying:
    """𝔇, twice the energy at ξ = ζ = 0."""
    along = at.rho_dot * at.e_rho + at.q_dot
    by_rho = 2 * at.rho_dot * at.q_dot + 2 * MU * at.rho * at.q / at.radius**3
    return along @ along - 2 * MU / at.radius, at.by_e(by_rho)


def _momentum_terms(at: Epoch) -> tuple[Varying, Varying, Varying]:
    """A, B and C."""
    a = jnp.cross(at.r, at.e_alpha), at.by_e(rho=-at.rho * _skew(at.e_alpha), alpha=_skew(at.r))
    b = jnp.cross(at.r, at.e_delta), at.by_e(rho=-at.rho * _skew(at.e_delta), delta=_skew(at.r))
    c = jnp.cross(at.r, at.q_dot) + at.rho_dot * jnp.cross(at.q, at.e_rho)
    return a, b, (c, at.by_e(at.rho_dot * _skew(at.q) - at.rho * _skew(at.q_dot)))


def _site_rates(at: Epoch) -> tuple[Varying, Varying]:
    """q̇^α and q̇^δ."""
    return (at.q_dot @ at.e_alpha, at.by_e(alpha=at.q_dot)), (at.q_dot @ at.e_delta, at.by_e(delta=at.q_dot))


def _negative(a: Varying) -> Varying:
    return -a[0], -a[1]


def _difference(a: Varying, b: Varying) -> Varying:
    return a[0] - b[0], a[1] - b[1]


def _cofactors(columns: list[Array]) -> list[Array]:
    """Those of each column of a matrix of order 3 or 4."""
    if len(columns) == 3:
        return [jnp.cross(columns[(h + 1) % 3], columns[(h + 2) % 3]) for h in range(3)]
    cofactors = []
    for h in range(4):
        u, v, w = columns[:h] + columns[h + 1 :]
        upper = jnp.cross(v[:3], w[:3]), jnp.cross(w[:3], u[:3]), jnp.cross(u[:3], v[:3])
        expansion = u[3] * upper[0] + v[3] * upper[1] + w[3] * upper[2]
        cofactors.append((-1) ** h * jnp.append(expansion, -u[:3] @ upper[0]))
    return cofactors


def _determinant(columns: list[Varying]) -> Varying:
    """Its derivative is the sum of the determinants with one column differentiated."""
    cofactors = _cofactors([value for value, _ in columns])
    by_columns = jnp.stack([cofactor @ by for cofactor, (_, by) in zip(cofactors, columns, strict=True)])
    return cofactors[0] @ columns[0][0], by_columns.sum(0)


def _cramer(columns: list[Varying], right: Varying) -> Varying:
    """The solution of a linear system, as ratios of determinants."""
    whole, whole_by = _determinant(columns)
    parts = [_determinant([*columns[:k], right, *columns[k + 1 :]]) for k in range(len(columns))]
    part, part_by = (jnp.stack(each) for each in zip(*parts, strict=True))
    return part / whole, part_by / whole - part[:, None] / whole**2 * whole_by


def _linear_x_by_e(one: Epoch, two: Epoch) -> Array:
    """∂X/∂E from ℳX = V (section 7.2.1)."""

    def terms(at: Epoch) -> list[Varying]:
        """(A, q̇^α), (B, q̇^δ) and (C, D)."""
        speed_squared = at.rho * (at.rho_ddot + at.q_ddot @ at.e_rho + MU * (at.r @ at.e_rho) / at.radius**3)
        resting, resting_by = _resting_energy(at)
        d = (speed_squared + resting) / 2, (at.rho * _projected_motion_by_e(at) + resting_by) / 2
        rows = zip(_momentum_terms(at), (*_site_rates(at), d), strict=True)
        return [(jnp.append(top[0], last[0]), jnp.vstack([top[1], last[1]])) for top, last in rows]

    (a1, b1, c1), (a2, b2, c2) = terms(one), terms(two)
    return _cramer([a1, b1, _negative(a2), _negative(b2)], _difference(c2, c1))[1]


def _quadratic_x_by_e(one: Epoch, two: Epoch) -> Array:
    """∂X/∂E from 𝒩Y = ζ₂W⁽¹⁾ + W⁽⁰⁾ and F₂ζ₂² + F₁ζ₂ + F₀ = 0 (section 7.2.2)."""
    (a1, b1, c1), (a2, b2, c2) = _momentum_terms(one), _momentum_terms(two)
    (y1, y1_by), (y0, y0_by) = (_cramer([a1, b1, _negative(a2)], w) for w in (b2, _difference(c2, c1)))
    *rates, (last_rate, last_rate_by) = *_site_rates(one), *_site_rates(two)
    rate, rate_by = (jnp.stack(each) for each in zip(*rates, strict=True))
    signs = jnp.array([1.0, 1.0, -1.0])

    f2 = (signs * y1) @ y1 - 1
    f1 = 2 * (signs * y1) @ (y0 + rate) - 2 * last_rate
    f2_by = 2 * (signs * y1) @ y1_by
    f1_by = 2 * (signs * (y0 + rate)) @ y1_by + 2 * (signs * y1) @ (y0_by + rate_by) - 2 * last_rate_by
    f0_by = 2 * (signs * (y0 + rate)) @ y0_by + 2 * (signs * y0) @ rate_by
    f0_by += _resting_energy(one)[1] - _resting_energy(two)[1]
    zeta_by = -(f2_by * two.zeta**2 + f1_by * two.zeta + f0_by) / (2 * f2 * two.zeta + f1)
    return jnp.vstack([y1[:, None] * zeta_by + y1_by * two.zeta + y0_by, zeta_by])


def jacobian_blocks(delta: Array, case: Case, form: str = "quadratic", *, printed: bool = False) -> JacobianBlocks:
    """The blocks of `analytic_jacobian`, for the "quadratic" or the "linear" form.

    With `printed` they keep the paper's two slips, both in the row of ℒ: ∂ℰ₁/∂X has the station's position for its
    velocity, and the derivatives of β - sin β and γ - sin γ have the signs of branch 1 on every branch.
    """
    require_flags(printed=printed)
    first, second = views = views_at(delta, case)
    x = crossing_of(views, case, form)
    one, two = Epoch.of(0, first, *x[:2]), Epoch.of(1, second, *x[2:])
    signed = case._replace(branch=1) if printed else case
    return JacobianBlocks(
        g_by_x=nan_unless_arc(_g_by_x(one, two, signed, printed), case),
        x_by_e=_linear_x_by_e(one, two) if form == "linear" else _quadratic_x_by_e(one, two),
        g_by_e=nan_unless_arc(_g_by_e(one, two, signed), case),
        e_by_delta=_frames_by_delta((one, two), delta),
    )


def analytic_jacobian(delta: Array, case: Case, form: str = "quadratic") -> Array:
    """∂𝒢/∂Δ = (∂G/∂X ∂X/∂E + ∂G/∂E) ∂E/∂Δ, (4, 4), for the "quadratic" or the "linear" form."""
    return jacobian_blocks(delta, case, form).jacobian
