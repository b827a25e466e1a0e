from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jaxod._report.page import write_report
from jaxod._tables import Observations
from tests.support.chromium import chromium
from tests.support.linkage import HOSTILE_NAMES, made_up_linkage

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
    page = show(made_up_linkage(20_000))
    assert (tmp_path / "report.html").stat().st_size < 12e6
    assert page.text_content("#track-list .position") == "1–15 of 150,000"
    assert page.locator("*").count() < 2000
    page.fill("#object-list input", "J20000")
    assert column(page, "#object-list", 1) == ["J20000"]
