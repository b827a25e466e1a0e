import numpy as np
import pytest
from sgp4 import io, omm
from sgp4.api import Satrec

from jaxod._formats.writing.ccsds import write_omms
from jaxod._formats.writing.names import file_stems
from jaxod._formats.writing.tle import fit_tles, write_tles
from tests.support.j2_ephemeris import j2_ephemeris
from tests.support.linkage import HOSTILE_NAMES, orbits

EPOCH = "2022-01-22T10:00:00.123456"
OFFSETS = np.linspace(0, 86_400, 97)
# With the RMS allowed, in km. Most of it is J3 and J4, which SGP4 has and the reference path has not.
AWKWARD = {
    "circular": ([7000, 0, 51, 10, 0, 0], 0.5),
    "equatorial": ([7000, 0, 0, 0, 0, 0], 0.5),
    "retrograde": ([7500, 0.02, 142, 200, 20, 300], 0.5),
    "retrograde-equatorial": ([7000, 0.01, 180, 0, 30, 0], 0.5),
    "nearly-so": ([7000, 0.01, 179.99, 0, 30, 0], 0.5),
    "polar": ([7200, 0.01, 90, 100, 20, 30], 0.5),
    "critical": ([7200, 0.01, 63.435, 359.9, 20, 30], 0.5),
    "decaying": ([6640, 0.001, 51, 1, 2, 3], 0.5),
    "eccentric": ([8500, 0.2, 30, 1, 2, 3], 1.5),
    "molniya": ([26_560, 0.72, 63.4, 1, 270, 3], 5),
    "geostationary": ([42_164, 0, 0, 0, 0, 0], 1),
}


def rms(errors):
    return np.sqrt((errors**2).sum(axis=1).mean())


def teme_positions(satellite):
    errors, positions, _ = satellite.sgp4_array(0 * OFFSETS + 2459601.5, (36_000.123456 + OFFSETS) / 86_400)
    assert not errors.any()
    return positions


def orekit_propagator(tle):
    from org.orekit.propagation.analytical.tle import TLEPropagator

    return TLEPropagator.selectExtrapolator(tle)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    objects = orbits([elements for elements, _ in AWKWARD.values()], EPOCH).assign(object=list(AWKWARD))
    paths, folder = j2_ephemeris(objects, OFFSETS), tmp_path_factory.mktemp("fitted")
    fits = fit_tles(objects, lambda *_: paths, OFFSETS[-1])
    write_tles(fits, folder / "objects.tle")
    write_omms(fits, folder)
    lines = (folder / "objects.tle").read_text().splitlines()
    return {
        name: (paths[row, :, :3], fits.rms_m[row] / 1e3, lines[3 * row + 1 : 3 * row + 3], folder / f"{name}.xml")
        for row, name in enumerate(AWKWARD)
    }


@pytest.mark.parametrize("name", AWKWARD)
def test_sgp4_reads_the_same_path_from_the_tle_and_the_omm(fitted, name):
    path, rms_km, lines, message = fitted[name]
    io.verify_checksum(*lines)
    assert [len(line) for line in lines] == [69, 69]
    assert rms_km < AWKWARD[name][1]
    from_tle, from_omm = Satrec.twoline2rv(*lines), Satrec()
    omm.initialize(from_omm, next(omm.parse_xml(message)))
    np.testing.assert_allclose(teme_positions(from_omm), teme_positions(from_tle), atol=1e-4)
    # Distance from the centre is the same in any frame.
    heights = np.linalg.norm(teme_positions(from_tle), axis=1) - np.linalg.norm(path, axis=1)
    assert heights.std() < rms_km


# Orekit's SGP4 divides by 1 + cos i without a guard, so it cannot follow any TLE at exactly 180°.
@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "retrograde-equatorial"])
def test_orekit_finds_the_stated_rms_in_gcrf(orekit, fitted, name):
    from org.orekit.propagation.analytical.tle import TLE

    path, rms_km, lines, message = fitted[name]
    for tle in (TLE(*lines), orekit.message("Omm", message).generateTLE()):
        errors = orekit.positions(orekit_propagator(tle), EPOCH, OFFSETS) - path
        assert rms(errors) == pytest.approx(rms_km, abs=0.005)


@pytest.mark.parametrize("span_s", [86_400, 10 * 86_400])
def test_a_path_made_by_orekits_sgp4_gives_back_its_elements(orekit, span_s):
    from org.orekit.propagation.analytical.tle import TLE

    motion, angles = 15.5 * 2 * np.pi / 86_400, np.radians([51.6, 80, 200, 10]).tolist()
    tle = TLE(1, "U", 2020, 1, "A", 0, 1, orekit.date(EPOCH), motion, 0.0, 0.0, 0.002, *angles, 1, 3e-4)
    propagator = orekit_propagator(tle)

    def ephemeris(_, offsets_s):
        dates = [tle.getDate().shiftedBy(float(offset)) for offset in offsets_s]
        return np.array([[orekit.state(propagator.getPVCoordinates(date, orekit.gcrf)) for date in dates]])

    (fit,) = fit_tles(orbits([[7000, 0, 0, 0, 0, 0]], EPOCH).assign(object="25544"), ephemeris, span_s).itertuples()
    found = Satrec.twoline2rv(fit.line_1, fit.line_2)
    assert fit.rms_m < 15
    assert (found.satnum, found.ecco, found.no_kozai) == pytest.approx((25544, 0.002, 60 * motion), abs=2e-7)
    assert found.bstar == pytest.approx(3e-4, rel=0.01)


def test_what_cannot_be_fitted_gets_a_status_and_no_lines(tmp_path):
    epochs = [EPOCH, EPOCH, "2060-01-01T00:00:00.000000", EPOCH, "2016-12-31T23:59:60.500000"]
    objects = orbits([AWKWARD["polar"][0]] * 5, epochs).assign(object=list("ABCDE"))

    def spoiled(objects, offsets_s):
        states = j2_ephemeris(objects, offsets_s)
        states[0, 3:] = np.nan
        states[1, 20:] *= 1.5
        states[3, :, 3:] *= 2
        return states

    fits = fit_tles(objects, spoiled, 7200)
    assert fits.status.tolist() == ["reentry", "poor_fit", "epoch_out_of_range", "poor_fit", "ok"]
    assert fits.rms_m[4] < 100
    write_tles(fits, tmp_path / "objects.tle")
    assert (tmp_path / "objects.tle").read_text() == f"0 E\n{fits.line_1[4]}\n{fits.line_2[4]}\n"


def test_names_cannot_break_the_files(tmp_path):
    objects = orbits([AWKWARD["polar"][0]] * len(HOSTILE_NAMES), EPOCH).assign(object=HOSTILE_NAMES)
    fits = fit_tles(objects, j2_ephemeris, 3600)
    write_tles(fits, tmp_path / "objects.tle")
    write_omms(fits, tmp_path)
    lines = (tmp_path / "objects.tle").read_text().splitlines()
    assert [line[:2] for line in lines] == ["0 ", "1 ", "2 "] * len(HOSTILE_NAMES)
    (fields,) = omm.parse_xml(tmp_path / f"{file_stems(HOSTILE_NAMES)[0]}.xml")
    assert fields["OBJECT_NAME"] == HOSTILE_NAMES[0]
