"""From tables of points and stations to arrays in km, s and rad."""

from itertools import pairwise
from typing import NamedTuple

import erfa
import numpy as np
import pandas as pd

from jaxod._dataframes import places
from jaxod._measurements import frames, time, troposphere
from jaxod._measurements.noise import noise_law, noise_shapes, own_sigmas
from jaxod._measurements.route import Route, route
from jaxod._measurements.sighting import Earth, Echo, Radar, Sighting, sight
from jaxod._measurements.time import Instants
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, even_size, take
from jaxod._numerics.vector import Vector, dot

# Weather changes it by a tenth, but many radars have already taken it out, and their files do not say so.
REFRACTION_SIGMA = 0.7

# These stand in for what was not measured, and have no weight.
_NOMINAL_RANGE, _NOMINAL_ELEVATION = 1000.0, np.radians(40.0)

_sight, _route = Batched(sight), Batched(route)
_refraction = Batched(troposphere.refraction)


class Noise(NamedTuple):
    """Standard deviations of one point; that of a missing measurement is infinite."""

    range: Floats
    angle: Floats
    range_rate: Floats
    refraction: Floats  # of the correction to the elevation; one error scales it for the whole pass


class Passes(NamedTuple):
    """Tracks as runs of points, each in order of time."""

    runs: Runs
    sightings: Sighting  # of each point
    noise: Noise  # of each point
    epoch: Floats  # of each track: the mean of its time tags
    station: Indices  # of each track: a row of the stations table
    routes: Route  # of each point

    @property
    def bistatic(self) -> Flags:
        """Whether each point's transmitter is apart from its receiver."""
        return dot(self.routes.baseline, self.routes.baseline) > 1e-12

    @classmethod
    def join(cls, parts: list["Passes"]) -> "Passes":
        return cls(Runs(np.concatenate([part.runs.sizes for part in parts])), *concatenate(part[1:] for part in parts))

    def select(self, tracks: Indices | Flags | slice) -> "Passes":
        runs, rows = self.runs.select(tracks)
        sightings, noise, routes = take((self.sightings, self.noise, self.routes), rows)
        return Passes(runs, sightings, noise, self.epoch[tracks], self.station[tracks], routes)


def track_runs(points: pd.DataFrame) -> Runs:
    """The tracks of a table whose points are grouped by track."""
    names = points["track"].array
    starts = np.flatnonzero(np.concatenate([[len(names) > 0], names[1:] != names[:-1]]))
    return Runs(np.diff(starts, append=len(names)))


