"""Unlabelled tracks into objects."""

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._association import association
from jaxod._linking import fitter
from jaxod._studies.scoring import score
from tests.support.surveys import (
    CHI2_6_LIMIT,
    elements,
    error_chi2,
    linked_survey,
    partition,
    radars,
    survey,
    true_partition,
    truth_at_objects,
)


def most_seen(rank):
    truth = survey().truth.sort_values("epoch")
    return truth[truth["object"] == truth["object"].value_counts().index[rank]]


def test_a_survey_is_linked_with_honest_covariances():
    found = score(linked_survey(), survey().truth)
    assert (found.found, found.purity) == (1, 1)
    assert found.tracks_linked >= 0.99
    assert found.position_km < 0.3
    assert found.inside_99 >= 0.95
    assert found.chi2_ratio < 1.5  # and well below 1: the simulation has none of the forces that `full` allows for


def test_the_covariance_allows_for_the_forces_left_out():
    found = score(jaxod.link(survey().tracks, survey().stations, dynamics="j2"), survey().truth)
    assert found.inside_99 >= 0.95
    assert 0.4 < found.chi2_ratio < 1.5


def test_every_track_and_every_linked_point_is_listed():
    linkage, points = linked_survey(), survey().tracks
    assert linkage.tracks["track"].tolist() == sorted(set(points["track"]))
    linked = linkage.tracks.query("status == 'linked'")
    assert linked["object"].value_counts().to_dict() == linkage.objects.set_index("object")["tracks"].to_dict()
    assert len(linkage.residuals) == points["track"].isin(linked["track"]).sum()
    assert linkage.residuals["range_m"].abs().median() < 12
    assert linkage.residuals["elevation_deg"].std() == pytest.approx(0.2, rel=0.1)


def test_the_result_does_not_depend_on_row_order_chunks_or_workers(monkeypatch):
    monkeypatch.setattr(association, "_CHUNK", 97)
    monkeypatch.setattr(fitter, "_CHUNK", 31)
    again = jaxod.link(survey().tracks.sample(frac=1, random_state=0), survey().stations, workers=3)
    for table in "tracks", "objects", "candidates", "residuals":
        pd.testing.assert_frame_equal(getattr(again, table), getattr(linked_survey(), table), check_exact=True)


def test_two_tracks_are_a_candidate_and_one_is_unlinked():
    pair, single = most_seen(0)["track"].head(2).tolist(), most_seen(1)["track"].iloc[0]
    linkage = jaxod.link(survey().tracks[survey().tracks["track"].isin([*pair, single])], survey().stations)
    assert linkage.objects.empty
    assert linkage.tracks.set_index("track")["status"].to_dict() == dict.fromkeys(pair, "candidate") | {
        single: "unlinked"
    }
    assert linkage.candidates[["track_1", "track_2", "status"]].to_numpy().tolist() == [[*pair, "unconfirmed"]]
    assert error_chi2(linkage.candidates, most_seen(0).head(1)) < CHI2_6_LIMIT


def test_pieces_of_one_pass_do_not_confirm_each_other():
    simulated = jaxod.simulate(elements([7300, 0.001, 70, 0, 0, 0]), days=1, points=12)
    points = simulated.tracks.query("track == track.iloc[0]").sort_values("time")
    linkage = jaxod.link(points.assign(track=np.repeat(["a", "b", "c"], 4)), simulated.stations)
    assert linkage.objects.empty
    assert set(linkage.tracks["status"]) == {"candidate"}


def test_tracks_that_cannot_be_used_get_a_status_and_stop_nothing(tmp_path):
    points = survey().tracks.copy()
    short, noisy, foreign = sorted(set(points["track"]))[:3]
    points.loc[points["track"] == noisy, "range_km"] += [0, 30, -20, 40]
    points.loc[points["track"] == foreign, "station"] = "elsewhere"
    points = points.drop(points.index[points["track"] == short][:2])
    with pytest.warns(jaxod.InputWarning):
        linkage = jaxod.link(points, survey().stations, dynamics="j2")
    assert linkage.tracks["status"][:3].tolist() == ["linked", "poor_fit", "unknown_station"]
    assert score(linkage, survey().truth).found == 1

    nothing = jaxod.link(points.query("track == @short"), survey().stations)
    jaxod.save(nothing, tmp_path, tle=True, oem=True)
    assert jaxod.load(tmp_path).tracks["status"].tolist() == ["unlinked"]


