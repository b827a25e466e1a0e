import errno
import os
import signal
from dataclasses import replace
from types import SimpleNamespace

import ccsds_ndm as ndm
import numpy as np
import pandas as pd
import pytest

from jaxod._errors import InputError, InputWarning
from jaxod._formats import store
from jaxod._formats.reading import read_stations
from jaxod._jobs import save as saving
from jaxod._jobs.save import SAVED_NAMES, check_save, save, save_tables
from jaxod._tables import Linkage, Observations
from tests.support.j2_ephemeris import j2_ephemeris
from tests.support.linkage import eventful_linkage, made_up_linkage

TABLES = ["tracks", "objects", "candidates", "residuals", "radars", "radar_variations", "air"]
TABLES += ["manoeuvres", "breakups", "clusters"]
ALWAYS = {*(f"{table}.csv" for table in TABLES), "report.html", "opm", "store"}
EVERYTHING = {"oem": True, "tle": True, "omm": True, "span_hours": 2}


@pytest.fixture(autouse=True)
def quick_ephemeris(monkeypatch):
    monkeypatch.setattr(saving, "_ephemerides", lambda *_: SimpleNamespace(ephemeris=j2_ephemeris))


def names(folder):
    return {entry.name for entry in folder.iterdir()} - {".jaxod-files"}


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_all_that_is_asked_for_is_written(tmp_path):
    linkage = made_up_linkage(3)
    linkage = replace(linkage, objects=linkage.objects.assign(note="burn, perhaps"))
    save(linkage, str(tmp_path), **EVERYTHING, step_seconds=120)
    assert names(tmp_path) == SAVED_NAMES - {"plot_tracks.csv", "ground_tracks.csv", ".jaxod-catalogue"}
    assert [len(names(tmp_path / kind)) for kind in ("opm", "oem", "omm")] == [3, 3, 3]
    assert (tmp_path / "oem" / "J00001.oem").read_text().count("\n2022-") == 61
    written = pd.read_csv(tmp_path / "objects.csv").fillna({"merged_from": ""})
    pd.testing.assert_frame_equal(written, linkage.objects, check_exact=True)
    pd.testing.assert_frame_equal(store.read(tmp_path).tracks, linkage.tracks)


@pytest.mark.parametrize("count", [0, 1, 3])
def test_every_file_reads_back_however_few_its_rows(tmp_path, count):
    linkage = eventful_linkage(count)
    # As a run builds them: rows joined to a table that had none.
    tables = {name: pd.concat([getattr(linkage, name).head(0), getattr(linkage, name)]) for name in TABLES}
    save(replace(linkage, **tables), tmp_path, **EVERYTHING)
    for name, table in (tables | {"skipped": linkage.observations.skipped}).items():
        texts = dict.fromkeys(table.select_dtypes("str"), "")
        written = pd.read_csv(tmp_path / f"{name}.csv", dtype=table.dtypes.to_dict())
        pd.testing.assert_frame_equal(written.fillna(texts), table.reset_index(drop=True), check_exact=True)
    pd.testing.assert_frame_equal(store.read(tmp_path).objects, linkage.objects)
    fits, lines = pd.read_csv(tmp_path / "sgp4_fits.csv"), (tmp_path / "objects.tle").read_text().splitlines()
    assert fits["object"].tolist() == linkage.objects["object"].tolist()
    assert (lines[1::3], lines[2::3]) == (fits.line_1.tolist(), fits.line_2.tolist())
    for kind in ("opm", "oem", "omm"):
        messages = [ndm.from_file(str(path)) for path in sorted((tmp_path / kind).iterdir())]
        segments = [message.segments[0] if kind == "oem" else message.segment for message in messages]
        assert [segment.metadata.object_name for segment in segments] == fits["object"].tolist()


def test_the_radars_of_an_old_result_are_its_stations(tmp_path):
    linkage = made_up_linkage(1)
    save(linkage, tmp_path)
    pd.testing.assert_frame_equal(read_stations(tmp_path / "radars.csv"), linkage.stations, check_dtype=False)


