import numpy as np
import pytest
from sgp4 import io, omm
from sgp4.api import WGS72, Satrec

from jaxod._formats.writing.names import file_stems
from jaxod._formats.writing.omm import write_omms
from jaxod._formats.writing.sgp4_fit import implied_bstar
from jaxod._formats.writing.tle import fit_tles, write_tles
from jaxod._measurements import frames, time
from tests.support.j2_ephemeris import j2_ephemeris
from tests.support.linkage import HOSTILE_NAMES, orbits

EPOCH = "2022-01-22T10:00:00.123456"
OFFSETS = 86_400 * np.linspace(0, 1, 97) ** 2  # as a fit over a day samples it
WEEK = 7 * 86_400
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


def sgp4_path(bstar, motion=14.2, wobble_km=0.0):
    """An ephemeris made by SGP4, plus an error along the orbit that grows and shrinks as drag would not."""
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", 1, 26320 + 36_000.123456 / 86_400, bstar, 0, 0, 0.001, 1, 1.7, 2, motion / 229.18, 3)

    def ephemeris(objects, offsets_s):
        seconds = offsets_s + wobble_km / 7.5 * np.sin(offsets_s / 200_000)
        _, *teme = satellite.sgp4_array(0 * seconds + satellite.jdsatepoch, satellite.jdsatepochF + seconds / 86_400)
        to_teme = frames.gcrf_to_teme(time.from_iso([EPOCH]) + time.from_seconds(offsets_s))
        return np.tile(frames.rotate_states(to_teme.mT, np.hstack(teme)), (len(objects), 1, 1))

    return ephemeris


def fitted_bstars(objects, ephemeris):
    fits = fit_tles(objects, ephemeris, WEEK)
    return [Satrec.twoline2rv(fit.line_1, fit.line_2).bstar for fit in fits.itertuples()]


def test_bstar_stays_positive_where_other_forces_outweigh_drag():
    objects = orbits([[7800, 0.001, 97, 0, 0, 0]] * 2, EPOCH, drag=[0.01, 0.0]).assign(object=["held", "free"])
    held, free = fitted_bstars(objects, sgp4_path(2e-5, motion=12.6, wobble_km=2))
    assert free < -1e-4 and 0 < held < 1e-4


def test_the_implied_bstar_gives_the_decay_of_the_mean_atmosphere():
    satellite, radius, density_kg_m3 = Satrec(), 6378.137 + 500, 6.967e-13
    motion = 60 * np.sqrt(398600.4418 / radius**3)
    (bstar,) = implied_bstar(np.array([0.02]), np.array([radius]))
    satellite.sgp4init(WGS72, "i", 1, 26320, bstar, 0, 0, 1e-4, 0, 0.9553, 0, motion, 0)
    start_km = satellite.am * 6378.135
    satellite.sgp4_tsince(1440)
    fall_km = 0.02 * density_kg_m3 * 1e3 * np.sqrt(398600.4418 * radius) * 86_400
    assert start_km - satellite.am * 6378.135 == pytest.approx(fall_km, rel=0.05)


def test_bstar_follows_thrust():
    objects = orbits([AWKWARD["polar"][0]], EPOCH).assign(object="A", thrust_m_s2=1e-5)
    assert fitted_bstars(objects, sgp4_path(-0.01, motion=15.2)) == pytest.approx([-0.01], rel=0.01)


def test_a_path_that_sgp4_cannot_follow_for_a_week_is_fitted_for_less():
    def sinking(objects, offsets_s):
        return sgp4_path(1e-3)(objects, offsets_s + 0.02 * np.maximum(offsets_s - 4 * 86_400, 0))

    (fit,) = fit_tles(orbits([AWKWARD["polar"][0]], EPOCH).assign(object="A"), sinking, WEEK).itertuples()
    assert fit.status == "ok" and 72 < fit.span_hours <= 84
    assert fit.rms_m < 50


def test_numbers_and_designators_reach_the_tle_and_the_omm(orekit, tmp_path):
    objects = orbits([AWKWARD["polar"][0]] * 3, "2022-01-22T12:00:00.000000").assign(
        object=["799500001", "J00001", "270001"], tle_number=[80007, 339999, 270001], designator=["2019-029ABC", "", ""]
    )
    fits = fit_tles(objects, j2_ephemeris, 3600)
    write_omms(fits, tmp_path)
    assert [line[2:17] for line in fits.line_1] == ["80007U 19029ABC", "Z9999U         ", "T0001U         "]
    messages = [orekit.message("Omm", tmp_path / f"{name}.xml") for name in objects["object"]]
    assert [message.getData().getTLEBlock().getNoradID() for message in messages] == [799500001, 339999, 270001]
    assert [message.getMetadata().getObjectID() for message in messages] == ["2019-029ABC", "0000-000A", "0000-000A"]
    # An epoch on a whole second still has the decimals that the sgp4 package insists on.
    omm.initialize(satellite := Satrec(), next(omm.parse_xml(tmp_path / "J00001.xml")))
    assert (satellite.satnum, satellite.epochdays) == (339999, 22.5)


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
