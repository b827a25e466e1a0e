"""The analytic theory and the numerical forces, against Orekit and against plain integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from jaxod._arcs.columns import average_all
from jaxod._arcs.orbit import ZONAL, states_at
from jaxod._dynamics import egm96
from jaxod._dynamics.classical import classical_elements
from jaxod._dynamics.constants import EARTH_RADIUS, J2, J3, J4, MU
from jaxod._dynamics.forces import BUILT_IN
from jaxod._dynamics.integration import Coefficients
from jaxod._measurements import frames, time
from jaxod._propagation import almanac
from jaxod._propagation.numerical import propagate
from tests.support.linkage import orbits
from tests.support.orekit import require_orekit

AWKWARD = {
    "circular": [7000, 0, 51, 10, 0, 20],
    "equatorial": [7200, 0.01, 0, 0, 40, 20],
    "circular and equatorial": [7200, 0, 0, 0, 0, 20],
    "retrograde equatorial": [7200, 0.01, 180, 0, 40, 20],
    "retrograde": [7100, 0.002, 143, 80, 40, 20],
    "polar": [7100, 0.002, 90, 80, 40, 20],
    "critical": [7500, 0.05, 63.4349488, 80, 40, 20],
    "eccentric": [9500, 0.28, 30, 80, 40, 200],
}


def state_of(elements):
    return orbits(elements, "").loc[:, "x_km":"vz_km_s"].to_numpy()


def zonal_acceleration(position):
    """The gradient of the potential, by a complex step."""

    def potential(position):
        radius = np.sqrt(np.sum(position**2, axis=-1))
        series = np.array(
            [radius**0, 0 * radius, *(-j * (EARTH_RADIUS / radius) ** n for n, j in ((2, J2), (3, J3), (4, J4)))]
        )
        return MU / radius * np.polynomial.legendre.legval(position[..., 2] / radius, series, tensor=False)

    return potential(position + 1e-20j * np.eye(3)).imag / 1e-20


@pytest.mark.parametrize("elements", AWKWARD.values(), ids=AWKWARD)
def test_the_analytic_theory_follows_zonal_motion_for_half_a_day(elements):
    start, times = state_of(elements), np.linspace(0, 43_200, 25)
    flown = solve_ivp(
        lambda _, y: np.r_[y[3:], zonal_acceleration(y[:3])],
        times[[0, -1]],
        start[0],
        "DOP853",
        times,
        rtol=1e-10,
        atol=1e-9,
    ).y.T
    senses, mean, _ = average_all(flown, np.zeros((25, 6, 6)), np.zeros((25, 2)), ZONAL)
    if np.ptp(senses) == 0:
        mean[0, 0] = mean[:, 0].mean()  # as a fit would; one state gives it only to the theory's second order
    every = np.zeros(25, int)
    analytic = states_at(mean[every], senses[every], times, np.zeros((25, 6)), ZONAL)
    assert np.linalg.norm((analytic - flown)[:, :3], axis=1).max() < 0.6


@pytest.mark.parametrize("elements", AWKWARD.values(), ids=AWKWARD)
def test_classical_elements_give_the_state_back(elements):
    found = classical_elements(state_of(elements))
    np.testing.assert_allclose(found[0, :3], elements[:3], atol=1e-8)
    np.testing.assert_allclose(state_of(found), state_of(elements), atol=1e-7)


def test_the_geopotential_moves_an_orbit_as_in_orekit(monkeypatch):
    require_orekit()
    from jpype import JArray, JDouble
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.hipparchus.ode.nonstiff import DormandPrince853Integrator
    from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel
    from org.orekit.forces.gravity.potential import GravityFieldFactory, TideSystem
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import CartesianOrbit, OrbitType
    from org.orekit.propagation import SpacecraftState
    from org.orekit.propagation.numerical import NumericalPropagator
    from org.orekit.time import AbsoluteDate, TimeScalesFactory
    from org.orekit.utils import IERSConventions, PVCoordinates

    # Orekit has no ephemeris of the Sun and Moon here, so ours are put out of reach.
    monkeypatch.setattr("erfa.DAU", 1e20)
    monkeypatch.setattr(almanac, "_entry", almanac._entry.__wrapped__)  # or it would be remembered

    tables = [
        JArray(JDouble, 2)([[first], [0.0, 0.0], *([1e-9 * value for value in row] for row in table)])
        for first, table in ((1.0, egm96.COSINE), (0.0, egm96.SINE))
    ]
    field = GravityFieldFactory.getNormalizedProvider(EARTH_RADIUS * 1e3, MU * 1e9, TideSystem.UNKNOWN, *tables)
    date, start = (
        AbsoluteDate("2022-01-22T00:00:00", TimeScalesFactory.getUTC()),
        state_of([7000, 0.02, 74, 80, 40, 20]),
    )
    coordinates = PVCoordinates(Vector3D(*1e3 * start[0, :3]), Vector3D(*1e3 * start[0, 3:]))
    propagator = NumericalPropagator(DormandPrince853Integrator(1.0, 60.0, 1e-6, 1e-12))
    propagator.setOrbitType(OrbitType.CARTESIAN)
    propagator.addForceModel(
        HolmesFeatherstoneAttractionModel(FramesFactory.getITRF(IERSConventions.IERS_2010, True), field)
    )
    propagator.setInitialState(SpacecraftState(CartesianOrbit(coordinates, FramesFactory.getGCRF(), date, MU * 1e9)))

    offsets, instant = np.array([-40_000.0, 1234.5, 86_400.0]), time.from_iso(["2022-01-22T00:00:00"])
    theirs = [list(propagator.propagate(date.shiftedBy(offset)).getPosition().toArray()) for offset in offsets]
    epoch, own = time.to_seconds(instant), frames.rotate_states(frames.gcrf_to_cirs(instant), start)
    own = propagate(epoch, own, np.zeros(3, int), epoch + offsets)
    own = frames.rotate_states(frames.gcrf_to_cirs(time.from_seconds(epoch + offsets)).mT, own)
    assert np.linalg.norm(1e3 * own[:, :3] - theirs, axis=1).max() < 30


def test_drag_lowers_an_orbit_at_the_textbook_rate_and_brings_a_low_one_down():
    starts = np.vstack([state_of([EARTH_RADIUS + 410, 0.0014, 0, 0, 0, 0])] * 2 + [state_of([6560, 0, 0, 0, 0, 0])])
    drag, epoch = np.outer([0.0, 0.02, 0.02], [0, 1, 0]), np.full(3, 7e8)
    ends = propagate(epoch, starts, np.arange(3), epoch + 86_400, BUILT_IN, Coefficients(drag, 0 * drag, epoch))
    mean_motion = average_all(ends[:2], np.zeros((2, 6, 6)), np.zeros((2, 2)), ZONAL)[1][:, 0]
    a, speed = EARTH_RADIUS + 400, 7.67 - 0.494
    expected = 0.02 * 3.725e-12 * 1e3 * speed**2 * a / 7.67 * 86_400  # km, at the density of 400 km
    assert -np.diff(np.cbrt(MU / mean_motion**2))[0] == pytest.approx(expected, rel=0.03)
    assert np.isnan(ends[2]).all()
