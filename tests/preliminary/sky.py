"""Exact tracks, by numerical integration that shares no code with the solvers."""

import jax
import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from jaxod._measurements.passes import Noise, Passes, direct_routes
from jaxod._measurements.sighting import Sighting
from jaxod._numerics.ragged import Runs
from jaxod.paper import Attributable, State, Vector

MU, RADIUS, J2 = 398_600.4418, 6378.1363, 1.08262668e-3
SPIN = np.array([0, 0, 7.292115146706979e-5])
FOUR_POINTS = np.array([-15.0, -5.0, 5.0, 15.0])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def stack(items):
    return jax.tree.map(lambda *leaves: np.array(leaves), *items)


def orbit(a, e, inclination, node=40.0, perigee=70.0, true_anomaly=25.0):
    f, p = np.radians(true_anomaly), a * (1 - e * e)
    in_plane = [p / (1 + e * np.cos(f)) * np.array([np.cos(f), np.sin(f), 0])]
    in_plane.append(np.sqrt(MU / p) * np.array([-np.sin(f), e + np.cos(f), 0]))
    return Rotation.from_euler("ZXZ", [node, inclination, perigee], degrees=True).apply(in_plane).ravel()


def period(a):
    return 2 * np.pi * np.sqrt(a**3 / MU)


def acceleration(r, j2):
    radius = np.linalg.norm(r)
    bulge = 1.5 * j2 * (RADIUS / radius) ** 2 * r * (np.array([1, 1, 3]) - 5 * (r[2] / radius) ** 2)
    return -MU / radius**3 * (r + bulge)


def fly(state, seconds, j2=0.0):
    def rates(_, y):
        return np.concatenate([y[3:], acceleration(y[:3], j2)])

    return solve_ivp(rates, (0, seconds), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1] if seconds else state


def site_near(state, aside=900.0, ahead=500.0):
    """A place on the ground, so many km from the point below the object."""
    up, pole = unit(state[:3]), unit(np.cross(state[:3], state[3:]))
    return RADIUS * unit(RADIUS * up + aside * pole + ahead * np.cross(pole, up))


def attributable(time, state, site, j2=0.0, angle_error=(0.0, 0.0, 0.0)):
    """Exact ranges, and a line of sight and heading that are turned by the rotation vector `angle_error`."""
    site_velocity = np.cross(SPIN, site)
    site_acceleration = np.cross(SPIN, site_velocity)
    offset, velocity = state[:3] - site, state[3:] - site_velocity
    distance = np.linalg.norm(offset)
    rate = offset @ velocity / distance
    accel = (velocity @ velocity - rate**2 + offset @ (acceleration(state[:3], j2) - site_acceleration)) / distance
    direction, heading = Rotation.from_rotvec(angle_error).apply([offset / distance, velocity])
    place = State(Vector(*site), Vector(*site_velocity))
    return Attributable(
        time, place, Vector(*site_acceleration), Vector(*direction), distance, rate, accel, Vector(*heading)
    )


def pair(state, seconds, j2=0.0, angle_error=0.003):
    """Two attributables of an orbit, with wrong angles."""
    later = fly(state, seconds, j2)
    return (
        attributable(0.0, state, site_near(state), j2, angle_error * np.array([0.6, -0.6, 0.5])),
        attributable(seconds, later, site_near(later, -1100, -700), j2, angle_error * np.array([-0.3, 0.5, 0.8])),
    )


def track(time, state, site, offsets=FOUR_POINTS):
    """Exact sightings of two-body motion around `time`, when the object has `state` and the station is at `site`."""
    sites = Rotation.from_rotvec(np.outer(offsets, SPIN)).apply(site)
    lines = np.array([fly(state, offset)[:3] for offset in offsets]) - sites
    place, direction = State(Vector(*sites.T), Vector(*np.cross(SPIN, sites).T)), Vector(*unit(lines).T)
    across = Vector(*unit(np.cross(lines, sites)).T)
    return Sighting(time + offsets, place, direction, across, np.linalg.norm(lines, axis=1), 0 * offsets)


def noisy(points, rng, sigma_range, sigma_angle):
    direction = np.array([*points.direction]).T
    return points._replace(
        range=points.range + rng.normal(0, sigma_range, len(direction)),
        direction=Vector(*unit(direction + rng.normal(0, sigma_angle, direction.shape)).T),
    )


def passes(tracks, sigma_range=0.01, sigma_angle=0.0035):
    points = jax.tree.map(lambda *leaves: np.concatenate(leaves), *tracks)
    sigmas = {"range": sigma_range, "angle": sigma_angle, "range_rate": np.inf}
    noise = Noise(*(np.full(len(points.time), sigmas.get(name, 0.0)) for name in Noise._fields))
    sizes, epochs = np.array([len(t.time) for t in tracks]), np.array([t.time.mean() for t in tracks])
    return Passes(Runs(sizes), points, noise, epochs, np.zeros(len(tracks), int), direct_routes(len(points.time)))
