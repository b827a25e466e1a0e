"""Reading an operator's OEM, and interpolating it."""

import numpy as np
import pytest

from jaxod._dynamics.constants import MU
from jaxod._errors import InputError, InputWarning
from jaxod._formats.reading.findings import Findings
from jaxod._formats.reading.oem import read_ephemerides
from jaxod._screening.supplied import Supplied
from tests.formats.reading.samples import SHARED, needs_reference_data
from tests.screening.sky import START, ZERO, covariance_of, in_gcrf, segment, stamps, write_oem
from tests.support.orekit import require_orekit

SECONDS, BETWEEN = np.arange(0.0, 1801, 120), np.array([1.0, 61, 777, 1799])
COVARIANCE = np.diag([1.0, 4, 9, 1e-6, 4e-6, 9e-6])


def circling(seconds, radius=7000.0):
    rate = np.sqrt(MU / radius**3)
    axes, angle = np.array([[1, 0, 0], [0, 0.6, 0.8]]), rate * np.asarray(seconds)[:, None]
    cosine, sine = np.cos(angle), np.sin(angle)
    return radius * np.hstack([cosine * axes[0] + sine * axes[1], rate * (cosine * axes[1] - sine * axes[0])])


def read(*paths):
    found = read_ephemerides(paths, findings := Findings())
    findings.publish()
    return found


def interpolated(path, seconds):
    return in_gcrf(seconds, Supplied.of(read(path)).states(np.zeros(len(seconds), int), ZERO + seconds))


