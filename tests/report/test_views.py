"""Each view of the report on a linkage agrees with the result's tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._arcs.columns import covariances_of
from jaxod._catalogue.runs import with_run
from jaxod._report.vocabulary import STATUSES
from jaxod._results.ground_tracks import ground_tracks
from jaxod._tables import Observations
from tests.support.chromium import by_id, column, labelled, number, rows, tooltips
from tests.support.linkage import HOSTILE_NAMES, eventful_linkage, made_up_linkage, report_on

EVERYTHING = ["manoeuvres", "breakups", "clusters", "reentries", "noise", "biases"]


def summary(linkage, folder):
    return report_on(linkage, folder / "report.html").read_text("utf-8").partition("<body>")[2].partition("<script")[0]


def test_the_summary_needs_no_script_and_has_only_the_terms_that_occur(tmp_path):
    text = summary(made_up_linkage(14), tmp_path)
    assert "84 of 105 tracks linked into 14 objects" in text and "No other track was found to fit it" in text
    assert "retired" not in text and "duplicate" not in text and "Spoilt" not in text
    linkage = made_up_linkage(1)
    assert "in any orbit: 6" in summary(replace(linkage, tracks=linkage.tracks.assign(reason="why")), tmp_path)
    assert len({term.colour for term in STATUSES}) == len(STATUSES)


def test_an_absence_is_claimed_only_of_what_was_sought(tmp_path):
    quiet = replace(made_up_linkage(2), radars=eventful_linkage(2).radars)
    first, careless = with_run(quiet, None, EVERYTHING), with_run(replace(quiet, tracks=quiet.tracks[:3]), None, [])
    claims = {
        "does not say whether manoeuvres, breakups, clusters or re-entries were looked for": quiet,
        "Manoeuvres, breakups, clusters and re-entries were not looked for;": careless,
        "were not looked for in every run": replace(with_run(quiet, careless, EVERYTHING), changes=None),
        "does not say whether manoeuvres": replace(with_run(quiet, quiet, EVERYTHING), changes=None),
        "Faulty rows, last run": replace(with_run(quiet, careless, []), changes=None),
        "since this run brought no new track": with_run(quiet, first, EVERYTHING),
        "since no object was found": replace(first, objects=quiet.objects[:0]),
    }
    for claim, linkage in claims.items():
        assert claim in (text := summary(linkage, tmp_path)) and "re-entry was found" not in text
    assert "No manoeuvre, breakup, unresolved cluster or coming re-entry was found" in summary(first, tmp_path)
    assert "was found in this excerpt" in summary(replace(first, tracks=first.tracks[:6]), tmp_path)


def test_a_later_run_does_not_tell_old_events_again(tmp_path):
    now = eventful_linkage(12)
    earlier = with_run(replace(now, tracks=now.tracks[:60], manoeuvres=now.manoeuvres[1:]), None, EVERYTHING)
    linkage = with_run(now, earlier, EVERYTHING)
    text = summary(replace(linkage, changes=linkage.changes._replace(retired=["J00777"])), tmp_path)
    assert "12 of 30 new tracks linked" in text and "1 burn, by" in text
    assert "were lost already" in text and "J00777" in text and "B001" not in text
    assert "No new breakup or unresolved cluster was found" in text
    text = summary(with_run(now, replace(earlier, manoeuvres=now.manoeuvres), ["reentries"]), tmp_path)
    assert "2 still under thrust" in text and "Manoeuvres, breakups and clusters were not looked for" in text


def test_the_page_does_not_grow_with_the_history(tmp_path):
    sizes = []
    for tracks_each in 12, 30:
        linkage = replace(made_up_linkage(1000, tracks_each=tracks_each), radars=eventful_linkage(2).radars)
        earlier = with_run(replace(linkage, tracks=linkage.tracks.groupby("object").head(-2)), None, [])
        today = with_run(replace(linkage, candidates=linkage.candidates[:100]), earlier, [])
        sizes.append(report_on(today, tmp_path / "report.html").stat().st_size)
    assert sizes[1] < 1.05 * sizes[0]


def test_the_lists_have_the_figures_of_the_tables(show):
    linkage = eventful_linkage(14)
    page, objects, used = show(linkage), linkage.objects, linkage.residuals[linkage.residuals.used]
    tally = page.locator(".tally").first
    counts = zip(tally.locator("a").all_inner_texts(), map(int, tally.locator("b").all_inner_texts()), strict=True)
    assert dict(counts) == linkage.tracks.status.value_counts().to_dict()
    assert labelled(page, ".tiles")["Range residual, RMS"] == f"{np.sqrt((used.range_m**2).mean()):.1f}m"
    perigees = [*map(number, column(show(linkage, "view=objects"), "objects", "Perigee"))]
    np.testing.assert_allclose(perigees, objects.a_km * (1 - objects.e) - 6378.137, atol=0.06)
    track = rows(show(linkage, "view=tracks&tracks.status=linked"), "tracks")[1]
    assert track["Mean time"] == linkage.tracks.epoch[1][:19].replace("T", " ")
    assert track["Range"] == f"{np.sqrt((used.range_m[used.track == 'T000001'] ** 2).mean()):.1f}"
    assert column(page, "candidates", "Track 2") == linkage.candidates.track_2.tolist()
    manoeuvres = linkage.manoeuvres.sort_values("earliest", ascending=False)
    assert column(show(linkage, "view=events"), "manoeuvres", "Object") == manoeuvres["object"].tolist()
    sizes = [f"{size:.3f} ± 0.020".replace("-", "−") for size in manoeuvres.radial_m_s]
    assert column(page, "manoeuvres", "Radial") == sizes
    south = {row["Term"]: row for row in rows(show(linkage, "kind=radar&name=South"), "own.terms")}
    assert [*south["Range bias"].values()][1:] == ["0 m", "42.0 ± 1.5 m", "42 m", "estimate applied"]
    assert [*south["Range noise"].values()][1:] == ["10 m", "23.4 m", "23.4 m", "estimate applied"]
    page = show(linkage, "view=air")
    assert page.locator("#air .term").all_inner_texts() == ["300 km", "500 km", "700 km", "900 km", "forecast"]
    assert tooltips(page, "air", "End") == ["900 km: 0.90 ± 0.26\n2022-01-26 00:00"]


def test_an_object_has_its_uncertainty_fit_tracks_residuals_and_events(show):
    linkage = eventful_linkage(12)
    linkage = replace(linkage, tracks=linkage.tracks[::-1].reset_index(drop=True))
    page, own = show(linkage, "kind=object&name=J00009"), linkage.objects.iloc[8]
    facts, velocity = labelled(page, ".facts"), own[["vx_km_s", "vy_km_s", "vz_km_s"]].to_numpy(float)
    covariance = covariances_of(linkage.objects)[8, :3, :3] * 1e6
    sigmas = [number(facts[direction]) for direction in ("Along", "Across", "Radial")]
    assert sigmas[0] ** 2 == pytest.approx(velocity @ covariance @ velocity / (velocity @ velocity), rel=0.01)
    assert np.sum(np.square(sigmas)) == pytest.approx(np.trace(covariance), rel=0.01)
    assert (facts["χ²"], facts["Forces"]) == ("41.5 on 40 degrees of freedom", "J2 and drag")
    tracks = linkage.tracks.query("object == 'J00009'").sort_values("epoch")["track"].tolist()
    assert column(page, "own.tracks", "Track") == tracks
    last = linkage.residuals[linkage.residuals.track == tracks[-1]].iloc[-1]
    name, _, value = tooltips(page, "own.range", "End")[0].partition(": ")
    assert name == tracks[-1] and number(value) == pytest.approx(last.range_m, rel=0.01)
    assert column(page, "own.manoeuvres", "Kind") == ["burn"] and "A piece of B001" in page.inner_text("#item")


def test_every_radar_of_a_network_has_its_biases_in_the_view(show):
    linkage, names = eventful_linkage(4), [f"R{number}" for number in range(8)]
    radars = linkage.radars.iloc[[1] * 8].assign(station=names)
    tracks = linkage.tracks.assign(station=np.resize(names, len(linkage.tracks)))
    page = show(replace(linkage, radars=radars, tracks=tracks), "view=radars")
    assert page.get_by_text("42.0 ± 1.5 m").count() == 8


def test_a_catalogues_news_does_not_pass_for_an_objects_whole_past(show):
    whole = eventful_linkage(4)
    earlier = with_run(replace(whole, tracks=whole.tracks[3:]), None, EVERYTHING)
    news = replace(with_run(replace(whole, tracks=whole.tracks[:9]), earlier, EVERYTHING), catalogue="sky")
    assert "jaxod export gives the others" in show(news, "view=events").inner_text("#content")
    said = [show(news, f"kind=object&name=J0000{number}").inner_text("#item") for number in (1, 2)]
    assert "leave out" not in said[0] and "3 of its 6 tracks, and may leave out the manoeuvres" in said[1]


def test_a_reentry_has_its_window_and_its_ground_track(show):
    linkage = eventful_linkage(4)
    window = {"reentry": "2022-01-29T04:30:00.000000", "reentry_earliest": "2022-01-28T06:00:00.000000"}
    ends = pd.array(["2022-01-30T07:10:00.000000", ""] * 2, "str")
    objects = linkage.objects.assign(
        **window, reentry_latest=ends, reentry_revolutions=70.0, reentry_node_turn_deg=-4.0
    )
    page = show(linkage := replace(linkage, objects=objects))
    assert "04:30 UTC (95%: 2022-01-28 06:00 to 2022-01-30 07:10), and 3 more" in page.inner_text("#happened")
    assert column(show(linkage, "view=events"), "reentries", "Latest") == ["2022-01-30 07:10", "open"] * 2
    assert page.locator("#windows .term").all_inner_texts() == ["95% window", "open window", "forecast"]
    east = ground_tracks(objects).query("object == 'J00003'").sort_values("longitude_deg").iloc[-1]
    place = f"{east.time[:16].replace('T', ' ')}\n{east.latitude_deg:.1f}°, {east.longitude_deg:.1f}°"
    page = show(linkage, "kind=object&name=J00003")
    assert tooltips(page, "own.ground", "End")[0].replace("−", "-") == place
    assert "with no end" in show(linkage, "kind=object&name=J00002").inner_text("#item")
    assert by_id(page, "own.ground").count() == 0
    page = show(replace(linkage, objects=objects.assign(epoch=objects.epoch.mask(objects.index == 1, "2022-02-01"))))
    assert "2 objects have probably come down already: J00001, J00003" in page.inner_text("#happened")


def test_every_name_is_a_link(show):
    linkage = eventful_linkage(12)
    cluster = np.where(linkage.tracks["object"].isin(["J00004", "J00005"]), "C001", "")
    page = show(replace(linkage, tracks=linkage.tracks.assign(cluster=pd.array(cluster, "str"))))

    def follow(name):
        page.locator("main").get_by_role("link", name=name, exact=True).first.click()
        return page.inner_text("#item h2")

    assert [follow("B001"), follow("J00002"), follow("B001")] == ["Breakup B001", "Object J00002", "Breakup B001"]
    assert column(page, "own.objects", "Object") == linkage.objects.query("breakup == 'B001'")["object"].tolist()
    page.keyboard.press("Escape")
    assert follow("C001") == "Cluster C001" and column(page, "own.objects", "Object") == ["J00004", "J00005"]
    assert [follow("J00005"), follow("T000024")] == ["Object J00005", "Track T000024"]
    assert follow(linkage.tracks.station[24]) == f"Radar {linkage.tracks.station[24]}"


@pytest.mark.parametrize("folder", ["stored-version-1/result", "stored-version-2/full/result"])
def test_a_result_of_an_earlier_release_has_every_view(show, folder):
    linkage = jaxod.load(Path(__file__).parents[1] / "jobs" / folder)
    assert "was found" not in show(linkage).inner_text("#happened")
    for address in "view=radars", "view=tracks", f"kind=object&name={linkage.objects['object'][0]}":
        text = show(linkage, address).inner_text("#content")
        assert "Range" in text and not {"nan", "undefined", "null", "false"} & set(text.lower().split())


def test_what_was_not_measured_is_left_out(show):
    linkage = eventful_linkage(4)
    linkage = replace(
        linkage,
        objects=linkage.objects.assign(range_rms_m=np.nan, dynamics="full", gravity_degree=20, sunlight_m2_kg=0.1),
        residuals=linkage.residuals.assign(range_m=np.nan),
        manoeuvres=linkage.manoeuvres.assign(along_m_s=np.nan, sigma_across_m_s=np.nan, time=""),
        breakups=linkage.breakups.assign(parent="", sigma_time_s=np.nan, height_km=np.nan),
        nodes=linkage.nodes.head(0),
    )
    assert "an unknown parent" in show(linkage).inner_text("#happened")
    page = show(linkage, "kind=object&name=J00001")
    assert page.locator("figcaption b").all_inner_texts() == ["Azimuth", "Elevation"]
    assert "degree 20, the Sun, the Moon, sunlight" in (text := page.inner_text("body"))
    assert not {"nan", "undefined"} & set(text.lower().split())


def test_hostile_text_stays_text_everywhere(show):
    names, attack = HOSTILE_NAMES, '"' + "".join(HOSTILE_NAMES[:3])
    linkage = eventful_linkage(names=names)
    skipped = pd.DataFrame({"file": [attack], "line": [1], "cause": [attack]})
    linkage = replace(
        linkage,
        tracks=linkage.tracks.assign(station=attack, label=attack, reason=attack, status=attack, cluster=attack),
        objects=linkage.objects.assign(breakup=attack, designator=attack, catalogue_name=attack, note=attack),
        radars=linkage.radars.assign(station=[attack, "__proto__"], note=attack),
        breakups=linkage.breakups.assign(breakup=attack),
        clusters=linkage.clusters.assign(cluster=attack),
        observations=Observations(linkage.observations.points, skipped=skipped, notes=(attack,)),
        warnings=(attack + "$data $script",),
    )
    linkage = with_run(linkage, None, [])
    for view in "overview", "events", "tracks", "radars", "input", "objects":
        page = show(linkage, f"view={view}")
        assert attack in page.locator("#content" if view != "overview" else "#summary").text_content()
        assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    assert column(page, "objects", "Object") == names
    links = page.locator("#objects tbody a").evaluate_all("links => links.map(link => link.hash.slice(1))")
    for name, address in zip(names, links, strict=True):
        assert show(linkage, address).text_content("#item h2") == f"Object {name}"
        assert page.locator(".facts").count() == 4
    assert show(linkage, "view=__proto__&gabbard.zoom=1_1_a_").is_visible("#summary")
    assert column(show(linkage, "view=objects&objects.page=-3&objects.sort=x"), "objects", "Object") == names
    assert "has no constructor of that name" in show(linkage, "kind=constructor&name=x").inner_text("#item")


@pytest.mark.parametrize("epochs", [[], ["", "2016-12-31T23:59:60.500000"]])
def test_a_run_that_linked_nothing_has_a_report(show, epochs):
    tracks = made_up_linkage(1).tracks.head(len(epochs)).assign(object="", status="no_valid_points")
    page = show(replace(made_up_linkage(0), tracks=tracks.assign(epoch=pd.array(epochs, "str"))))
    assert page.text_content("h1").endswith("linked into 0 objects")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert column(page, "tracks", "Why") == ["None of its rows could be used."] * len(epochs)
    assert "nan" not in page.inner_text("body").lower()


@pytest.mark.slow
def test_a_whole_catalogue_makes_a_small_page(show, tmp_path):
    page = show(eventful_linkage(24_000), "view=tracks")
    assert (tmp_path / "1.html").stat().st_size < 18e6
    assert by_id(page, "tracks").locator(".position").inner_text() == "1–20 of 180,000"
    assert page.locator("*").count() < 2000
    page.fill("#search", "J24000")
    page.click("#content a")
    assert len(rows(page, "own.tracks")) == 6 and "T143999: mean" in tooltips(page, "own.range", "End")[0]
