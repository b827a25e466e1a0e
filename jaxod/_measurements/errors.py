"""A radar's systematic errors. Each is a pure function times a coefficient, which is estimated for each station."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from math import radians
from typing import Any, Literal

import jax.numpy as jnp

from jaxod._declarations import check_declaration
from jaxod._dynamics.constants import DAY
from jaxod._errors import InputError, require_flags
from jaxod._measurements import ionosphere, troposphere
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar

Effect = tuple[Scalar, ...]

_STEEPEST = 0.02  # the cosine of an elevation; nearer the zenith, an error of azimuth is no longer small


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
        legs: `effect` is of one leg of the echo's path, and its `Echo` is the object as that leg's station sees it.
            With "both" it acts on the way up and on the way down; with "own", only on the receiver's legs.
        doppler: with `legs`, the share of the range effect's rate of change that is added to the range rate.
        probability: that a station has this error at all. Below 1, it is applied only where the tracks show it.
        positive: and only where they show it with this sign.
        floor: the standard deviation of the part that errors of the orbits can mimic, however many tracks there are.
        correlation_time: in seconds. The coefficient then changes smoothly about `mean`, with a spread of `sigma`.
        daily: those changes follow a daily pattern, which itself changes over the correlation time.
        share_of: another error's name and a ratio. This one is sought only where that one is found, and the ratio
            of their priors takes the place of `sigma`.
        pass_sigma: the standard deviation of a further part of the coefficient, which is new in each pass.
        pass_share: the same, as a share of the coefficient.
    """

    name: str
    effect: Callable[..., Any]
    sigma: float
    _: KW_ONLY
    mean: float = 0.0
    context: bool = False
    legs: Literal["both", "own"] | None = None
    doppler: float = 1.0
    probability: float = 1.0
    positive: bool = False
    floor: float = 0.0
    correlation_time: float | None = None
    daily: bool = False
    share_of: tuple[str, float] | None = None
    pass_sigma: float = 0.0
    pass_share: float = 0.0

    def __post_init__(self) -> None:
        least = dict.fromkeys(["sigma", "probability", "floor", "pass_sigma", "pass_share"], 0.0)
        numbers = {name: getattr(self, name) for name in (*least, "mean", "doppler")}
        if self.correlation_time is not None:
            numbers["correlation_time"], least["correlation_time"] = self.correlation_time, 3600.0
        check_declaration("radar error", self.name, self.effect, least, self.share_of, **numbers)
        require_flags(context=self.context, daily=self.daily, positive=self.positive)
        if self.legs not in (None, "both", "own"):
            raise InputError(f'the legs of the radar error {self.name} must be "both" or "own", not {self.legs!r}')
        if not 0 < self.probability <= 1:
            raise InputError(f"the probability of the radar error {self.name} must be above 0, and at most 1")
        if self.doppler != 1 and not self.legs:
            raise InputError(f"the radar error {self.name} has a doppler, and so needs legs")
        if self.daily and self.correlation_time is None:
            raise InputError(f"the radar error {self.name} is daily, and so needs a correlation_time")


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


def tropospheric_delay(echo: Echo, radar: Radar) -> Effect:
    """That of one more standard troposphere."""
    return troposphere.delay(echo.elevation, radar.height), 0.0, 0.0, 0.0


def range_doppler(echo: Echo) -> Effect:
    """A chirp's echo is delayed by its own Doppler shift."""
    return echo.range_rate, 0.0, 0.0, 0.0


def _tilt(echo: Echo, towards: Scalar, aside: Scalar) -> Effect:
    """Given the cosine and the sine of the azimuth, counted from the direction of the tilt."""
    sine, cosine = sincos(echo.elevation)
    return 0.0, aside * sine / jnp.maximum(cosine, _STEEPEST), towards, 0.0


def tilt_north(echo: Echo) -> Effect:
    sine, cosine = sincos(echo.azimuth)
    return _tilt(echo, cosine, sine)


def tilt_east(echo: Echo) -> Effect:
    sine, cosine = sincos(echo.azimuth)
    return _tilt(echo, sine, -cosine)


def _offset(echo: Echo, east: float, north: float, up: float) -> Effect:
    (sin_az, cos_az), (sin_el, cos_el) = sincos(echo.azimuth), sincos(echo.elevation)
    ahead, aside = east * sin_az + north * cos_az, east * cos_az - north * sin_az
    azimuth = -aside / (echo.range * jnp.maximum(cos_el, _STEEPEST))
    return -ahead * cos_el - up * sin_el, azimuth, (ahead * sin_el - up * cos_el) / echo.range, 0.0


