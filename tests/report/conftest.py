import pytest

import jaxod
from jaxod._report.screening import write_screening_report
from tests.support.chromium import chromium
from tests.support.linkage import report_on


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report on a result at an address, and fails the test if the page has an error or fetches anything."""
    page, errors, requests = browser.new_page(viewport={"width": 1300, "height": 900}), [], []
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    written = []

    def opened(result, address=""):
        if not written or written[-1] is not result:
            written.append(result)
            write = report_on if isinstance(result, jaxod.Linkage) else write_screening_report
            write(result, tmp_path / f"{len(written)}.html")
        page.goto(f"{(tmp_path / f'{len(written)}.html').as_uri()}#{address}")
        return page

    yield opened
    page.close()
    assert errors == []
    assert all(url.startswith(tmp_path.as_uri()) for url in requests)
