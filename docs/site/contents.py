"""The README is the home page, and its table of the manual is the site's menu.

Sphinx wants directives for a menu, which a code host would show as text. They are therefore added as each page is read.
A page that is in no menu fails the build.
"""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from sphinx.application import Sphinx

_LINK = re.compile(r"\]\(([^)#:]+)[)#]")
_SUBPAGES = {"docs/api": "reference/*", "notebooks/README": "*"}


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_menu)
    app.connect("build-finished", _copy_home_page)


def _add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        # For a link to a folder, a code host shows the folder's README.
        source[0] = re.sub(r"\]\(notebooks/?\)", "](notebooks/README.md)", source[0])
        source[0] += "".join(_toctree(pages, f":hidden:\n:caption: {row}") for row, pages in _rows(source[0]).items())
    elif page in _SUBPAGES:
        source[0] += _toctree([_SUBPAGES[page]], ":hidden:\n:glob:")


def _rows(readme: str) -> dict[str, list[str]]:
    """The pages in each row of the table under "Manual", by the row's first cell. Each page comes once."""
    rows: dict[str, list[str]] = {}
    for caption, links in re.findall(r"^\| (.+?) \|(.*)", readme.partition("\n## Manual\n")[2], re.MULTILINE):
        for page in _LINK.findall(links):
            if page.endswith(".md") and not any(page in pages for pages in rows.values()):
                rows.setdefault(caption, []).append(page)
    return rows


def _toctree(pages: Iterable[str], options: str) -> str:
    return "\n".join(["", "```{toctree}", options, "", *pages, "```", ""])


def _copy_home_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))
