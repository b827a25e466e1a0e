import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxod._columns import POINT_COLUMNS, STATION_COLUMNS
from jaxod._errors import InputError
from jaxod._formats import store
from tests.support.linkage import HOSTILE_NAMES, made_up_linkage


@pytest.fixture
def folder(tmp_path):
    store.write(made_up_linkage(3), tmp_path)
    return tmp_path


def edit_manifest(folder, **changes):
    path = folder / "store" / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize("names", [HOSTILE_NAMES, []])
def test_everything_comes_back_exactly(tmp_path, names):
    linkage = made_up_linkage(names=names)
    linkage = replace(linkage, objects=linkage.objects.assign(note="=é\n", extra=np.nan), warnings=("é",))
    linkage = replace(linkage, radars=linkage.stations.assign(note="a"), forces=linkage.objects[["object", "x_km"]])
    store.write(linkage, tmp_path)
    back = store.read(tmp_path)
    assert back.observations.notes == linkage.observations.notes
    assert back.warnings == ("é",)
    for found, given in [(back, linkage), (back.observations, linkage.observations)]:
        for name, table in vars(given).items():
            if isinstance(table, pd.DataFrame):
                pd.testing.assert_frame_equal(getattr(found, name), table, check_exact=True)


def test_a_folder_of_version_1_still_opens():
    """Users keep their catalogues across releases, so this sample is never written again."""
    linkage = store.read(Path(__file__).with_name("store-version-1"))
    assert linkage.objects["object"].tolist() == ["J00001", "Космос 7"]
    assert linkage.objects["tracks"].tolist() == linkage.tracks.groupby("object").size().drop("").tolist() == [4, 4]
    assert linkage.observations.points.groupby("track").size().tolist() == linkage.tracks["points"].tolist() == [4] * 10
    assert linkage.candidates[["track_1", "track_2"]].to_numpy().tolist() == [["T000008", "T000009"]]
    assert linkage.stations["latitude_deg"].tolist() == [69.0, -31.0]
    assert "round trip" in linkage.observations.notes[0]


def test_version_1_gains_what_it_lacks_and_loses_nothing(tmp_path):
    sample = Path(__file__).parents[1] / "jobs" / "stored-version-1" / "result" / "store"
    linkage = store.read(sample)
    store.write(linkage, tmp_path)
    for each in linkage, store.read(tmp_path):
        tables = vars(each) | vars(each.observations)
        for path in sample.glob("*.parquet"):
            written = pd.read_parquet(path)
            found = tables[path.stem][written.columns] if path.stem in ("points", "stations") else tables[path.stem]
            pd.testing.assert_frame_equal(found, written, check_exact=True)
        assert list(each.stations) == STATION_COLUMNS and list(each.observations.points) == POINT_COLUMNS
        assert set(each.observations.points["transmitter"]) == {""} and set(each.stations["range_rate_bias_m_s"]) == {0}
        assert each.stations[["sigma_pass_range_m", "sigma_pass_angle_deg"]].isna().all(axis=None)
        assert each.radars.empty and each.manoeuvres.empty and each.forces.empty and each.warnings == ()


def test_the_store_itself_may_be_named_and_reading_changes_nothing(folder):
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert len(store.read(folder / "store").objects) == 3
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_any_missing_cut_or_altered_file_is_named(folder):
    paths = sorted((folder / "store").iterdir())
    assert len(paths) == 22
    for path in paths:
        whole = path.read_bytes()
        for content in (None, b"", whole[:-9], whole[:1] + b"\xff" + whole[2:]):
            path.unlink() if content is None else path.write_bytes(content)
            with pytest.raises(InputError, match="damaged") as refusal:
                store.read(folder)
            assert refusal.value.file == path
        path.write_bytes(whole)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 4, "sha256": None}, "newer jaxod wrote this, in format version 4"),
        ({"settings": {"clutter_density": -1}}, "damaged: its settings"),
        ({"declared": None}, "damaged: its settings or its declared names"),
        ({"version": "1"}, "damaged"),
        ({"version": 0}, "damaged"),
        ({"sha256": {}}, "damaged"),
        ({"warnings": None}, "damaged"),
        ({"notes": None}, "damaged"),
        ({"format": "other"}, "not the manifest of a jaxod result"),
    ],
)
def test_a_wrong_manifest_is_refused(folder, changes, cause):
    edit_manifest(folder, **changes)
    with pytest.raises(InputError, match=cause):
        store.read(folder)


@pytest.mark.parametrize(
    ("content", "cause"), [(b"text", "not a Parquet table"), (pd.DataFrame({"x": [1]}).to_parquet(), "no column track")]
)
def test_a_wrong_table_is_refused_despite_its_checksum(folder, content, cause):
    (folder / "store" / "points.parquet").write_bytes(content)
    edit_manifest(folder, sha256={"points": hashlib.sha256(content).hexdigest()})
    with pytest.raises(InputError, match=cause):
        store.read(folder)


@pytest.mark.parametrize(("name", "cause"), [(".", "not a folder that jaxod"), ("gone", "no such"), ("file", "a file")])
def test_a_foreign_place_is_refused(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        store.read(tmp_path / name)
