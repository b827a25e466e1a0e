"""Time Orekit's batch least squares on true pairs, each started at its true orbit, and print the figures as JSON.

    python -m benchmarks.orekit_fits SCENE PAIRS WARM_UP_SECONDS

Only `estimate()` is timed, and only where it succeeds: reading, setting up and failing cost Orekit nothing here.
"""

import json
import sys
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.scenes import read_truth, true_pairs
from jaxod._columns import STATE_COLUMNS
from tests.support.orekit import start_orekit

_MU, _RADIUS, _FLATTENING = 3.986004418e14, 6_378_137.0, 1 / 298.257223563
_ZONALS = -1.08263e-3, 2.5327e-6, 1.6196e-6, 2.273e-7, -5.407e-7  # C₂₀ to C₆₀ of EGM96, unnormalised
_POSITION_SCALE_M, _CONVERGENCE = 1000.0, 1e-2  # a fit ends at a step of about 10 m; going on gains no accuracy
_MOST_ITERATIONS = 25


class Problem(NamedTuple):
    orbit: Any  # the true one, in the frame of the Earth's pole
    measurements: list[Any]


class Fit(NamedTuple):
    seconds: float
    position_km: float
    velocity_m_s: float


def _date(text: str) -> Any:
    from org.orekit.time import AbsoluteDate, TimeScalesFactory

    return AbsoluteDate(text, TimeScalesFactory.getUTC())


def _ground_station(site: Any) -> Any:
    from org.orekit.bodies import GeodeticPoint, OneAxisEllipsoid
    from org.orekit.estimation.measurements import GroundStation
    from org.orekit.frames import FramesFactory, TopocentricFrame
    from org.orekit.utils import IERSConventions

    earth = OneAxisEllipsoid(_RADIUS, _FLATTENING, FramesFactory.getITRF(IERSConventions.IERS_2010, True))
    place = GeodeticPoint(np.radians(site.latitude_deg), np.radians(site.longitude_deg), float(site.height_m))
    return GroundStation(TopocentricFrame(earth, place, str(site.station)))


def _measurements(points: pd.DataFrame) -> Iterator[Any]:
    from org.orekit.estimation.measurements import AngularAzEl, ObservableSatellite, Range

    satellite = ObservableSatellite(0)
    for point in points.itertuples():
        at, angles = _date(point.time), np.radians([point.azimuth_deg, point.elevation_deg])
        sigmas = np.radians(point.sigma_angle_deg) / np.array([np.cos(angles[1]), 1.0])
        yield Range(point.ground, True, at, 1e3 * point.range_km, float(point.sigma_range_m), 1.0, satellite)
        yield AngularAzEl(point.ground, at, angles, sigmas, [1.0, 1.0], satellite)


def _true_orbit(truth: pd.Series) -> Any:
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import CartesianOrbit
    from org.orekit.utils import IERSConventions, PVCoordinates

    state, at = 1e3 * truth[STATE_COLUMNS].to_numpy(float), _date(truth["epoch"])
    given = CartesianOrbit(PVCoordinates(Vector3D(*state[:3]), Vector3D(*state[3:])), FramesFactory.getGCRF(), at, _MU)
    polar = FramesFactory.getCIRF(IERSConventions.IERS_2010, True)
    return CartesianOrbit(given.getPVCoordinates(polar), polar, _MU)


def read_problems(scene: Path, count: int) -> list[Problem]:
    stations = pd.read_csv(scene / "stations.csv")
    stations["ground"] = [_ground_station(site) for site in stations.itertuples()]
    points = pd.read_csv(scene / "tracks.csv", dtype={"track": str}).merge(stations, on="station")
    rows, truth = points.groupby("track").indices, read_truth(scene).set_index("track")
    return [
        Problem(_true_orbit(truth.loc[first]), list(_measurements(points.iloc[np.r_[rows[first], rows[second]]])))
        for first, second in true_pairs(scene).head(count).to_numpy()
    ]


def _estimator(problem: Problem) -> Any:
    from org.hipparchus.linear import QRDecomposer
    from org.hipparchus.optim.nonlinear.vector.leastsquares import GaussNewtonOptimizer
    from org.orekit.estimation.leastsquares import BatchLSEstimator
    from org.orekit.forces.gravity.potential import TideSystem
    from org.orekit.orbits import OrbitType, PositionAngleType
    from org.orekit.propagation.conversion import EcksteinHechlerPropagatorBuilder

    field = _RADIUS, _MU, TideSystem.UNKNOWN, *_ZONALS
    # Orekit differentiates an analytical theory in Cartesian terms; with other parameters the fit diverges.
    builder = EcksteinHechlerPropagatorBuilder(
        problem.orbit, *field, OrbitType.CARTESIAN, PositionAngleType.MEAN, _POSITION_SCALE_M
    )
    estimator = BatchLSEstimator(GaussNewtonOptimizer(QRDecomposer(1e-11), False), builder)
    estimator.setParametersConvergenceThreshold(_CONVERGENCE)
    estimator.setMaxIterations(_MOST_ITERATIONS)
    estimator.setMaxEvaluations(_MOST_ITERATIONS)
    for measurement in problem.measurements:
        estimator.addMeasurement(measurement)
    return estimator


def fit(problem: Problem) -> Fit | None:
    """None where Orekit gives up, as its theory does on eccentric orbits and at the critical inclination."""
    from org.hipparchus.exception import MathRuntimeException
    from org.orekit.errors import OrekitException, OrekitIllegalArgumentException

    try:
        estimator = _estimator(problem)
        start = time.perf_counter()
        (propagator,) = estimator.estimate()
        seconds = time.perf_counter() - start
    except (OrekitException, OrekitIllegalArgumentException, MathRuntimeException):
        return None
    found, true = propagator.getInitialState().getPVCoordinates(), problem.orbit.getPVCoordinates()
    position, velocity = found.getPosition(), found.getVelocity()
    return Fit(seconds, position.distance(true.getPosition()) / 1e3, velocity.distance(true.getVelocity()))


def main() -> None:
    scene, count, warm_up = sys.argv[1:]
    start_orekit()
    problems = read_problems(Path(scene), int(count))
    warm = time.monotonic() + float(warm_up)
    for problem in cycle(problems):  # Java compiles what runs often
        fit(problem)
        if time.monotonic() > warm:
            break
    runs = [pd.DataFrame(filter(None, map(fit, problems))) for _ in range(3)]
    fits = min(runs, key=lambda run: run["seconds"].mean())
    figures = {"pairs": len(problems), "solved": len(fits) / len(problems), "rate": 1 / fits["seconds"].mean()}
    print(json.dumps(figures | fits[["position_km", "velocity_m_s"]].median().to_dict()))


if __name__ == "__main__":
    main()