def whole_tracks(points: pd.DataFrame, size: int = 16_384) -> list[pd.DataFrame]:
    """The table in pieces of up to about `size` points, cut between tracks."""
    starts = track_runs(points).starts
    cuts = starts[np.flatnonzero(np.diff(starts // even_size(len(points), size))) + 1]
    return [points.iloc[first:last] for first, last in pairwise([0, *cuts, len(points)])]


def mean_instants(runs: Runs, instants: Instants) -> Instants:
    """Each track's mean time, to the microsecond."""
    first = instants[runs.starts]
    return first + time.from_seconds(runs.sum(time.to_seconds(instants - first[runs.owner])) / runs.sizes)


def measured_channels(points: pd.DataFrame) -> Flags:
    """(points, 3): whether each has a range, angles of either kind, and a range rate."""
    distance, azimuth, ra, rate = (
        points[name].notna().to_numpy() for name in ("range_km", "azimuth_deg", "ra_deg", "range_rate_km_s")
    )
    return np.column_stack([distance, azimuth | ra, rate])


def are_placed(points: pd.DataFrame) -> Flags:
    """Whether each point has a range and angles from one antenna, and so is a position."""
    measured = measured_channels(points)
    monostatic = (points["transmitter"] == "").to_numpy() if "transmitter" in points else True
    return measured[:, 0] & measured[:, 1] & monostatic


def radars(stations: pd.DataFrame) -> Radar:
    """The stations of a table, in km, s and rad."""

    def angle(name: str) -> Floats:
        return np.radians(stations[name].to_numpy(float))

    return Radar(
        latitude=angle("latitude_deg"),
        longitude=angle("longitude_deg"),
        height=stations["height_m"].to_numpy(float) / 1e3,
        troposphere=(stations["troposphere"] == "standard").to_numpy(float),
        range_bias=stations["range_bias_m"].to_numpy(float) / 1e3,
        azimuth_bias=angle("azimuth_bias_deg"),
        elevation_bias=angle("elevation_bias_deg"),
        time_bias=stations["time_bias_s"].to_numpy(float),
        range_rate_bias=stations["range_rate_bias_m_s"].to_numpy(float) / 1e3,
    )


def horizon_angles(points: pd.DataFrame, radar: Radar) -> tuple[Floats, Floats]:
    """The azimuth and the elevation of each point, given its radar; NaN where it has no angles of either kind."""
    instants = points["tai_ns"].to_numpy()
    azimuth, elevation = (np.radians(points[name].to_numpy()) for name in ("azimuth_deg", "elevation_deg"))
    if (celestial := np.isnan(azimuth) & points["ra_deg"].notna().to_numpy()).any():
        gcrf = erfa.s2c(*np.radians(points.loc[celestial, ["ra_deg", "dec_deg"]].to_numpy().T))
        fixed = erfa.rxp(frames.cirs_to_itrf(instants[celestial]) @ frames.gcrf_to_cirs(instants[celestial]), gcrf)
        longitude, latitude = erfa.c2s(fixed)
        hour_angle = radar.longitude[celestial] - longitude
        azimuth[celestial], elevation[celestial] = erfa.hd2ae(hour_angle, latitude, radar.latitude[celestial])
    return azimuth, elevation


def echoes(points: pd.DataFrame, radar: Radar) -> tuple[Echo, Earth]:
    """The points of a table, given the radar of each, and the Earth's orientation at each."""
    instants, (azimuth, elevation) = points["tai_ns"].to_numpy(), horizon_angles(points, radar)
    range_rate = np.nan_to_num(points["range_rate_km_s"].to_numpy())
    distance = np.nan_to_num(points["range_km"].to_numpy(), nan=_NOMINAL_RANGE)
    angles = np.nan_to_num(azimuth), np.nan_to_num(elevation, nan=_NOMINAL_ELEVATION)
    echo = Echo(time.to_seconds(instants), distance, *angles, range_rate)
    return echo, Earth(*frames.earth_orientation(instants))


def observe(
    points: pd.DataFrame, stations: pd.DataFrame, effects: Floats | None = None, rates: Floats | None = None
) -> Passes:
    """Correct and convert the points that the readers return.

    Args:
        points: grouped by track.
        stations: their constant biases are taken out.
        effects: what further errors add to each point's range, azimuth, elevation, range rate and time tag.
        rates: each point's true range rate, if that is known. An error of the time tag shows by it.
    """
    runs = track_runs(points)
    station = stations_of(points, stations, runs)
    of_point = station[runs.owner]
    radar = take(radars(stations), of_point)
    echo, earth = echoes(points, radar)
    if effects is not None:
        radar = Radar(*radar[:4], *(radar[4:] + effects.T[[0, 1, 2, 4, 3]]))

    measured = measured_channels(points)
    has_angles = measured[:, 1]
    variances = np.sum(noise_law(stations)[of_point] * noise_shapes(points, echo.range, rates), axis=2)
    own = own_sigmas(points)
    sigmas = np.where(measured, np.where(np.isnan(own), np.sqrt(variances), own), np.inf)
    noise = Noise(sigmas[:, 0], sigmas[:, 1], sigmas[:, 2], REFRACTION_SIGMA * radar.troposphere * has_angles)
    if radar.troposphere.any():
        noise.refraction[:] *= _refraction(echo.elevation, radar.height, echo.range)
    epoch = time.to_seconds(mean_instants(runs, points["tai_ns"].to_numpy()))
    sender = transmitters(points, stations, runs, station)
    if (sender == station).all() and has_angles.all() and not (radar.troposphere / noise.range_rate).any():
        routes = direct_routes(len(points))
    else:
        routes = _route(echo, radar, take(radars(stations), sender[runs.owner]), earth, has_angles.astype(float))
    return Passes(runs, _sight(echo, radar, earth), noise, epoch, station, routes)


def direct_routes(count: int) -> Route:
    """The routes of points that one antenna measures, with angles, and with no range rate through a troposphere."""
    down, up, excess, *rest = np.zeros((8, count))
    return Route(Vector(*rest[:3]), down, up, excess, (rest[3], rest[4]))


def stations_of(points: pd.DataFrame, stations: pd.DataFrame, runs: Runs) -> Indices:
    """The row of the station that received each track."""
    return places(points["station"].array[runs.starts], stations["station"])


def transmitters(points: pd.DataFrame, stations: pd.DataFrame, runs: Runs, receivers: Indices) -> Indices:
    """The row of the station that sent each track's pulses."""
    if "transmitter" not in points:
        return receivers
    named = places(points["transmitter"].array[runs.starts], stations["station"])
    return np.where(named < 0, receivers, named)
