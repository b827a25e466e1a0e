"""Forces besides gravity. Each is a pure function times a coefficient, which is estimated for each object."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxod._declarations import check_declaration
from jaxod._dynamics import atmosphere
from jaxod._dynamics.constants import EARTH_RADIUS, EARTH_SPIN
from jaxod._dynamics.density import CORRELATION_TIME
from jaxod._dynamics.gravity import Sky
from jaxod._errors import InputError, require_flags
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot, norm

_SOLAR_PRESSURE = 4.56e-9 * 149_597_870.7**2  # km/s² on 1 m²/kg, times the square of the Sun's distance
_PENUMBRA = 200.0  # km; wider than the real one, so that an integrator's steps can follow it


class Environment(NamedTuple):
    """What surrounds an object. Vectors are arrays of three, in GCRF.

    Attributes:
        sun: the Sun's position, km.
        density: of the mean atmosphere at the object, with its diurnal bulge, kg/m³.
        wind: the velocity of the atmosphere there, which turns with the Earth, km/s.
    """

    sun: Array
    density: Array
    wind: Array


@dataclass(frozen=True)
class Force:
    """A small force whose coefficient is estimated for each object, and carried on by forecasts.

    Attributes:
        name: of the coefficient's column in `objects`; `sigma_` before it names its standard deviation.
        acceleration: a pure JAX function of `(time, position, velocity)`: TAI seconds since 2000-01-01T00:00 TAI, and
            GCRF arrays of three in km and km/s. It gives the GCRF acceleration in km/s² for a coefficient of one.
        sigma: the standard deviation of the coefficient's prior. With 0, the coefficient is known.
        mean: the mean of that prior.
        context: `acceleration` takes an `Environment` as a fourth argument.
        atmospheric: the force is proportional to the density, so the measured density correction multiplies it.
        correlation_time: in seconds. The coefficient is then a Gauss-Markov process about `mean`, of spread `sigma`.
        variation: with a correlation time, the coefficient is instead a constant, plus such a process whose spread is
            this share of the constant.
        heavy_tails: the prior is Student's t with three degrees of freedom, and `sigma` is its scale.
        positive: the coefficient cannot be negative, so tracks that say otherwise are put down to thrust.
        share_of: another force's name and a ratio. The prior widens to that share of the other's coefficient.
        pattern_error: the share of the force whose pattern around the orbit is not modelled; it becomes process noise.
    """

    name: str
    acceleration: Callable[..., Any]
    sigma: float
    _: KW_ONLY
    mean: float = 0.0
    context: bool = False
    atmospheric: bool = False
    correlation_time: float | None = None
    variation: float | None = None
    heavy_tails: bool = False
    positive: bool = False
    share_of: tuple[str, float] | None = None
    pattern_error: float = 0.0

    def __post_init__(self) -> None:
        numbers = {name: getattr(self, name) for name in ("sigma", "mean", "pattern_error")}
        numbers |= {
            name: value for name in ("correlation_time", "variation") if (value := vars(self)[name]) is not None
        }
        least = {"sigma": 0.0, "pattern_error": 0.0, "correlation_time": 1.0, "variation": 0.0}
        check_declaration("force", self.name, self.acceleration, least, self.share_of, **numbers)
        require_flags(**{name: vars(self)[name] for name in ("context", "atmospheric", "heavy_tails", "positive")})
        if self.positive and self.mean < 0:
            raise InputError(f"the force {self.name} is positive, so its mean cannot be {self.mean:g}")
        if self.variation is not None and self.correlation_time is None:
            raise InputError(f"the force {self.name} has a variation, and so needs a correlation_time")


def thrust(_time: Scalar, _position: Array, velocity: Array) -> Array:
    """Along the velocity."""
    return velocity / jnp.linalg.norm(velocity)


def drag(_time: Scalar, _position: Array, velocity: Array, environment: Environment) -> Array:
    """For a ballistic coefficient Cd·A/m of 1 m²/kg."""
    flow = environment.wind - velocity
    return flow * (500 * environment.density * jnp.linalg.norm(flow))


def radiation_pressure(_time: Scalar, position: Array, _velocity: Array, environment: Environment) -> Array:
    """On a sphere with a Cr·A/m of 1 m²/kg, fading in the Earth's cylindrical shadow."""
    distance = jnp.linalg.norm(environment.sun)
    behind = jnp.minimum(jnp.sum(position * environment.sun) / distance, 0.0)
    off_axis = jnp.sqrt(jnp.maximum(jnp.sum(position * position) - behind**2, 1.0))
    lit = jnp.clip((off_axis - EARTH_RADIUS) / _PENUMBRA + 0.5, 0.0, 1.0)
    return environment.sun * (-_SOLAR_PRESSURE / distance**3 * lit * lit * (3 - 2 * lit))


# Thrust is zero until a manoeuvre switches it on.
THRUST = Force("thrust", thrust, 0.0)
# The tails hold foils, and an atmosphere ten times denser than the mean. Attitude varies an object's area.
DRAG = Force(
    "drag",
    drag,
    0.15,
    mean=0.03,
    context=True,
    atmospheric=True,
    correlation_time=CORRELATION_TIME,
    variation=0.08,
    heavy_tails=True,
    positive=True,
    pattern_error=0.24,
)
RADIATION_PRESSURE = Force(
    "radiation_pressure",
    radiation_pressure,
    0.02,
    mean=0.02,
    context=True,
    heavy_tails=True,
    share_of=("drag", 0.5),
    pattern_error=0.12,
)
Forces = tuple[Force, ...]
BUILT_IN: Forces = THRUST, DRAG, RADIATION_PRESSURE
DRAG_FORCE = BUILT_IN.index(DRAG)  # its place among any model's forces


def accelerations(forces: Forces, state: State, seconds: Scalar, sky: Sky, *, bulge: bool = True) -> list[Vector]:
    """Of each force for a coefficient of one, in the intermediate frame, so long after the start of `sky`."""

    def in_gcrf(vector: Vector) -> Tensor:
        return sky.to_gcrf[:, 0] * vector.x + sky.to_gcrf[:, 1] * vector.y + sky.to_gcrf[:, 2] * vector.z

    (position, velocity), sun = state, sky.sun_and_moon(seconds)[0]
    density = atmosphere.density(norm(position), position.z**2 / dot(position, position))
    density *= atmosphere.bulge(position, sun) if bulge else 1.0
    wind = Vector(-EARTH_SPIN * position.y, EARTH_SPIN * position.x, 0.0)
    arguments = (
        sky.start + seconds,
        in_gcrf(position),
        in_gcrf(velocity),
        Environment(in_gcrf(sun), density, in_gcrf(wind)),
    )
    pushes = (jnp.asarray(force.acceleration(*arguments[: 3 + bool(force.context)]), float) for force in forces)
    return [Vector(*(push @ sky.to_gcrf)) for push in pushes]
