"""Assemble a report as one HTML file that needs nothing else."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from jaxod._report.prose import Link, Sentence
from jaxod._report.vocabulary import Term, counted

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("format", "elements", "data", "names", "state", "columns", "listing", "axes", "drawing", "chart", "app")
_DATA = "<!-- data -->"  # put in afterwards, since the template would copy it several times


class Tile(NamedTuple):
    label: str
    value: str
    unit: str = ""


class Tally(NamedTuple):
    """How often each term occurs. A term leads to a list with this `state`, and with the term as its `filter`."""

    title: str
    terms: Sequence[Term]
    filter: str
    state: dict[str, str]

    def address(self, term: Term) -> str:
        return Link(term.word, self.state | {self.filter: term.word}).address


class Summary(NamedTuple):
    """What a report states in its own text, which needs no script to be read."""

    subject: str
    headline: str
    period: str
    warnings: Sequence[str]
    title: str  # of the happenings
    happenings: Mapping[str, Sequence[Sentence]]
    tiles: Sequence[Tile]
    tallies: Sequence[Tally]


def write_page(path: Path, scripts: Iterable[str], summary: Summary, data: dict[str, Any]) -> None:
    """The `scripts` follow those that every report has, and draw the `data`."""
    script = "\n".join(_asset(f"{name}.js") for name in (*_SCRIPTS, *scripts))
    digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = _template().render(summary._asdict(), style=_asset("style.css"), script=script, digest=digest)
    before, _, after = page.partition(_DATA)
    # Without a "<", no name can end the element that holds the data.
    packed = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines([before, packed, after])


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": "{:,}".format, "counted": counted}
    return environment.from_string(_asset("page.html"))


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")
