"""The expected accuracy of a network, and its arguments."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxod._arcs.columns import states_of
from jaxod._arguments.limits import coverage_of, require_count, require_seed, require_within, transmitter_row
from jaxod._arguments.model import check_functions, model_of
from jaxod._arguments.orbits import made_up_orbits, read_orbits
from jaxod._columns import WEAK_ECHO_COLUMNS
from jaxod._design.accuracy import Accuracy, accuracy_of
from jaxod._design.median import median_of
from jaxod._design.network import Network
from jaxod._design.population import Population, Uncertainties, tabulate
from jaxod._dynamics.atmosphere import unit_speed_up
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.density import USUAL_CHANGE
from jaxod._dynamics.equinoctial import Elements
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError, warn
from jaxod._estimation.trajectory import Reference
from jaxod._formats.reading import Source, read_stations, wrong_argument
from jaxod._measurements.passes import radars
from jaxod._numerics import jax_settings
from jaxod._numerics.batch import Batched, require_float64
from jaxod._numerics.ragged import Floats, Indices
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._propagation.elements import mean_elements, size_and_speed
from jaxod._propagation.segments import coasting
from jaxod._studies.survey import sigmas

SAMPLES = 256
_RADIATION_TO_DRAG = 0.6  # an object's Cr·A/m over its Cd·A/m
_SCALE_HEIGHT = 40.0  # km, of the air where orbits end
_IGNORED_COLUMNS = ["frequency_mhz", *WEAK_ECHO_COLUMNS, "sigma_time_s", "time_rounding_s"]
_ANGLE, _POSITIVE = " rad; is it in degrees?", (1e-12, np.inf, "")
_LIMITS: dict[str, tuple[float, float, str]] = {
    "latitude": (-np.pi / 2, np.pi / 2, _ANGLE),
    "longitude": (-4 * np.pi, 4 * np.pi, _ANGLE),
    "height": (-1.0, 10.0, " km"),
    **dict.fromkeys(["sigma_range", "sigma_angle", "sigma_range_rate", "spacing"], _POSITIVE),
    "min_elevation": (0.0, np.pi / 2, _ANGLE),
    "max_range": (1.0, np.inf, " km"),
    "points": (1.0, 100_000, ""),
    **dict.fromkeys(["sigma_pass_range", "sigma_pass_angle"], (0.0, 1e3, "")),
    **dict.fromkeys(["detection", "troposphere"], (0.0, 1.0, "")),
}

_unit_speed_ups = Batched(unit_speed_up)


def expected_accuracy(network: Network, population: Population, softness: Scalar = 1.0) -> Accuracy:
    """The covariances that `link` would reach on a network's tracks. `jit`, `vmap` and `grad` work through it.

    Args:
        network: the radars. Their biases are taken to be known.
        population: from `population_of`, or a sample of that.
        softness: at 1, a pass fades over about a degree at the edge of the coverage, which gives the gradient of
            gaining or losing it. Near 0 the edges are sharp, as in `simulate`.

    Returns:
        An `Accuracy`, with covariances of position in km².

    Raises:
        InputError: for a value that cannot be used. Under `jit`, `vmap` and `grad` only the shapes can be checked.
    """
    require_float64()
    if not isinstance(network, Network):
        raise wrong_argument(network, "network", "a jaxod.networks.Network")
    if not isinstance(population, Population):
        raise wrong_argument(population, "population", "what population_of gives")
    if not len(population):
        raise InputError("the population has no orbits")
    _require_between("the softness", softness, 1e-6, 1e3, "")
    for name, (low, high, hint) in _LIMITS.items():
        _require_between(f"the network's {name}", getattr(network, name), low, high, hint)
    last_row = max(sum(map(np.size, jax.tree.leaves(values))) for values in network) - 1
    _require_between("the network's transmitter", network.transmitter, -np.inf, last_row, ", the last row")
    with jax_settings.for_kernels():
        return accuracy_of(Network(*(jnp.asarray(values, float) for values in network)), population, softness)


def median_error(covariances: Tensor) -> Scalar:
    """The median length of the errors that have these covariances, all taken together. It is pure JAX, and smooth.

    The errors are taken to be Gaussian, and the median is good to a few per cent.

    Args:
        covariances: of shape (..., n, n), such as an `Accuracy`'s `current`, or `current[..., :1, :1]` for the
            error along the orbit alone.

    Returns:
        One number, in km for covariances in km².
    """
    require_float64()
    shape: tuple[int, ...] = getattr(covariances, "shape", ())
    if len(shape) < 2 or shape[-1] != shape[-2] or 0 in shape:
        given = f"the shape {shape}" if shape else f"a {type(covariances).__name__}"
        raise InputError(f"covariances must be an array of square matrices, such as accuracy.current, not {given}")
    with jax_settings.for_kernels():
        return median_of(jnp.asarray(covariances, float))


def network_of(
    stations: Source,
    *,
    points: int = 4,
    spacing_seconds: float = 10.0,
    min_elevation_deg: float = 15.0,
    max_range_km: float | None = None,
    detection: float = 1.0,
    transmitter: str | None = None,
) -> Network:
    """Make the `Network` that `expected_accuracy` takes, from a table of stations.

    Args:
        stations: a table or CSV file of radars. Each measures what it has a sigma for.
        points: the points in a track.
        spacing_seconds: the time between points.
        min_elevation_deg: the lowest elevation at which an object is seen.
        max_range_km: the longest range at which it is seen; by default, any.
        detection: the chance that a pass gives a track.
        transmitter: the station that sends every pulse; by default, each radar sends its own.

    Returns:
        A `Network` in km, s and rad, each of whose fields has a value for each station, in the table's order.

    Raises:
        InputError: for an option or a file that cannot be used.
    """
    require_count("the points in a track", points, 1, 100_000)
    require_within("the spacing", spacing_seconds, 0.01, 600, "seconds")
    require_within("the chance of detection", detection, 0, 1)
    table, coverage = read_stations(stations), coverage_of(min_elevation_deg, max_range_km)
    if unused := [name for name in _IGNORED_COLUMNS if (table[name] > 0).any()]:
        message = f"the expected accuracy takes no account of {', '.join(unused)}, so it may be too good"
        warn(message, stacklevel=2)
    radar, sender = radars(table), transmitter_row(table, transmitter)
    noise = np.nan_to_num(sigmas(table), nan=np.inf)[:, [0, 1, 3]].T
    common = table["sigma_pass_range_m"].fillna(0.0) / 1e3, np.radians(table["sigma_pass_angle_deg"].fillna(0.0))
    working = *coverage, points, spacing_seconds, detection
    fields = *radar[:3], *noise, *working, *common, radar.troposphere, -1 if sender is None else sender
    return Network(*(np.asarray(values, float) + np.zeros(len(table)) for values in fields))


def population_of(
    orbits: Source | int = SAMPLES,
    *,
    eccentric: float = 0.0,
    start: str | None = None,
    days: float = 3.0,
    ahead_hours: float = 24.0,
    samples: int = SAMPLES,
    air_change: float = USUAL_CHANGE,
    unmodelled: float = 1.0,
    forces: Sequence[Force] = (),
    seed: int = 0,
) -> Population:
    """The orbits that a network is to follow, made ready for `expected_accuracy`.

    Args:
        orbits: a table or file as for `simulate`, or a number of made-up low orbits as for `simulate_survey`.
        eccentric: the share of the made-up orbits that are eccentric.
        start: when the radars start, in UTC; by default, at the latest epoch of the orbits.
        days: how long they have run when the accuracy is judged.
        ahead_hours: how far forecasts reach.
        samples: about how many orbits to keep. More are thinned, evenly in height; fewer are repeated, each copy at
            another phase of the Earth's turn.
        air_change: the share by which the air's density changes from day to day. A catalogue measures that as it
            happens, to a few per cent, but cannot foresee it.
        unmodelled: a factor on what `link` usually allows for omitted gravity, for changes of attitude, and for errors
            in the pattern of drag and radiation pressure. At 1 the prediction is as cautious as the covariances of
            `link`. `simulate` has none of those errors, so use 0 to compare with it.
        forces: your own, as for `link`.
        seed: the same seed gives the same population.

    Returns:
        A `Population`. Orbits that would re-enter before their forecasts end are left out, with a warning.

    Raises:
        InputError: for an option or a file that cannot be used.
    """
    require_within("the span", days, 0.25, 14, "days")
    require_within("the reach of forecasts", ahead_hours, 0, 168, "hours")
    require_count("the number of samples", samples, 1, 4096)
    require_within("the change of the air", air_change, 0, 2)
    require_within("the factor on unmodelled forces", unmodelled, 0, 100)
    require_seed(seed)
    model, random = model_of(forces=forces), np.random.default_rng([seed, 5])
    if isinstance(orbits, int | np.integer):
        orbits = made_up_orbits(int(orbits), start, seed, eccentric)
    elif eccentric:
        raise InputError("eccentric is a share of made-up orbits: give either it or a table of orbits")
    table, first = read_orbits(orbits, start, "full")
    check_functions(model, np.array([first]))
    epoch, states = states_of(table)
    sense = np.where(np.cross(states[:, :3], states[:, 3:])[:, 2] < 0, -1.0, 1.0)
    elements = coasting(mean_elements(states, sense), np.zeros(len(table)), first - epoch, np.ones(len(table)))[0]
    staying = _staying_in_orbit(table, elements, DAY * days + 3600 * ahead_hours)
    rows = staying[_sampled(table.iloc[staying], samples, random)]
    table, sense, elements, count = table.iloc[rows], sense[rows], elements[rows], len(rows)
    given = {"drag": table["drag_m2_kg"], "radiation_pressure": _RADIATION_TO_DRAG * table["drag_m2_kg"]}
    coefficients = np.column_stack([given.get(force.name, np.full(count, force.mean)) for force in model.forces])
    reference = Reference(np.full(count, first), sense, elements, coefficients)
    with jax_settings.for_kernels():
        return tabulate(reference, days, 3600 * ahead_hours, Uncertainties(air_change, unmodelled), model, random)


def _staying_in_orbit(table: pd.DataFrame, elements: Floats, seconds: float) -> Indices:
    """The rows that stay in orbit so long. Drag first rounds an orbit, and ends it within about a scale height."""
    a = size_and_speed(elements)[0]
    sinking = 2 / 3 * a * _unit_speed_ups(Elements(*elements.T)) * table["drag_m2_kg"].to_numpy()
    falls = ~(sinking * seconds < a * np.hypot(elements[:, 1], elements[:, 2]) + _SCALE_HEIGHT)
    if falls.all():
        raise InputError("every one of the orbits would re-enter before its forecast ends")
    if falls.any():
        message = f"left out {falls.sum():,} of the objects, which would re-enter; the first is "
        warn(message + table["object"][falls].iloc[0], stacklevel=3)
    return np.flatnonzero(~falls)


def _sampled(table: pd.DataFrame, samples: int, random: np.random.Generator) -> Indices:
    """Rows, in order. Errors depend most on the height of perigee, so an even sample of that errs least."""
    if len(table) <= samples:
        return np.tile(np.arange(len(table)), round(samples / len(table)))
    by_height = np.argsort((table["a_km"] * (1 - table["e"])).to_numpy(), kind="stable")
    return np.sort(by_height[((np.arange(samples) + random.random()) * len(table) / samples).astype(int)])


def _require_between(name: str, values: Tensor, low: float, high: float, hint: str) -> None:
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values)):
        return
    try:
        numbers = np.asarray(values, float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {values!r}") from None
    if len(wrong := numbers[~((numbers >= low) & (numbers <= high))]):
        wanted = "positive" if (low, high, hint) == _POSITIVE else f"from {low:.6g} to {high:.6g}"
        raise InputError(f"{name} is {wrong[0]:g}, and must be {wanted}{hint}")
