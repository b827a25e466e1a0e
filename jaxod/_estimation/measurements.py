"""Each track as the square root of its information about the mean elements: up to six rows, and no prior."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax

from jaxod._arcs.fit import log_volume_of_elements
from jaxod._arcs.orbit import states_and_slopes
from jaxod._dynamics.constants import EARTH_SPIN
from jaxod._dynamics.short_arc import OMITTED_ACCELERATION, coasted_state, gravity
from jaxod._estimation.model import FULL_GRAVITY, Model, oblateness_of
from jaxod._measurements.effects import effects
from jaxod._measurements.errors import TIME, TROPOSPHERE, RadarErrors, biases_of
from jaxod._measurements.passes import (
    echoes,
    mean_instants,
    measured_channels,
    radars,
    stations_of,
    track_runs,
    transmitters,
)
from jaxod._measurements.route import point_residuals, route
from jaxod._measurements.sighting import Earth, Echo, Radar, sight, spin, station_frame
from jaxod._measurements.station_errors import extra_troposphere
from jaxod._measurements.time import to_seconds
from jaxod._numerics.angles import wrap
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import whiten
from jaxod._numerics.ragged import Floats, Indices, Runs, take
from jaxod._numerics.vector import Scalar, State, Tensor
from jaxod._propagation.numerical import propagate
from jaxod._tracks.coordinates import View, log_volume, to_coordinates, to_state
from jaxod._tracks.short_arcs import CHANNEL, steps_for
from jaxod._tracks.track import CLUTTER_WIDTHS
from jaxod._tracks.weighting import MOST_INDEPENDENT

_NO_INFORMATION = 1 / (1e3 * CLUTTER_WIDTHS) ** 2  # only keeps the square root defined
_TRUST_IN_STATION = 8  # a station's noise counts for this many degrees of freedom, against a track's own scatter


class Points(NamedTuple):
    """Tracks as runs of points, as they were measured."""

    runs: Runs
    echoes: Echo  # of each point
    earth: Earth
    measured: Floats  # 1 or 0 for its range, azimuth, elevation and range rate
    weights: Floats  # 1/σ of those, or 0
    epoch: Floats  # of each track
    station: Indices
    sender: Indices
    troposphere: Floats  # as `extra_troposphere` gives it
    radars: Radar  # of each station, without its biases

    @classmethod
    def of(cls, points: pd.DataFrame, stations: pd.DataFrame, weights: Floats) -> "Points":
        runs, sites = track_runs(points), biases_of(radars(stations))[0]
        station = stations_of(points, stations, runs)
        measured = measured_channels(points).take(CHANNEL, axis=1).astype(float)
        epoch = to_seconds(mean_instants(runs, points["tai_ns"].to_numpy()))
        each = *echoes(points, take(sites, station[runs.owner])), measured, weights
        return cls(
            runs,
            *each,
            epoch,
            station,
            transmitters(points, stations, runs, station),
            extra_troposphere(points, stations),
            sites,
        )

    def select(self, tracks: Indices) -> "Points":
        runs, rows = self.runs.select(tracks)
        return Points(runs, *take(self[1:5], rows), *take(self[5:9], tracks), self.radars)

    def coefficients(self, tracks: Indices, model: Model) -> Floats:
        """Of the radar's errors, for each of these tracks."""
        values = model.coefficients.at(self.station[tracks], self.epoch[tracks])
        values[:, TROPOSPHERE] += self.troposphere[tracks]
        return values


class Geometry(NamedTuple):
    """All that a point's residuals depend on besides the orbit, the echo, the stations and their errors."""

    tag: Scalar  # the time tag that the rest belongs to
    earth: Earth
    measured: Tensor
    clock: Scalar  # the station's time bias
    seconds: Scalar  # from the track's epoch to that tag, less the time bias
    steps: Scalar  # that `coast` needs for those
    oblateness: Scalar
    beyond_j2: Tensor  # what the rest of gravity adds to the state in those seconds, where the ranges can show it


class Information(NamedTuple):
    """`residual = design @ (elements - reference) + errors @ (change of the radar's coefficients) + unit noise`."""

    design: Tensor
    residual: Tensor
    errors: Tensor
    rank: Scalar  # how many of the rows say anything
    log_clutter: Scalar  # the density of others' tracks here, where a perfect prediction has a density of 1


