"""Pairs of tracks of known orbits, and the least error that any unbiased method can make from them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxod._arcs.orbit import Dynamics, Orbit, state_at
from jaxod._columns import POINT_COLUMNS
from jaxod._measurements import frames, time
from jaxod._measurements.passes import observe, radars
from jaxod._measurements.reporting import reports
from jaxod._measurements.route import Route, point_residuals
from jaxod._measurements.sighting import Echo, Sighting
from jaxod._measurements.visibility import Coverage, Motion, Paths, one_radar
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices, concatenate, rank_within, take
from jaxod._numerics.vector import Scalar, State
from jaxod._studies.survey import measurement_columns, receivers, sender


class Openings(NamedTuple):
    """The spells in which the middle of a whole track can lie."""

    which: Indices
    station: Indices
    earliest: Floats
    latest: Floats


class Pairs(NamedTuple):
    """Two exact tracks for each of some orbits."""

    which: Indices
    epoch: Floats  # (pairs, 2)
    station: Indices  # (pairs, 2)
    truth: Floats  # the GCRF state at the first epoch
    echo: Echo  # (pairs, 2, points)
    transmitter: Indices  # (pairs, 2)


def openings(paths: Paths, stations: pd.DataFrame, coverage: Coverage, duration: float) -> Openings:
    found = []
    for row in receivers(stations):
        which, rise, end = paths.windows(one_radar(radars(stations), row), coverage)
        found.append(Openings(which, np.full(len(which), row), rise + duration / 2, end - duration / 2))
    every = concatenate(found)
    return take(every, every.earliest <= every.latest)


def pair_up(
    motion: Motion,
    chances: Openings,
    stations: pd.DataFrame,
    start: float,
    gap: float,
    offsets: Floats,
    transmitter: int | None,
    random: np.random.Generator,
) -> Pairs:
    """Each orbit's first pass, and the later one that is nearest to `gap` seconds after it, if within half of that."""
    one, first = _nearest(chances, np.full(len(chances.which), start), random)
    begun, over = np.zeros((2, chances.which.max(initial=0) + 1))
    begun[chances.which[one]], over[chances.which[one]] = first, chances.latest[one]
    later = take(chances, chances.earliest > over[chances.which])
    two, second = _nearest(later, begun[later.which] + gap, random)
    near = np.abs(second - begun[later.which[two]] - gap) <= gap / 2
    which, two = later.which[two[near]], two[near]
    one = one[np.searchsorted(chances.which[one], which)]

    epoch = np.round(np.stack([begun[which], second[near]], axis=1), 3)
    station = np.stack([chances.station[one], later.station[two]], axis=1)
    tags, radar = (epoch[:, :, None] + offsets).ravel(), take(radars(stations), np.repeat(station, len(offsets)))
    echo = reports(
        motion(np.repeat(which, 2 * len(offsets)), tags - radar.time_bias), tags, radar, sender(stations, transmitter)
    )
    shaped = Echo(*(column.reshape(len(which), 2, len(offsets)) for column in echo))
    truth = frames.rotate_states(_to_gcrf(epoch), motion(which, epoch[:, 0]))
    return Pairs(which, epoch, station, truth, shaped, station if transmitter is None else 0 * station + transmitter)


def _to_gcrf(epoch: Floats) -> Floats:
    return frames.gcrf_to_cirs(time.from_seconds(epoch[:, 0])).mT


def _nearest(chances: Openings, wanted: Floats, random: np.random.Generator) -> tuple[Indices, Floats]:
    """Each orbit's opening nearest to a wanted time; and that time if it is in the opening, or else one that is."""
    miss = np.abs(wanted.clip(chances.earliest, chances.latest) - wanted)
    rows = np.flatnonzero(rank_within(chances.which, miss) == 0)
    rows = rows[np.argsort(chances.which[rows])]
    return rows, np.where(miss[rows] == 0, wanted[rows], random.uniform(chances.earliest[rows], chances.latest[rows]))


def as_points(echo: Echo, pairs: Pairs, stations: pd.DataFrame) -> pd.DataFrame:
    """The pairs' tracks, with these echoes, as the readers would return them."""
    station, points = pairs.station, echo.time.size // pairs.station.size
    names, of_point = pd.array([f"{row:07}" for row in range(station.size)], dtype="str"), np.repeat(station, points)
    senders, echo = np.repeat(pairs.transmitter, points), Echo(*(column.ravel() for column in echo))
    columns = {
        "track": names.repeat(points),
        "label": "",
        "transmitter": pd.array(np.where(senders == of_point, "", stations["station"].array[senders]), dtype="str"),
        "station": stations["station"].array[of_point],
        "tai_ns": time.from_seconds(echo.time),
        **measurement_columns(echo, of_point, stations),
    }
    return pd.DataFrame(columns).reindex(columns=POINT_COLUMNS)


def sensitivities(
    orbit: Orbit, epoch: Scalar, sighting: Sighting, route: Route, dynamics: Dynamics
) -> tuple[Array, Array]:
    """The derivatives of a point's measurements, and of the state at `epoch`, by the six mean elements."""

    def state(elements: Array, at: Scalar) -> Array:
        parameters = jnp.concatenate([elements, orbit.parameters[6:]])
        return state_at(parameters, orbit.sense, at - orbit.epoch, jnp.zeros(6), dynamics)

    def both(elements: Array) -> Array:
        residuals = point_residuals(State.of(state(elements, sighting.time)), sighting, route)
        return jnp.concatenate([residuals, state(elements, epoch)])

    jacobian = jax.jacfwd(both)(orbit.parameters[:6])
    return jacobian[:4], jacobian[4:]


_sensitivities = Batched(sensitivities)


def bound_factors(orbits: Orbit, pairs: Pairs, stations: pd.DataFrame, dynamics: Dynamics) -> Floats:
    """For each pair a matrix L, such that L Lᵀ is the Cramér-Rao bound on its state when the forces are known."""
    exact, per_pair = observe(as_points(pairs.echo, pairs, stations), stations), pairs.echo.time[0].size
    each = take(orbits, np.repeat(pairs.which, per_pair))
    design, of_state = _sensitivities(
        each, np.repeat(pairs.epoch[:, 0], per_pair), exact.sightings, exact.routes, dynamics
    )
    noise = np.stack([exact.noise.range, exact.noise.angle, exact.noise.angle, exact.noise.range_rate], axis=1)
    # The information itself spans too many orders of magnitude to invert; its square root does not.
    root = np.linalg.qr((design / noise[:, :, None]).reshape(len(pairs.which), -1, 6), mode="r")
    factors = np.asarray(of_state)[::per_pair] @ np.linalg.inv(root)
    return (_to_gcrf(pairs.epoch)[:, None] @ factors.reshape(-1, 2, 3, 6)).reshape(-1, 6, 6)
