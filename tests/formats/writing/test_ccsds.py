import re
import tracemalloc
from urllib.parse import unquote

import numpy as np
import pytest
from scipy.interpolate import barycentric_interpolate

from jaxod._columns import COVARIANCE_COLUMNS, STATE_COLUMNS
from jaxod._errors import InputWarning
from jaxod._formats.writing import oem, sampling
from jaxod._formats.writing.ccsds import value_text
from jaxod._formats.writing.names import file_stems
from jaxod._formats.writing.oem import write_oems
from jaxod._formats.writing.opm import write_opms
from jaxod._tables import no_manoeuvres
from tests.support.j2_ephemeris import j2_ephemeris
from tests.support.linkage import HOSTILE_NAMES, eventful_linkage, made_up_linkage, orbits

ORBIT = [7000, 0.01, 98, 10, 20, 30]


def is_ccsds_number(text):
    """By clauses 7.5.6 and 7.5.7 of the standard."""
    found = re.fullmatch(r"-?(\d+\.\d+)|-?(\d\.\d+)[eE][-+]?\d+", text)
    return bool(found) and len(found[1] or found[2]) <= 17


def test_any_number_has_a_legal_form_and_sixteen_good_digits():
    random = np.random.default_rng(0)
    values = random.normal(size=3000) * 10.0 ** random.integers(-25, 20, 3000)
    edges = [0.0, 1.0, 1e-5, 1e-300, 1e14, 1e15, 1e16, 1e22, *np.nextafter([1.0, 10.0, 1e14, 1e15], 0)]
    for value in [*values.tolist(), *edges]:
        assert is_ccsds_number(value_text(value)), value
        assert float(value_text(value)) == pytest.approx(value, rel=6e-16, abs=0)


def test_orekit_reads_back_the_name_state_and_covariance(orekit, tmp_path):
    objects = made_up_linkage(names=["J00001", *HOSTILE_NAMES]).objects
    objects.loc[0, "epoch"] = "2016-12-31T23:59:60.500000"
    write_opms(objects, no_manoeuvres(), tmp_path / "opm")
    assert len(list(tmp_path.rglob("*.opm"))) == len(objects)
    for stem, (_, row) in zip(file_stems(objects["object"].tolist()), objects.iterrows(), strict=True):
        path = tmp_path / "opm" / f"{stem}.opm"
        opm, name = orekit.message("Opm", path), re.search(r"^OBJECT_NAME *= (.*)", path.read_text(), re.MULTILINE)[1]
        assert unquote(name)[:150] == row["object"][:150]
        # Orekit puts every name in capitals, with spaces for its underscores.
        assert opm.getMetadata().getObjectName() == re.sub("[_ ]+", " ", name.upper()).strip()
        assert opm.getDate().durationFrom(orekit.date(row.epoch)) == 0
        state = orekit.state(opm.generateCartesianOrbit().getPVCoordinates(orekit.gcrf))
        np.testing.assert_allclose(state, row[STATE_COLUMNS].to_numpy(float), rtol=1e-15)
        covariance = np.array(opm.getData().getCovarianceBlock().getCovarianceMatrix().getData()) / 1e6
        np.testing.assert_allclose(covariance[np.tril_indices(6)], row[COVARIANCE_COLUMNS].to_numpy(float), rtol=1e-15)
        assert float(opm.getData().getUserDefinedBlock().getParameters().get("DRAG_M2_KG")) == row.drag_m2_kg


def test_orekit_reads_back_drag_and_radiation_pressure_unless_they_are_negative(orekit, tmp_path):
    objects = orbits([ORBIT] * 4, "2022-01-22T00:00:00.000000").assign(object=[*"ABCD"])
    objects = objects.assign(drag_m2_kg=[0.031, -0.002, 0.05, 0.0], sunlight_m2_kg=[0.012, 0.02, -0.01, np.nan])
    write_opms(objects, no_manoeuvres(), tmp_path)
    for row in objects[:3].itertuples():
        data = orekit.message("Opm", tmp_path / f"{row.object}.opm").getData()
        craft = data.getSpacecraftParametersBlock()
        products = craft.getDragCoeff() * craft.getDragArea(), craft.getSolarRadCoeff() * craft.getSolarRadArea()
        expected = [value if value > 0 else np.nan for value in (row.drag_m2_kg, row.sunlight_m2_kg)]
        np.testing.assert_allclose(np.array(products) / craft.getMass(), expected, rtol=1e-14)
        assert float(data.getUserDefinedBlock().getParameters().get("DRAG_M2_KG")) == row.drag_m2_kg
    assert "MASS" not in (tmp_path / "D.opm").read_text()
    write_opms(objects.assign(drag=1.0), no_manoeuvres(), tmp_path, declared=["drag"])
    assert "DRAG_AREA" not in (tmp_path / "A.opm").read_text()


