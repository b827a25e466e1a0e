"""Table 3 of Gronchi et al., from the data of its Table 2."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from jaxod._arcs.preliminary import attributables, preliminary_orbits
from jaxod._formats.reading import read_stations, read_tracks
from jaxod._measurements import frames, time
from jaxod._measurements.passes import observe
from jaxod._numerics.ragged import take
from jaxod._numerics.status import Status
from jaxod._preliminary.search import converged_roots
from tests.preliminary.sky import MU, unit

# α and δ in degrees, ρ in km, ρ̇ in km/d and ρ̈ in km/d², at the two epochs for each of the three noise levels.
TABLE_2 = np.array(
    [
        [51.17, -5.47, 1984.4, -73313, 116444362],
        [264.30, -66.77, 1893.5, -323582, 123666885],
        [51.20, -5.44, 1984.4, -73268, 116534247],
        [264.28, -66.79, 1893.5, -323712, 123168829],
        [51.18, -5.47, 1984.4, -73223, 116676527],
        [264.30, -66.77, 1893.5, -323842, 122613669],
    ]
)
INFANG = [
    [7818.10, 0.066, 65.81, 216.25, 357.16, 202.08],
    [7818.02, 0.065, 65.61, 216.30, 357.43, 201.72],
    [7818.09, 0.065, 65.34, 216.37, 357.53, 201.53],
]
INTEGRALS = [
    [7816.61, 0.066, 65.85, 216.25, 357.00, 202.29],
    [7815.71, 0.066, 65.84, 216.25, 357.17, 202.09],
    [7814.80, 0.066, 65.85, 216.25, 357.19, 202.09],
]
FIRST, SECOND = np.array([0, 2, 4]), np.array([1, 3, 5])


@pytest.fixture(scope="module")
def inputs():
    site = {"latitude_deg": -18.146, "longitude_deg": -140.8815, "height_m": 5.0, "troposphere": "none"}
    stations = read_stations(pd.DataFrame([{"station": "S", "sigma_range_m": 10, "sigma_angle_deg": 0.2, **site}]))
    columns = ["ra_deg", "dec_deg", "range_km", "range_rate_km_s", "range_accel_km_s2"]
    table = pd.DataFrame(TABLE_2 / [1, 1, 1, 86_400, 86_400**2], columns=columns)
    times = ["2007-01-27T03:42:09.816", "2007-01-27T13:57:09.816"] * 3
    return table.assign(track=list("abcdef"), station="S", time=times), stations


@pytest.fixture(scope="module")
def observed(inputs):
    points = read_tracks(*inputs).points
    return observe(points, inputs[1]), points


def elements(states, passes):
    to_gcrf = frames.gcrf_to_cirs(time.from_seconds(passes.epoch[FIRST])).mT
    r, v = np.hsplit(frames.rotate_states(to_gcrf, states), 2)
    radius, pole = np.linalg.norm(r, axis=1), unit(np.cross(r, v))
    a = 1 / (2 / radius - np.vecdot(v, v) / MU)
    lenz, node = np.cross(v, np.cross(r, v)) / MU - unit(r), np.cross([0, 0, 1], pole)
    e_cos, e_sin = 1 - radius / a, np.vecdot(r, v) / np.sqrt(MU * a)
    perigee = np.arctan2(np.vecdot(np.cross(node, lenz), pole), np.vecdot(node, lenz))
    angles = np.arccos(pole[:, 2]), np.arctan2(node[:, 1], node[:, 0]), perigee, np.arctan2(e_sin, e_cos) - e_sin
    return np.column_stack([a, np.hypot(e_cos, e_sin), *np.degrees(angles) % 360])


def test_infinitesimal_angles_column(observed):
    orbits = preliminary_orbits(*observed, FIRST, SECOND, method="infang", dynamics="kepler")
    np.testing.assert_array_less(abs(elements(orbits.state, observed[0]) - INFANG) / [0.03, 0.001, *[0.03] * 4], 1)
    assert list(orbits.extra["revolutions"]) == [5, 5, 5]
    assert list(orbits.extra["branch"]) == [1, 1, 1]
    assert list(orbits.roots["pair"]) == [0, 1, 2]
    assert np.isnan(orbits.covariance).all()


@pytest.mark.parametrize("method", ["infang", "refined"])
def test_the_command_writes_that_column(inputs, tmp_path, method):
    """The default method has no points to refine here, and says that it falls back on the paper's."""
    pairs = pd.DataFrame({"track_1": list("ace"), "track_2": list("bdf")})
    for name, table in zip(("tracks", "stations", "pairs"), (*inputs, pairs), strict=True):
        table.to_csv(tmp_path / name, index=False)
    options = f"orbit tracks --stations stations --pairs pairs --method {method} --dynamics kepler --out ."
    done = subprocess.run(
        [sys.executable, "-m", "jaxod", *options.split()], cwd=tmp_path, capture_output=True, check=True
    )
    assert (b"one-row track" in done.stderr) == (method == "refined")
    written = pd.read_csv(tmp_path / "orbits.csv").loc[:, "a_km":"mean_anomaly_deg"].to_numpy()
    np.testing.assert_array_less(abs(written - INFANG) / [0.03, 0.001, *[0.03] * 4], 1)


def test_keplerian_integrals_column(observed):
    orbits = preliminary_orbits(*observed, FIRST, SECOND, method="integrals")
    np.testing.assert_array_less(abs(elements(orbits.state, observed[0]) - INTEGRALS) / [0.3, 0.001, *[0.1] * 4], 1)


def test_a_wrong_branch_converges_and_is_refused(observed):
    tracks = attributables(*observed)
    roots = converged_roots(take(tracks, FIRST), take(tracks, SECOND), None, "kepler")
    wrong = take(roots, (roots.pair == 2) & (roots.branch == 2))
    assert list(wrong.status) == [Status.WRONG_BRANCH]
    assert 1 / (2 / np.linalg.norm(wrong.state[0, :3]) - np.sum(wrong.state[0, 3:] ** 2) / MU) == pytest.approx(
        7813.4, abs=0.1
    )


def test_linear_form_finds_the_same_orbit_from_exact_ranges(observed):
    orbits = preliminary_orbits(*observed, FIRST, SECOND, method="infang-linear", dynamics="kepler")
    assert orbits.status[0] == Status.OK
    np.testing.assert_array_less(abs(elements(orbits.state, observed[0])[0] - INFANG[0]), [0.03, 0.001, *[0.03] * 4])
    assert np.array_equal(np.isfinite(orbits.state).all(axis=1), orbits.status == Status.OK)


def test_gibbs_needs_three_points(observed):
    assert list(preliminary_orbits(*observed, FIRST, SECOND, method="gibbs").status) == [Status.TOO_FEW_POINTS] * 3
