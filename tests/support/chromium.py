"""Headless Chromium, for pages on disk."""

import shutil
from contextlib import contextmanager

import pytest

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_ROWS = """table => {
  const titles = [...table.querySelectorAll('th span')].map(title => title.textContent);
  const texts = row => [...row.cells].map((cell, at) => [titles[at], cell.textContent.replaceAll('\\u00a0', ' ')]);
  return [...table.querySelectorAll('tbody tr')].map(row => Object.fromEntries(texts(row)));
}"""
# Whatever reaches beyond the page's width, or is cut off inside its own box.
_CUT_OFF = """() => [...document.body.querySelectorAll(':not(.unseen, option, select)')].filter(each =>
  each.checkVisibility() && (each.getBoundingClientRect().right > document.body.clientWidth + 1 ||
  (each.clientWidth > 0 && each.scrollWidth > each.clientWidth + 1))).map(each => each.outerHTML.slice(0, 120))"""


@contextmanager
def chromium():
    """Yield a Playwright browser, or skip the test."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


def by_id(page, name):
    return page.locator(f"[id='{name}']")


def rows(page, listing):
    """Those on the list's present page, each as its texts by their headings."""
    return by_id(page, listing).evaluate(_ROWS)


def column(page, listing, title):
    return [row[title] for row in rows(page, listing)]


def labelled(page, selector):
    """The text of each value in some description lists, by its label."""
    labels, values = (page.locator(f"{selector} {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return {label: " ".join(value.split()) for label, value in zip(labels, values, strict=True)}


def number(text):
    """The first in a text."""
    return float(text.split()[0].replace("−", "-").replace(",", "").rstrip("°"))


def tooltips(page, chart, *keys):
    """What a chart says after each of these keys."""
    canvas = by_id(page, chart).locator("canvas")
    return [canvas.press(key) or page.text_content("#tooltip").replace("\xa0", " ") for key in keys]


def cut_off(page):
    return page.evaluate(_CUT_OFF)


def violations(page):
    """What axe-core finds against WCAG and its own best practices."""
    found = pytest.importorskip("axe_playwright_python.sync_playwright").Axe().run(page).response["violations"]
    return [(each["id"], each["nodes"][0]["html"]) for each in found]
