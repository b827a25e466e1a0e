"""The commands, as a user runs them."""

import hashlib
import subprocess
import sys

import pandas as pd
import pytest

import jaxod
from jaxod._columns import ORBIT_COLUMNS
from tests.support.surveys import by_day, consecutive_pairs, linked_survey, partition, survey


def run(*arguments, cwd):
    command = [sys.executable, "-m", "jaxod", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False, timeout=500)


@pytest.fixture
def folder(tmp_path):
    survey().tracks.to_csv(tmp_path / "in.csv", index=False)
    survey().stations.to_csv(tmp_path / "stations.csv", index=False)
    consecutive_pairs(survey().truth).head(30).to_csv(tmp_path / "pairs.csv", index=False)
    return tmp_path


def digests(folder):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}


def test_the_demo_links_its_own_survey(tmp_path):
    done = run("demo", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    assert "100% are unmixed" in done.stdout
    assert len(list((tmp_path / "out" / "opm").iterdir())) == len(pd.read_csv(tmp_path / "out" / "objects.csv")) > 90


def test_link_carries_on_from_a_folder_that_it_never_modifies(folder):
    jaxod.save(jaxod.link(pd.concat(by_day(survey().tracks)[:2]), survey().stations), folder / "first")
    before = digests(folder / "first")
    common = "link", "in.csv", "--stations", "stations.csv", "--from", "2024-03-03", "--known", "first"
    done = run(*common, "--out", "second", "--oem", "--span-hours", "1", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "updated" in done.stdout
    assert partition(jaxod.load(folder / "second")) == partition(linked_survey())
    assert len(list((folder / "second" / "oem").iterdir())) == len(linked_survey().objects)
    assert run(*common, "--out", "first", cwd=folder).returncode == 2
    assert digests(folder / "first") == before


def test_orbit_writes_a_row_for_each_pair(folder):
    done = run("orbit", "in.csv", "--stations", "stations.csv", "--pairs", "pairs.csv", "--out", ".", cwd=folder)
    assert done.returncode == 0, done.stderr
    orbits = pd.read_csv(folder / "orbits.csv")
    assert orbits.columns.tolist() == ["track_1", "track_2", "status", *ORBIT_COLUMNS]
    assert orbits["status"].tolist() == ["ok"] * 30


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("link missing.csv --stations stations.csv --out out", "missing.csv"),
        ("link pairs.csv --stations stations.csv --out out", "pairs.csv"),
        ("link in.csv --stations stations.csv --known pairs.csv --out out", "pairs.csv, line 1: not a TLE or OMM"),
        ("link in.csv --stations stations.csv --out in.csv", "needs a folder"),
        ("link in.csv --stations stations.csv", "--out"),
        ("orbit in.csv --stations stations.csv --method gibbs --out out", "--pairs"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(folder, arguments, cause):
    done = run(*arguments.split(), cwd=folder)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert not (folder / "out").exists()


def test_an_input_is_never_overwritten(folder):
    (folder / "in.csv").rename(folder / "tracks.csv")
    before = digests(folder)
    done = run("link", "tracks.csv", "--stations", "stations.csv", "--out", ".", cwd=folder)
    assert (done.returncode, "overwrite" in done.stderr, digests(folder)) == (2, True, before)
