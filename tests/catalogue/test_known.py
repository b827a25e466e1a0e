"""A catalogue kept from day to day."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._arcs.columns import state_columns
from jaxod._arguments.orbits import read_orbits
from jaxod._catalogue import batch
from jaxod._columns import ELEMENT_COLUMNS
from jaxod._results.ephemerides import Ephemerides
from jaxod._studies.scoring import score
from tests.support.surveys import by_day, elements, linked_survey, partition, survey


@cache
def daily():
    results = [None]
    for day in by_day(survey().tracks):
        results.append(jaxod.link(day, survey().stations, known=results[-1]))
    return results[1:]


def names(linkage):
    return linkage.tracks.query("object != ''").set_index("track")["object"]


def test_three_daily_files_give_what_one_file_does():
    found = score(daily()[-1], survey().truth)
    assert partition(daily()[-1]) == partition(linked_survey())
    assert found.position_km < 0.3
    assert found.inside_99 >= 0.95
    assert len(daily()[-1].residuals) == len(linked_survey().residuals)


def test_objects_keep_their_names_and_leftovers_get_another_chance():
    first, second = daily()[:2]
    assert names(second)[names(first).index].equals(names(first))
    leftovers = first.tracks.query("status in ('candidate', 'unlinked')")["track"]
    assert leftovers.isin(names(second).index).mean() > 0.5
    was_known = second.objects["object"].isin(first.objects["object"])
    assert set(second.objects["change"][~was_known]) == {"new"}
    assert set(second.objects["change"][was_known]) <= {"updated", "unchanged"}


def test_the_same_file_again_changes_nothing_even_under_other_names(tmp_path):
    jaxod.save(daily()[-1], tmp_path)
    last_day = by_day(survey().tracks)[-1]
    again = jaxod.link(last_day.assign(track="again " + last_day["track"]), survey().stations, known=tmp_path)
    for table in "tracks", "candidates", "residuals":
        pd.testing.assert_frame_equal(getattr(again, table), getattr(daily()[-1], table), check_exact=True)
    pd.testing.assert_frame_equal(again.objects, daily()[-1].objects.assign(change="unchanged"), check_exact=True)


def test_a_name_used_again_for_another_track_is_made_unique():
    first, second = (day.assign(track=pd.factorize(day["track"])[0].astype(str)) for day in by_day(survey().tracks)[:2])
    earlier = jaxod.link(first, survey().stations, dynamics="j2")
    with pytest.warns(jaxod.InputWarning, match="renamed"):
        both = jaxod.link(second, survey().stations, known=earlier, dynamics="j2")
    assert both.tracks["track"].is_unique
    assert len(both.tracks) == first["track"].nunique() + second["track"].nunique()
    assert names(both)[names(earlier).index].equals(names(earlier))


def test_two_objects_that_turn_out_to_be_one_are_merged():
    earlier = daily()[1]
    name = earlier.objects.sort_values("tracks")["object"].iloc[-1]
    later_half = earlier.tracks.query("object == @name").sort_values("epoch")["track"].iloc[3:]
    split = replace(
        earlier,
        tracks=earlier.tracks.assign(
            object=earlier.tracks["object"].mask(earlier.tracks["track"].isin(later_half), "J00900")
        ),
        objects=pd.concat([earlier.objects, earlier.objects.query("object == @name").assign(object="J00900")]),
    )
    merged = jaxod.link(by_day(survey().tracks)[2], survey().stations, known=split)
    assert partition(merged) == partition(linked_survey())
    assert merged.objects.query("merged_from != ''")[["object", "merged_from"]].to_numpy().tolist() == [
        [name, "J00900"]
    ]


def test_a_daily_run_does_not_solve_the_whole_history(monkeypatch):
    simulated = jaxod.simulate_survey(10, days=17, seed=4, dynamics="j2")
    *history, today = by_day(simulated.tracks)
    earlier = jaxod.link(pd.concat(history), simulated.stations, dynamics="j2")
    solved, compress = [], batch.compress
    monkeypatch.setattr(batch, "compress", lambda points, *rest: solved.append(len(points)) or compress(points, *rest))
    linkage = jaxod.link(today, simulated.stations, known=earlier, dynamics="j2")
    assert score(linkage, simulated.truth)[:3] == pytest.approx((1, 1, 1), abs=0.005)
    assert sum(solved) < 7 * len(today)


def carried(orbits, days, burn_m_s=0.0):
    """The orbits after so many days, and a burn along the first one's velocity."""
    table, epoch = read_orbits(orbits, None, "full")
    states = Ephemerides().states(table, np.arange(len(table)), np.full(len(table), epoch + days * 86_400.0))
    states[0, 3:] *= 1 + burn_m_s / 1e3 / np.linalg.norm(states[0, 3:])
    later = state_columns(np.full(len(table), epoch + days * 86_400.0), states, np.zeros((len(table), 6, 6)))
    return orbits.assign(**{name: later[name] for name in ["epoch", *ELEMENT_COLUMNS]})


