"""Simulated measurements and passes, held against Orekit's own models of the same orbits and site."""

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import ELEMENT_COLUMNS, STATE_COLUMNS
from jaxod._jobs.simulate import simulate
from tests.support.orekit import require_orekit

EPOCH = "2022-06-10T03:00:00"
DAYS = 0.5
ORBITS = {
    "polar": [7150.0, 0.002, 98.6, 290.0, 40.0, 10.0],
    "eccentric": [9100.0, 0.24, 63.0, 120.0, 250.0, 300.0],
    "low": [6800.0, 0.001, 52.0, 330.0, 0.0, 200.0],
}
SITE = {"latitude_deg": 47.3, "longitude_deg": 8.9, "height_m": 640.0}
STATION = {"station": "A", **SITE, "sigma_range_m": 10, "sigma_angle_deg": 0.2, "sigma_range_rate_m_s": 1.0}


@pytest.fixture(scope="module", autouse=True)
def orekit():
    require_orekit()


def exact_survey(**options):
    orbits = pd.DataFrame(ORBITS.values(), columns=ELEMENT_COLUMNS).assign(object=list(ORBITS), epoch=EPOCH)
    stations = pd.DataFrame([STATION | {"troposphere": "none"}])
    return simulate(orbits, stations, days=DAYS, dynamics="kepler", noise=0, min_elevation_deg=10, **options)


def date(text):
    from org.orekit.time import AbsoluteDate, TimeScalesFactory

    return AbsoluteDate(text, TimeScalesFactory.getUTC())


def propagator(elements, epoch=EPOCH):
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import KeplerianOrbit, PositionAngleType
    from org.orekit.propagation.analytical import KeplerianPropagator

    a, e, *angles = elements
    i, node, perigee, anomaly = np.radians(angles)
    gcrf = FramesFactory.getGCRF()
    orbit = KeplerianOrbit(
        a * 1e3, e, i, perigee, node, anomaly, PositionAngleType.MEAN, gcrf, date(epoch), 3.986004418e14
    )
    return KeplerianPropagator(orbit)


def site_frame(site=SITE):
    from org.orekit.bodies import GeodeticPoint, OneAxisEllipsoid
    from org.orekit.frames import FramesFactory, TopocentricFrame
    from org.orekit.utils import IERSConventions

    earth = OneAxisEllipsoid(6378137.0, 1 / 298.257223563, FramesFactory.getITRF(IERSConventions.IERS_2010, True))
    place = GeodeticPoint(np.radians(site["latitude_deg"]), np.radians(site["longitude_deg"]), site["height_m"])
    return TopocentricFrame(earth, place, site.get("station", "A"))


def test_the_truth_follows_the_given_elements():
    truth = exact_survey().truth
    assert set(truth["object"]) == set(ORBITS)
    for row in truth.to_dict("records"):
        state = propagator(ORBITS[row["object"]]).propagate(date(row["epoch"])).getPVCoordinates()
        error = np.r_[state.getPosition().toArray(), state.getVelocity().toArray()] / 1e3 - [
            row[c] for c in STATE_COLUMNS
        ]
        # The frame of the dynamics turns by 0.1″ a day.
        assert np.linalg.norm(error[:3]) < 5e-3
        assert np.linalg.norm(error[3:]) < 5e-6


def ground_station(site=SITE):
    from org.orekit.estimation.measurements import GroundStation

    station = GroundStation(site_frame(site))
    for name in "getPrimeMeridianOffsetDriver", "getPolarOffsetXDriver", "getPolarOffsetYDriver":
        getattr(station, name)().setReferenceDate(date(EPOCH))
    return station