def residuals(state: Tensor, effect: Tensor, echo: Echo, receiver: Radar, sender: Radar, at: Geometry) -> Tensor:
    """Measured minus computed range, azimuth (on the sky), elevation and range rate.

    `state` is that of `at.seconds` after the track's epoch, and `effect` is the sum of the radar's errors.
    """
    later = echo.time - at.tag  # seconds since 2000 would round away a small change of the clock
    corrected = Echo(later + at.clock, *(value - part for value, part in zip(echo[1:], effect[:4], strict=True)))
    earth = at.earth._replace(rotation=at.earth.rotation + EARTH_SPIN * later)
    receiver = receiver._replace(time_bias=effect[4])
    sighting, (position, velocity) = sight(corrected, receiver, earth), State.of(state + at.beyond_j2)
    hop, pull = sighting.time, gravity(position)
    bounce = State(position + velocity * hop + pull * (hop**2 / 2), velocity + pull * hop)
    return point_residuals(bounce, sighting, route(corrected, receiver, sender, earth, at.measured[1]))


def error_effects(
    state: Tensor, echo: Echo, receiver: Radar, sender: Radar, at: Geometry, errors: RadarErrors
) -> Tensor:
    """`effects` at a point. They are small, and hardly change with the orbit."""
    earth = at.earth._replace(rotation=at.earth.rotation - EARTH_SPIN * at.clock)
    return effects(lax.stop_gradient(state), echo, at.measured, receiver, sender, earth, errors=errors)


def point_equations(
    coordinates: Tensor,
    view: View,
    coefficients: Tensor,
    echo: Echo,
    receiver: Radar,
    sender: Radar,
    at: Geometry,
    *,
    errors: RadarErrors,
) -> Tensor:
    """(4, 7 + errors): a point's derivatives by its track's coordinates, its residuals, and those by the errors."""
    state, by_coordinates = with_jacobian(
        lambda x: coasted_state(jnp.stack(to_state(x, view).components), at.seconds, at.steps, at.oblateness),
        coordinates,
    )
    shapes = error_effects(state, echo, receiver, sender, at, errors)
    residual, slopes = with_jacobian(
        lambda x: residuals(x[:6], x[6:], echo, receiver, sender, at), jnp.concatenate([state, coefficients @ shapes])
    )
    return jnp.concatenate([-slopes[:, :6] @ by_coordinates, residual[:, None], -slopes[:, 6:] @ shapes.T], axis=1)


def track_view(
    state: Tensor, by_elements: Tensor, radar: Radar, earth: Earth, seconds: Scalar
) -> tuple[View, Tensor, Tensor]:
    """Coordinates centred on an orbit's state, `seconds` after `earth`, and their derivatives by the mean elements."""
    site = station_frame(radar, earth, seconds)[0]
    view = View.towards(State.of(state), State(site, spin(site)))
    coordinates, by_state = with_jacobian(lambda x: to_coordinates(State.of(x), view), state)
    return view, coordinates, by_state @ by_elements


def condensed(normals: Tensor, counts: Tensor, coordinates: Tensor, slopes: Tensor) -> tuple[Information, Tensor]:
    """A track's information for a clutter density of one, from the normal equations of each of its four measurements.

    A channel that clearly scatters more than its station's noise counts for less, and so does a very long pass.
    Also returns the (4, 6, 6) matrices that turn each measurement's Jᵀr into the information's residual.
    """

    def inverse_root(normal: Tensor) -> Tensor:
        return whiten(normal * (1 + 1e-13 * np.eye(6)) + np.diag(_NO_INFORMATION), jnp.eye(6))[0]

    root = inverse_root(normals.sum(axis=0)[:6, :6])
    covariance = root.T @ root
    step = jnp.append(-(root @ normals.sum(axis=0)[:6, 6]) @ root, 1.0)
    chi2 = jnp.maximum(normals[:, :, :7] @ step @ step, 0.0)
    freedom = jnp.maximum(counts - jnp.sum(normals[:, :6, :6] * covariance, axis=(1, 2)), 0.0)
    chi2, freedom = (1.0 * (CHANNEL[:, None] == CHANNEL) @ each for each in (chi2, freedom))
    noisy = chi2 > freedom + 2.4 * jnp.sqrt(2 * freedom) + 2  # by chance, once in about a hundred
    variance = jnp.where(noisy, (_TRUST_IN_STATION + chi2) / (_TRUST_IN_STATION + freedom), 1.0)
    share = 1 / (variance * jnp.maximum(counts / MOST_INDEPENDENT, 1.0))

    normal = jnp.sum(share[:, None, None] * normals[:, :6], axis=0)
    root = inverse_root(normal[:, :6])
    whitened = root @ normal
    spread = whitened[:, :6] * (CLUTTER_WIDTHS / np.sqrt(2 * np.pi))
    blur, log_determinant = whiten(jnp.eye(6) + spread @ spread.T, jnp.eye(6))
    log_clutter = log_volume(coordinates) + np.log(CLUTTER_WIDTHS.prod()) - log_determinant / 2
    rank = jnp.round(6 - jnp.sum(blur**2))
    information = Information(whitened[:, :6] @ slopes, whitened[:, 6], whitened[:, 7:], rank, log_clutter)
    return information, share[:, None, None] * root


