"""With exact ranges and wrong angles, the equations must give back the true orbit."""

import jax
import numpy as np
import pytest

from jaxod._arcs.preliminary import infang_roots
from jaxod._numerics.ragged import take
from jaxod._numerics.status import Status
from jaxod._preliminary.search import reduced_roots
from jaxod.paper import Vector
from tests.preliminary import sky

# a, e, inclination, and the gap in periods.
ORBITS = {
    "ordinary": (7800, 0.06, 65, 5.3),
    "circular": (7200, 0.0, 51, 3.3),
    "equatorial": (7400, 0.02, 0, 2.7),
    "circular equatorial": (7400, 0.0, 0, 2.2),
    "retrograde equatorial": (7400, 0.02, 180, 2.7),
    "polar": (7100, 0.01, 90, 7.2),
    "retrograde": (7100, 0.002, 98.5, 13.8),
    "critical inclination": (7500, 0.03, 63.435, 6.4),
    "eccentric": (9500, 0.25, 30, 4.1),
    "half revolution": (7300, 0.0, 70, 0.5),
    "whole revolution": (7300, 0.01, 70, 1.0),
    "overlapping": (7300, 0.01, 70, 0.003),
}


def solve(first, second, **options):
    return infang_roots(sky.stack([first]), sky.stack([second]), **options)


@pytest.mark.parametrize("name", ORBITS)
@pytest.mark.parametrize(("dynamics", "j2", "km"), [("kepler", 0.0, 1e-4), ("j2", sky.J2, 2.0)])
def test_true_orbit_is_recovered(name, dynamics, j2, km):
    """Under J2 the analytic theory differs from the integration, by J3, J4 and terms in J2²."""
    *shape, turns = ORBITS[name]
    state = sky.orbit(*shape)
    roots = solve(*sky.pair(state, turns * sky.period(shape[0]), j2), dynamics=dynamics)
    assert np.linalg.norm(roots.state[0, :3] - state[:3]) < km
    assert np.linalg.norm(roots.state[0, 3:] - state[3:]) < km * 2e-3


def test_two_body_equations_fail_on_an_oblate_earth():
    state = sky.orbit(7100, 0.01, 50)
    roots = solve(*sky.pair(state, 13.3 * sky.period(7100), sky.J2), dynamics="kepler")
    assert (np.linalg.norm(roots.state[:, :3] - state[:3], axis=1) > 50).all()


@pytest.mark.parametrize(("form", "angle_error"), [("quadratic", 3e-4), ("linear", 3e-5)])
@pytest.mark.parametrize(("branch", "anomaly", "turns"), [(1, 25, 0.2), (2, -100, 0.43), (3, 25, 0.8), (4, 100, 0.52)])
def test_reduced_system_solves_each_branch(form, angle_error, branch, anomaly, turns):
    """Branches 2 and 4 lie close to β = π, so Δ = 0 is inside the domain of ℒ only if the angles are good."""
    state = sky.orbit(9000, 0.2, 50, true_anomaly=anomaly)
    first, second = (
        sky.stack([track]) for track in sky.pair(state, (2 + turns) * sky.period(9000), angle_error=angle_error)
    )
    roots = reduced_roots(first, second, form, None)
    valid = take(roots, roots.status == Status.OK)
    np.testing.assert_allclose(valid.state[0], state, atol=1e-4)
    assert (valid.branch[0], valid.revolutions[0]) == (branch, 2)
    regular = infang_roots(first, second, dynamics="j2", revolutions=np.array([2]))
    assert (regular.branch[0], regular.revolutions[0]) == (branch, 2)


def test_two_radars_at_one_instant():
    state = sky.orbit(7300, 0.01, 70)
    tracks = (
        sky.attributable(0.0, state, sky.site_near(state, 900, ahead), 0, (0.002, 0.002, 0)) for ahead in (900, -500)
    )
    np.testing.assert_allclose(solve(*tracks).state[0], state, atol=1e-4)


def test_line_of_sight_at_the_celestial_pole():
    site = np.array([1500.0, 0.0, 6199.2])
    state = np.array([1500.0, 0.0, 7400.0, 3.0, 6.6, -0.5])
    first = sky.attributable(0.0, state, site)
    assert first.direction.z == 1
    roots = solve(first, sky.pair(state, 15_000.0)[1])
    np.testing.assert_allclose(roots.state[0], state, atol=1e-4)


@pytest.mark.parametrize("form", [None, "quadratic", "linear"])
def test_j2_needs_no_headings(form):
    state = sky.orbit(7800, 0.06, 65)
    tracks = [
        track._replace(heading=Vector(0.0, 0.0, 0.0)) for track in sky.pair(state, 2.3 * sky.period(7800), sky.J2)
    ]
    assert np.linalg.norm(solve(*tracks, dynamics="j2", form=form).state[0, :3] - state[:3]) < 2


def test_given_revolutions_replace_the_search():
    state = sky.orbit(7200, 0.01, 80)
    tracks = sky.pair(state, 40.3 * sky.period(7200), sky.J2)
    assert list(solve(*tracks, dynamics="j2", revolutions=np.array([40])).revolutions) == [40]
    assert 40 not in solve(*tracks, dynamics="j2", revolutions=np.array([42])).revolutions


@pytest.mark.parametrize("dynamics", ["kepler", "j2"])
def test_failing_lanes_spoil_no_other(dynamics):
    first, second = sky.pair(sky.orbit(7800, 0.06, 65), 30_000.0)
    stranger = sky.pair(sky.orbit(7000, 0.0, 120), 30_000.0)[1]
    broken = jax.tree.map(lambda _: np.nan, first)
    firsts = sky.stack([broken, first, first, first._replace(range_accel=-1.0), first])
    roots = infang_roots(firsts, sky.stack([second, second, stranger, second, first]), dynamics=dynamics)
    assert list(roots.pair) == [1]
    np.testing.assert_array_equal(roots.state, solve(first, second, dynamics=dynamics).state)
    assert infang_roots(take(firsts, slice(0, 0)), take(firsts, slice(0, 0)), dynamics=dynamics).state.shape == (0, 6)
