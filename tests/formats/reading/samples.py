"""Passes of a circular orbit, worked out without jaxod, and short ways to read them."""

import warnings
from pathlib import Path

import erfa
import numpy as np
import pandas as pd
import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from jaxod._errors import InputError, InputWarning
from jaxod._formats.reading import read_stations, read_tracks

SHARED = Path(__file__).resolve().parents[4] / "shared"
needs_reference_data = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data are not here")

STATIONS_CSV = """\
station,latitude_deg,longitude_deg,height_m,sigma_range_m,sigma_angle_deg
North,48.25,-3.5,120.5,10.5,0.125
042,-7.75,114.375,56.25,25.5,0.025
"""
SITES = {"North": (48.25, -3.5, 120.5), "042": (-7.75, 114.375, 56.25)}
STATIONS = read_stations(
    pd.DataFrame([(name, *site, 10.0, 0.1) for name, site in SITES.items()], columns=STATIONS_CSV.split()[0].split(","))
)
ELEMENTS_CSV = "object,epoch,a_km,e,i_deg,raan_deg,argp_deg,mean_anomaly_deg\n01,2022-01-22,7100.5,0.01,98.5,10,20,30\n"


def radar_pass(track="A", station="North", start="2022-03-25T10:20:30.250", count=4, step=10.0, heading=0.7):
    """Points of an orbit 800 km high, which starts 4° of arc from the station's zenith."""
    latitude, longitude = np.radians(SITES[station][:2])
    up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0.0)
    north = np.cross(up, east)
    radius, seconds = 7178.0, np.arange(count) * step
    first = np.cos(0.07) * up + np.sin(0.07) * east
    along = np.cos(heading) * north + np.sin(heading) * np.cross(north, first)

    def sight(seconds):
        angle = (np.sqrt(398_600.4418 / radius**3) * seconds)[:, None]
        inertial = radius * (np.cos(angle) * first + np.sin(angle) * along)
        fixed = erfa.rxp(erfa.rz(7.292115e-5 * seconds, np.eye(3)), inertial)
        return fixed - erfa.gd2gc(1, longitude, latitude, SITES[station][2]) / 1000

    azimuth, elevation, distance = erfa.p2s(sight(seconds) @ np.array([north, east, up]).T)
    times = pd.Timestamp(start) + pd.to_timedelta(seconds, "s")
    columns = {
        "track": track,
        "station": station,
        "time": [time.isoformat(timespec="milliseconds") for time in times],
        "range_km": distance.round(4),
        "azimuth_deg": np.degrees(azimuth % (2 * np.pi)).round(4),
        "elevation_deg": np.degrees(elevation).round(4),
        "range_rate_km_s": (erfa.pm(sight(seconds + 0.05)) - erfa.pm(sight(seconds - 0.05))).round(6) * 10,
    }
    return pd.DataFrame(columns).round({"range_rate_km_s": 5})


POINTS = pd.concat(
    [
        radar_pass("007"),
        radar_pass("B", "042", "2022-03-25T13:00:05.500", heading=2.5),
        radar_pass("Cé", "North", "2022-03-26T23:59:45.125", heading=-0.2),
    ],
    ignore_index=True,
)
CSV = POINTS.to_csv(index=False, lineterminator="\n")


def tai_ns(text, scale="UTC"):
    """Nanoseconds of TAI since 2000, by ERFA, to the millisecond."""
    date, clock = text.split("T")
    hour, minute, second = clock.split(":")
    julian = erfa.dtf2d(scale, *map(int, date.split("-")), int(hour), int(minute), float(second))
    whole, part = {"UTC": erfa.utctai, "TT": erfa.tttai, "TAI": lambda *same: same}[scale](*julian)
    return round(((whole - 2_451_544.5) + part) * 86_400_000) * 1_000_000


def read(sources, stations=STATIONS, **options):
    """`read_tracks` without its warnings, which `notes` repeats."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return read_tracks(sources, stations, **options)


def refusal(source, reader=read, **options):
    with pytest.raises(InputError) as caught:
        reader(source, **options)
    return caught.value


def assert_points(observations, expected=POINTS, *, tolerance=0.0, within_ns=0):
    """Every point was read, with the values of this table."""
    points = observations.points
    assert observations.skipped.empty and observations.unusable.empty
    for name in expected:
        if name == "time":
            assert abs(points["tai_ns"].to_numpy() - [tai_ns(text) for text in expected[name]]).max() <= within_ns
        elif pd.api.types.is_float_dtype(expected[name]):
            np.testing.assert_allclose(points[name], expected[name], rtol=tolerance, atol=0)
        else:
            assert points[name].tolist() == expected[name].tolist()


def b3_record(point, number=12345, kind=4):
    time = pd.Timestamp(point.time)
    exponent = 1 if point.range_km < 1000 else 2
    return (
        f"U{number:05d}{point.station}{time:%y%j%H%M%S}{time.microsecond // 1000:03d}"
        f"{round(point.elevation_deg * 1e4):06d} {round(point.azimuth_deg * 1e4):07d} "
        f"{round(point.range_km * 10 ** (5 - exponent)):07d}{exponent} {round(point.range_rate_km_s * 1e5):07d}"
    ).ljust(74) + str(kind)


def element_set(number, day=26_000.5):
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", number, day, -1e-4, 0.0, 0.0, 0.001, 1.0, 1.7, 2.0, 0.063, 3.0)
    return list(export_tle(satellite))
