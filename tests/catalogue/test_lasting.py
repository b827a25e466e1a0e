"""A lasting catalogue over weeks, against one result that carries everything along."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._formats import store
from tests.support.surveys import by_day, elements, partition, true_partition

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxod.InputWarning")]
DAYS = 14


@cache
def survey():
    return jaxod.simulate_survey(objects=8, days=DAYS, seed=5, detection=0.9)


def days():
    return by_day(survey().tracks)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """The catalogue after all but the last day, and the news of each day."""
    folder = tmp_path_factory.mktemp("lasting") / "catalogue"
    return folder, [jaxod.link(day, survey().stations, catalogue=folder) for day in days()[:-1]]


@pytest.fixture
def catalogue(kept, tmp_path):
    return shutil.copytree(kept[0], tmp_path / "catalogue")


def assert_same(one, other, but=(), **tolerance):
    for (name, table), expected in zip(store.tables_of(one).items(), store.tables_of(other).values(), strict=True):
        if name in ("fits", "fit_nodes"):
            order = ["object", "smoothed.epoch"] if name == "fit_nodes" else "object"
            table, expected = (rows.sort_values(order, ignore_index=True) for rows in (table, expected))
        table, expected = (rows.drop(columns=["received", *but], errors="ignore") for rows in (table, expected))
        pd.testing.assert_frame_equal(table, expected, obj=name, **tolerance)


def test_the_catalogue_is_what_known_gives(kept):
    whole = None
    for day in days()[:-1]:
        whole = jaxod.link(day, survey().stations, known=whole)
    assert_same(jaxod.load(kept[0]), whole)
    assert partition(whole) == true_partition(survey().truth[survey().truth["track"].isin(whole.tracks["track"])])


def test_old_tracks_leave_the_working_state(kept):
    (current,) = (kept[0] / "history/tracks").glob("current.*")
    assert pd.read_parquet(current)["epoch"].min() > days()[3]["time"].min()


def test_the_news_has_every_object_and_the_days_tracks(kept):
    news, day = kept[1][-1], days()[-2]
    assert set(news.tracks["track"]) == set(day["track"]) == set(news.residuals["track"])
    pd.testing.assert_frame_equal(news.objects, jaxod.load(kept[0]).objects)


def test_the_news_is_not_a_result(kept, tmp_path):
    jaxod.save(kept[1][-1], tmp_path)
    assert not (tmp_path / "store").exists()
    for news in tmp_path, kept[1][-1]:
        with pytest.raises(jaxod.InputError, match=f"only one run's news.*{kept[0]}"):
            jaxod.link(days()[-1], survey().stations, known=news)


def test_pandas_and_duckdb_see_each_row_once(kept):
    whole = jaxod.load(kept[0])
    tracks = pd.read_parquet(kept[0] / "history/tracks").sort_values("track", ignore_index=True)
    pd.testing.assert_frame_equal(tracks, whole.tracks)
    query = f"select object, count(*) from '{kept[0]}/history/residuals/*.parquet' group by object"
    assert dict(duckdb.sql(query).fetchall()) == whole.residuals["object"].value_counts().to_dict()


@pytest.mark.parametrize("day", [1, -2])
def test_the_same_file_twice_changes_nothing(kept, catalogue, day):
    assert jaxod.link(days()[day], survey().stations, catalogue=catalogue).tracks.empty
    assert_same(jaxod.load(catalogue), jaxod.load(kept[0]), but=["change"])


def test_a_late_file_is_taken_in(tmp_path):
    tracks, late = survey().tracks, days()[2]
    jaxod.link(tracks.drop(late.index), survey().stations, catalogue=tmp_path)
    before = jaxod.load(tmp_path).objects
    news = jaxod.link(late, survey().stations, catalogue=tmp_path)
    whole = jaxod.load(tmp_path)
    assert set(news.tracks["track"]) == set(late["track"])
    assert partition(whole) == true_partition(survey().truth)
    assert whole.objects["tracks"].tolist() == whole.tracks["object"].value_counts().sort_index().tolist()
    pd.testing.assert_frame_equal(whole.objects.loc[:, "epoch":"dof"], before.loc[:, "epoch":"dof"])


def test_a_name_from_the_history_is_not_used_again(catalogue):
    day, old = days()[-1], days()[0]["track"].iloc[0]
    with pytest.warns(jaxod.InputWarning, match=f"renamed: {old} is {old}-"):
        jaxod.link(day.replace({"track": {day["track"].iloc[0]: old}}), survey().stations, catalogue=catalogue)
    assert jaxod.load(catalogue).tracks["track"].is_unique


def test_a_run_is_taken_back(kept, catalogue):
    jaxod.link(days()[-1], survey().stations, catalogue=catalogue)
    assert jaxod.undo(catalogue) == len(kept[1])
    assert_same(jaxod.load(catalogue), jaxod.load(kept[0]), check_exact=True)


def test_export_gives_a_span_or_an_object(kept, tmp_path):
    whole = jaxod.load(kept[0])
    tracks, start, end = whole.tracks, days()[2]["time"].min(), days()[4]["time"].max()
    span = jaxod.export(kept[0], start=start, end=end)
    assert span.tracks["track"].tolist() == tracks.query("@start <= epoch < @end")["track"].tolist()
    one = jaxod.export(kept[0], objects="J00002")
    assert_same(one, jaxod.export(whole, objects=["J00002"]))
    assert one.tracks["track"].tolist() == tracks.query("object == 'J00002'")["track"].tolist()
    jaxod.save(span, tmp_path)
    ahead = days()[-1]["time"].max()
    expected = jaxod.propagate(whole, ahead).set_index("object").loc[span.objects["object"]].reset_index()
    pd.testing.assert_frame_equal(jaxod.propagate(tmp_path, ahead), expected)
    with pytest.raises(jaxod.InputError, match="no object 'J99'"):
        jaxod.export(kept[0], objects="J99")


@pytest.mark.parametrize("day", [1, -1])
def test_forecasts_take_a_catalogue(kept, day):
    whole, when = jaxod.load(kept[0]), days()[day]["time"].max()
    pd.testing.assert_frame_equal(jaxod.propagate(kept[0], when), jaxod.propagate(whole, when))
    pd.testing.assert_frame_equal(
        jaxod.predict(kept[0], start=when, hours=3), jaxod.predict(whole, start=when, hours=3)
    )


@pytest.mark.parametrize("sample", ["stored-version-1", "stored-version-2/full", "stored-version-2/j2"])
def test_a_catalogue_starts_from_each_release(tmp_path, sample):
    earlier = jaxod.load(Path(__file__).parents[1] / "jobs" / sample / "result")
    nothing = jaxod.Observations(earlier.observations.points[:0])
    jaxod.link(nothing, earlier.stations, known=earlier, catalogue=tmp_path)
    whole = jaxod.load(tmp_path)
    assert partition(whole) == partition(earlier)
    np.testing.assert_array_equal(whole.objects.loc[:, "x_km":"vz_km_s"], earlier.objects.loc[:, "x_km":"vz_km_s"])
    with pytest.raises(jaxod.InputError, match="carries on from its own last run"):
        jaxod.link(nothing, earlier.stations, known=earlier, catalogue=tmp_path)


def test_an_object_that_has_long_been_lost_is_retired_and_can_still_take_late_tracks(catalogue):
    later = jaxod.simulate_survey(objects=3, days=2, seed=1, start="2024-08-01")
    points = later.tracks.assign(track="later " + later.tracks["track"])
    with pytest.warns(jaxod.InputWarning, match="days later than any in the catalogue"):
        assert len(jaxod.link(by_day(points)[0], survey().stations, catalogue=catalogue).objects) > 8
    news = jaxod.link(points, survey().stations, catalogue=catalogue)
    assert news.objects["object"].tolist() == ["J00009", "J00010", "J00011"]
    assert len(pd.read_parquet(next(catalogue.glob("history/objects/current.*")))) == 3
    assert jaxod.propagate(catalogue, "2024-08-04")["object"].tolist() == news.objects["object"].tolist()
    when, early = days()[-2]["time"].min(), jaxod.export(catalogue, end="2024-03-03")
    states = [jaxod.propagate(each, early.objects["epoch"].min()).set_index("object") for each in (early, catalogue)]
    assert early.objects["epoch"].min() > when
    pd.testing.assert_series_equal(
        *(each["x_km"][early.objects["object"][early.objects["epoch"].idxmin()] :][:1] for each in states)
    )
    jaxod.link(days()[-1], survey().stations, catalogue=catalogue)
    whole = jaxod.load(catalogue)
    assert partition(whole) > true_partition(survey().truth)
    assert len(pd.read_parquet(catalogue / "history/objects")) == 11


def test_an_object_that_has_come_down_is_retired(tmp_path):
    orbits = elements([7250, 0.002, 75, 100, 0, 0], [6660, 0.001, 45, 0, 0, 0], drag=[0.01, 0.05])
    simulated = jaxod.simulate(orbits, days=20)
    for tracks in pd.concat(by_day(simulated.tracks)[:-1]), by_day(simulated.tracks)[-1]:
        news = jaxod.link(tracks, simulated.stations, catalogue=tmp_path)
    objects = jaxod.load(tmp_path).objects.sort_values("a_km")
    assert objects["change"].tolist() == ["retired", "updated"]
    assert news.objects["object"].tolist() == objects["object"][1:].tolist()


def test_a_force_that_is_declared_later_is_zero_in_the_history(catalogue):
    lift = jaxod.Force("lift", lambda time, position, velocity: position / 7000.0, sigma=1e-9)
    before = jaxod.propagate(catalogue, "2024-03-03")
    jaxod.link(days()[0][:0], survey().stations, catalogue=catalogue, forces=[lift])
    np.testing.assert_allclose(
        jaxod.propagate(catalogue, "2024-03-03", forces=[lift])["x_km"], before["x_km"], atol=1e-3
    )


def test_unusable_tracks_of_one_name_are_each_kept_once(tmp_path):
    for day in 0, 2, 1, 1:
        stray = days()[day][:4].assign(track="7", station="unlisted")
        jaxod.link(pd.concat([days()[day], stray]), survey().stations, catalogue=tmp_path)
    assert (jaxod.load(tmp_path).tracks["status"] == "unknown_station").sum() == 3


def test_a_result_is_not_saved_into_a_catalogue(catalogue):
    with pytest.raises(jaxod.InputError, match="this is a lasting catalogue"):
        jaxod.save(jaxod.load(catalogue), catalogue)


def test_the_commands_run_at_once_and_after_a_kill(tmp_path):
    def start(*words):
        command = [sys.executable, "-m", "jaxod", *words]
        return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def link(number):
        pd.concat(days()[2 * number : 2 * number + 2]).to_csv(tmp_path / f"{number}.csv", index=False)
        return start("link", f"{number}.csv", "--stations", "stations.csv", "--catalogue", "all", "--out", str(number))

    def finish(*commands):
        for command in commands:
            complaints = command.communicate(timeout=500)[1]
            assert command.returncode == 0, complaints

    survey().stations.to_csv(tmp_path / "stations.csv", index=False)
    with link(0) as doomed:
        next(line for line in doomed.stderr if "Fitting" in line)
        doomed.kill()
    finish(link(0), link(1))
    finish(start("export", "all", "--out", "whole"))
    assert set(jaxod.load(tmp_path / "whole").tracks["track"]) == set(pd.concat(days()[:4])["track"])
    finish(start("undo", "all"))
    assert len(jaxod.load(tmp_path / "all").tracks) < len(pd.read_csv(tmp_path / "whole/tracks.csv"))