def test_orekit_finds_each_manoeuvre_in_its_direction(orekit, tmp_path):
    from org.orekit.frames import LOFType

    linkage = eventful_linkage(7)
    objects, manoeuvres = linkage.objects.assign(designator="1998-067A"), linkage.manoeuvres
    write_opms(objects, manoeuvres, tmp_path)
    assert not orekit.message("Opm", tmp_path / "J00002.opm").hasManeuvers()
    for made in manoeuvres.itertuples():
        opm = orekit.message("Opm", tmp_path / f"{made.object}.opm")
        (block,) = opm.getManeuvers()
        start = orekit.date(made.time if made.kind == "burn" else made.earliest)
        end = start if made.kind == "burn" else orekit.date(made.latest) if made.latest else opm.getDate()
        assert block.getEpochIgnition().durationFrom(start) == 0
        assert block.getDuration() == pytest.approx(end.durationFrom(start), abs=1e-6)
        assert block.getDeltaMass() < 0 < opm.getData().getMass()
        assert opm.getMetadata().getObjectID() == "1998-067A"

        motion = opm.getPVCoordinates()
        frame = block.getReferenceFrame().asOrbitRelativeFrame().getLofType()
        change = LOFType.rotationFromInertial(frame, motion).applyInverseTo(block.getDV())
        along, across = motion.getVelocity().normalize(), motion.getMomentum().normalize()
        outwards = along.crossProduct(across)
        assert outwards.dotProduct(motion.getPosition()) > 0
        parts = [change.dotProduct(axis) for axis in (along, across, outwards)]
        assert parts == pytest.approx([made.along_m_s, made.across_m_s, made.radial_m_s])


def test_a_manoeuvre_of_unknown_size_is_told_in_words(orekit, tmp_path):
    linkage = eventful_linkage(5)
    manoeuvres = linkage.manoeuvres.assign(object="J00001", across_m_s=np.nan)
    manoeuvres.loc[0, "along_m_s"] = np.nan
    write_opms(linkage.objects, manoeuvres, tmp_path)
    text = (tmp_path / "J00001.opm").read_text()
    assert orekit.message("Opm", tmp_path / "J00001.opm").getNbManeuvers() == 2
    assert f"between {manoeuvres.earliest[0]} and {manoeuvres.latest[0]}. Its size is not known" in text
    assert text.count("across part is not known") == 2
    numbers = re.findall(r"^(?!CCSDS)\w+ += ([-\d][^T\n]*|nan)$", text, re.MULTILINE)
    assert len(numbers) == 42 and all(map(is_ccsds_number, numbers))


