import errno
import itertools
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from jaxod._errors import InputError
from jaxod._formats.writing import ledger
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


def replace_with(kind, path):
    """Put something of the user's at `path`, in place of whatever is there."""
    mine = path.parent.parent / "mine"
    mine.write_text("old")  # even the same content is not jaxod's, behind a link
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    if kind == "file":
        path.write_text("own")
    elif kind == "folder":
        fill(path, {"mine.txt": "own"})
    else:
        path.symlink_to({"link": mine, "link to a folder": mine.parent, "broken link": mine / "gone"}[kind])


def state(folder):
    return {path: (path.lstat().st_ino, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


KINDS = ["file", "folder", "link", "link to a folder", "broken link"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["report.html", "tracks.csv", "opm/A.opm"])
def test_nothing_of_the_users_is_replaced_even_where_jaxod_once_wrote(out, name, kind):
    replace_with(kind, out / name)
    before = state(out)
    with pytest.raises(InputError, match=f"{name}.*jaxod did not write"):
        check_destination(out, ["report.html", "tracks.csv", "opm/A*"])
    with pytest.raises(InputError, match=f"{name}.*jaxod did not write"):
        run(out, OLD | NEW)
    assert state(out) == before


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["oem", "oem/A.oem", "report.html", "opm/mine"])
def test_nothing_of_the_users_is_removed_as_stale(out, name, kind):
    run(out, OLD | NEW)
    replace_with(kind, out / name)
    before = {
        path: found
        for path, found in state(out).items()
        if path.is_relative_to(out / name) and (path.is_symlink() or path.is_file())
    }
    for _ in range(2):
        run(out, {"opm/B.opm": "new"})
        assert before and before.items() <= state(out).items()


def test_a_name_that_turns_out_to_be_needed_is_refused(out):
    fill(out, {"opm/B.opm": "mine"})
    check_destination(out, ["opm"])
    with pytest.raises(InputError, match=r"B\.opm: .*jaxod did not write"):
        run(out, NEW)
    assert contents(out) == OLD | {"opm/B.opm": "mine"}


def test_the_users_empty_folders_and_look_alikes_stay(out):
    (out / "opm" / "later").mkdir()
    fill(out, {".jaxod-work-notes/mine.txt": "mine"})
    run(out, NEW)
    assert (out / "opm" / "later").is_dir()
    assert (out / ".jaxod-work-notes" / "mine.txt").read_text() == "mine"


@pytest.mark.parametrize("step", range(4, 9))
def test_undoing_a_killed_run_spares_what_the_user_wrote_since(out, step, monkeypatch):
    with monkeypatch.context() as patch, suppress(SystemExit):
        patch.setattr(publishing, "_discard", lambda work: None)
        fail_at(patch, step, SystemExit())
        run(out, NEW)
    fill(out, {"tracks.csv": "mine"})
    with pytest.raises(InputError, match=r"tracks\.csv: .*jaxod did not write"):
        run(out, {"passes.csv": "other"})
    assert contents(out)["tracks.csv"] == "mine"


class TestInAFolderOfVersionZeroPointOne:
    """Both of its releases list each file and top-level folder, without checksums."""

    @pytest.fixture
    def out(self, tmp_path):
        fill(tmp_path / "out", OLD | {".jaxod-files": "oem\noem/A.oem\nopm\nopm/A.opm\ntracks.csv\n"})
        return tmp_path / "out"

    def test_a_result_replaces_the_earlier_one_also_in_a_slow_copy(self, out):
        for seconds, name in enumerate([".jaxod-files", *OLD]):
            os.utime(out / name, (0, 1e9 + 1.5 * seconds))
        run(out, NEW)
        assert contents(out) == NEW

    def test_a_file_changed_later_is_the_users(self, out):
        os.utime(out / "tracks.csv", (0, time.time() + 60))
        for _ in range(2):
            with pytest.raises(InputError, match=r"tracks\.csv: .*jaxod did not write"):
                run(out, NEW)
            run(out, {"passes.csv": "other"})

    def test_an_older_file_moved_here_is_the_users(self, out, monkeypatch):
        monkeypatch.setattr(ledger, "_PAUSE_SECONDS", 0.2)
        time.sleep(0.3)
        os.utime(out / "tracks.csv", (0, 0))
        with pytest.raises(InputError, match=r"tracks\.csv: .*jaxod did not write"):
            run(out, NEW)

    def test_another_command_records_the_checksums(self, out):
        with publish(out) as staging:
            fill(staging, {"passes.csv": "other"})
        check_destination(out, ["tracks.csv", "opm", "oem"])
        fill(out, {"tracks.csv": "own"})
        with pytest.raises(InputError, match="changed or replaced"):
            run(out, NEW)