def renamed(tracks):
    return tracks.assign(track="later " + tracks["track"])


@pytest.mark.parametrize("burn_m_s", [0.3, -3.0])
def test_an_object_that_manoeuvres_is_followed_or_else_flagged_and_not_forced(burn_m_s):
    orbits = elements([7150, 0.001, 60, 0, 0, 0], [7250, 0.002, 75, 100, 0, 0])
    before, after = jaxod.simulate(orbits, days=3), jaxod.simulate(carried(orbits, 3, burn_m_s), days=1.5)
    earlier = jaxod.link(before.tracks, before.stations)
    mover, quiet = names(earlier)[before.truth.groupby("object")["track"].first()]
    followed = jaxod.link(renamed(after.tracks), after.stations, known=earlier)
    assert followed.objects["change"].tolist() == ["updated", "updated"]
    assert followed.manoeuvres["object"].tolist() == [mover]
    assert followed.manoeuvres["along_m_s"][0] == pytest.approx(burn_m_s, rel=0.05)

    linkage = jaxod.link(renamed(after.tracks), after.stations, known=earlier, dynamics="j2")
    objects, old = linkage.objects.set_index("object"), earlier.objects.set_index("object")
    assert objects["change"][[mover, quiet]].tolist() == ["flagged", "updated"]
    assert objects.loc[mover, "tracks":"dof"].equals(old.loc[mover, "tracks":"dof"])


def test_an_object_that_comes_down_is_flagged_and_one_that_vanishes_is_lost():
    orbits = elements(
        [7250, 0.002, 75, 100, 0, 0], [7150, 0.001, 60, 0, 0, 0], [6710, 0.001, 45, 0, 0, 0], drag=[0.01, 0.01, 0.1]
    )
    before, after = jaxod.simulate(orbits, days=3), jaxod.simulate(carried(orbits[:1], 9), days=1)
    earlier = jaxod.link(before.tracks, before.stations)
    linkage = jaxod.link(renamed(after.tracks), after.stations, known=earlier)
    objects = names(earlier)[before.truth.groupby("object")["track"].first()]
    assert linkage.objects.set_index("object")["change"][objects].tolist() == ["updated", "lost", "flagged"]


@pytest.mark.parametrize("burn_m_s", [0.0, 0.5])
def test_a_lost_object_is_recognised_after_weeks_and_a_neighbour_is_not_taken_for_it(burn_m_s):
    orbits = elements([7150, 0.001, 60, 0, 0, 0], [7250, 0.002, 75, 100, 0, 0], [7250, 0.002, 75, 100, 0, 40])
    before = jaxod.simulate(orbits[:2], days=2)
    after = jaxod.simulate(carried(carried(orbits.drop(1).reset_index(drop=True), 25, burn_m_s), 15), days=1.5)
    earlier = jaxod.link(before.tracks, before.stations)
    linkage = jaxod.link(renamed(after.tracks), after.stations, known=earlier)
    mover, lost = names(earlier)[before.truth.groupby("object")["track"].first()]
    found = names(linkage)[renamed(after.truth).groupby("object")["track"].first()].tolist()
    assert found[0] == mover
    assert found[1] not in (mover, lost)
    objects = linkage.objects.set_index("object")
    assert objects["change"][[mover, lost, found[1]]].tolist() == ["updated", "lost", "new"]
    assert objects["epoch"][mover] > after.truth["epoch"].min()
    assert set(objects["merged_from"]) == {""}


def test_no_burn_joins_a_vanished_object_to_one_that_was_there_all_along():
    start = elements([7150, 0.001, 60, 0, 0, 0])
    crossing = carried(carried(start, 2, 3.0), -2)  # where a burn on the second day would have led, but from the start
    vanishing, lasting = jaxod.simulate(start, days=2), jaxod.simulate(crossing, days=5.5)
    linkage = None
    for day in by_day(pd.concat([vanishing.tracks, renamed(lasting.tracks)])):
        linkage = jaxod.link(day, lasting.stations, known=linkage)
    assert names(linkage).groupby(names(linkage).index.str.startswith("later")).nunique().tolist() == [1, 1]
    assert len(linkage.objects) == 2 and linkage.manoeuvres.empty


