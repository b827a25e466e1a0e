"""The report says only what is so: real runs, read in a browser."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxod
from jaxod._arcs.columns import state_columns
from jaxod._arguments.orbits import read_orbits
from jaxod._cli.main import app
from jaxod._columns import ELEMENT_COLUMNS
from jaxod._measurements.time import seconds_of
from jaxod._results.ephemerides import Ephemerides
from tests.support.chromium import by_id, column, labelled, number, rows, tooltips
from tests.support.surveys import by_day, elements, linked_survey, survey

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxod.InputWarning")]


def happened(page):
    return labelled(page, "#happened")


def terms(page):
    return {row["Term"]: row for row in rows(page, "radar1.terms")}


@cache
def small():
    return jaxod.simulate_survey(objects=6, days=2, seed=1)


def test_events_that_were_not_looked_for_are_not_said_to_be_absent(show):
    busy = jaxod.simulate_survey(objects=8, days=3, burners=0.25, breakup=6, seed=1)
    linkage = jaxod.link(busy.tracks, busy.stations, dynamics="j2")
    said = happened(show(linkage))
    assert said["Not looked for"].startswith("Manoeuvres, breakups and clusters were not looked for")
    assert "manoeuvre" not in said.get("Not found", "")
    assert terms(show(linkage, "view=radars"))["Range bias"]["Verdict"] == "not looked for"


def test_one_orbit_and_trusted_stations_say_what_they_left_alone(show):
    truth, tracks = small().truth, small().tracks
    own = tracks[tracks["track"].isin(truth["track"][truth["object"] == truth["object"][0]])]
    said = happened(show(jaxod.orbit(own, small().stations)))
    assert said["Not looked for"].startswith("Breakups and clusters were not looked for")
    page = show(jaxod.link(tracks, small().stations, trust_stations=True), "view=radars")
    assert set(column(page, "radar1.terms", "Verdict")) == {"not looked for"}


@pytest.mark.parametrize("lasting", [False, True])
def test_a_later_day_opens_with_its_losses_and_counts_its_own_tracks(show, tmp_path, lasting):
    sky = jaxod.simulate_survey(objects=8, days=8, seed=5)
    days, gone = by_day(sky.tracks), sky.truth["track"][sky.truth["object"].isin(sky.truth["object"].unique()[:3])]
    today, kept = days[7][~days[7]["track"].isin(gone)], {"catalogue": tmp_path / "sky"} if lasting else {}
    first = jaxod.link(pd.concat(days[:3]), sky.stations, **kept)
    second = jaxod.link(today, sky.stations, **kept or {"known": first})
    page, count = show(second), today["track"].nunique()
    lost = first.tracks["object"][first.tracks["track"].isin(gone)].unique()
    assert next(iter(happened(page))) == "Lost"
    assert page.locator("#happened dd").first.locator("a").all_inner_texts() == sorted(lost) and len(lost) == 3
    assert page.inner_text("h1") == f"{count} of {count} new tracks linked, in a catalogue of 8 objects"
    assert page.inner_text(".period").startswith("2024-03-08")
    assert f": {count}\n" in tooltips(page, "trend.tracks", "End")[0]
    page.click(".tally >> text=linked")
    assert len(rows(page, "tracks")) == min(count, 20)
    assert all(time.startswith("2024-03-08") for time in column(page, "tracks", "Mean time"))


def test_a_small_bias_shows_its_estimate_and_that_the_stated_value_was_kept(show):
    sky = jaxod.simulate_survey(objects=50, days=2, seed=1)
    linkage = jaxod.link(sky.tracks.assign(range_km=sky.tracks["range_km"] + 0.006), sky.stations)
    bias, radar = terms(show(linkage, "view=radars"))["Range bias"], linkage.radars.iloc[0]
    assert bias["Estimate"] == f"{radar.estimated_range_bias_m:.1f} ± {radar.sigma_range_bias_m:.1f} m"
    assert number(bias["Estimate"]) == pytest.approx(6, abs=4)
    assert (bias["Stated"], bias["Used"], bias["Verdict"]) == ("0 m", "0 m", "stated value kept")


def test_residuals_before_calibration_show_the_radars_fault(show):
    sky = jaxod.simulate_survey(30, small().stations.assign(range_bias_m=90.0), days=2, seed=1)
    linkage = jaxod.link(sky.tracks, small().stations.assign(range_bias_m=20.0))
    applied = linkage.radars["range_bias_m"][0]
    np.testing.assert_allclose(linkage.weights["calibration_range_m"], applied - 20, rtol=1e-3)
    page = show(linkage, "view=radars")
    assert terms(page)["Range bias"]["Verdict"] == "estimate applied"
    for by in "time", "azimuth", "elevation":
        before, after = (tooltips(page, f"radar1.range.{stage}.{by}", "Home")[0] for stage in ("before", "after"))
        assert before.partition(":")[0] == after.partition(":")[0]
        assert number(before.partition(":")[2]) - number(after.partition(":")[2]) == pytest.approx(70, abs=8)


def test_a_plane_change_has_its_three_parts_and_its_evidence(show):
    orbits, span = elements([7150, 0.001, 110, 0, 0, 0]), 2 * 86_400.0
    table, epoch = read_orbits(orbits, None, "full")
    state = Ephemerides().states(table, np.arange(1), np.array([epoch + span]))
    pole = np.cross(state[0, :3], state[0, 3:])
    state[0, 3:] += 0.01 * pole / np.linalg.norm(pole)
    later = state_columns(np.array([epoch + span]), state, np.zeros((1, 6, 6)))
    before = jaxod.simulate(orbits, days=2)
    after = jaxod.simulate(orbits.assign(**{name: later[name] for name in ["epoch", *ELEMENT_COLUMNS]}), days=2).tracks
    linkage = jaxod.link(pd.concat([before.tracks, after.assign(track="later " + after["track"])]), before.stations)
    page = show(linkage, "kind=object&name=J00001")
    (burn,) = rows(page, "own.manoeuvres")
    assert [number(burn[title]) for title in ("Size", "Along", "Radial")] == pytest.approx([10, 0, 0], abs=1)
    across, sigma = map(number, burn["Across"].split("±"))
    assert abs(across) == pytest.approx(10, abs=1) and sigma < 2
    # Each half revolution from the true time, the opposite burn does the same.
    half_turns = (seconds_of(linkage.manoeuvres["time"])[0] - epoch - span) / (np.pi * np.sqrt(7150**3 / 398_600.4))
    assert across * np.cos(np.pi * half_turns) == pytest.approx(10, abs=2)
    assert "the window has room for the other" in page.inner_text("#item")
    # The plane turns by the burn over the orbital speed.
    turn = [number(text) for text in tooltips(page, "own.plane", "End", "ArrowLeft")]
    assert np.hypot(*turn) == pytest.approx(np.degrees(10 / 7466), rel=0.15)
    assert by_id(page, "own.height").is_visible() and by_id(page, "own.shape").is_visible()


def test_unusable_tracks_have_a_warning_at_the_top_and_a_reason(show, tmp_path):
    tracks = small().tracks.assign(transmitter="")
    strange, lit, empty, copied = (tracks["track"] == name for name in tracks["track"].unique()[:4])
    tracks.loc[strange, "station"], tracks.loc[lit, "transmitter"], tracks.loc[empty, "range_km"] = "Kiruna", "Far", -1
    tracks = pd.concat([tracks, tracks[copied].assign(track="copy")])
    jaxod.save(jaxod.link(tracks, small().stations), tmp_path / "out")
    left_out = pd.read_csv(tmp_path / "out" / "tracks.csv").query("points == 0")
    assert sorted(left_out["status"]) == ["duplicate", "no_valid_points", "unknown_station", "unknown_station"]
    assert left_out["reason"].nunique() == 4
    page = show(jaxod.load(tmp_path / "out"))
    warning = page.locator("#warnings li", has_text="not listed: 'Far', 'Kiruna'")
    assert warning.bounding_box()["y"] < 400 and labelled(page, ".tiles")["Unusable tracks"] == "3"
    page.click("#views >> text=Input")
    assert column(page, "unusable", "Why") == left_out["reason"].tolist()
    assert "No row was skipped" not in page.inner_text("main")


@pytest.mark.parametrize("command", ["link", "orbit"])
def test_every_warning_about_the_input_reaches_the_page(show, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    truth, tracks = small().truth, small().tracks
    own = tracks[tracks["track"].isin(truth["track"][truth["object"] == truth["object"][0]])]
    own.assign(operator="night shift").to_csv("tracks.csv", index=False)
    small().stations.assign(town="Cádiz").to_csv("stations.csv", index=False, encoding="cp1252")
    with pytest.warns(jaxod.InputWarning) as given:
        arguments = f"{command} tracks.csv --stations stations.csv --out out".split()
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    shown = show(jaxod.load("out")).locator("#warnings li").all_inner_texts()
    assert sorted(shown) == sorted(str(each.message) for each in given if each.category is jaxod.InputWarning)
    assert {sentence.partition(":")[0] for sentence in shown} >= {"tracks.csv", "stations.csv"}
    assert jaxod.orbit(own, small().stations).observations.warnings == ()


def test_objects_from_element_sets_are_known_and_found_by_name(show, tmp_path):
    objects = linked_survey().objects.head(5).assign(object=[str(30_000 + place) for place in range(5)])
    jaxod.save(replace(linked_survey(), objects=objects), tmp_path / "sets", tle=True)
    lines = (tmp_path / "sets" / "objects.tle").read_text().splitlines()
    lines = [line for line in lines if line[:2] in ("1 ", "2 ")]
    named = (f"FENGYUN {k}C DEB\n{lines[2 * k]}\n{lines[2 * k + 1]}\n" for k in range(5))
    (tmp_path / "named.tle").write_text("".join(named) + f"CUT SHORT\n{lines[0][:30]}\n{lines[1]}\n")
    yesterday, today = by_day(survey().tracks)[1:3]
    linkage = jaxod.link(yesterday, survey().stations, known=tmp_path / "named.tle")
    page = show(linkage, "view=objects&objects.change=known")
    assert column(page, "objects", "Object") == objects["object"].tolist()
    assert "left out 1 element set" in show(linkage).inner_text("#warnings")
    assert happened(page)["Not found"].startswith("No manoeuvre, breakup") and "Not looked for" not in happened(page)
    for result in linkage, jaxod.link(today, survey().stations, known=linkage):
        page = show(result)
        page.fill("#search", "fengyun 3c")
        assert column(page, "found.objects", "Object") == ["30003"]
        assert set(column(page, "found.tracks", "Object")) == {"30003"}
