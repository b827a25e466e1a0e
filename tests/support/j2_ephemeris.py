"""A small numerical propagator, with J2 and an exponential atmosphere, that shares no code with jaxod."""

import numpy as np
from scipy.integrate import solve_ivp

from jaxod._columns import STATE_COLUMNS

MU, RADIUS, J2 = 398600.4418, 6378.137, 1.08262668e-3


def j2_ephemeris(objects, offsets_s):
    drag = objects["drag_m2_kg"].to_numpy(float)

    def rates(_, flat):
        position, velocity = flat.reshape(2, 3, -1)
        radius = np.sqrt((position**2).sum(axis=0))
        bulge = 1.5 * J2 * (RADIUS / radius) ** 2 * (np.array([[1], [1], [3]]) - 5 * (position[2] / radius) ** 2)
        density_kg_m3 = 3e-12 * np.exp((RADIUS + 400 - radius) / 60)
        braking = 500 * density_kg_m3 * drag * np.sqrt((velocity**2).sum(axis=0))
        return np.concatenate([velocity, -MU / radius**3 * (1 + bulge) * position - braking * velocity]).ravel()

    start = objects[STATE_COLUMNS].to_numpy(float).T.ravel()
    path = solve_ivp(rates, (0, offsets_s[-1]), start, "DOP853", offsets_s, rtol=1e-10, atol=1e-10)
    return path.y.reshape(6, len(objects), -1).transpose(1, 2, 0)
