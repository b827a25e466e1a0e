"""Assemble a report as one HTML file that needs nothing else."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from jaxod._report.markup import Summary, summary_html

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("format", "elements", "data", "names", "state", "columns", "listing", "axes", "drawing", "chart", "app")


def write_page(path: Path, scripts: Iterable[str], summary: Summary, data: dict[str, Any]) -> None:
    """The `scripts` follow those that every report has, and draw the `data`."""
    script = "\n".join(_asset(f"{name}.js") for name in (*_SCRIPTS, *scripts))
    parts = {name: escape(getattr(summary, name)) for name in ("subject", "headline", "period")}
    parts |= {"summary": summary_html(summary), "style": _asset("style.css"), "script": script}
    parts["digest"] = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The data go in apart from the rest, so that their many megabytes are not copied.
    before, after = (Template(half).substitute(parts) for half in _asset("page.html").split("$data"))
    # Without a "<", no name can end the element that holds them.
    packed = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines([before, packed, after])


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")
