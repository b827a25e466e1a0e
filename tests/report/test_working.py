"""One can work in the report: by its address, by keyboard, on a phone, in the dark and on paper."""

import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from jaxod._catalogue.runs import with_run
from tests.support.chromium import by_id, column, cut_off, rows, tooltips, violations
from tests.support.linkage import eventful_linkage, made_up_linkage

LONG = "A_VERY_LONG_NAME_THAT_A_RADAR_GAVE_TO_ONE_OF_THE_PIECES_OF_THE_SAME_OLD_ROCKET_BODY_"
REASON = "it is in cluster C001, and fits no one member clearly"
ADDRESSES = ["", *(f"view={view}" for view in ("events", "objects", "tracks", "radars", "air", "input")), "q=0"]
ADDRESSES += [f"kind=object&name={LONG}0", "kind=radar&name=South", "kind=breakup&name=B001", "kind=track&name=T000003"]
PICTURE = "canvas => canvas.toDataURL()"


@cache
def sky():
    return eventful_linkage(50)


@cache
def wordy():
    """A daily run with long names and reasons."""
    linkage = eventful_linkage(names=[f"{LONG}{number}" for number in range(6)])
    reasons = pd.array(np.where(linkage.tracks["object"] == "", REASON, ""), "str")
    linkage = replace(linkage, tracks=linkage.tracks.assign(reason=reasons))
    return with_run(linkage, with_run(replace(linkage, tracks=linkage.tracks[:9]), None, []), ["biases"])


def focused(page):
    return page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent")


def test_a_list_can_be_sorted_paged_and_filtered(show):
    objects = sky().objects.assign(i_deg=sky().objects["i_deg"].mask(sky().objects.index == 0))
    page = show(replace(sky(), objects=objects), "view=objects")
    for ascending in (True, False):
        page.click("#objects th >> text=Incl.")
        expected = objects.sort_values("i_deg", ascending=ascending)["object"].tolist()
        assert column(page, "objects", "Object") == expected[:20]
    page.get_by_label("Last page").click()
    assert column(page, "objects", "Object") == expected[40:]
    page.locator("#objects select").first.select_option("lost")
    assert set(column(page, "objects", "Object")) == set(objects["object"][objects.change == "lost"])


def test_a_search_finds_any_track_or_status_whatever_is_open(show):
    page, tracks = show(sky(), "view=tracks&tracks.status=ambiguous&kind=object&name=J00001"), sky().tracks
    page.fill("#search", "T000100")
    assert [(row["Track"], row["Object"]) for row in rows(page, "found.tracks")] == [("T000100", "J00017")]
    for query, status in ("linked", "linked"), ("Unlinked", "unlinked"), ("poor fit", "poor_fit"):
        page.fill("#search", query)
        assert f"Tracks: {(tracks.status == status).sum()}" in page.locator("#content h3").all_inner_texts()
    page.fill("#search", "lost")
    assert set(column(page, "found.objects", "Change")) == {"lost"}
    page.fill("#search", "j90002")  # a name that was merged away
    assert column(page, "found.objects", "Object") == ["J00002"]
    page.fill("#search", "no such thing")
    assert "Nothing in this report matches" in page.inner_text("#content")
    page = show(replace(sky(), tracks=tracks.assign(status="unlinked")), "q=linked")
    assert "Nothing in this report matches" in page.inner_text("#content")


def test_reload_back_forward_and_a_copied_address_keep_the_place(show):
    page = show(sky())
    seen = [page.inner_text("main")]
    steps = [
        lambda: page.locator("#search").press_sequentially("J000"),
        lambda: by_id(page, "found.objects").get_by_label("Next page").click(),
        lambda: page.click("#content a >> text=J00023"),
    ]
    for step in steps:
        step()
        seen.append(page.inner_text("main"))
    assert len(set(seen)) == 4
    page.reload()
    assert (page.inner_text("main"), page.input_value("#search")) == (seen[3], "J000")
    copy = page.context.browser.new_page(viewport=page.viewport_size)
    copy.goto(page.url)
    assert copy.inner_text("main") == seen[3]
    copy.keyboard.press("Escape")
    assert copy.inner_text("main") == seen[2]
    copy.close()
    for move, place in [(page.go_back, 2), (page.go_back, 1), (page.go_back, 0), (page.go_forward, 1)]:
        move()
        assert page.inner_text("main") == seen[place]


