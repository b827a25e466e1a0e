import re
from urllib.parse import unquote

import numpy as np
import pytest

from jaxod._errors import InputWarning
from jaxod._formats.writing import sampling
from jaxod._formats.writing.ccsds import write_oems, write_opms
from jaxod._formats.writing.names import file_stems
from jaxod._tables import COVARIANCE_COLUMNS, STATE_COLUMNS
from tests.support.j2_ephemeris import j2_ephemeris
from tests.support.linkage import HOSTILE_NAMES, made_up_linkage, orbits

ORBIT = [7000, 0.01, 98, 10, 20, 30]


def test_orekit_reads_back_the_name_state_and_covariance(orekit, tmp_path):
    objects = made_up_linkage(names=["J00001", *HOSTILE_NAMES]).objects
    objects.loc[0, "epoch"] = "2016-12-31T23:59:60.500000"
    write_opms(objects, tmp_path / "opm")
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


def test_no_nan_reaches_a_message(tmp_path):
    objects = orbits([ORBIT] * 2, "2022-01-22T00:00:00.000000", drag=np.nan).assign(object=["bare", "broken"])
    objects.loc[0, "cz_x"] = objects.loc[1, "x_km"] = np.nan
    with pytest.warns(InputWarning, match="'broken'"):
        write_opms(objects, tmp_path)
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


def test_an_ephemeris_ends_at_reentry(tmp_path):
    def falling(objects, offsets_s):
        states = j2_ephemeris(objects, offsets_s)
        states[0, 5], states[1, 3:], states[2, 1:] = np.nan, 1000.0, np.nan
        return states

    objects = orbits([ORBIT] * 3, "2022-01-22T00:00:00.000000").assign(object=["A", "B", "C"])
    with pytest.warns(InputWarning, match="'C'"):
        write_oems(objects, tmp_path, falling, span_s=600, step_s=60)
    assert {path.stem: path.read_text().count("\n2022-") for path in tmp_path.iterdir()} == {"A": 5, "B": 3}
