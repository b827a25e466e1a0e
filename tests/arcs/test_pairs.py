"""Orbits from two tracks."""

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import COVARIANCE_COLUMNS, STATE_COLUMNS
from jaxod._studies.scoring import accuracy
from jaxod._tracks import short_arcs
from tests.support.surveys import CHI2_6_LIMIT, consecutive_pairs, error_chi2, survey


def solve(pairs, tracks=None, **options):
    return jaxod.orbit_pairs(survey().tracks if tracks is None else tracks, survey().stations, pairs, **options)


def truth_of(names):
    return survey().truth.set_index("track").loc[names]


@pytest.mark.parametrize("dynamics", ["j2", "full"])
def test_true_pairs_give_right_orbits_with_honest_covariances(dynamics):
    orbits = solve(consecutive_pairs(survey().truth), dynamics=dynamics)
    assert (orbits["status"] == "ok").mean() >= 0.99
    orbits = orbits.query("status == 'ok'")
    truth = truth_of(orbits["track_1"])
    found = accuracy(orbits, truth[STATE_COLUMNS].to_numpy())
    assert orbits["epoch"].tolist() == truth["epoch"].tolist()
    assert set(orbits["dynamics"]) == {dynamics}
    assert found.position_km < 3
    assert found.inside_99 >= 0.97
    assert 0.4 < found.chi2_ratio < 1.5


def test_pairs_days_apart_get_the_right_number_of_revolutions():
    ends = survey().truth.sort_values("epoch").groupby("object")["track"].agg(track_1="first", track_2="last")
    orbits = solve(ends.query("track_1 != track_2"))
    right = np.abs(orbits["a_km"].to_numpy() - truth_of(orbits["track_1"])["a_km"].to_numpy()) < 2
    assert (right & (orbits["status"] == "ok")).mean() >= 0.95


def test_eccentric_pairs_that_do_not_converge_start_again_from_the_papers_root(monkeypatch):
    sky = jaxod.simulate_survey(60, days=2, eccentric=1.0)
    true = sky.truth.merge(sky.truth, on="object", suffixes=("_1", "_2")).query("epoch_1 < epoch_2")
    orbits = jaxod.orbit_pairs(sky.tracks, sky.stations, true[["track_1", "track_2"]])
    monkeypatch.setattr("jaxod._arcs.pairs._SHORTEST_GAP", np.inf)
    without = jaxod.orbit_pairs(sky.tracks, sky.stations, true[["track_1", "track_2"]])
    rescued = ((orbits["status"] == "ok") & (without["status"] != "ok")).to_numpy()
    assert rescued.sum() >= 3
    np.testing.assert_allclose(orbits["a_km"][rescued], true["a_km_1"][rescued], atol=2)


def test_most_tracks_are_fitted_in_one_step(monkeypatch):
    counts, equations = [], short_arcs._point_equations
    monkeypatch.setattr(short_arcs, "_point_equations", lambda *rows: counts.append(len(rows[0])) or equations(*rows))
    solve(consecutive_pairs(survey().truth)[:1])
    assert 1 <= sum(counts) / len(survey().tracks) < 1.1


def test_false_pairs_are_refused_and_have_no_orbit():
    pairs = consecutive_pairs(survey().truth)
    pairs["track_2"] = np.roll(pairs["track_2"], 7)
    false = truth_of(pairs["track_1"])["object"].to_numpy() != truth_of(pairs["track_2"])["object"].to_numpy()
    orbits = solve(pairs[false])
    assert (orbits["status"] == "ok").mean() <= 0.005
    assert orbits.query("status in ('no_match', 'poor_fit')")[STATE_COLUMNS].isna().all(axis=None)


def test_the_order_within_a_pair_does_not_matter():
    pairs = consecutive_pairs(survey().truth).head(20)
    swapped = solve(pairs.rename(columns={"track_1": "track_2", "track_2": "track_1"}))
    pd.testing.assert_frame_equal(swapped.loc[:, "status":], solve(pairs).loc[:, "status":])


@pytest.mark.parametrize(("column", "error"), [("range_km", 0.5), ("range_km", 300.0), ("elevation_deg", -5.0)])
def test_a_wild_point_is_left_out(column, error):
    simulated = jaxod.simulate_survey(objects=12, days=1, seed=5, points=8)
    pairs, tracks = consecutive_pairs(simulated.truth), simulated.tracks.copy()
    tracks.loc[tracks.groupby("track").cumcount() == 2, column] += error
    orbits = jaxod.orbit_pairs(tracks, simulated.stations, pairs)
    assert set(orbits["status"]) == {"ok"}
    assert error_chi2(orbits, simulated.truth.set_index("track").loc[pairs["track_1"]]).max() < CHI2_6_LIMIT


@pytest.mark.parametrize("method", ["refined", "infang", "infang-linear", "integrals", "gibbs"])
@pytest.mark.filterwarnings("ignore::jaxod.InputWarning")
def test_nonsense_gets_a_status_and_spoils_no_other_pair(method):
    pairs = consecutive_pairs(survey().truth).drop_duplicates("track_1").head(40)
    tracks, random = survey().tracks.copy(), np.random.default_rng(0)
    spoilt = pairs["track_1"].head(4).tolist()
    rows = [tracks.index[tracks["track"] == name] for name in spoilt]
    tracks.loc[rows[0], ["range_km", "azimuth_deg", "elevation_deg"]] = [1000.0, 0.0, 90.0]
    tracks.loc[rows[1], "range_km"] = random.uniform(500, 3000, 4)
    tracks.loc[rows[2], "range_km"] += [0, 150, 300, 450]
    orbits, clean = solve(pairs, tracks.drop(rows[3][1:]), method=method), solve(pairs, method=method)

    touched = pairs[["track_1", "track_2"]].isin(spoilt).any(axis=1).to_numpy()
    pd.testing.assert_frame_equal(orbits[~touched], clean[~touched])
    assert orbits["status"][3] == "too_few_points"
    assert np.isfinite(orbits.query("status == 'ok'").loc[:, "x_km":"mean_anomaly_deg"].to_numpy(float)).all()
    if method == "refined":
        assert "ok" not in set(orbits["status"][:4])
        assert np.isfinite(orbits.query("status == 'ok'")[COVARIANCE_COLUMNS].to_numpy(float)).all()


def test_every_pair_asked_for_has_a_row():
    first, second = consecutive_pairs(survey().truth).iloc[0]
    pairs = pd.DataFrame({"track_1": [first, "nobody", first, first], "track_2": [second, second, first, second]})
    with pytest.warns(jaxod.InputWarning, match="no track 'nobody'"):
        assert solve(pairs)["status"].tolist() == ["ok", "unknown_track", "same_track", "ok"]
    with pytest.raises(jaxod.InputError, match="no track 'nobody'"):
        solve(pairs[1:2])


def test_all_roots_lists_the_chosen_one_first():
    pairs = consecutive_pairs(survey().truth).head(40)
    every, chosen = solve(pairs, method="integrals", all_roots=True), solve(pairs, method="integrals")
    assert len(every) >= len(chosen)
    pd.testing.assert_frame_equal(every.drop_duplicates(["track_1", "track_2"], ignore_index=True), chosen)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "gauss"}, "method must be one of"),
        ({"dynamics": "j4"}, "dynamics must be one of"),
        ({"method": "infang", "dynamics": "full"}, "only refined has full"),
        ({"coplanar": True}, "paper's methods only"),
        ({"workers": 0}, "at least 1"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        solve(consecutive_pairs(survey().truth), **options)
