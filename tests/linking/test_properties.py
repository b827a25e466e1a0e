"""What must hold of any result, tried on skies and radars drawn at random."""

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._arcs.columns import covariances_of
from tests.support.surveys import radars

TABLES = "tracks", "objects", "candidates", "residuals", "radars", "air", "manoeuvres", "breakups", "clusters"


@pytest.mark.filterwarnings("ignore::jaxod.InputWarning")
@pytest.mark.parametrize("seed", range(3))
def test_any_result_is_whole_sound_and_independent_of_order(seed, tmp_path):
    random = np.random.default_rng(seed)
    stations = radars(*random.uniform([-60, -180], [60, 180], (2, 2)))
    options = {"burners": 0.3, "climbers": 0.2, "wild": 0.02, "air_change": 0.2, "detection": random.uniform(0.4, 1)}
    points = jaxod.simulate_survey(8, stations, days=1.5, seed=seed, points=4 + seed, **options).tracks
    linkage = jaxod.link(points, stations)

    assert linkage.tracks["track"].tolist() == sorted(set(points["track"]))
    assert ((linkage.tracks["status"] == "linked") == linkage.tracks["object"].isin(linkage.objects["object"])).all()
    used = linkage.tracks["track"].isin(linkage.residuals.query("used")["track"])
    assert (((linkage.tracks["status"] == "linked") & used) == (linkage.tracks["reason"] == "")).all()
    for orbits in linkage.objects, linkage.candidates, jaxod.propagate(linkage, "2024-03-04").query("status == 'ok'"):
        assert np.isfinite(np.linalg.cholesky(covariances_of(orbits))).all()

    in_first = points["track"].isin(random.choice(points["track"].unique(), 20))
    again = jaxod.link([points[~in_first].sample(frac=1, random_state=seed), points[in_first][::-1]], stations)
    jaxod.save(linkage, tmp_path)
    for name in TABLES:
        table = getattr(linkage, name)
        pd.testing.assert_frame_equal(getattr(again, name), table, check_exact=True)
        pd.testing.assert_frame_equal(getattr(jaxod.load(tmp_path), name), table, check_exact=True)
        assert pd.read_csv(tmp_path / f"{name}.csv").shape == table.shape
