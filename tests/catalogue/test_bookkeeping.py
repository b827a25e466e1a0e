"""Numbers that come late, idle radars, copies of tracks, and runs that were killed."""

from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from sgp4.io import fix_checksum

import jaxod
from jaxod._formats.writing import publish
from tests.support.surveys import partition


@cache
def days():
    """The tracks of two days and of the third, and the result of the first two."""
    survey = jaxod.simulate_survey(objects=4, days=3, seed=1)
    late = survey.tracks.groupby("track")["time"].transform("min") >= "2024-03-03"
    return survey.tracks[~late], survey.tracks[late], survey.stations, jaxod.link(survey.tracks[~late], survey.stations)


def element_sets(folder, *numbers):
    """The objects of the first result, in order, under these numbers."""
    jaxod.save(days()[3], folder / "fitted", tle=True, span_hours=24)
    lines = [line for line in (folder / "fitted/objects.tle").read_text().splitlines() if line[:2] in ("1 ", "2 ")]
    renumbered = [fix_checksum(line[:2] + numbers[k // 2] + line[7:]) for k, line in enumerate(lines)]
    (path := folder / f"{'-'.join(numbers)}.tle").write_text("\n".join(renumbered) + "\n")
    return path


def test_an_object_gains_its_number_beside_its_name_and_keeps_it(tmp_path):
    _, late, stations, first = days()
    known = element_sets(tmp_path, "70001", "70002", "70003", "A0004")
    second = jaxod.link(late, stations, known=[first, known])
    assert second.objects["object"].tolist() == first.objects["object"].tolist()
    assert (
        second.objects["catalogue_number"].tolist()
        == second.objects["tle_number"].tolist()
        == [70001, 70002, 70003, 100004]
    )
    jaxod.save(second, tmp_path / "second")
    assert "USER_DEFINED_CATALOGUE_NUMBER = 70001" in (tmp_path / "second/opm/J00001.opm").read_text()
    third = jaxod.link(late, stations, known=tmp_path / "second")
    pd.testing.assert_frame_equal(*(each.objects[["catalogue_number", "tle_number"]] for each in (second, third)))


@pytest.mark.parametrize(("numbers", "other"), [(["70002", "70001"], 70002), (["51001", "70002"], 51001)])
def test_a_disagreement_names_both_numbers(tmp_path, numbers, other):
    early, late, stations, _ = days()
    first = jaxod.link(early, stations, known=element_sets(tmp_path, "70001", "70002", "70003", "70004"))
    with pytest.warns(jaxod.InputWarning, match=f"70001 has the number 70001, but its orbit is that of {other}"):
        second = jaxod.link(late, stations, known=[first, element_sets(tmp_path, *numbers, "70003", "70004")])
    assert second.objects["catalogue_number"].tolist() == [70001, 70002, 70003, 70004]


def test_two_spellings_of_a_number_are_one(tmp_path):
    early, _, stations, _ = days()
    lettered = element_sets(tmp_path, "A0001", "70002", "70003", "70004")
    jaxod.save(jaxod.link(early, stations, known=lettered), tmp_path / "out", omm=True, span_hours=24)
    result = jaxod.link(early, stations, known=[lettered, tmp_path / "out/omm/A0001.xml"])
    assert result.objects["object"].tolist() == ["70002", "70003", "70004", "A0001"]


def test_an_idle_radar_stops_nothing():
    early, _, stations, first = days()
    with pytest.warns(jaxod.InputWarning, match="no rows"):
        assert partition(jaxod.link([early, early[:0]], stations)) == partition(first)
    with pytest.warns(jaxod.InputWarning, match="no rows"):
        again = jaxod.link(early[:0], stations, known=first)
    assert partition(again) == partition(first) and (again.objects["change"] == "unchanged").all()
    with pytest.raises(jaxod.InputError, match="no rows"):
        jaxod.link(early[:0], stations)


def test_a_copy_under_another_name_counts_once():
    early, _, stations, first = days()
    copy = early[early["track"] == early["track"].iloc[0]].assign(track="again")
    with pytest.warns(jaxod.InputWarning, match="counted once"):
        result = jaxod.link(pd.concat([early, copy[1:]]), stations)
    assert result.tracks.set_index("track")["status"]["again"] == "duplicate"
    pd.testing.assert_frame_equal(result.objects, first.objects)


@pytest.mark.parametrize("renames", [2, 12, 15, 20, 27])
def test_the_earlier_result_opens_after_a_kill_between_renames(tmp_path, monkeypatch, renames):
    first, rename, done = days()[3], Path.rename, []
    jaxod.save(first, tmp_path)

    def until_killed(source, target):
        done.append(source)
        if len(done) > renames:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", until_killed)
    monkeypatch.setattr(publish, "_discard", lambda work: None)
    with pytest.raises(KeyboardInterrupt):
        jaxod.save(jaxod.link(days()[1], days()[2], known=first), tmp_path)
    pd.testing.assert_frame_equal(jaxod.load(tmp_path).objects, first.objects)


@pytest.mark.parametrize("year", [1956, 2200])
def test_a_date_out_of_range_is_told_the_years(year):
    early, _, stations, _ = days()
    with pytest.raises(jaxod.InputError, match="in the years 1957 to 2199"):
        jaxod.read_tracks(early.assign(time=early["time"].str.replace("2024", str(year))), stations)
