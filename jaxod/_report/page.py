"""Assemble the report as one HTML file that needs nothing else."""

import hashlib
import json
from base64 import b64encode
from functools import cache
from math import isfinite
from pathlib import Path

import jinja2

from jaxod._report.payload import page_data
from jaxod._report.summary import summarise
from jaxod._report.vocabulary import counted
from jaxod._tables import Linkage

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    "format.js",
    "axes.js",
    "chart.js",
    "table.js",
    "figures.js",
    "listings.js",
    "events.js",
    "dossier.js",
    "main.js",
)


def write_report(linkage: Linkage, path: Path) -> None:
    """Write the report on a linkage."""
    script = "\n".join(_asset(name) for name in _SCRIPTS)
    # Without a "<", no name can end the element that holds the data.
    data = json.dumps(page_data(linkage), separators=(",", ":")).replace("<", r"\u003c")
    page = _template().render(
        summarise(linkage),
        style=_asset("style.css"),
        script=script,
        script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data,
    )
    path.write_bytes(page.encode("utf-8", "replace"))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": _number, "counted": counted}
    return environment.from_string(_asset("page.html"))


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")


def _number(value: float, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") if isfinite(value) else "–"
