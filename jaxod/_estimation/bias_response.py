"""How the residuals of fitted orbits answer to the radars' biases.

Both fits, of each track and of each orbit, are differentiated at their solutions, so the orbits drop out of the
problem. The derivatives are those of Gauss-Newton, in forward mode, which the batched path runs fastest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxod._estimation.comparison import exact, linearise
from jaxod._estimation.fit import drag_priors
from jaxod._estimation.orbit import Dynamics, Orbit, drag_loss
from jaxod._estimation.radar_coordinates import View, to_state
from jaxod._estimation.track_set import TrackSet
from jaxod._estimation.tracks import Track, point_residuals, point_weights, steps_for
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import whiten
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar
from jaxod._orbits.short_arc import coast
from jaxod._radar.passes import echoes, observe, radars
from jaxod._radar.sighting import Earth, Echo, Radar, sight

# The fields of `Radar` that are followed. The troposphere's scale is there only to be checked.
UNKNOWNS = ("range_bias", "azimuth_bias", "elevation_bias", "time_bias", "troposphere")
RANGE, AZIMUTH, ELEVATION, CLOCK, AIR = range(len(UNKNOWNS))


class Response(NamedTuple):
    """Whitened residuals, which a change of the biases turns into `residuals + slopes @ change.ravel()`.

    There is a row for each track, and one for each object's drag prior.
    """

    residuals: Floats  # (rows, 6)
    slopes: Floats  # (rows, 6, stations × unknowns)
    owner: Indices  # the object of each row


def point_slopes(coordinates: Array, view: View, echo: Echo, radar: Radar, earth: Earth, steps: Scalar) -> Array:
    """The derivatives of a point's residuals by its track's coordinates, then by `UNKNOWNS`."""

    def residuals(values: Array) -> Array:
        sighting = sight(echo, radar._replace(**dict(zip(UNKNOWNS, values[6:], strict=True))), earth)
        return point_residuals(coast(to_state(values[:6], view), sighting.time, steps), sighting)

    return jax.jacfwd(residuals)(jnp.concatenate([coordinates, jnp.stack([getattr(radar, name) for name in UNKNOWNS])]))


def track_equations(orbit: Orbit, track: Track, shifts: Array, correction: Array, dynamics: Dynamics) -> Array:
    """The whitened [J r B] of a track against an orbit, where B is the residual's derivative by `UNKNOWNS`."""
    residual, covariance, design, transition = linearise(orbit, track, correction, dynamics)
    return whiten(covariance, jnp.concatenate([design @ transition, residual[:, None], shifts], axis=1))[0]


_point_slopes, _track_equations = Batched(point_slopes), Batched(track_equations)


def track_shifts(points: pd.DataFrame, stations: pd.DataFrame, compressed: TrackSet, used: Flags) -> Floats:
    """The derivatives of the tracks' coordinates by their radars' `UNKNOWNS`; zero for a track that is not usable."""
    passes, tracks, usable = observe(points, stations), compressed.tracks, compressed.status == Status.OK
    owner = passes.runs.owner
    radar = take(radars(stations), passes.station[owner])
    echo, earth = echoes(points, radar)
    echo = echo._replace(time=echo.time - passes.epoch[owner])
    steps = steps_for(echo.time - radar.time_bias)
    rows = _point_slopes(tracks.coordinates[owner], take(tracks.view, owner), echo, radar, earth, steps)
    normal = passes.runs.gram(np.asarray(rows) * (point_weights(passes) * used[:, None])[:, :, None])[usable]
    shifts = np.zeros((len(usable), 6, len(UNKNOWNS)))
    shifts[usable] = -np.linalg.solve(normal[:, :6, :6], normal[:, :6, 6:])
    return shifts


def respond(
    orbits: Orbit, runs: Runs, tracks: Track, shifts: Floats, at_station: Flags, corrections: Floats, dynamics: Dynamics
) -> Response:
    """The response of orbits that were fitted to these runs of tracks. `at_station` has a column for each station."""
    rows = np.asarray(_track_equations(exact(take(orbits, runs.owner)), tracks, shifts, corrections, dynamics))
    direct = (at_station[:, None, :, None] * rows[:, :, None, 8:]).reshape(len(rows), 6, -1)
    rows = np.concatenate([rows[..., :8], direct], axis=2)

    centre, scale, _ = drag_priors(orbits.parameters, dynamics)
    pull = (centre - orbits.parameters[:, 6]) / scale
    priors = np.zeros((len(runs), *rows.shape[1:]))
    priors[:, 0, 6:8] = np.stack([1 / scale, pull], axis=1) * np.sqrt(drag_loss(pull)[0])[:, None]

    # An orbit follows a bias as far as it can, and that much of the bias leaves no trace in the residuals.
    followed = orbits.covariance @ (runs.sum(rows[..., :7].mT @ rows[..., 7:]) + priors[..., :7].mT @ priors[..., 7:])
    rows, owner = np.concatenate([rows, priors]), np.r_[runs.owner, np.arange(len(runs))]
    left = rows[..., 7:] - rows[..., :7] @ followed[owner]
    return Response(left[..., 0], left[..., 1:], owner)
