"""A state's covariance, against states that are drawn from the covariance of its elements."""

import numpy as np
import pytest

from jaxod._arcs.columns import cartesian_rows
from jaxod._dynamics.constants import MU
from jaxod._numerics.statistics import chi2_limit
from jaxod._propagation.elements import osculating


@pytest.mark.parametrize(("a", "e", "sense"), [(6900.0, 0.001, 1.0), (7200.0, 0.02, -1.0), (20_000.0, 0.6, 1.0)])
@pytest.mark.parametrize("along_km", [1.0, 30.0, 200.0])
def test_only_the_radial_sigma_grows_with_the_curving_of_a_long_error(a, e, sense, along_km):
    elements, count = np.array([np.sqrt(MU / a**3), e, 0.0, 0.5, 0.3, 2.0]), 4000
    sigmas = np.array([0.1 * elements[0], 0.05, 0.05, 0.03, 0.03, along_km]) / a
    (state,), (covariance,) = cartesian_rows(elements[None], np.array([sense]), np.diag(sigmas**2)[None], np.ones(1))
    drawn = elements + sigmas * np.random.default_rng(1).normal(size=(count, 6))
    errors = osculating(drawn, np.full(count, sense), np.ones(count)) - state

    pole = np.cross(state[:3], state[3:])
    axes = np.array([axis / np.linalg.norm(axis) for axis in (np.cross(state[3:], pole), state[3:], pole)])
    radial, along, across = np.sqrt(np.diag(axes @ covariance[:3, :3] @ axes.T)) / np.std(
        errors[:, :3] @ axes.T, axis=0
    )
    assert (along, across) == pytest.approx((1, 1), abs=0.1) and 0.95 < radial < 2.5
    chi2 = np.sum(errors * np.linalg.solve(covariance, errors.T).T, axis=1)
    assert np.mean(chi2 < chi2_limit(6, 0.01)) > 0.97
