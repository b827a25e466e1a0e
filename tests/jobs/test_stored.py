"""Results that were stored in version 2 still serve.

Users keep their catalogues across releases, so the samples are never written again. The release that wrote version 2
simulated and linked them, and gave the states, the passes and the next day's objects that lie beside them. In `full`,
J00001 has made a burn, J00002 is under thrust, 70001 has an element set and two tracks, two other tracks are a
candidate, and the ranges of South have a bias.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxod

SAMPLES = Path(__file__).with_name("stored-version-2")
AXES = ["x", "y", "z", "x_dot", "y_dot", "z_dot"]
STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
TABLES = ["tracks", "objects", "candidates", "residuals", "stations", "radars", "air", "manoeuvres"]
TABLES += ["breakups", "clusters"]

pytestmark = pytest.mark.filterwarnings("ignore::jaxod.InputWarning")


@pytest.fixture(params=["full", "j2"])
def sample(request):
    return SAMPLES / request.param


def sigmas(orbits):
    """Of the position and of the velocity, each over its three axes."""
    variances = orbits[[f"c{axis}_{axis}" for axis in AXES]].to_numpy(float)
    return np.sqrt(variances.reshape(-1, 2, 3).sum(axis=2))


def assert_holds(table, earlier):
    pd.testing.assert_frame_equal(table[earlier.columns], earlier, check_exact=True)


def test_it_opens_whole(sample):
    result = jaxod.load(sample / "result")
    for name in TABLES:
        assert_holds(getattr(result, name), pd.read_parquet(sample / "result" / "store" / f"{name}.parquet"))
    assert_holds(result.observations.points, pd.read_parquet(sample / "result" / "store" / "points.parquet"))
    nodes = pd.read_parquet(sample / "result" / "store" / "nodes.parquet", columns=["track", "height_km"])
    assert_holds(result.nodes, nodes)


def test_the_sample_has_one_of_each():
    result = jaxod.load(SAMPLES / "full" / "result")
    assert result.objects.set_index("object")["dynamics"].to_dict() == {"70001": "j2"} | {
        f"J0000{number}": "full" for number in range(1, 6)
    }
    assert result.manoeuvres[["object", "kind"]].to_numpy().tolist() == [["J00001", "burn"], ["J00002", "thrust"]]
    assert result.radars["range_bias_m"].round().tolist() == [0, 119]
    assert len(result.candidates) == len(result.warnings) == 1


@pytest.mark.parametrize("when", [0, 1], ids=["between the tracks", "a day later"])
def test_it_propagates_as_it_did(sample, when):
    to, expected = list(pd.read_csv(sample / "states.csv", dtype={"object": str}).groupby("epoch"))[when]
    found = jaxod.propagate(sample / "result", to)
    assert found[["object", "status"]].to_numpy().tolist() == expected[["object", "status"]].to_numpy().tolist()
    moved = np.linalg.norm((found[STATE].to_numpy() - expected[STATE].to_numpy()).reshape(-1, 2, 3), axis=2)
    full = (jaxod.load(sample / "result").objects["dynamics"] == "full").to_numpy()
    np.testing.assert_array_less(moved, np.where(full[:, None], [5e-3, 5e-6], sigmas(expected)))
    np.testing.assert_allclose(sigmas(found)[full], sigmas(expected)[full], rtol=0.25)
    assert np.isfinite(sigmas(found)).all()


def test_it_predicts_the_passes_that_it_did(sample):
    names = ["object", "track_1", "track_2", "station"]
    expected = pd.read_csv(sample / "passes.csv", dtype=dict.fromkeys(names, str), keep_default_na=False)
    found = jaxod.predict(sample / "result", hours=6).groupby(["object", "track_1"]).head(1)
    assert set(expected) <= set(found)
    assert found[names].to_numpy().tolist() == expected[names].to_numpy().tolist()
    for end in "rise", "set":
        late = pd.to_datetime(found[f"{end}_time"].to_numpy()) - pd.to_datetime(expected[f"{end}_time"].to_numpy())
        np.testing.assert_array_less(abs(late.total_seconds()), 0.01 + expected["sigma_time_s"])
    full = expected["object"].isin(jaxod.load(sample / "result").objects.query("dynamics == 'full'")["object"])
    for name in "sigma_time_s", "sigma_range_km":
        np.testing.assert_allclose(found[name].to_numpy()[full], expected[name][full], rtol=0.25)


def test_it_is_saved_again_and_still_propagates_alike(sample, tmp_path):
    result = jaxod.load(sample / "result")
    jaxod.save(result, tmp_path)
    again = jaxod.load(tmp_path)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name), check_exact=True)
    assert again.warnings == result.warnings
    to = result.objects["epoch"].max()
    pd.testing.assert_frame_equal(jaxod.propagate(again, to), jaxod.propagate(result, to), check_exact=True)


def test_it_is_carried_on(sample):
    earlier = jaxod.load(sample / "result")
    later = jaxod.link(sample / "next-day.csv", earlier.stations, known=sample / "result", dynamics=sample.name)
    expected = pd.read_csv(sample / "next-day-objects.csv", dtype=str)
    expected = pd.concat([earlier.tracks.query("object != ''"), expected]).set_index("track")["object"]
    objects = later.tracks.set_index("track")["object"]
    assert objects[expected.index].tolist() == expected.tolist()
    assert set(later.tracks["status"]) == {"linked"}  # the candidate's too
    assert set(later.objects.set_index("object")["change"][earlier.objects["object"]]) == {"updated"}
    kinds = ["object", "kind"]
    assert later.manoeuvres[kinds].to_numpy().tolist() == earlier.manoeuvres[kinds].to_numpy().tolist()
    np.testing.assert_allclose(later.radars["range_bias_m"], earlier.radars["range_bias_m"], atol=10)
