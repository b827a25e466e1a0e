import errno
import itertools
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from jaxod._errors import InputError
from jaxod._formats.writing import publish as publishing
from jaxod._formats.writing.destination import check_destination
from jaxod._formats.writing.publish import publish

OLD = {"tracks.csv": "old", "opm/A.opm": "old", "oem/A.oem": "old"}
NEW = {"tracks.csv": "new", "opm/B.opm": "new", "report.html": "new"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def run(out, files, inputs=()):
    with publish(out, inputs, supersedes=["oem", "report.html"]) as staging:
        fill(staging, files)


def contents(folder):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_text() for name, path in files.items() if not name.startswith(".jaxod-")}


@pytest.fixture
def out(tmp_path):
    run(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_a_result_replaces_the_whole_earlier_one(out):
    run(out, NEW)
    assert contents(out) == NEW
    assert {entry.name for entry in out.iterdir()} == {".jaxod-files", "tracks.csv", "opm", "report.html"}


def test_the_users_files_stay_even_inside_replaced_folders(out):
    theirs = {"notes.txt": "mine", "opm/deep/mine.opm": "mine", "oem/mine.txt": "mine"}
    fill(out, theirs)
    for files in (NEW, NEW, OLD):
        run(out, files)
        assert contents(out) == files | theirs


def test_another_commands_result_stays_and_is_still_replaceable(out):
    with publish(out) as staging:
        fill(staging, {"passes.csv": "other"})
    assert contents(out) == OLD | {"passes.csv": "other"}
    run(out, NEW)
    assert contents(out) == NEW | {"passes.csv": "other"}


def test_a_folder_of_the_users_is_neither_removed_nor_replaced(tmp_path):
    fill(tmp_path, {"oem/theirs.oem": "mine"})
    run(tmp_path, NEW)
    with pytest.raises(InputError, match="jaxod did not write"):
        run(tmp_path, OLD)
    assert contents(tmp_path) == NEW | {"oem/theirs.oem": "mine"}


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), publish(tmp_path / "a" / "b") as staging:
        fill(staging, NEW)
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_a_process_that_dies_while_writing_leaves_the_earlier_result(out):
    script = """
import os, sys
from jaxod._formats.writing.publish import publish
with publish(sys.argv[1]) as staging:
    (staging / "tracks.csv").write_text("half")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script, out], timeout=120).returncode == 9
    assert contents(out) == OLD
    run(out, NEW)
    assert contents(out) == NEW
    assert not list(out.glob(".jaxod-work-*"))


def fail_at(patch, step, error):
    calls, rename = itertools.count(), Path.rename

    def failing(source, target):
        if next(calls) == step:
            raise error
        return rename(source, target)

    patch.setattr(Path, "rename", failing)


# The journal, four entries out, and four in.
@pytest.mark.parametrize("step", range(9))
class TestAtEveryRename:
    def test_an_error_restores_the_earlier_result(self, out, step, monkeypatch):
        fail_at(monkeypatch, step, OSError(errno.ENOSPC, "full"))
        with pytest.raises(InputError, match=os.strerror(errno.ENOSPC)):
            run(out, NEW)
        assert contents(out) == OLD
        assert not list(out.glob(".jaxod-work-*"))

    def test_a_kill_mixes_nothing_and_the_next_run_undoes_it(self, out, step, monkeypatch):
        with monkeypatch.context() as patch, suppress(SystemExit):
            patch.setattr(publishing, "_discard", lambda work: None)
            fail_at(patch, step, SystemExit())
            run(out, NEW)
        assert len(set(contents(out).values())) <= 1
        check_destination(out, ["opm", "oem"])
        run(out, {"opm/A.opm": "old", "oem/A.oem": "old"})
        assert contents(out) == OLD
        assert not list(out.glob(".jaxod-work-*"))


def test_of_two_runs_at_once_the_later_wins_whole(out):
    with pytest.raises(InputError), publish(out) as staging:
        fill(staging, {"tracks.csv": "overtaken"})
        run(out, NEW)
    assert contents(out) == NEW


@pytest.mark.parametrize("source", ["out/tracks.csv", "out/opm/../tracks.csv", "link.csv", "out/oem/A.oem", "out/opm"])
def test_an_input_is_never_overwritten(out, source, monkeypatch):
    monkeypatch.chdir(out.parent)
    Path("link.csv").symlink_to(out / "tracks.csv")
    with pytest.raises(InputError, match="overwrite this input"):
        check_destination(out, ["tracks.csv", "opm"], [Path(source)], supersedes=["oem"])
    with pytest.raises(InputError, match="overwrite this input"):
        run(out, NEW, [Path(source)])
    assert contents(out) == OLD


def test_an_input_beside_the_result_is_no_obstacle(tmp_path):
    fill(tmp_path, {"day1.csv": "input", "day1/tracks.csv": "known"})
    run(tmp_path, NEW, [tmp_path / "day1.csv", tmp_path / "day1"])
    assert contents(tmp_path) == NEW | {"day1.csv": "input", "day1/tracks.csv": "known"}


@pytest.mark.parametrize("inside", [".", "next/day"])
def test_an_input_folder_is_not_touched(out, inside):
    changed = out.stat().st_mtime_ns
    with pytest.raises(InputError, match="never modified"):
        run(out / inside, NEW, [out])
    assert out.stat().st_mtime_ns == changed


@pytest.mark.parametrize("inside", [".", "deeper"])
def test_a_file_in_place_of_the_folder_is_named(out, inside):
    with pytest.raises(InputError, match=r"tracks\.csv: the output needs a folder"):
        check_destination(out / "tracks.csv" / inside, [])
