"""A radar's systematic errors. Each is a pure function times a coefficient, which is estimated for each station."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from math import radians
from typing import Any

import jax.numpy as jnp

from jaxod._declarations import check_declaration
from jaxod._errors import require_flags
from jaxod._measurements import troposphere
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, Tensor

Effect = tuple[Scalar, ...]


@dataclass(frozen=True)
class RadarError:
    """A systematic error of the measurements, whose coefficient is estimated for each station.

    Attributes:
        name: of the coefficient's column in `radars`; `sigma_` before it names its standard deviation.
        effect: a pure JAX function of an `Echo`, in which the orbit fills what was not measured. It gives what a
            coefficient of one adds to the range, azimuth, elevation and range rate, in km, s and rad. A fifth value,
            if there is one, is added to the time tag.
        sigma: the standard deviation of the coefficient's prior. With 0, the coefficient is known.
        mean: the mean of that prior.
        context: `effect` takes the station, a `Radar`, as a second argument.
        pass_sigma: the standard deviation of a further part of the coefficient, which is new in each pass.
    """

    name: str
    effect: Callable[..., Any]
    sigma: float
    _: KW_ONLY
    mean: float = 0.0
    context: bool = False
    pass_sigma: float = 0.0

    def __post_init__(self) -> None:
        numbers = {"sigma": self.sigma, "mean": self.mean, "pass_sigma": self.pass_sigma}
        check_declaration("radar error", self.name, self.effect, {"sigma": 0.0, "pass_sigma": 0.0}, **numbers)
        require_flags(context=self.context)


def range_bias(_echo: Echo) -> Effect:
    return 1.0, 0.0, 0.0, 0.0


def azimuth_bias(_echo: Echo) -> Effect:
    return 0.0, 1.0, 0.0, 0.0


def elevation_bias(_echo: Echo) -> Effect:
    return 0.0, 0.0, 1.0, 0.0


def time_bias(_echo: Echo) -> Effect:
    return 0.0, 0.0, 0.0, 0.0, 1.0


def range_rate_bias(_echo: Echo) -> Effect:
    return 0.0, 0.0, 0.0, 1.0


def cross_elevation(echo: Echo) -> Effect:
    """An error on the sky, towards larger azimuth."""
    return 0.0, 1 / jnp.maximum(sincos(echo.elevation)[1], 1e-6), 0.0, 0.0


def refraction(echo: Echo, radar: Radar) -> Effect:
    """That of one more standard troposphere."""
    return 0.0, 0.0, troposphere.refraction(echo.elevation, radar.height, echo.range), 0.0


RadarErrors = tuple[RadarError, ...]
# The priors of the biases, which `Radar` also has as fields, only keep finite what the tracks cannot determine.
BIASES: RadarErrors = (
    RadarError("range_bias", range_bias, 10.0),
    RadarError("azimuth_bias", azimuth_bias, radians(2.0)),
    RadarError("elevation_bias", elevation_bias, radians(2.0)),
    RadarError("time_bias", time_bias, 10.0),
    RadarError("range_rate_bias", range_rate_bias, 0.05),
)
BUILT_IN: RadarErrors = (
    *BIASES,
    RadarError("cross_elevation", cross_elevation, 0.0),
    RadarError("refraction", refraction, 0.0, context=True),
)
RANGE, AZIMUTH, ELEVATION, TIME, RANGE_RATE, CROSS_ELEVATION, REFRACTION = range(len(BUILT_IN))


def effects(echo: Echo, radar: Radar, *, errors: RadarErrors) -> Tensor:
    """(errors, 5): what each adds to the range, azimuth, elevation, range rate and time tag."""
    rows = ([*error.effect(*(echo, radar)[: 1 + bool(error.context)]), 0.0][:5] for error in errors)
    return jnp.stack([jnp.stack([jnp.asarray(value, float) for value in row]) for row in rows])


def biases_of(radar: Radar) -> tuple[Radar, list[Scalar]]:
    """The station without its biases, and those as the coefficients of `BIASES`."""
    return Radar(*radar[:4], *(0 * bias for bias in radar[4:])), [getattr(radar, error.name) for error in BIASES]