def test_no_nan_reaches_a_message(tmp_path):
    objects = orbits([ORBIT] * 2, "2022-01-22T00:00:00.000000", drag=np.nan).assign(object=["bare", "broken"])
    objects.loc[0, "cz_x"] = objects.loc[1, "x_km"] = np.nan
    with pytest.warns(InputWarning, match="'broken'"):
        write_opms(objects, no_manoeuvres(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["bare.opm"]
    assert (tmp_path / "bare.opm").read_text().split()[-3] == "Z_DOT"


def test_orekit_interpolates_an_ephemeris_across_a_leap_second(orekit, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_STATES_AT_ONCE", 400)
    elements = [ORBIT, [7000, 0, 0, 0, 0, 0], [8500, 0.2, 140, 1, 2, 3]]
    objects = orbits(elements, "2016-12-31T23:00:00.250000").assign(object=["A", "B", "C"])
    write_oems(objects, tmp_path, j2_ephemeris, span_s=10_000, step_s=60)
    assert "\n2016-12-31T23:59:60.250000 " in (tmp_path / "A.oem").read_text()
    between = np.linspace(7, 10_000, 40)
    for name, exact in zip("ABC", j2_ephemeris(objects, between), strict=True):
        propagator = orekit.message("Oem", tmp_path / f"{name}.oem").getSatellites().get(name).getPropagator()
        errors_km = np.linalg.norm(orekit.positions(propagator, objects.epoch[0], between) - exact[:, :3], axis=1)
        assert errors_km.max() < 1e-4


def test_orekit_reads_the_covariance_at_each_state(orekit, tmp_path):
    objects = orbits([ORBIT] * 2, "2022-01-22T00:00:00.000000").assign(object=["A", "B"], designator=["", "1998-067A"])
    roots = np.random.default_rng(0).normal(size=(2, 11, 6, 6)) * np.repeat([1, 1e-4], 3)[:, None]
    covariances = roots @ roots.mT
    covariances[0], covariances[1, 4, 2, 0] = np.nan, np.inf
    write_oems(objects, tmp_path, j2_ephemeris, 600, 60, lambda *_: covariances)
    assert "COVARIANCE" not in (tmp_path / "A.oem").read_text()
    (segment,) = orekit.message("Oem", tmp_path / "B.oem").getSatellites().get("1998-067A").getSegments()
    read = {each.getEpoch().durationFrom(segment.getStart()): each for each in segment.getCovarianceMatrices()}
    assert list(read) == [60 * step for step in range(11) if step != 4]
    for seconds, each in read.items():
        matrix = np.array(each.getCovarianceMatrix().getData()) / 1e6
        np.testing.assert_allclose(matrix, covariances[1, round(seconds / 60)], rtol=1e-15)
    data = (tmp_path / "B.oem").read_text().partition("META_STOP")[2]
    assert all(map(is_ccsds_number, re.findall(r"(?<!\S)[-\d][^T\s]*(?!\S)", data)))


@pytest.mark.parametrize(
    ("orbit", "step_s", "states"),
    [
        (ORBIT, 400, 60),
        (ORBIT, 600, 60),
        (ORBIT, 1800, 60),
        (ORBIT, 600, 4),
        (ORBIT, 60, 2),
        ([24_000, 0.72, 7, 0, 0, 180], 300, 130),
    ],
)
def test_a_step_too_long_to_interpolate_is_warned_of_with_its_error(tmp_path, orbit, step_s, states):
    objects, span_s = orbits([orbit], "2022-01-22T00:00:00.000000").assign(object="A"), step_s * (states - 1)
    with pytest.warns(InputWarning, match="interpolation") as caught:
        write_oems(objects, tmp_path, j2_ephemeris, span_s, step_s)
    told = float(re.search(r"about ([\d.,]+) km", str(caught[0].message))[1].replace(",", ""))
    rows = np.array([line.split()[1:4] for line in (tmp_path / "A.oem").read_text().splitlines()[-states:]], float)
    between, size = np.arange(states - 1) + 0.3, min(8, states)
    starts = np.clip(between.astype(int) - 3, 0, states - size)
    made = [
        barycentric_interpolate(np.arange(size), rows[k : k + size], at - k)
        for k, at in zip(starts, between, strict=True)
    ]
    error = np.linalg.norm(made - j2_ephemeris(objects, between * step_s)[0, :, :3], axis=1).max()
    assert 0.7 < told / error < (3 if orbit is ORBIT else 20)


@pytest.mark.filterwarnings("error")
def test_a_step_of_two_minutes_is_not_warned_of(tmp_path):
    objects = orbits([ORBIT, [6600, 0, 50, 0, 0, 0]], "2022-01-22T00:00:00.000000").assign(object=["A", "B"])
    write_oems(objects, tmp_path, j2_ephemeris, 12_000, 120)
    assert len(list(tmp_path.iterdir())) == 2


def circling(objects, offsets_s):
    """The first object falls after 1,000 s."""
    angle = offsets_s[:, None] * 1e-3 - np.array([0, 1, 0, -1, 0, 0]) * np.pi / 2
    states = np.cos(angle) * [7000, 7000, 0, 7, 7, 0]
    return np.where((objects["object"].to_numpy()[:, None, None] == "A") & (offsets_s[:, None] > 1000), np.nan, states)


@pytest.mark.parametrize("piece", [10, 17, 40])
def test_an_ephemeris_is_the_same_in_pieces_of_any_length(tmp_path, monkeypatch, piece):
    objects = orbits([ORBIT] * 2, "2022-01-22T00:00:00.000000").assign(object=["A", "B"])

    def written(folder):
        write_oems(objects, folder, circling, 3000, 60, lambda *given: circling(*given)[..., None] ** 2 * np.eye(6))
        return [(folder / name).read_text().partition("ORIGINATOR")[2] for name in ("A.oem", "B.oem")]

    whole = written(tmp_path / "whole")
    monkeypatch.setattr(oem, "_PIECE", piece)
    assert written(tmp_path / "pieces") == whole
    assert "STOP_TIME            = 2022-01-22T00:16:00.000000" in whole[0] and whole[0].count("EPOCH = ") == 17


def test_memory_does_not_grow_with_the_length_of_an_ephemeris(tmp_path, monkeypatch):
    monkeypatch.setattr(oem, "_PIECE", 500)
    objects, peaks = orbits([ORBIT], "2022-01-22T00:00:00.000000").assign(object="B"), []
    for span_s in 999, 9999:
        tracemalloc.start()
        write_oems(objects, tmp_path, circling, span_s, 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.filterwarnings("ignore:with a step")
def test_an_ephemeris_ends_at_reentry(tmp_path):
    def falling(objects, offsets_s):
        states = j2_ephemeris(objects, offsets_s)
        states[0, 5], states[1, 3:], states[2, 1:] = np.nan, np.nan, np.nan
        return states

    objects = orbits([ORBIT] * 3, "2022-01-22T00:00:00.000000").assign(object=["A", "B", "C"])
    with pytest.warns(InputWarning, match="'C'"):
        write_oems(objects, tmp_path, falling, span_s=600, step_s=60)
    assert {path.stem: path.read_text().count("\n2022-") for path in tmp_path.iterdir()} == {"A": 5, "B": 3}
