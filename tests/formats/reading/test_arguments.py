"""A path serves wherever a table does, and an argument of the wrong kind is named."""

import io

import pandas as pd
import pytest

from jaxod._arguments.inputs import load_known, load_result
from jaxod._columns import STATE_COLUMNS
from jaxod._errors import InputError
from jaxod._formats.reading import (
    read_orbit_table,
    read_own_table,
    read_pairs,
    read_space_weather,
    read_stations,
    read_tracks,
)
from tests.formats.reading.samples import CSV, POINTS, STATIONS, STATIONS_CSV, assert_points, element_set
from tests.support.linkage import made_up_linkage


def test_tracks_and_stations_as_paths(saved):
    assert_points(read_tracks(str(saved(CSV, "tracks")), str(saved(STATIONS_CSV, "stations"))))


def test_a_table_of_orbits_as_a_path(saved):
    orbits = made_up_linkage(3).objects[["epoch", *STATE_COLUMNS]]
    pd.testing.assert_frame_equal(read_own_table(saved(orbits.to_csv(index=False)), "starts"), orbits, check_exact=True)


def test_several_files_of_element_sets_are_one_history(saved):
    paths = [saved("\n".join(element_set(42, day)), str(day)) for day in (26_000.5, 26_001.5)]
    earlier, sets = load_known([paths[0], read_orbit_table(paths[1])])
    assert earlier is None and sets["object"].tolist() == ["00042"] * 2


@pytest.mark.parametrize(
    "wrong", [7, {"a": 1}, [None], b"file", io.StringIO(CSV)], ids=lambda each: type(each).__name__
)
@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("tracks", lambda wrong: read_tracks(wrong, STATIONS)),
        ("stations", lambda wrong: read_tracks(POINTS, wrong)),
        ("stations", read_stations),
        ("pairs", read_pairs),
        ("orbits", read_orbit_table),
        ("space_weather", read_space_weather),
        ("known", load_known),
        ("result", load_result),
    ],
)
def test_a_wrong_argument_is_named(name, call, wrong):
    with pytest.raises(InputError, match=f"^{name} must be"):
        call(wrong)


@pytest.mark.parametrize(("option", "flag"), [("start", "from"), ("end", "to"), ("track_gap", "track-gap")])
def test_a_wrong_option_is_named(option, flag):
    with pytest.raises(InputError, match=f"^--{flag} "):
        read_tracks(POINTS, STATIONS, **{option: "soon"})
