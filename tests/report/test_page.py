from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jaxod._report.page import write_report
from jaxod._tables import Observations
from tests.support.chromium import chromium
from tests.support.linkage import HOSTILE_NAMES, eventful_linkage, made_up_linkage

NEXT_FRAME = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
# Where on a canvas the pixels of the apogee's orange are, as [x, y] in CSS pixels.
ORANGE_PIXELS = """canvas => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext('2d');
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height), found = [];
  for (let i = 0; i < data.length; i += 4)
    if (data[i + 3] > 100 && data[i] > 200 && data[i + 2] < 80)
      found.push([i / 4 % canvas.width, Math.floor(i / 4 / canvas.width)]);
  return found;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report on a linkage, and fails the test if the page reports an error or fetches anything."""
    page, errors, requests = browser.new_page(viewport={"width": 1300, "height": 900}), [], []
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    def opened(linkage):
        write_report(linkage, tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        page.evaluate(NEXT_FRAME)
        return page

    yield opened
    page.close()
    assert errors == []
    assert set(requests) == {(tmp_path / "report.html").as_uri()}


def column(page, table, place):
    return page.locator(f"{table} tbody td:nth-child({place})").all_text_contents()


def test_the_summary_needs_no_script(tmp_path):
    write_report(made_up_linkage(14), tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8").partition("<script")[0]
    assert "84 of 105 tracks linked into 14 objects" in text
    for phrase in ("No other track was found to fit it", "J2 and drag", "round trip", "not a number"):
        assert phrase in text


def test_every_status_has_its_own_reason_and_colour(show):
    statuses = ["linked", "candidate", "unlinked", "ambiguous", "rejected", "poor_fit", "too_few_points"]
    statuses += ["unknown_station", "no_valid_points", "duplicate"]
    linkage = made_up_linkage(2)
    page = show(replace(linkage, tracks=linkage.tracks.assign(status=np.resize(statuses, len(linkage.tracks)))))
    assert column(page, "#outcome", 1) == statuses
    assert len(set(column(page, "#outcome", 4)) - {""}) == len(statuses)
    assert len({term.get_attribute("style") for term in page.locator("[data-status]").all()}) == len(statuses)


def test_the_figures_are_those_of_the_tables(show):
    linkage = made_up_linkage(14)
    page, used = show(linkage), linkage.residuals[linkage.residuals.used]
    statuses = dict(zip(column(page, "#outcome", 1), map(int, column(page, "#outcome", 2)), strict=True))
    assert statuses == linkage.tracks.status.value_counts().to_dict()
    assert page.locator(".change .figure").all_text_contents() == ["2", "6", "2", "2", "2", "1"]
    perigees = linkage.objects.a_km * (1 - linkage.objects.e) - 6378.137
    np.testing.assert_allclose(np.array(column(page, "#object-list", 5), float), perigees, atol=0.06)
    assert column(page, "#track-list", 5)[0] == linkage.tracks.epoch[0][:19].replace("T", " ")
    assert column(page, "#track-list", 7)[1] == f"{np.sqrt((used.range_m[used.track == 'T000001'] ** 2).mean()):.1f}"
    assert column(page, "#candidate-list", 2) == linkage.candidates.track_2.tolist()
    assert page.locator("figure:visible").count() == 8


def test_changes_are_shown_only_against_an_earlier_catalogue(show):
    linkage = made_up_linkage(3)
    assert show(linkage).is_visible("#changes")
    page = show(replace(linkage, objects=linkage.objects.assign(change="new", merged_from="")))
    assert not page.is_visible("#changes") and "Changes" not in page.inner_text("nav")


def test_objects_can_be_sorted_paged_searched_and_filtered(show):
    linkage = made_up_linkage(40)
    linkage.objects.loc[0, "i_deg"] = np.nan
    page, objects = show(linkage), linkage.objects
    for ascending in (True, False):
        page.click("#object-list th:has-text('Incl.')")
        expected = objects.sort_values("i_deg", ascending=ascending)["object"].tolist()
        assert column(page, "#object-list", 1) == expected[:15]
    page.click("#object-list .next")
    assert column(page, "#object-list", 1) == expected[15:30]
    page.fill("#object-list input", "j90002")
    assert column(page, "#object-list", 1) == ["J00002"]
    page.click("[data-change=lost]")
    assert set(column(page, "#object-list", 1)) == set(objects["object"][objects.change == "lost"])
    page.click("[data-status=ambiguous]")
    assert column(page, "#track-list", 1) == linkage.tracks.track[linkage.tracks.status == "ambiguous"].tolist()


def test_a_point_of_the_gabbard_diagram_selects_its_object_and_a_drag_zooms(show):
    linkage = made_up_linkage(40)
    page, objects = show(linkage), linkage.objects
    highest = objects["object"][(objects.a_km * (1 + objects.e)).idxmax()]
    canvas = page.locator("#gabbard canvas")
    pixels = canvas.evaluate(ORANGE_PIXELS)
    x, y = pixels[0]
    canvas.click(position={"x": x, "y": y})
    assert page.text_content("#object-list .selected td") == highest
    assert column(page, "#track-list", 3) == [highest] * 6

    box = canvas.bounding_box()
    page.mouse.move(box["x"] + 70, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 120, box["y"] + 50)
    page.mouse.up()
    assert canvas.evaluate(ORANGE_PIXELS) == []
    page.click("#selection")
    canvas.dblclick(position={"x": 70, "y": 20})
    assert canvas.evaluate(ORANGE_PIXELS) == pixels


def test_the_report_opens_with_its_warnings_and_what_happened(show):
    linkage = eventful_linkage(12)
    page = show(linkage)
    assert [section.get_attribute("id") for section in page.locator("section").all()[:2]] == ["warnings", "events"]
    assert page.locator("#warnings li").all_text_contents() == list(linkage.warnings)
    assert page.locator(".happenings dt").all_text_contents() == ["Manoeuvres", "Breakups", "Clusters", "Re-entries"]
    manoeuvres = linkage.manoeuvres.sort_values("earliest", ascending=False)
    assert column(page, "#manoeuvre-list", 1) == manoeuvres["object"].tolist()
    assert column(page, "#manoeuvre-list", 6) == [
        f"{size:.3f} ± 0.020".replace("-", "−") for size in manoeuvres.along_m_s
    ]
    page.select_option("#manoeuvre-list select", "still running")
    assert sorted(column(page, "#manoeuvre-list", 1)) == ["J00003", "J00011"]
    assert page.locator("#cluster-list td").all_text_contents()[:4] == ["C001", "unresolved", "40", "9"]
    assert page.locator("#reentry-list td").all_text_contents()[:2] == ["J00001", "2022-01-29 04:30"]
    page.click("[data-status=ambiguous]")
    assert set(column(page, "#track-list", 9)) == {"In C001."}


def test_only_a_run_that_looked_for_events_says_that_there_were_none(show):
    old = made_up_linkage(2)
    assert show(old).locator("#warnings, #events").count() == 0
    assert "No manoeuvre" in show(replace(old, radars=eventful_linkage(2).radars)).inner_text("#events")


def test_each_radar_shows_what_was_stated_and_what_was_measured(show):
    page = show(eventful_linkage(2))
    rows = [row.locator("td").all_inner_texts() for row in page.locator("#radars tr.stated, #radars .measured").all()]
    stated = ["stated", "10.0", "0.2000", "–", "0.0"]
    assert ["North", *stated] in rows
    assert rows[rows.index(["South", *stated]) + 1] == ["", "measured", "23.4", "", "8.1", "42.0 ± 1.5"]
    assert len(rows) == 3


def test_the_air_is_drawn_for_each_height(show):
    page = show(eventful_linkage(2))
    assert page.locator("#air .term").all_text_contents() == ["300 km", "500 km", "700 km", "900 km", "forecast"]
    canvas = page.locator("#air canvas")
    x, y = canvas.evaluate(ORANGE_PIXELS)[0]
    canvas.hover(position={"x": x, "y": y})
    assert page.text_content("#tooltip") == "900 km: 3.12 ± 0.16\n2022-01-23 15:00"


def test_a_breakup_has_a_gabbard_diagram_of_its_own_pieces(show):
    linkage = eventful_linkage(12)
    linkage.objects.loc[0, "e"] = 0.2  # higher than any piece
    page, pieces = show(linkage), linkage.objects[linkage.objects.breakup == "B001"]
    canvas = page.locator("figure.breakup canvas")
    x, y = canvas.evaluate(ORANGE_PIXELS)[0]
    canvas.click(position={"x": x, "y": y})
    assert page.text_content("#dossier h2") == pieces["object"][(pieces.a_km * (1 + pieces.e)).idxmax()]
    assert "A piece of B001" in page.inner_text("#dossier")
    page.click("text=List the pieces")
    assert column(page, "#object-list", 1) == pieces["object"].tolist()


def test_an_objects_view_has_its_heights_and_its_manoeuvres(show):
    linkage = eventful_linkage(4)
    page, burn = show(linkage), linkage.manoeuvres.iloc[0]
    assert not page.is_visible("#dossier")
    page.click("#manoeuvre-list td:text-is('J00001')")
    assert page.text_content("#manoeuvre-list .selected td") == "J00001"
    assert f"Burn of {burn.along_m_s:.3f} ± 0.020 m/s" in page.inner_text("#dossier")
    assert page.locator("#heights .term").all_text_contents() == ["burn"]
    # The burn raises the orbit, so the last track is in the top right corner.
    canvas = page.locator("#heights canvas")
    canvas.hover(position={"x": canvas.bounding_box()["width"] - 30, "y": 12})
    assert page.text_content("#tooltip").startswith(f"T000005: {linkage.nodes.height_km[5]:.3f} km")
    page.click("#object-list td:text-is('J00003')")
    assert page.locator("#heights .term").all_text_contents() == ["thrust"]
    page.click("#dossier button")
    assert not page.is_visible("#dossier")


def test_what_was_not_measured_is_left_out(show):
    linkage = eventful_linkage(4)
    page = show(
        replace(
            linkage,
            objects=linkage.objects.assign(range_rms_m=np.nan, dynamics="full", gravity_degree=20, sunlight_m2_kg=0.1),
            residuals=linkage.residuals.assign(range_m=np.nan),
            manoeuvres=linkage.manoeuvres.assign(along_m_s=np.nan, sigma_across_m_s=np.nan, time=""),
            breakups=linkage.breakups.assign(parent="", sigma_time_s=np.nan, height_km=np.nan),
            nodes=linkage.nodes.head(0),
        )
    )
    page.click("#object-list td:text-is('J00001')")
    assert not any(page.is_visible(chart) for chart in ("#range_m", "#ranges", "#heights"))
    text = page.inner_text("body")
    assert "Burn, between" in text and "an unknown parent" in text and "degree 20, the Sun, the Moon, sunlight" in text
    assert not {"nan", "undefined"} & set(text.lower().split())


def test_hostile_text_in_events_stays_text(show):
    attack = '"' + "".join(HOSTILE_NAMES[:3])
    linkage = eventful_linkage(names=[f"{attack}{number}" for number in range(4)])
    linkage = replace(
        linkage,
        tracks=linkage.tracks.assign(reason=attack),
        objects=linkage.objects.assign(breakup=attack, designator=attack),
        radars=linkage.radars.assign(station=attack, note=attack),
        breakups=linkage.breakups.assign(breakup=attack),
        clusters=linkage.clusters.assign(cluster=attack),
        warnings=(attack,),
    )
    page = show(linkage)
    page.click("#reentry-list td")
    for part in ("#warnings", ".happenings", "figure.breakup", "#cluster-list", "#radars", "#dossier", "#track-list"):
        assert attack in page.text_content(part)
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_hostile_text_stays_text_everywhere(show):
    names = HOSTILE_NAMES[:15]
    linkage, attack = made_up_linkage(names=names), "".join(HOSTILE_NAMES[:3])
    tracks = linkage.tracks.assign(station=attack, label=attack)
    tracks.loc[0, ["track", "status"]] = attack
    objects = linkage.objects.assign(note=attack)
    objects.loc[0, "change"] = objects.loc[1, "merged_from"] = attack
    skipped = pd.DataFrame({"file": [attack], "line": [1], "cause": [attack]})
    observations = Observations(linkage.observations.points, skipped=skipped, notes=(attack,))
    page = show(replace(linkage, tracks=tracks, objects=objects, observations=observations))
    assert column(page, "#object-list", 1) == names
    assert [column(page, "#track-list", place)[0] for place in (1, 2, 4, 5)] == [attack] * 4
    assert column(page, "#stations", 1) == column(page, "#input", 3) == [attack]
    assert attack in column(page, "#outcome", 1)
    page.click("#object-list tbody tr:nth-child(2)")
    assert page.text_content("#selection") == names[1]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    assert page.title().startswith("Radar linkage")


@pytest.mark.parametrize(("epochs", "charts"), [([], 0), ([""], 0), (["", "2016-12-31T23:59:60.500000"], 1)])
def test_a_run_that_linked_nothing_has_a_report(show, epochs, charts):
    tracks = made_up_linkage(1).tracks.head(len(epochs)).assign(object="", status="no_valid_points")
    page = show(replace(made_up_linkage(0), tracks=tracks.assign(epoch=pd.array(epochs, "str"))))
    assert page.text_content("h1").endswith("linked into 0 objects")
    assert column(page, "#track-list", 2) == ["no_valid_points"] * len(epochs)
    assert page.locator("figure:visible").count() == charts
    assert "nan" not in page.inner_text("body").lower()


def test_a_whole_catalogue_makes_a_small_page(show, tmp_path):
    page = show(eventful_linkage(20_000))
    assert (tmp_path / "report.html").stat().st_size < 12e6
    assert page.text_content("#track-list .position") == "1–15 of 150,000"
    assert page.text_content("#manoeuvre-list .position") == "1–15 of 10,000"
    assert page.locator("*").count() < 2000
    page.fill("#object-list input", "J20000")
    assert column(page, "#object-list", 1) == ["J20000"]