def orbit_information(known: Tensor, covariance: Tensor, elements: Tensor) -> tuple[Tensor, Tensor, Scalar]:
    """The design, the residual and the log of the clutter, of mean elements that are known with this covariance."""
    root, log_determinant = whiten(covariance, jnp.eye(6))
    log_clutter = log_volume_of_elements(elements) + 3 * np.log(2 * np.pi) + log_determinant / 2
    return root, root @ wrap(known - elements), log_clutter


_point_equations, _track_view, _condensed = Batched(point_equations), Batched(track_view), Batched(condensed)
orbits_information, _coasted = Batched(orbit_information), Batched(coasted_state)


class Equations(NamedTuple):
    """Some tracks, linearised about the mean elements at their epochs."""

    rows: Floats  # of each point, as `point_equations` gives them
    geometry: Geometry
    coordinates: Floats  # of each track
    slopes: Floats


def equations(
    points: Points, elements: Floats, sense: Floats, kind: Floats, coefficients: Floats, errors: RadarErrors
) -> Equations:
    """The points' equations about these mean elements.

    Each track has its `kind` of gravity, and the `coefficients` of the `errors`, biases included.
    """
    (runs, echo, earth, measured, _, epoch, station, sender, _, sites), owner = points, points.runs.owner
    oblateness = oblateness_of(kind)
    states, by_elements = states_and_slopes(elements, sense, oblateness)
    since_first = epoch - echo.time[runs.starts]
    view, coordinates, slopes = _track_view(
        states, by_elements, take(sites, station), take(earth, runs.starts), since_first
    )
    clock = coefficients[owner, TIME]
    seconds = echo.time - epoch[owner] - clock
    at = Geometry(
        echo.time,
        earth,
        measured,
        clock,
        seconds,
        steps_for(seconds),
        oblateness[owner],
        _beyond_j2(points, states, seconds, kind),
    )
    each = (
        *take((coordinates, view, coefficients), owner),
        echo,
        take(sites, station[owner]),
        take(sites, sender[owner]),
    )
    return Equations(_point_equations(*each, at, errors=errors), at, coordinates, slopes)


def _beyond_j2(points: Points, states: Floats, seconds: Floats, kind: Floats) -> Floats:
    """What gravity beyond J2 adds to each point's state since its track's epoch; 0 where the ranges cannot show it."""
    runs, added = points.runs, np.zeros((len(seconds), 6))
    felt = runs.reduce(np.maximum, OMITTED_ACCELERATION * seconds**2 / 2 * points.weights[:, 0]) > 1
    if len(rows := runs.select(felt & (kind == FULL_GRAVITY) & np.isfinite(states).all(axis=1))[1]):
        owner = runs.owner[rows]
        times = points.epoch[owner] + seconds[rows]
        spans = times - points.epoch[owner]
        added[rows] = propagate(points.epoch, states, owner, times) - _coasted(
            states[owner], spans, steps_for(spans), 1.0
        )
    return np.nan_to_num(added)


def information(points: Points, held: Equations, model: Model) -> tuple[Information, Floats]:
    """The `Information` of each track, and the maps that `condensed` gives."""
    rows, runs = held.rows * points.weights[:, :, None], points.runs
    normals = runs.gram(rows[:, :, None], 7)
    found, maps = _condensed(normals, runs.sum(1.0 * (points.weights > 0)), held.coordinates, held.slopes)
    return found._replace(log_clutter=found.log_clutter + np.log(model.settings.clutter_density)), maps