def test_nothing_of_a_larger_earlier_result_remains(tmp_path):
    save(made_up_linkage(3), tmp_path, **EVERYTHING)
    smaller = made_up_linkage(names=["X"])
    save(replace(smaller, observations=Observations(smaller.observations.points)), tmp_path)
    assert names(tmp_path) == ALWAYS
    assert names(tmp_path / "opm") == {"X.opm"}


def test_empty_tables_of_no_particular_type_are_saved(tmp_path):
    model = made_up_linkage(1)
    tables = [model.tracks, model.objects, model.candidates, model.residuals, model.stations, model.observations.points]
    *empty, points = (pd.DataFrame(columns=table.columns) for table in tables)
    save(Linkage(*empty, Observations(points)), tmp_path, **EVERYTHING)
    assert names(tmp_path) == SAVED_NAMES - {"skipped.csv", "plot_tracks.csv", "ground_tracks.csv", ".jaxod-catalogue"}
    assert store.read(tmp_path).objects.empty
    save(model, tmp_path)
    assert names(tmp_path) == ALWAYS | {"skipped.csv"}


def test_a_missing_element_set_is_reported(tmp_path, monkeypatch):
    fallen = SimpleNamespace(ephemeris=lambda rows, offsets: np.full((1, len(offsets), 6), np.nan))
    monkeypatch.setattr(saving, "_ephemerides", lambda *_: fallen)
    with pytest.warns(InputWarning, match="1 of the objects have no element set"):
        save(made_up_linkage(1), tmp_path, tle=True)
    assert pd.read_csv(tmp_path / "sgp4_fits.csv").status.tolist() == ["reentry"]


def test_a_number_too_long_for_a_tle_is_reported(tmp_path):
    with pytest.warns(InputWarning, match="a TLE cannot hold .* 799500001 is 80001"):
        save(made_up_linkage(names=["799500001"]), tmp_path, tle=True, omm=True, span_hours=1)
    assert "<NORAD_CAT_ID>799500001<" in (tmp_path / "omm" / "799500001.xml").read_text()


@pytest.mark.parametrize("room", [100, 5000, 30_000])
def test_running_out_of_room_keeps_the_earlier_result(tmp_path, room):
    resource = pytest.importorskip("resource")
    save(made_up_linkage(2), tmp_path)
    before, larger = snapshot(tmp_path), made_up_linkage(3)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match=os.strerror(errno.EFBIG)):
            save(larger, tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert snapshot(tmp_path) == before


def test_an_input_is_refused_only_if_it_would_be_overwritten(tmp_path):
    known = tmp_path / "objects.tle"
    known.write_text("catalogue")
    with pytest.raises(InputError, match="overwrite this input"):
        check_save(tmp_path, inputs=[known], tle=True)
    save(made_up_linkage(1), tmp_path, inputs=[str(known)])
    assert known.read_text() == "catalogue"


@pytest.mark.parametrize("option", [{"span_hours": 0}, {"span_hours": np.nan}, {"step_seconds": -1}])
def test_a_senseless_span_or_step_is_refused(tmp_path, option):
    with pytest.raises(InputError, match="must be from"):
        save(made_up_linkage(1), tmp_path / "out", oem=True, **option)
    assert names(tmp_path) == set()


def test_tables_are_saved_beside_a_linkage_and_never_over_an_input(tmp_path):
    save(made_up_linkage(1), tmp_path)
    table = pd.DataFrame({"station": ["A"]})
    save_tables({"stations.csv": table, "skipped.csv": table.head(0)}, tmp_path)
    assert names(tmp_path) == ALWAYS | {"stations.csv"}
    with pytest.raises(InputError, match="overwrite this input"):
        save_tables({"stations.csv": table.head(0)}, tmp_path, inputs=[tmp_path / "stations.csv"])
    assert (tmp_path / "stations.csv").read_text().split() == ["station", '"A"']