def test_a_breakup_and_a_train_in_one_plane_are_not_mixed():
    random = np.random.default_rng(1)
    spread = random.normal(size=(80, 3)) * [25, 0.003, 0.1]
    cloud = np.column_stack(
        [
            7000 + spread[:, 0],
            abs(spread[:, 1]),
            82.5 + spread[:, 2],
            0 * spread[:, 0],
            *random.uniform(0, 360, (2, 80)),
        ]
    )
    train = [[6930, 0.0001, 53, 100, 0, phase] for phase in np.arange(20) * 1.5]
    simulated = jaxod.simulate(elements(*cloud, *train, drag=random.uniform(0.01, 0.3, 100)), detection=0.9)
    found = score(jaxod.link(simulated.tracks, simulated.stations), simulated.truth)
    assert found.purity == 1
    assert found.found >= 0.97


def test_two_objects_forty_kilometres_apart_are_told_apart():
    simulated = jaxod.simulate(elements([7200, 0.001, 60, 0, 0, 0], [7200, 0.001, 60, 0, 0, 0.3]), days=2)
    assert partition(jaxod.link(simulated.tracks, simulated.stations)) == true_partition(simulated.truth)


def test_several_radars_with_long_passes_range_rate_and_troposphere():
    stations = radars((37, -5), (45, 8), (-30, 150), troposphere="standard", sigma_range_rate_m_s=[0.5, np.nan, 2.0])
    simulated = jaxod.simulate_survey(8, stations, days=1.5, seed=2, points=150, spacing_seconds=3, min_elevation_deg=5)
    linkage = jaxod.link(simulated.tracks, simulated.stations)
    assert partition(linkage) == true_partition(simulated.truth)
    assert error_chi2(linkage.objects, truth_at_objects(linkage, simulated.truth)).max() < CHI2_6_LIMIT
    spread = linkage.residuals.groupby("station")["range_rate_m_s"].std()
    np.testing.assert_allclose(spread, [0.5, np.nan, 2.0], rtol=0.15)


def test_range_rates_far_noisier_than_stated_cost_no_track():
    stations = radars((37, -5), sigma_range_rate_m_s=200.0)
    simulated = jaxod.simulate_survey(8, stations, days=2, seed=2, points=30, spacing_seconds=2, dynamics="j2")
    linkage = jaxod.link(simulated.tracks, stations.assign(sigma_range_rate_m_s=2.0), dynamics="j2")
    assert partition(linkage) == true_partition(simulated.truth)
    assert error_chi2(linkage.objects, truth_at_objects(linkage, simulated.truth)).max() < CHI2_6_LIMIT


def test_weeks_of_tracks_and_a_gap_of_days_give_each_object_once():
    simulated = jaxod.simulate_survey(10, days=17, seed=4, dynamics="j2")
    truth = simulated.truth[~simulated.truth["epoch"].between("2024-03-06", "2024-03-10")]
    linkage = jaxod.link(
        simulated.tracks[simulated.tracks["track"].isin(truth["track"])], simulated.stations, dynamics="j2"
    )
    assert partition(linkage) == true_partition(truth)
    assert set(linkage.objects["change"]) == {"new"}
    assert linkage.residuals["range_m"].notna().all()


@pytest.mark.parametrize("count", [1, 2, 6])
def test_orbit_fits_one_object_and_rejects_a_stranger(count):
    own, stranger = most_seen(0).head(count), most_seen(1).head(int(count > 1))
    points = survey().tracks[survey().tracks["track"].isin([*own["track"], *stranger["track"]])]
    linkage = jaxod.orbit(points, survey().stations)
    assert partition(linkage) == {frozenset(own["track"])}
    assert linkage.tracks.query("status == 'rejected'")["track"].tolist() == stranger["track"].tolist()
    assert error_chi2(linkage.objects, own.tail(1)) < CHI2_6_LIMIT
