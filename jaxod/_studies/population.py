"""Made-up populations of low and eccentric orbits, crowded where the real ones are, and the case of Gronchi et al."""

import numpy as np
import pandas as pd

from jaxod._columns import ELEMENT_COLUMNS
from jaxod._dynamics.constants import EARTH_RADIUS

# Share of the objects; inclination and its spread, deg; height of perigee and its spread, km.
_FAMILIES = np.array(
    [
        [0.34, 98.6, 0.6, 780, 110],  # sun-synchronous satellites and their fragments
        [0.08, 97.5, 0.2, 520, 50],
        [0.05, 101.5, 1.0, 1350, 150],
        [0.12, 74.0, 0.1, 800, 160],
        [0.11, 82.6, 0.5, 950, 200],
        [0.05, 86.4, 0.1, 720, 70],
        [0.09, 65.5, 2.0, 880, 180],
        [0.08, 53.0, 0.2, 540, 40],
        [0.08, 60.0, 22.0, 750, 300],  # everything else
    ]
)
_LOWEST_PERIGEE_KM = 380.0
# Share; then the least and the most of the inclination and the argument of perigee, deg, and of the two heights, km.
_ECCENTRIC_FAMILIES = np.array(
    [
        [0.25, 62.5, 64.5, 260, 290, 500, 1500, 38_900, 39_800],  # Molniya
        [0.25, 6.0, 28.5, 0, 360, 300, 700, 30_000, 36_000],  # stages in geostationary transfer
        [0.50, 28.0, 100.0, 0, 360, 400, 1200, 3000, 20_000],
    ]
)


def low_orbits(count: int, random: np.random.Generator) -> pd.DataFrame:
    """Osculating elements and drag, at any epoch."""
    _, inclination, tilt, height, spread = random.choice(_FAMILIES, count, p=_FAMILIES[:, 0]).T
    perigee = EARTH_RADIUS + _LOWEST_PERIGEE_KM + np.abs(random.normal(height, spread) - _LOWEST_PERIGEE_KM)
    e = np.minimum(random.lognormal(np.log(0.004), 1.2, count), 0.15)
    node, argument, anomaly = random.uniform(0, 360, (3, count))
    return pd.DataFrame(
        {
            "object": pd.array([f"S{number + 1:0{len(str(count))}}" for number in range(count)], dtype="str"),
            "a_km": perigee / (1 - e),
            "e": e,
            "i_deg": np.abs(random.normal(inclination, tilt)),
            "raan_deg": node,
            "argp_deg": argument,
            "mean_anomaly_deg": anomaly,
            "drag_m2_kg": random.lognormal(np.log(0.04), 1.0, count),
        }
    )


def eccentric_orbits(count: int, random: np.random.Generator) -> pd.DataFrame:
    """Osculating elements with a low perigee, and eccentricities from 0.1 to Molniya's 0.74."""
    family = random.choice(_ECCENTRIC_FAMILIES, count, p=_ECCENTRIC_FAMILIES[:, 0])
    inclination, argument, perigee, apogee = random.uniform(family[:, 1::2], family[:, 2::2]).T
    a, (node, anomaly) = EARTH_RADIUS + (perigee + apogee) / 2, random.uniform(0, 360, (2, count))
    elements = a, (apogee - perigee) / (2 * a), inclination, node, argument, anomaly
    return pd.DataFrame(dict(zip(ELEMENT_COLUMNS, elements, strict=True)))


def paper_radar() -> pd.DataFrame:
    """At the paper's highest noise. The paper does not give the site; this one fits its tables."""
    site = {"station": "radar", "latitude_deg": -18.146, "longitude_deg": -140.8815, "height_m": 5.0}
    return pd.DataFrame([site | {"sigma_range_m": 10.0, "sigma_angle_deg": 0.2}])


def paper_orbit() -> pd.DataFrame:
    """The known orbit of the paper's Table 3, at the time of its first track. The second is 10.25 hours later."""
    elements = dict(zip(ELEMENT_COLUMNS, [7818.10, 0.066, 65.81, 216.25, 357.16, 202.08], strict=True))
    return pd.DataFrame([{"object": "paper", "epoch": "2007-01-27T03:42:09.816", **elements}])
