"""Passes that others recorded or made, where those files are at hand."""

import warnings

import pytest

import jaxod
from tests.formats.reading.samples import SHARED

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (SHARED / "cases").is_dir(), reason="the files are not part of the project"),
]


@pytest.mark.parametrize(
    ("folder", "tracks", "known", "number", "most_m"),
    [
        ("cases/whole-passes", "tracks.csv", "known.tle", "41335", 1.1),
        ("data/eiscat", "envisat-2016.tdm", "envisat-2016.tle", "27386", 30.0),
    ],
)
def test_whole_passes_of_ranges_find_their_element_set(folder, tracks, known, number, most_m):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxod.InputWarning)
        result = jaxod.link(SHARED / folder / tracks, SHARED / folder / "stations.csv", known=SHARED / folder / known)
    assert (result.tracks["object"] == number).all()
    assert result.objects["range_rms_m"].item() < most_m


def test_three_weeks_of_real_passes_give_their_thirteen_objects():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxod.InputWarning)
        result = jaxod.link(SHARED / "data/ssn/december-1996.obs.gz", SHARED / "data/ssn/stations-1996.csv")
    tracks = result.tracks.query("status != 'unknown_station'")
    labels = tracks.query("object != ''").groupby("object")["label"].agg(lambda own: own.mode()[0])
    assert len(labels) == labels.nunique() == 13
    assert (tracks["object"].map(labels) == tracks["label"]).mean() >= 0.975