def test_tab_goes_through_every_control_and_esc_gives_the_focus_back(show):
    page = show(sky(), "view=objects")
    count = page.locator("a:visible, button:visible, input, select, canvas").count()
    page.evaluate("window.reached = new Set(); addEventListener('focusin', ({ target }) => reached.add(target))")
    for _ in range(count):
        page.keyboard.press("Tab")
    assert page.evaluate("reached.size") == count > 40
    page.get_by_label("Next page").focus()
    for _ in range(3):  # one more than there are pages left
        page.keyboard.press("Enter")
    assert focused(page) == "Next page" and column(page, "objects", "Object")[0] == "J00041"
    page.set_viewport_size({"width": 1300, "height": 400})
    page.get_by_role("link", name="J00050").focus()
    scroll = page.evaluate("scrollY")
    page.keyboard.press("Enter")
    assert focused(page) == "Object J00050"
    page.get_by_role("link", name="B001").press("Enter")
    page.keyboard.press("Escape")
    assert (focused(page), page.evaluate("scrollY")) == ("J00050", scroll) and scroll > 0
    page.keyboard.type("/J00007")
    assert column(page, "found.objects", "Object") == ["J00007"]
    page.keyboard.press("Escape")
    assert page.input_value("#search") == "" and column(page, "objects", "Object")[0] == "J00041"


def test_a_chart_opens_a_point_and_zooms_by_key_or_by_pointer(show):
    page, objects = show(sky(), "view=objects"), sky().objects
    slowest, canvas = objects["object"][objects.a_km.idxmax()], page.locator("#gabbard canvas")
    whole = canvas.evaluate(PICTURE)
    assert tooltips(page, "gabbard", "End")[0].startswith(slowest)
    canvas.press("Enter")
    assert page.inner_text("#item h2") == f"Object {slowest}"
    page.keyboard.press("Escape")
    page.keyboard.press("+")
    assert "gabbard.zoom" in page.url and canvas.evaluate(PICTURE) != whole
    page.keyboard.press("0")
    assert canvas.evaluate(PICTURE) == whole
    tooltips(page, "gabbard", "End")
    point = page.locator("#tooltip").bounding_box()
    page.mouse.click(point["x"] - 12, point["y"] - 12)
    assert page.inner_text("#item h2") == f"Object {slowest}"
    page.go_back()
    canvas.drag_to(canvas, source_position={"x": 100, "y": 50}, target_position={"x": 200, "y": 150})
    assert "gabbard.zoom" in page.url
    page.click("text=Show all")
    assert "gabbard.zoom" not in page.url


@pytest.mark.parametrize("width", [390, pytest.param(1020, marks=pytest.mark.slow)])
def test_nothing_is_cut_off_or_behind_a_sideways_scroll(show, width):
    show(wordy()).set_viewport_size({"width": width, "height": 844})
    for address in ADDRESSES:
        assert cut_off(show(wordy(), address)) == [], address
    page = show(wordy(), f"kind=object&name={LONG}0")
    burn = by_id(page, "own.manoeuvres").locator("td")
    assert burn.count() == 8 and all(cell.is_visible() for cell in burn.all())
    assert show(wordy(), "view=tracks").get_by_text(REASON).first.is_visible()
    assert show(wordy(), "view=objects").locator("#objects a").all_inner_texts() == wordy().objects["object"].tolist()


def test_a_printed_item_keeps_the_warnings(show):
    page = show(replace(made_up_linkage(1), warnings=("a doubt",)), "kind=object&name=J00001")
    assert not page.is_visible("#warnings") and page.inner_text("#views .alert") == "1 warning"
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.is_visible("#warnings") and not page.is_visible("#happened")


def test_the_dark_follows_the_system_but_paper_is_light(show):
    page, ink = show(sky(), "view=objects"), "getComputedStyle(document.body).color"
    light = page.evaluate(ink), page.locator("#gabbard canvas").evaluate(PICTURE)
    page.emulate_media(color_scheme="dark")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert page.evaluate(ink) != light[0] and page.locator("#gabbard canvas").evaluate(PICTURE) != light[1]
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(ink) == light[0]


@pytest.mark.slow
def test_a4_has_every_view_whole_and_charts_at_their_true_shape(show, tmp_path):
    page, stretch = show(wordy(), "view=air"), "c => (c.width / c.height) / (c.clientWidth / c.clientHeight)"
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4, less the margins
    page.emulate_media(media="print")
    shapes = page.locator("canvas").evaluate_all(f"all => all.map({stretch})")
    assert cut_off(page) == [] and len(shapes) > 10 and shapes == pytest.approx([1] * len(shapes), abs=0.01)
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("#content h2").all_inner_texts() == ["The air"]
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH")
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    text = subprocess.run(["pdftotext", "-raw", tmp_path / "report.pdf", "-"], capture_output=True, text=True).stdout
    for phrase in "42.0 ± 1.5 m", "estimate applied", REASON, f"{LONG}5":
        assert "".join(phrase.split()) in "".join(text.split())


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "width", "addresses"), [("light", 1300, ADDRESSES), ("dark", 390, ADDRESSES[::4])])
def test_axe_finds_nothing_in_any_view(show, scheme, width, addresses):
    page = show(wordy())
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": width, "height": 900})
    for address in addresses:
        assert violations(show(wordy(), address)) == [], address
