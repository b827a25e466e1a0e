"""When objects come down, and how much sooner or later they may.

An object re-enters where its forecast ends, so that every job gives the one time.
"""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.atmosphere import PROFILE
from jaxod._dynamics.classical import node_and_latitude
from jaxod._dynamics.constants import DAY, EARTH_RADIUS, MU, REENTRY_RADIUS
from jaxod._dynamics.density import HEIGHTS
from jaxod._dynamics.forces import DRAG_FORCE
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.model import selectors
from jaxod._numerics.ragged import Floats, put, take
from jaxod._propagation.elements import size_and_speed

LOOKOUT = 14 * DAY
_WINDOW_SIGMAS = 1.96  # for 95%
# Of the drag over a whole descent: the density's slow changes, and the mean atmosphere's error in how it thickens
# below. Alone it gives ±20% of the life that is left, which is what re-entry campaigns have found.
_LASTING_ERROR = 0.1
_PLUNGE = 900.0  # s; the last revolution depends on the object's shape, and on air that is not modelled
_LONGEST_WINDOW = 366 * DAY
_MARGIN = 1.3  # on the drag of the last segment, which may have grown since, as the perigee sinks or wanders
_TIDAL_GRADIENT = 1.26e-13  # s⁻²; μ/d³ of the Moon and the Sun together
_LAYERS = np.linspace(0.0, 1.0, 25) ** 2  # shares of the height that is left; most of a life is spent near the top


class Reentries(NamedTuple):
    """A row for each object; NaN unless it comes down within the `LOOKOUT` of its epoch."""

    time: Floats  # TAI seconds
    earliest: Floats
    latest: Floats  # also NaN if the tracks leave open that it stays up
    revolutions: Floats  # from node to node, since the epoch
    node_turn: Floats  # rad, since the epoch


def reentries(forecast: Forecast) -> Reentries:
    """The re-entry of each object that comes down within the `LOOKOUT`, with its window."""
    found = Reentries(*np.full((5, len(forecast.objects.runs)), np.nan))
    if len(rows := np.flatnonzero(_shortest_lives(forecast) < LOOKOUT)):
        time, turns = _followed(forecast.select(rows))
        rows, time, turns = take((rows, time, turns), np.isfinite(time))
        window = _window(forecast.select(rows), time)
        put(found, rows, Reentries(time, *window, turns[:, 1] / (2 * np.pi), turns[:, 0]))
    return found


def _shortest_lives(forecast: Forecast) -> Floats:
    """A lower bound on each object's life in seconds, which spares most of them an integration.

    Drag has to bring the apogee down to the perigee, and then the whole orbit down through ever denser air.
    """
    now, density, (constant, varying) = forecast.objects.fits.estimate, forecast.density, selectors(forecast.forces)
    mean, atmospheric = now.state.mean, np.array([force.atmospheric for force in forecast.forces])
    a, e = size_and_speed(mean)[0], np.hypot(mean[:, 1], mean[:, 2])
    lasting, passing = (2 / 3 * a[:, None] * now.speed_ups * (mean @ rows.T) for rows in (constant, varying))
    sinking = np.maximum(lasting + np.maximum(passing, 0), 0)
    perigee = a * (1 - e) - EARTH_RADIUS
    # The Sun and the Moon may lower the perigee of a high orbit, and the density may rise.
    lowered = 15 / 4 * _TIDAL_GRADIENT / mean[:, 0] * a * e * np.sqrt(1 - e**2) * LOOKOUT
    ahead = np.maximum.accumulate(density.log_factor[::-1])[::-1]
    densest = density._replace(log_factor=ahead).at(now.epoch, np.minimum(perigee, HEIGHTS[-1]))[0]
    drag = _MARGIN * sinking @ atmospheric * densest / density.at(now.epoch, perigee)[0]

    room = np.maximum(perigee - lowered - (REENTRY_RADIUS - EARTH_RADIUS), 0)
    heights = (perigee - lowered)[:, None] - np.outer(room, _LAYERS)
    profile = np.interp(np.column_stack([perigee, heights]), list(PROFILE), np.log(list(PROFILE.values())))
    rates = drag[:, None] * np.exp(profile[:, 1:] - profile[:, :1]) + (sinking @ ~atmospheric)[:, None] + 1e-30
    circular = room * np.trapezoid(1 / rates, _LAYERS)
    return np.where(room > 0, np.maximum(circular, a * e / (2 * rates[:, 0]) * (sinking @ ~atmospheric < drag)), 0.0)


