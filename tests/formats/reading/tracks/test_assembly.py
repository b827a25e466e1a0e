"""How the rows of one or several files become named tracks."""

import gzip

import pandas as pd
import pytest

from jaxod._catalogue.continuation import _find_repeats
from jaxod._errors import InputWarning
from jaxod._formats.reading import read_tracks
from tests.formats.reading.samples import CSV, POINTS, STATIONS, assert_points, b3_record, radar_pass, read, refusal
from tests.support.tdm import write_tdm


def sizes(observations):
    return observations.points.groupby("track").size().to_dict()


def test_without_a_track_column_points_are_split_at_gaps():
    table = pd.concat([radar_pass(start="2022-03-25T10:00:00"), radar_pass(start="2022-03-25T10:03:00")])
    table = table.drop(columns="track")
    assert sizes(read(table)) == {"North-20220325T100000": 4, "North-20220325T100300": 4}
    assert sizes(read(table, track_gap=300)) == {"North-20220325T100000": 8}
    assert "--track-gap" in refusal(table, track_gap=0).cause


def test_named_track_is_never_split():
    assert sizes(read(pd.concat([radar_pass(), radar_pass(start="2022-03-25T15:00:00")]))) == {"A": 8}


def test_labels_part_objects_that_are_followed_together():
    table = pd.concat([radar_pass("X"), radar_pass("Y", heading=2.0)]).rename(columns={"track": "object"})
    assert sizes(read(table)) == {"North-X-20220325T102030": 4, "North-Y-20220325T102030": 4}


def test_objects_with_ranges_alone_are_parted_or_else_pointed_out():
    other = radar_pass(start="2022-03-25T10:21:05").assign(range_km=lambda track: track["range_km"] + 900)
    table = pd.concat([radar_pass(), other]).drop(columns=["track", "range_rate_km_s"])
    table = table.assign(azimuth_deg=None, elevation_deg=None)
    assert sizes(read(table)) == {"North-20220325T102030": 4, "North-20220325T102105": 4}
    with pytest.warns(InputWarning, match="as if between objects"):
        read_tracks(table, STATIONS, track_gap=60)


def test_window_selects_whole_tracks_by_their_first_point():
    assert sizes(read(POINTS, start="2022-03-25T10:20:31", end="2022-03-27")) == {"B": 4, "Cé": 4}
    assert sizes(read(POINTS, start=POINTS["time"][0], end=POINTS["time"][4])) == {"007": 4}
    assert "from 2022-03-25T10:20:30 to 2022-03-26T23:59:45" in refusal(POINTS, start="2023-01-01").cause
    assert "not before" in refusal(POINTS, start="2023-01-01", end="2022-01-01").cause


def test_formats_mix_in_one_run_and_in_any_order(saved, tmp_path):
    records = "\n".join(b3_record(point) for point in POINTS[4:8].itertuples())
    sources = [
        saved(POINTS[:4].to_csv(index=False), "a"),
        saved(gzip.compress(records.encode()), "b"),
        write_tdm(POINTS[8:], tmp_path / "c"),
    ]
    observations = read(sources)
    assert sizes(observations) == {"007": 4, "042-12345-20220325T130005": 4, "Cé": 4}
    pd.testing.assert_frame_equal(observations.points, read(sources[::-1]).points)


def test_name_reused_for_another_track_is_made_unique():
    observations = read([radar_pass(), radar_pass(start="2022-03-26T01:02:03")])
    assert sizes(observations) == {"A-North-20220325T102030": 4, "A-North-20220326T010203": 4}


def test_file_given_twice_counts_once(saved):
    assert_points(read([saved(CSV), saved(CSV)]))


def test_track_given_again_under_another_name_keeps_a_status():
    observations = read([radar_pass("A"), radar_pass("Z")])
    assert sizes(observations) == {"A": 4}
    assert observations.unusable[["track", "status"]].to_numpy().tolist() == [["Z", "duplicate"]]


@pytest.mark.parametrize("lacking", [[], ["range_km"], ["range_km", "range_rate_km_s"]], ids=len)
def test_track_given_both_cut_and_whole_counts_once(lacking):
    whole = radar_pass("Z", count=8).assign(**dict.fromkeys(lacking, float("nan")))
    halves = whole.assign(track=["A"] * 3 + ["B"] * 5)
    for sources in [whole, halves], [halves, whole]:
        observations = read(sources)
        assert sizes(observations) == {"Z": 8} and observations.unusable["track"].tolist() == ["A", "B"]
    assert_points(read([whole[:6], whole[2:]]), whole)
    # An earlier run's tracks are found by the same rule.
    identity, is_known = _find_repeats(read(halves[1:]).points, read(whole).points)
    assert identity == {"Z": "B"} and is_known.tolist() == [False] + [True] * 7


def test_a_close_neighbour_of_a_repeated_track_is_kept():
    near = radar_pass("Z").assign(range_km=lambda track: track["range_km"] + 0.3)
    assert sizes(read([radar_pass("A"), pd.concat([radar_pass("B"), near])])) == {"A": 4, "Z": 4}


def test_two_objects_on_one_grid_of_times_are_not_duplicates():
    far = radar_pass("Z").assign(range_km=lambda track: track["range_km"] + 5)
    assert sizes(read([radar_pass("A"), far])) == {"A": 4, "Z": 4}


def test_repeated_point_counts_once_and_disputed_points_not_at_all():
    observations = read(pd.concat([POINTS, POINTS[1:2], POINTS[5:6].assign(range_km=999.0)]))
    assert sizes(observations) == {"007": 4, "B": 3, "Cé": 4}
    assert observations.skipped["line"].tolist() == [7, 14, 15]


@pytest.mark.parametrize(("listed", "written"), [("North", "NORTH"), ("North", "Ｎｏｒｔｈ"), ("042", "42.0")])
def test_station_spelt_another_way_is_recognised_with_a_warning(listed, written):
    with pytest.warns(InputWarning, match=f"was taken for '{listed}'"):
        assert_points(read_tracks(POINTS.replace({"station": {listed: written}}), STATIONS))


def test_each_row_without_a_track_name_is_traced_to_its_track_or_to_none(saved):
    table = POINTS.drop(columns="track")
    table.loc[5, "elevation_deg"] = 140.0
    path = saved(table.to_csv(index=False))
    observations = read([path, radar_pass("named", start="2022-03-27T01:00:00"), path], end="2022-03-26")
    plots = observations.plots
    assert plots["line"].tolist() == list(range(2, 10)) and set(plots["file"]) == {str(path)}
    assert plots["time"].str[:23].tolist() == table["time"][:8].tolist()
    first, second = "North-20220325T102030", "042-20220325T130005"
    assert plots["track"].tolist() == [first] * 4 + [second, "", second, second]
