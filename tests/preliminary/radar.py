"""Pairs of radar tracks of two-body orbits in GCRF, by ERFA and NumPy alone."""

from functools import cache
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from tests.preliminary.sky import FOUR_POINTS, MU, RADIUS, unit

MIDNIGHT, MJD = np.datetime64("2021-06-05", "ms"), 59_370
SITE = {"latitude_deg": 48.0, "longitude_deg": 11.0, "height_m": 600.0}
LIGHT = 299_792.458


class Scene(NamedTuple):
    tracks: pd.DataFrame  # those of pair k are named `k-1` and `k-2`
    stations: pd.DataFrame
    pairs: pd.DataFrame
    truth: np.ndarray  # at the first track of each pair


@cache
def orientation():
    return np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=(4, 5, 6, 7)).T


def station(seconds):
    mjd, *table = orientation()
    x, y, ut1 = (np.interp(MJD + seconds / 86_400, mjd, column) for column in table)
    tt = erfa.taitt(*erfa.utctai(2_400_000.5 + MJD, seconds / 86_400))
    to_fixed = erfa.c2t06a(*tt, 2_400_000.5 + MJD, (seconds + ut1) / 86_400, x * erfa.DAS2R, y * erfa.DAS2R)
    place = erfa.gd2gc(1, *np.radians([SITE["longitude_deg"], SITE["latitude_deg"]]), SITE["height_m"])
    return place / 1e3 @ to_fixed


def flown(a, e, axes, anomaly, seconds):
    """States of shape (orbits, times, 6)."""
    motion = np.sqrt(MU / a**3)
    eccentric = mean = anomaly + motion * seconds
    for _ in range(5):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    sine, cosine, eta = np.sin(eccentric), np.cos(eccentric), np.sqrt(1 - e * e)
    position = np.stack([a * (cosine - e), a * eta * sine], axis=-1)
    velocity = np.stack([-sine, eta * cosine], axis=-1) * (a * motion / (1 - e * cosine))[..., None]
    return np.concatenate([position @ axes, velocity @ axes], axis=-1)


@cache
def exact(count):
    """The times, ranges and lines of sight of eight points of each orbit, and its state at the first four."""
    random, tried, grid = np.random.default_rng(4), 2 * count, np.arange(0.0, 86_400, 120)
    e = random.uniform(0, 0.03, (tried, 1))
    angles = random.uniform([0, 50, 0], [360, 100, 360], (tried, 3))
    axes = Rotation.from_euler("ZXZ", angles, degrees=True).as_matrix().mT[:, :2]
    orbits = (RADIUS + random.uniform(500, 1200, e.shape)) / (1 - e), e, axes, random.uniform(0, 7, e.shape)
    sites = station(grid)
    seen = np.vecdot(unit(flown(*orbits, grid)[..., :3] - sites), unit(sites)) > np.sin(np.radians(20))
    first = grid[np.argmax(seen, axis=1)]
    later = seen & (grid > first[:, None] + 3000)
    rows = np.flatnonzero(later.any(axis=1))[:count]
    epochs = np.stack([first, grid[np.argmax(later * random.random(later.shape), axis=1)]], axis=1)[rows]
    orbits, times = [part[rows] for part in orbits], (epochs[..., None] + FOUR_POINTS).reshape(count, 8)
    receiver, down = station(times), 0 * times
    for _ in range(3):
        bounce = flown(*orbits, times - down / LIGHT)[..., :3]
        down = np.linalg.norm(bounce - receiver, axis=-1)
    up = np.linalg.norm(bounce - station(times - 2 * down / LIGHT), axis=-1)
    return times.ravel(), (up + down).ravel() / 2, unit(bounce - receiver).reshape(-1, 3), flown(*orbits, epochs)[:, 0]


def scene(sigma_range_m, sigma_angle_deg=0.2, count=400):
    (times, ranges, lines, truth), random = exact(count), np.random.default_rng(5)
    ra, dec = np.degrees(erfa.c2s(lines + random.normal(0, np.radians(sigma_angle_deg), lines.shape)))
    names = np.array([[f"{k}-1", f"{k}-2"] for k in range(count)])
    points = {"track": names.repeat(4), "station": "radar", "time": MIDNIGHT + (1e3 * times).astype("timedelta64[ms]")}
    points |= {"range_km": random.normal(ranges, sigma_range_m / 1e3), "ra_deg": ra % 360, "dec_deg": dec}
    noise = {"sigma_range_m": sigma_range_m, "sigma_angle_deg": sigma_angle_deg, "troposphere": "none"}
    stations = pd.DataFrame([{"station": "radar", **SITE, **noise}])
    return Scene(pd.DataFrame(points), stations, pd.DataFrame(names, columns=["track_1", "track_2"]), truth)
