"""What is done to a single track: interpolation, the coplanarity correction and Gibbs' method."""

import numpy as np
import pytest

from jaxod._arcs.preliminary import attributables, preliminary_orbits
from jaxod._arcs.preliminary_tracks import made_coplanar
from jaxod._numerics.status import Status
from jaxod._preliminary.coplanarity import turn_into_plane
from jaxod.paper import Vector
from tests.preliminary import sky

STATE = sky.orbit(7400, 0.05, 65)
SITE = sky.site_near(STATE)
EXACT = sky.attributable(0.0, STATE, SITE)


def rows(vector):
    return np.array([*vector]).T


def errors(tracks, exact=EXACT):
    """In range, range rate and range acceleration (m, m/s, m/s²), and in direction (degrees)."""
    ranges = [1e3 * abs(made[0] - true) for made, true in zip(tracks[4:7], exact[4:7], strict=True)]
    return [*ranges, np.degrees(np.linalg.norm(rows(tracks.direction)[0] - rows(exact.direction)))]


@pytest.mark.parametrize(
    "offsets",
    [sky.FOUR_POINTS, np.array([-20.0, 4.0, 16.0]), np.linspace(-300, 300, 41), np.r_[-200:-100:10.0, 110:210:10.0]],
    ids=["four points", "three uneven", "ten minutes", "gap in the middle"],
)
def test_default_interpolation_is_unbiased(offsets):
    tracks = attributables(sky.passes([sky.track(0.0, STATE, SITE, offsets)]))
    np.testing.assert_array_less(errors(tracks), [2, 0.2, 0.01, 0.03])
    for name in ("site_acceleration", "heading"):
        exact = rows(getattr(EXACT, name))
        assert np.linalg.norm(rows(getattr(tracks, name))[0] - exact) < 0.002 * np.linalg.norm(exact)


def test_pass_through_the_zenith():
    site = sky.site_near(STATE, 0, 0)
    tracks = attributables(sky.passes([sky.track(0.0, STATE, site)]))
    np.testing.assert_array_less(errors(tracks, sky.attributable(0.0, STATE, site)), [2, 0.2, 0.01, 0.03])


def test_papers_interpolation_is_a_quadratic_and_two_means():
    points = sky.track(0.0, STATE, SITE)
    tracks = attributables(sky.passes([points]), interpolation="paper")
    fitted = np.polynomial.polynomial.polyfit(points.time, points.range, 2) * [1, 1, 2]
    np.testing.assert_allclose(np.ravel(tracks[4:7]), fitted, rtol=1e-9)
    x, y, z = points.direction
    assert np.arctan2(tracks.direction.y, tracks.direction.x) == pytest.approx(np.arctan2(y, x).mean())
    assert np.arcsin(tracks.direction.z) == pytest.approx(np.arcsin(z).mean())
    assert errors(tracks)[1] > 5


@pytest.mark.parametrize("centre", [0.0, np.pi])
def test_mean_right_ascension_across_the_cut(centre):
    ra = centre + np.array([-0.03, -0.01, 0.01, 0.03])
    points = sky.track(0.0, STATE, SITE)._replace(direction=Vector(np.cos(ra), np.sin(ra), 0 * ra))
    tracks = attributables(sky.passes([points]), interpolation="paper")
    np.testing.assert_allclose(rows(tracks.direction)[0], [np.cos(centre), 0, 0], atol=1e-12)


@pytest.mark.parametrize("method", ["infang", "integrals", "gibbs"])
def test_two_points_are_too_few(method):
    later = sky.fly(STATE, 9000.0)
    tracks = [sky.track(0.0, STATE, SITE, offsets) for offsets in (np.array([-5.0, 5.0]), sky.FOUR_POINTS)]
    passes = sky.passes([*tracks, sky.track(9000.0, later, sky.site_near(later))])
    orbits = preliminary_orbits(passes, None, np.array([0, 1]), np.array([2, 2]), method=method, coplanar=True)
    assert list(orbits.status) == [Status.TOO_FEW_POINTS, Status.OK]
    assert np.isnan(orbits.state[0]).all()
    np.testing.assert_array_less(abs(orbits.state[1] - STATE), [1] * 3 + [0.002] * 3)


def test_gibbs_is_exact_on_exact_points():
    one = np.array([0])
    orbits = preliminary_orbits(sky.passes([sky.track(0.0, STATE, SITE)]), None, one, one, method="gibbs")
    np.testing.assert_allclose(orbits.state[0], STATE, atol=1e-6)


def test_coplanarity_keeps_ranges_and_turns_least():
    points = sky.noisy(sky.track(0.0, STATE, SITE), np.random.default_rng(2), 0.01, 0.0035)
    turned = made_coplanar(sky.passes([points])).sightings
    normal = np.linalg.svd(rows(points.position))[2][-1]
    assert abs(rows(points.position) @ normal).max() > 1
    np.testing.assert_allclose(rows(turned.position) @ normal, 0, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(rows(turned.position) - rows(points.site.position), axis=1), points.range)
    axis = np.cross(normal, rows(points.direction))
    np.testing.assert_allclose(np.vecdot(axis, rows(turned.direction)), 0, atol=1e-8)


@pytest.mark.parametrize("side", [1, -1])
def test_a_plane_out_of_reach_changes_nothing(side):
    points = sky.track(0.0, STATE, SITE)
    turned = turn_into_plane(points, Vector(*side * sky.unit(SITE)))
    np.testing.assert_array_equal(rows(turned.direction), rows(points.direction))