def test_bistatic_ranges_and_rates_are_orekits():
    from org.orekit.estimation.measurements import BistaticRange, BistaticRangeRate, ObservableSatellite

    sender = SITE | {"station": "B", "latitude_deg": 42.3, "longitude_deg": 11.9, "troposphere": "none"}
    stations = pd.concat([exact_survey().stations, pd.DataFrame([sender])])
    orbits = exact_survey().truth.drop_duplicates("object")[["object", "epoch", *ELEMENT_COLUMNS]]
    survey = jaxod.simulate(orbits, stations, start=EPOCH, days=0.5, dynamics="kepler", noise=0, transmitter="B")
    ends, satellite, errors = (ground_station(sender), ground_station()), ObservableSatellite(0), []
    for point in survey.tracks.merge(survey.truth, on="track").to_dict("records"):
        flight = propagator([point[name] for name in ELEMENT_COLUMNS], point["epoch"])

        def theirs(model, seconds=0.0, point=point, flight=flight):
            at = date(point["time"]).shiftedBy(seconds)
            measurement = model(*ends, at, 0.0, 1.0, 1.0, satellite)
            return measurement.estimateWithoutDerivatives([flight.propagate(at)]).getEstimatedValue()[0] / 2

        slope = (theirs(BistaticRange, 0.05) - theirs(BistaticRange, -0.05)) / 0.1
        distance, rate = point["range_km"] * 1e3, point["range_rate_km_s"] * 1e3
        errors.append([distance - theirs(BistaticRange), rate - slope, rate - theirs(BistaticRangeRate)])
    assert len(errors) > 10
    # In m and m/s. Orekit's own rate is by the time of the bounce, and differs from its range's by up to v²/c.
    np.testing.assert_array_less(np.abs(errors).max(axis=0), [0.05, 1e-3, 0.2])


def test_measurements_are_those_of_a_two_way_radar():
    from org.orekit.estimation.measurements import AngularAzEl, ObservableSatellite, Range, RangeRate

    survey, station, satellite = exact_survey(), ground_station(), ObservableSatellite(0)
    errors = []
    for point in survey.tracks.merge(survey.truth, on="track").to_dict("records"):
        at = date(point["time"])
        states = [propagator([point[name] for name in ELEMENT_COLUMNS], point["epoch"]).propagate(at)]
        models = [
            Range(station, True, at, 0.0, 1.0, 1.0, satellite),
            AngularAzEl(station, at, [0.0, 0.0], [1.0, 1.0], [1.0, 1.0], satellite),
            RangeRate(station, at, 0.0, 1.0, 1.0, True, satellite),
        ]
        distance, azimuth, elevation, rate = np.concatenate(
            [model.estimateWithoutDerivatives(states).getEstimatedValue() for model in models]
        )
        rate *= 1 - rate / 299_792_458  # by the time of reception, as the range is
        across = ((point["azimuth_deg"] - np.degrees(azimuth) + 180) % 360 - 180) * np.cos(elevation)
        upward = point["elevation_deg"] - np.degrees(elevation)
        errors.append([point["range_km"] * 1e3 - distance, across, upward, point["range_rate_km_s"] * 1e3 - rate])
    # In m, degrees and m/s. Light time alone is worth 40 m and 0.001°.
    np.testing.assert_array_less(np.abs(errors).max(axis=0), [0.05, 5e-6, 5e-6, 1e-3])


def test_every_pass_is_found_from_rise_to_set():
    from org.orekit.propagation.events import ElevationDetector, EventsLogger
    from org.orekit.propagation.events.handlers import ContinueOnEvent

    survey = exact_survey(points=100_000, spacing_seconds=0.5)
    points = survey.tracks.merge(survey.truth[["track", "object"]], on="track")
    for name, elements in ORBITS.items():
        flight, log = propagator(elements), EventsLogger()
        detector = ElevationDetector(10.0, 1e-3, site_frame()).withConstantElevation(np.radians(10))
        flight.addEventDetector(log.monitorDetector(detector.withHandler(ContinueOnEvent())))
        flight.propagate(date(EPOCH).shiftedBy(DAYS * 86_400.0))
        expected = [event.getDate().durationFrom(date(EPOCH)) for event in log.getLoggedEvents()]
        expected += [DAYS * 86_400.0] * (len(expected) % 2)  # a pass under way at the end
        ends = points[points["object"] == name].groupby("track", sort=False)["time"].agg(["first", "last"])
        found = [date(text).durationFrom(date(EPOCH)) for text in ends.to_numpy().ravel()]
        assert len(expected) >= 2
        np.testing.assert_allclose(found, expected, rtol=0, atol=0.52)