def offset_east(echo: Echo) -> Effect:
    return _offset(echo, 1.0, 0.0, 0.0)


def offset_north(echo: Echo) -> Effect:
    return _offset(echo, 0.0, 1.0, 0.0)


def offset_up(echo: Echo) -> Effect:
    return _offset(echo, 0.0, 0.0, 1.0)


def ionospheric_delay(echo: Echo) -> Effect:
    """For a delay of 1 km straight up through the whole layer."""
    return ionosphere.slant(echo, ionosphere.MAIN_LAYER)[0], 0.0, 0.0, 0.0


def ionosphere_topside(echo: Echo) -> Effect:
    """If that much of the delay came from higher up."""
    return ionosphere.slant(echo, ionosphere.TOPSIDE)[0] - ionospheric_delay(echo)[0], 0.0, 0.0, 0.0


def ionosphere_bottomside(echo: Echo) -> Effect:
    """Or from lower down."""
    return ionosphere.slant(echo, ionosphere.BOTTOMSIDE)[0] - ionospheric_delay(echo)[0], 0.0, 0.0, 0.0


def ionosphere_north(echo: Echo) -> Effect:
    """If it grew by that much for each 1,000 km northwards."""
    factor, away = ionosphere.slant(echo, ionosphere.MAIN_LAYER)
    return factor * away / 1e3 * sincos(echo.azimuth)[1], 0.0, 0.0, 0.0


def ionosphere_east(echo: Echo) -> Effect:
    factor, away = ionosphere.slant(echo, ionosphere.MAIN_LAYER)
    return factor * away / 1e3 * sincos(echo.azimuth)[0], 0.0, 0.0, 0.0


RadarErrors = tuple[RadarError, ...]
# The priors of the biases, which `Radar` also has as fields, only keep finite what the tracks cannot determine.
# Their floors come from omitted gravity, which moves every orbit over one place alike.
BIASES: RadarErrors = (
    RadarError("range_bias", range_bias, 10.0, probability=0.3, floor=3e-3),
    RadarError("azimuth_bias", azimuth_bias, radians(2.0), probability=0.3, floor=radians(2e-4)),
    RadarError("elevation_bias", elevation_bias, radians(2.0), probability=0.3, floor=radians(2e-4)),
    RadarError("time_bias", time_bias, 10.0, probability=0.3, floor=1e-3),
    RadarError("range_rate_bias", range_rate_bias, 0.05, probability=0.3, floor=3e-5),
)
# The ionosphere delays a pulse but advances its phase, so Doppler has the opposite sign. The prior is that of a UHF
# radar; a station's frequency takes its place.
_IONOSPHERIC: dict[str, Any] = {"legs": "both", "doppler": -1.0, "correlation_time": 5 * DAY, "daily": True}
BUILT_IN: RadarErrors = (
    *BIASES,
    RadarError("cross_elevation", cross_elevation, 0.0),
    RadarError("refraction", refraction, 0.0, context=True),
    RadarError("tropospheric_delay", tropospheric_delay, 0.0, context=True, legs="both"),
    RadarError("range_doppler", range_doppler, 1.0, probability=0.01, floor=3e-4),
    *(RadarError(f.__name__, f, radians(0.2), probability=0.1, floor=radians(2e-4)) for f in (tilt_north, tilt_east)),
    *(
        RadarError(f.__name__, f, 1.0, legs="own", probability=0.02, floor=3e-3)
        for f in (offset_east, offset_north, offset_up)
    ),
    RadarError(
        "ionosphere",
        ionospheric_delay,
        0.05,
        probability=0.05,
        positive=True,
        floor=2e-3,
        pass_share=0.08,
        **_IONOSPHERIC,
    ),
    *(
        RadarError(f.__name__, f, 0.0, share_of=("ionosphere", 0.3), **_IONOSPHERIC)
        for f in (ionosphere_topside, ionosphere_bottomside, ionosphere_north, ionosphere_east)
    ),
)
_PLACES = {error.name: place for place, error in enumerate(BUILT_IN)}
RANGE, AZIMUTH, ELEVATION, TIME, RANGE_RATE, CROSS_ELEVATION, REFRACTION, TROPOSPHERE, RANGE_DOPPLER = range(9)
TILT_NORTH, OFFSET_EAST, IONOSPHERE = (_PLACES[name] for name in ("tilt_north", "offset_east", "ionosphere"))


def biases_of(radar: Radar) -> tuple[Radar, list[Scalar]]:
    """The station without its biases, and those as the coefficients of `BIASES`."""
    return Radar(*radar[:4], *(0 * bias for bias in radar[4:])), [getattr(radar, error.name) for error in BIASES]