def _followed(forecast: Forecast) -> tuple[Floats, Floats]:
    """The time of each re-entry, and the angles through which the node and the argument of latitude turn by then."""
    start = forecast.objects.fits.estimate
    times, states, turns = start.epoch.copy(), start.cartesian.copy(), np.zeros((len(start.epoch), 2))
    down = np.zeros(len(times), bool)
    for rows, later, arrived, last in forecast.stops(LOOKOUT):
        node, latitude = np.subtract(node_and_latitude(arrived), node_and_latitude(states[rows]))
        energy = 2 / np.linalg.norm(arrived[:, :3], axis=1) - np.sum(arrived[:, 3:] ** 2, axis=1) / MU
        # The mean motion counts the whole turns. Near the equator the node wanders, and the latitude takes that up.
        node = _nearest(node, 0.0)
        expected = np.sqrt(MU * np.abs(energy) ** 3) * (later - times[rows]) - node * start.sense[rows]
        turns[rows] += np.column_stack([node, _nearest(latitude, expected)])
        times[rows], states[rows], down[rows] = later, arrived, last
    return np.where(down & (times <= start.epoch + LOOKOUT), times, np.nan), turns


def _nearest(angle: Floats, expected: Floats | float) -> Floats:
    """The angle, with as many whole turns as bring it nearest to that."""
    return angle + 2 * np.pi * np.round((expected - angle) / (2 * np.pi))


def _window(forecast: Forecast, time: Floats) -> tuple[Floats, Floats]:
    """The ends of the 95% window.

    The rate of descent is a function of the height times one of the time. So the life is inversely proportional to the
    mean of the latter, whose error is that of the fitted coefficients and of the density to come.
    """
    now, forces, (constant, varying) = forecast.objects.fits.estimate, forecast.forces, selectors(forecast.forces)
    life, (mean, covariance) = time - now.epoch, now.state
    spans = np.maximum(np.outer(life, [1 / (force.correlation_time or np.inf) for force in forces]), 1e-3)
    lasting = -np.expm1(-spans) / spans  # the mean of a Gauss-Markov part over the life, for 1 at its start
    slopes = now.speed_ups @ constant + (now.speed_ups * lasting) @ varying
    with np.errstate(divide="ignore", invalid="ignore"):
        fitted = np.sqrt(np.einsum("ni,nij,nj->n", slopes, covariance, slopes)) / np.abs(np.sum(slopes * mean, axis=1))

    perigee = size_and_speed(mean)[0] * (1 - np.hypot(mean[:, 1], mean[:, 2])) - EARTH_RADIUS
    change = np.hypot(
        (forces[DRAG_FORCE].variation or 0.0) * now.scales.variation, forecast.density.at(time, perigee)[1]
    )
    # The variance of that mean, for a process of unit variance that starts from a known value.
    averaged = (2 / spans * (1 - 2 * lasting - np.expm1(-2 * spans) / (2 * spans)))[:, DRAG_FORCE]
    of_density, fitted = _WINDOW_SIGMAS * np.sqrt(change**2 * averaged + _LASTING_ERROR**2), _WINDOW_SIGMAS * fitted

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        sooner, later = (np.exp(np.hypot(of_density, np.log1p(sign * fitted))) for sign in (1, -1))
    earliest = now.epoch + np.fmax(life / sooner - _PLUNGE, 0.0)
    return earliest, np.where(life * later < _LONGEST_WINDOW, now.epoch + life * later + _PLUNGE, np.nan)
