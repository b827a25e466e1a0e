"""Manoeuvres, a breakup and a launch, in one run and from day to day."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import STATE_COLUMNS
from jaxod._studies.scoring import accuracy, score
from tests.support.surveys import by_day, elements, partition, radars, true_partition

STATION = radars((60, 15))


def neighbours(count):
    return [[7000 + 25 * k, 0.002, 65 + 3 * k, 40 * k, 0, 70 * k] for k in range(count)]


def names_of(linkage, truth):
    """The reported object that holds most of each true one."""
    both = truth[["track", "object"]].merge(linkage.tracks.query("object != ''"), on="track")
    return both.groupby("object_x")["object_y"].agg(lambda names: names.mode()[0])


@cache
def active():
    return jaxod.simulate(elements(*neighbours(10), drag=0.02), STATION, days=4, burners=0.5, climbers=0.3, seed=1)


@cache
def linked(daily):
    linkage = None
    for tracks in by_day(active().tracks) if daily else [active().tracks]:
        linkage = jaxod.link(tracks, STATION, known=linkage)
    return linkage


@pytest.mark.parametrize("daily", [False, True])
def test_objects_are_followed_through_burns_and_thrust(daily):
    linkage, (truth, events) = linked(daily), (active().truth, active().events)
    assert partition(linkage) == true_partition(truth)
    assert score(linkage, truth).inside_99 == 1
    told = linkage.manoeuvres.set_index("object").loc[names_of(linkage, truth)[events["object"]]]
    assert len(told) == len(linkage.manoeuvres) == len(events)
    assert told["kind"].tolist() == events["kind"].tolist()
    burnt = (events["kind"] == "burn").to_numpy()
    assert (told["earliest"].to_numpy() < events["time"].to_numpy())[burnt].all()
    assert (events["time"].to_numpy() < told["latest"].to_numpy())[burnt].all()
    assert (told["latest"][~burnt] == "").all()
    np.testing.assert_allclose(told["along_m_s"][burnt], events["along_m_s"][burnt], rtol=0.05)
    np.testing.assert_allclose(told["along_m_s"][~burnt], events["along_m_s"][~burnt], rtol=0.35)
    assert set(linkage.objects.query("thrust_m_s2 > 0")["object"]) == set(told.index[~burnt])


def test_states_on_either_side_of_a_manoeuvre_are_right():
    truth, names = active().truth, names_of(linked(False), active().truth)
    for name in active().events.drop_duplicates("kind")["object"]:
        own = truth[truth["object"] == name].iloc[[1, -2]]
        one = replace(linked(False), objects=linked(False).objects.set_index("object").loc[[names[name]]].reset_index())
        found = accuracy(
            pd.concat(jaxod.propagate(one, epoch) for epoch in own["epoch"]), own[STATE_COLUMNS].to_numpy()
        )
        assert found.position_km < 0.2 and found.inside_99 == 1


def test_an_element_set_from_before_a_burn_still_gives_its_number(tmp_path):
    tracks, truth, burns = active().tracks, active().truth, active().events.query("kind == 'burn'")
    before = jaxod.link(tracks[tracks["time"] < "2024-03-02T09"], STATION)
    numbers = {name: str(30_000 + k) for k, name in enumerate(before.objects["object"])}
    jaxod.save(replace(before, objects=before.objects.replace({"object": numbers})), tmp_path, tle=True)
    after = jaxod.link(by_day(tracks)[3], STATION, known=tmp_path / "objects.tle")
    expected, found = names_of(before, truth).map(numbers)[burns["object"]], names_of(after, truth)[burns["object"]]
    assert found.tolist() == expected.tolist()
    largest = burns["along_m_s"].abs().argmax()
    told = after.manoeuvres.set_index("object")["along_m_s"][found.iloc[largest]]
    assert told == pytest.approx(burns["along_m_s"].iloc[largest], rel=0.3)


@pytest.mark.parametrize("daily", [False, True])
def test_a_breakup_is_traced_to_its_time_and_its_parent(daily):
    survey = jaxod.simulate(elements(*neighbours(6)[::-1], drag=0.02), STATION, days=4, breakup=15, seed=2)
    linkage = None
    for tracks in by_day(survey.tracks) if daily else [survey.tracks]:
        linkage = jaxod.link(tracks, STATION, known=linkage)
    names, (event,) = names_of(linkage, survey.truth), linkage.breakups.itertuples()
    assert partition(linkage) == true_partition(survey.truth) and linkage.manoeuvres.empty
    error = (pd.Timestamp(event.time) - pd.Timestamp(survey.events["time"][0])).total_seconds()
    assert abs(error) < 4 * event.sigma_time_s < 10
    assert (event.parent, event.pieces) == (names["O0"], 15)
    pieces = linkage.objects.set_index("object").loc[names[survey.events["object"]]]
    assert set(pieces["breakup"]) == {event.breakup}
    np.testing.assert_allclose(pieces["ejection_along_m_s"], survey.events["along_m_s"], atol=0.5)


@pytest.mark.slow
def test_three_passes_of_neighbours_are_not_one_object_with_a_burn():
    survey = jaxod.simulate_survey(12, days=4, seed=5, start="2024-03-01", launch=30)
    linkage = jaxod.link(survey.tracks, survey.stations)
    assert len(linkage.objects) == 42 and score(linkage, survey.truth).purity == 1 and linkage.manoeuvres.empty


@pytest.mark.slow
def test_a_string_of_burns_makes_no_object_of_the_tracks_that_neighbours_leave_over():
    survey = jaxod.simulate_survey(12, days=4, seed=8, start="2024-03-01", launch=30)
    linkage = jaxod.link(survey.tracks, survey.stations)
    assert len(linkage.objects) == 42 and not (linkage.manoeuvres["along_m_s"].abs() > 0.2).any()


def test_a_launch_is_told_apart_where_the_tracks_allow():
    survey = jaxod.simulate(elements([6930, 0.001, 97, 40, 0, 0], drag=0.02), STATION, days=2.5, launch=12, seed=3)
    linkage = jaxod.link(survey.tracks, STATION)
    found = score(linkage, survey.truth)
    assert found.purity == 1 and found.found >= 0.8 and linkage.manoeuvres.empty
    assert 12 <= linkage.clusters["objects"].item() <= 14

    early = jaxod.link(first_hours := survey.tracks[survey.tracks["time"] < "2024-03-01T16"], STATION)
    assert early.objects.empty and (early.tracks["status"] == "ambiguous").mean() > 0.9
    assert early.clusters["resolved"].item() == 0 and 12 <= early.clusters["objects"].item() <= 14

    later = jaxod.link(survey.tracks.drop(first_hours.index), STATION, known=early)
    assert later.clusters["cluster"].tolist() == ["C001"] and set(later.tracks["cluster"]) <= {"", "C001"}
    with pytest.warns(jaxod.InputWarning, match="no rows"):
        pd.testing.assert_frame_equal(jaxod.link(first_hours[:0], STATION, known=early).clusters, early.clusters)

    # Mixtures of neighbours fit a little better with kilometres of bias, which is no evidence against the radar.
    assert early.warnings == () and early.radars["range_bias_m"].item() == 0
    with pytest.warns(jaxod.InputWarning):
        assert jaxod.calibrate(first_hours, STATION)["range_bias_m"].item() == 0