def test_each_segment_is_interpolated_by_itself(tmp_path):
    """Even one of two states; and a burn that is written as two states at one time."""
    short, late = np.array([1800.0, 1830]), np.array([1830.0, 1900, 1990])
    pieces = [(SECONDS, 7000), (short, 7100), (late, 7200)]
    apart = write_oem(tmp_path / "a.oem", *(segment(times, circling(times, radius)) for times, radius in pieces[::-1]))
    states = np.vstack([circling(times, radius) for times, radius in pieces])
    joined = write_oem(tmp_path / "b.oem", segment(np.r_[SECONDS, short, late], states))
    expected = np.vstack([circling(BETWEEN), circling([1801, 1829], 7100), circling([1831], 7200)])
    for path in apart, joined:
        np.testing.assert_allclose(interpolated(path, np.r_[BETWEEN, 1801, 1829, 1831]), expected, atol=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize("frame", ["EME2000", "MOD", "TOD", "TEME", "ITRF2014", "TDR"])
def test_states_and_covariances_in_other_frames_are_as_orekit_has_them(tmp_path, frame):
    require_orekit()
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.data import DataContext
    from org.orekit.files.ccsds.definitions import CelestialBodyFrame
    from org.orekit.frames import FramesFactory
    from org.orekit.time import AbsoluteDate, TimeScalesFactory
    from org.orekit.utils import IERSConventions, PVCoordinates

    target = CelestialBodyFrame.valueOf(frame) if frame not in ("MOD",) else None
    conventions = IERSConventions.IERS_2010
    target = (
        target.getFrame(conventions, True, DataContext.getDefault()) if target else FramesFactory.getMOD(conventions)
    )

    def matrix(stamp):
        transform = FramesFactory.getGCRF().getTransformTo(target, AbsoluteDate(stamp, TimeScalesFactory.getUTC()))
        units = (PVCoordinates(Vector3D(*map(float, row[:3])), Vector3D(*map(float, row[3:]))) for row in np.eye(6))
        turned = map(transform.transformPVCoordinates, units)
        return np.array([[*each.getPosition().toArray(), *each.getVelocity().toArray()] for each in turned]).T

    matrices, states = np.array([matrix(stamp) for stamp in stamps(SECONDS)]), circling(SECONDS)
    turned = np.einsum("nij,nj->ni", matrices, states), {0: matrices[0] @ COVARIANCE @ matrices[0].T}
    path = write_oem(tmp_path / "a.oem", segment(SECONDS, *turned, frame=frame))
    error = np.abs(interpolated(path, BETWEEN) - circling(BETWEEN))
    assert error[:, :3].max() < (2e-3 if frame == "TEME" else 1e-4) and error[:, 3:].max() < 3e-6
    plain = write_oem(tmp_path / "b.oem", segment(SECONDS, states, {0: COVARIANCE}))
    found, expected = (covariance_at(each, np.zeros(1))[0] for each in (path, plain))
    np.testing.assert_allclose(
        found, expected, atol=1e-4 * np.sqrt(np.outer(*[expected.diagonal()] * 2)).min(), rtol=1e-3
    )


def covariance_at(path, seconds):
    """Of the mean elements, as lengths."""
    supplied, which = Supplied.of(read(path)), np.zeros(len(seconds), int)
    covariance = supplied.uncertain(which, ZERO + seconds, supplied.states(which, ZERO + seconds)).errors.covariance
    scale = 7000 * np.array([1e3, 1, 1, 1, 1, 1])
    return covariance * np.outer(scale, scale)


@pytest.mark.slow
def test_a_covariance_turns_with_the_orbit_stays_positive_and_ends_with_its_segment(tmp_path):
    """It is 10 km along the orbit and 10 m otherwise, and is given a quarter of a revolution apart."""
    ends, later = np.array([0.0, 1440]), SECONDS + 1800
    stated = dict(zip(ends, covariance_of(circling(ends), 10.0, 0.01), strict=True))
    segments = segment(SECONDS, circling(SECONDS), stated), segment(later, circling(later), {3600: COVARIANCE})
    found = covariance_at(write_oem(tmp_path / "a.oem", *segments), np.array([0.0, 300, 720, 1440, 1500, 2000]))
    sigmas = np.sqrt(np.linalg.eigvalsh(found[:4]))
    assert sigmas[:, -1] == pytest.approx(10, rel=0.01) and (sigmas > 0).all() and (sigmas[:, :-1] < 0.1).all()
    assert np.isnan(found[4:]).all()


def test_xml_is_read_as_kvn_is(tmp_path):
    axes = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
    layout = "".join(f"<{axis}>%.12f</{axis}>" for axis in axes).replace("<X>", '<X units="km">')
    states = "".join(
        f"<stateVector><EPOCH>{stamp}</EPOCH>{layout % tuple(row)}</stateVector>\n"
        for stamp, row in zip(stamps(SECONDS), circling(SECONDS), strict=True)
    )
    terms = "".join(
        f"<C{axes[i]}_{axes[j]}>{COVARIANCE[i, j]}</C{axes[i]}_{axes[j]}>"
        for i, j in zip(*np.tril_indices(6), strict=True)
    )
    (path := tmp_path / "a.xml").write_text(
        '<oem id="CCSDS_OEM_VERS" version="3.0"><body><segment><metadata><OBJECT_NAME>SAT</OBJECT_NAME>'
        "<CENTER_NAME>Earth</CENTER_NAME><REF_FRAME>GCRF</REF_FRAME><TIME_SYSTEM>UTC</TIME_SYSTEM></metadata>"
        f"<data>{states}<covarianceMatrix><EPOCH>{START}</EPOCH><COV_REF_FRAME>RSW</COV_REF_FRAME>{terms}"
        "</covarianceMatrix></data></segment></body></oem>"
    )
    plain = write_oem(tmp_path / "a.oem", segment(SECONDS, circling(SECONDS), {0: COVARIANCE}, covariance_frame="RTN"))
    np.testing.assert_equal(*(tuple(read(each)[0].segments[0]) for each in (path, plain)))


def test_the_time_system_and_the_useable_span_are_honoured(tmp_path):
    useable = f"USEABLE_START_TIME = {stamps([240])[0]}\nUSEABLE_STOP_TIME = 2024-061T00:20:00"
    text = segment(SECONDS, circling(SECONDS), extra=useable).replace("UTC", "TAI")
    (found,) = read(write_oem(tmp_path / "a.oem", text))[0].segments
    assert np.array([found.times[0], found.first, found.last]) - ZERO == pytest.approx(np.array([0, 240, 1200]) - 37)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("OEM_VERS", "OPM_VERS", "not a CCSDS Orbit Ephemeris Message"),
        ("= EARTH", "= MOON", "line 7: CENTER_NAME must be EARTH"),
        ("= GCRF", "= MCI", "line 8: the frame 'MCI' is not supported"),
        ("= GCRF", "= TOD\nREF_FRAME_EPOCH = 2000-01-01T00:00:00", "not of a REF_FRAME_EPOCH"),
        ("= GCRF", "= GCRF\nREF_FRAME = TEME", "line 9: REF_FRAME is given twice"),
        ("= UTC", "= MET", "TIME_SYSTEM 'MET' is not supported"),
        ("TIME_SYSTEM = UTC\n", "", "has no TIME_SYSTEM"),
        (" 7000.0", " 7000000.0", "line 13: this state is on no orbit"),
        (" 7000.0", " 7000,0", "line 13: '7000,0+' is not a number"),
        (" 7000.000000000000", "", "line 13: expected a time and 6 or 9 numbers"),
        ("T00:04:00", "T00:01:00", "line 15: this state is earlier"),
        ("T00:04:00", "T00:64:00", "line 15: .* time"),
        ("T00:30:00.000000 ", "T02:30:00.000000 ", "too far to interpolate"),
        ("\n1.000000000000000e+00", "\n-1.0", "line 30: this is no covariance"),
        ("\n1.000000000000000e+00", "", "line 30: .* the 21 numbers"),
        ("COVARIANCE_STOP", "", "may be cut short"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, old, new, cause):
    text = write_oem(path := tmp_path / "a.oem", segment(SECONDS, circling(SECONDS), {0: COVARIANCE})).read_text()
    path.write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        read(path)


def test_two_forecasts_of_one_object_are_refused_and_doubtful_files_warned_of(tmp_path):
    old, new = (write_oem(tmp_path / f"{k}.oem", segment(SECONDS + k, circling(SECONDS + k))) for k in (0, 600))
    with pytest.raises(InputError, match="overlaps that at"):
        read(old, new)
    old.write_text("".join(old.read_text().splitlines(keepends=True)[:-2]))
    with pytest.warns(InputWarning, match="end 240 s before STOP_TIME"):
        read(old)
    with pytest.warns(InputWarning, match=r"interpolation may be \d+ m off"):
        read(write_oem(new, segment(7 * SECONDS, circling(7 * SECONDS))))


@needs_reference_data
def test_every_other_state_of_the_space_station_gives_the_rest(tmp_path):
    ((name, _, _, (whole, *_)),) = read(SHARED / "data/orbits/iss.oem.gz")
    seconds, states = whole.times[:721] - ZERO, whole.states[:721]
    path = write_oem(tmp_path / "a.oem", segment(seconds[::2], states[::2]))
    errors = np.linalg.norm(interpolated(path, seconds[1::2]) - states[1::2], axis=1)
    assert (name, whole.frame) == ("ISS", "EME2000") and np.median(errors) < 0.003
