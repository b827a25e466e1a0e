"""Make the README's picture of a report, from a simulated sky in which much happens. It needs Chromium.

python docs/picture.py
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
from playwright.sync_api import sync_playwright

import jaxod

_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def eventful_result() -> jaxod.Linkage:
    stated = jaxod.simulate_survey(objects=1, days=0.1).stations
    actual = stated.assign(range_bias_m=60.0)
    survey = jaxod.simulate_survey(150, actual, days=4, burners=0.02, climbers=0.01, breakup=60, air_change=0.2)
    return jaxod.link(survey.tracks, stated)


def photograph(page: Path, picture: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_OFFLINE)
        tab = browser.new_page(viewport={"width": 1200, "height": 1000})
        tab.goto(page.as_uri(), wait_until="networkidle")
        bottom = tab.evaluate("document.querySelector('footer').offsetTop")
        tab.screenshot(path=picture, full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": bottom})


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    with TemporaryDirectory() as folder:
        jaxod.save(eventful_result(), folder)
        photograph(Path(folder, "report.html"), Path(__file__).with_name("report.png"))