def test_element_sets_give_their_numbers_even_to_lone_tracks(tmp_path):
    first_days = daily()[1]
    numbered = first_days.objects.head(40).assign(object=[str(30_000 + number) for number in range(40)])
    jaxod.save(replace(first_days, objects=numbered), tmp_path, tle=True)
    truth = survey().truth.set_index("track")["object"]
    number = truth[names(first_days).index].groupby(names(first_days)).first()[first_days.objects["object"].head(40)]
    expected = truth.map(dict(zip(number, numbered["object"], strict=True)))

    last_day = by_day(survey().tracks)[2]
    linkage = jaxod.link(last_day, survey().stations, known=tmp_path / "objects.tle")
    found = linkage.tracks.set_index("track")["object"]
    catalogued = expected[found.index].notna()
    assert (found == expected[found.index])[catalogued].mean() >= 0.97
    assert found[~catalogued].str.fullmatch(r"(J\d+)?").all()
    assert found[~catalogued].str.startswith("J").any()
    assert linkage.objects["tracks"].min() < 3

    # An object of one or two tracks is carried on from the folder, without the element sets.
    halves = last_day.groupby("track")["time"].transform("min") < "2024-03-03T12"
    morning = jaxod.link(last_day[halves], survey().stations, known=tmp_path / "objects.tle")
    evening = jaxod.link(last_day[~halves], survey().stations, known=morning)
    assert evening.warnings == ()  # so few passes say nothing against the radar
    evening = evening.tracks.set_index("track")["object"]
    seen = expected[evening.index].isin(morning.objects["object"])
    assert (evening == expected[evening.index])[seen].mean() >= 0.97


def quickly(tracks, stations=None, **options):
    return jaxod.link(tracks, survey().stations if stations is None else stations, dynamics="j2", **options)


@pytest.mark.filterwarnings("ignore::jaxod.InputWarning")
@pytest.mark.parametrize("mistake", ["unlisted", "sigma", "height"])
def test_tracks_are_linked_once_their_station_is_put_right(mistake):
    points = survey().tracks
    points = points.assign(station=points["station"].mask(points["track"].str[-1] < "3", "other"))
    own = survey().stations
    wrong = {"unlisted": {"station": "typo"}, "sigma": {"sigma_range_m": 0.01}, "height": {"height_m": 9000.0}}[mistake]
    earlier = quickly(points, pd.concat([own, own.assign(**{"station": "other"} | wrong)]))
    assert partition(earlier) != partition(linked_survey())
    mended = quickly(points, pd.concat([own, own.assign(station="other")]), known=earlier)
    assert partition(mended) == partition(linked_survey())
    assert len(mended.tracks) == len(linked_survey().tracks)
    assert mended.residuals["range_m"].notna().all()


@pytest.mark.filterwarnings("ignore::jaxod.InputWarning")
def test_unusable_tracks_under_a_name_used_again_are_all_listed():
    days = [day.assign(track=pd.factorize(day["track"])[0].astype(str)) for day in by_day(survey().tracks)[:2]]
    first, second = (day.assign(station=day["station"].mask(day["track"].str.len() == 1, "other")) for day in days)
    both = quickly(second, known=quickly(first))
    assert (both.tracks["status"] == "unknown_station").sum() == 20
    assert len(quickly(second, known=quickly(second)).tracks) == second["track"].nunique()


def test_a_track_that_was_cut_short_is_completed_and_not_counted_twice():
    points = survey().tracks
    cut = points.drop(points.groupby("track").tail(1).index[::5])
    completed, whole = quickly(points, known=quickly(cut)), quickly(points)
    assert partition(completed) == partition(whole)
    pd.testing.assert_series_equal(completed.tracks["points"], whole.tracks["points"])
    assert len(completed.residuals) == len(whole.residuals)
    assert len(quickly(cut, known=whole).observations.points) == len(points)


def test_a_file_that_comes_weeks_late_joins_its_objects():
    simulated = jaxod.simulate_survey(10, days=17, seed=4, dynamics="j2")
    days = by_day(simulated.tracks)
    earlier = quickly(pd.concat(days[:1] + days[2:]))
    linkage = quickly(days[1], known=earlier)
    assert score(linkage, simulated.truth)[:3] == pytest.approx((1, 1, 1), abs=0.005)
    assert linkage.objects[["object", "epoch"]].equals(earlier.objects[["object", "epoch"]])


def test_a_track_with_a_wrong_date_loses_no_object():
    stray = survey().tracks.query("track == track.iloc[0]")
    stray = stray.assign(track="stray", time=stray["time"].str.replace("2024", "2025"))
    linkage = jaxod.link(stray, survey().stations, known=linked_survey())
    assert set(linkage.objects["change"]) == {"unchanged"}
    assert len(jaxod.predict(linkage, hours=2))


def test_only_one_earlier_result_can_be_known():
    with pytest.raises(jaxod.InputError, match="no more"):
        quickly(survey().tracks, known=[linked_survey(), linked_survey()])
