"""A catalogue's folder is whole after a kill, a full disk, or two runs at once."""

import errno
import json
import os
import shutil
import threading
from functools import partial

import pandas as pd
import pytest

import jaxod
from jaxod._formats.lasting import names
from jaxod._formats.lasting.folder import UNDO_RUNS, Folder, is_catalogue, updating
from jaxod._formats.lasting.parts import parts_of, read_parts, replace_parts


def run(root, while_locked=lambda: None):
    """Add a track, and file the one before it."""
    with updating(root) as folder:
        while_locked()
        current, number = [part for part in parts_of(folder) if not part.day], folder.manifest.run
        tracks = pd.DataFrame(
            {"track": [*read_parts(folder, current).get("tracks", {"track": []})["track"], f"T{number}"]}
        )
        days = pd.Series(pd.Timestamp(2024, 3, 1 + number), tracks.index).where(tracks["track"] != f"T{number}")
        replace_parts(folder, current, {"tracks": tracks}, {"tracks": days}, {})


def tracks_in(root):
    if not is_catalogue(root):
        return []
    folder = Folder(root)
    found = list(read_parts(folder, parts_of(folder)).get("tracks", {"track": []})["track"])
    assert names.taken(folder, [*found, "other"]) == set(found[:-1])
    return found


def after(runs):
    return [f"T{number}" for number in range(runs)]


def files_in(root):
    return {path.relative_to(root) for path in root.rglob("*") if path.is_file() and path.name != ".jaxod-lock"}


def before_each_change(patch, action):
    def intercepted(original, *arguments, **keywords):
        action()
        return original(*arguments, **keywords)

    for name in "replace", "fsync", "unlink", "mkdir":
        patch.setattr(os, name, partial(intercepted, getattr(os, name)))


@pytest.mark.parametrize(("runs", "step"), [(0, run), (2, run), (UNDO_RUNS + 1, run), (3, jaxod.undo)])
def test_a_kill_at_any_moment_leaves_it_whole(tmp_path, monkeypatch, runs, step):
    (root := tmp_path / "catalogue").mkdir()
    for _ in range(runs):
        run(root)
    moments, copying = [], threading.Lock()

    def keep_a_copy():
        if copying.acquire(blocking=False):
            moments.append(shutil.copytree(root, tmp_path / str(len(moments))))
            copying.release()

    with monkeypatch.context() as patch:
        before_each_change(patch, keep_a_copy)
        step(root)
    found = [tracks_in(moment) for moment in moments]
    assert sorted(set(map(len, found))) == sorted([runs, runs + 1 if step is run else runs - 1])
    for moment, tracks in zip(moments, found, strict=True):
        run(moment)
        assert tracks == after(len(tracks))
        assert pd.read_parquet(moment / "history/tracks")["track"].tolist() == after(len(tracks) + 1)


def test_a_disk_that_fills_at_any_moment_leaves_it_whole(tmp_path, monkeypatch):
    run(start := tmp_path / "start")
    outcomes = set()
    for room in range(30):
        root, left = shutil.copytree(start, tmp_path / str(room)), iter(range(room))

        def fill(left=left):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "full")

        with monkeypatch.context() as patch:
            before_each_change(patch, fill)
            try:
                run(root)
                outcomes.add(runs := 2)
            except jaxod.InputError as error:
                assert "No space left" in str(error)
                outcomes.add(runs := 1)
        assert tracks_in(root) == after(runs)
        run(root)
        assert tracks_in(root) == after(runs + 1)
    assert outcomes == {1, 2}


def test_a_second_run_waits_for_the_first(tmp_path):
    second = threading.Thread(target=run, args=[tmp_path])
    with pytest.warns(jaxod.InputWarning, match="another run is updating"):
        run(tmp_path, lambda: (second.start(), second.join(0.5)))
        second.join()
    assert tracks_in(tmp_path) == after(2)


def test_a_reader_is_not_disturbed_by_a_run(tmp_path):
    run(tmp_path)
    folder = Folder(tmp_path)
    run(tmp_path)
    assert read_parts(folder, parts_of(folder))["tracks"]["track"].tolist() == after(1)


def test_a_week_of_runs_can_be_taken_back(tmp_path):
    for _ in range(UNDO_RUNS + 2):
        run(tmp_path)
    for runs in range(UNDO_RUNS + 1, 1, -1):
        assert jaxod.undo(tmp_path) == runs
        assert tracks_in(tmp_path) == after(runs)
    assert not list((tmp_path / "undo").iterdir())
    with pytest.raises(jaxod.InputError, match=f"only the last {UNDO_RUNS} runs"):
        jaxod.undo(tmp_path)


@pytest.mark.parametrize(
    "harm", [os.unlink, lambda path: os.truncate(path, 9), lambda path: path.write_bytes(path.read_bytes()[::-1])]
)
@pytest.mark.parametrize("pattern", ["catalogue.json", "history/tracks/current.*", "history/tracks/2024-03-03.*"])
def test_a_damaged_file_is_named_and_its_run_can_be_taken_back(tmp_path, pattern, harm):
    for _ in range(3):
        run(tmp_path)
    harm(path := next(tmp_path.glob(pattern)))
    with pytest.raises(jaxod.InputError, match="the catalogue is damaged") as raised:
        tracks_in(tmp_path)
    assert raised.value.file == path
    jaxod.undo(tmp_path)
    assert tracks_in(tmp_path) == after(2)


def test_a_missing_file_that_no_run_needs_gives_a_warning(tmp_path):
    for _ in range(2):
        run(tmp_path)
    (path := next(tmp_path.glob("history/tracks/2024*"))).unlink()
    with pytest.warns(jaxod.InputWarning, match=f"{path.name} is missing"):
        Folder(tmp_path).warn_of_damage()


def test_a_newer_catalogue_is_left_alone(tmp_path):
    run(tmp_path)
    (tmp_path / "catalogue.json").write_text(json.dumps({"format": "jaxod-catalogue", "version": 99}))
    before = files_in(tmp_path)
    for step in run, jaxod.undo, jaxod.load:
        with pytest.raises(jaxod.InputError, match="a newer jaxod"):
            step(tmp_path)
    assert files_in(tmp_path) == before


def test_the_users_files_stay(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(jaxod.InputError, match=r"needs an empty folder, and this one holds notes\.txt"):
        run(tmp_path)
    run(root := tmp_path / "catalogue")
    for name in (own := ["notes.txt", "undo/notes.txt", "history/tracks/mine.parquet"]):
        (root / name).touch()
    for _ in range(UNDO_RUNS + 1):
        run(root)
    jaxod.undo(root)
    assert all((root / name).exists() for name in own)
