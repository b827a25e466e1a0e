"""The same data give the same objects in every format, and real passes give the right ones."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._columns import STATE_COLUMNS
from jaxod._results.ephemerides import Ephemerides
from tests.formats.reading.samples import SHARED, needs_reference_data
from tests.support.surveys import linked_survey, partition, survey
from tests.support.tdm import write_tdm

# Kaena Point, Antigua and Ascension, of the US Space Surveillance Network.
NETWORK = pd.DataFrame(
    [["932", 21.57208, -158.26674, 300.2], ["363", 17.14360, -61.79267, 0.5], ["354", -7.90668, -14.40265, 56.1]],
    columns=["station", "latitude_deg", "longitude_deg", "height_m"],
).assign(sigma_range_m=100.0, sigma_angle_deg=0.025)

pytestmark = pytest.mark.filterwarnings("ignore::jaxod.InputWarning")


@pytest.mark.parametrize("xml", [False, True])
def test_a_survey_as_tdm_gives_the_objects_of_its_table(tmp_path, xml):
    message = write_tdm(survey().tracks, tmp_path / "message", xml=xml)
    (tmp_path / "packed").write_bytes(gzip.compress(message.read_bytes()))
    linkage = jaxod.link(tmp_path / "packed", survey().stations)
    assert partition(linkage) == partition(linked_survey())
    np.testing.assert_allclose(linkage.objects[STATE_COLUMNS], linked_survey().objects[STATE_COLUMNS], atol=1e-6)


@needs_reference_data
@pytest.mark.parametrize(("first", "last", "count"), [("15", "22", 9), ("22", "29", 13)])
def test_a_week_of_real_passes_links_as_the_network_labelled_them(first, last, count):
    path = SHARED / "data/ssn/december-1996.obs.gz"
    linkage = jaxod.link(jaxod.read_tracks(path, NETWORK, start=f"1996-12-{first}", end=f"1996-12-{last}"), NETWORK)
    # Shorter ones are scraps, and one of 24 December carries the label of another object's pass.
    tracks = linkage.tracks.query("points > 4")
    linked = tracks.query("object != ''")
    assert len(linked) / len(tracks) >= 0.95
    assert len(linkage.objects) == linked["label"].nunique() == count
    assert (linked.groupby("object")["label"].nunique() == 1).all()
    assert linkage.residuals.query("used")["range_m"].abs().median() < 50


@needs_reference_data
def test_geos_3_is_fitted_as_one_object():
    linkage = jaxod.orbit(SHARED / "data/ssn/geos3-1995.obs", NETWORK)
    (orbit,) = linkage.objects.itertuples()
    assert (orbit.object, set(linkage.tracks["status"])) == ("07734", {"linked"})
    # Its catalogued orbit was 815 by 851 km at 114.98°.
    assert orbit.a_km == pytest.approx(6378 + 833, abs=15)
    assert orbit.i_deg == pytest.approx(114.98, abs=0.05)
    assert orbit.range_rms_m < 50


def test_a_catalogue_stored_in_version_1_is_carried_on():
    """Users keep their catalogues across releases, so these samples are never written again."""
    samples = Path(__file__).with_name("stored-version-1")
    earlier = jaxod.load(samples / "result")
    linkage = jaxod.link(samples / "next-day.csv", earlier.stations, known=samples / "result")
    assert earlier.objects["object"].tolist() == ["J00001", "J00002", "J00003"]
    assert linkage.objects.set_index("object")["change"][earlier.objects["object"]].tolist() == ["updated"] * 3
    assert set(linkage.tracks["status"]) == {"linked"}
    assert len(linkage.residuals) == len(linkage.observations.points)


def test_orbits_stored_in_version_1_propagate_as_they_did():
    """The states are those that the release which wrote version 1 gives, a day after each epoch."""
    samples = Path(__file__).with_name("stored-version-1")
    expected = pd.read_csv(samples / "states-a-day-later.csv", index_col="object").to_numpy()
    states = Ephemerides().ephemeris(jaxod.load(samples / "result").objects, np.array([86_400.0]))[:, 0]
    assert (abs(states - expected) < [1e-3] * 3 + [1e-6] * 3).all()
