"""A report's summary as HTML. All text is escaped on its way in, so no name can become markup."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from jaxod._report.prose import Link, Sentence
from jaxod._report.vocabulary import Term, counted

_SENTENCES_SHOWN = 5  # of each kind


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


class _Html(str):
    """Text that is markup already."""


def summary_html(summary: Summary) -> str:
    warnings = _tag("ul", [_tag("li", [warning]) for warning in summary.warnings])
    alert = _tag("section", [_tag("h2", [counted(len(summary.warnings), "warning")]), warnings], "card", id="warnings")
    kinds = [part for kind, told in summary.happenings.items() for part in (_tag("dt", [kind]), _sentences(told))]
    happened = _tag("section", [_tag("h2", [summary.title]), _tag("dl", kinds, "card happenings")], id="happened")
    tallies = _tag("div", [_tally(tally) for tally in summary.tallies if tally.terms], "row wide")
    figures = [_tag("h2", ["In figures"]), _tag("dl", map(_tile, summary.tiles), "card tiles"), tallies]
    return "\n".join([alert] * bool(summary.warnings) + [happened, _tag("section", figures, id="figures")])


def _tag(name: str, children: Iterable[str], classes: str = "", **attributes: str) -> _Html:
    given = "".join(f' {key}="{escape(value)}"' for key, value in {"class": classes, **attributes}.items() if value)
    content = "".join(child if isinstance(child, _Html) else escape(child) for child in children)
    return _Html(f"<{name}{given}>{content}</{name}>")


def _sentences(sentences: Sequence[Sentence]) -> _Html:
    shown = list(sentences[:_SENTENCES_SHOWN])
    if rest := len(sentences) - len(shown):
        shown.append(["and ", Link(f"{rest:,} more", {"view": "events"})])
    return _tag("dd", [_tag("p", map(_phrase, sentence)) for sentence in shown])


def _phrase(part: str | Link) -> str:
    return _tag("a", [part.text], href=part.address) if isinstance(part, Link) else part


def _tile(tile: Tile) -> _Html:
    return _tag("div", [_tag("dt", [tile.label]), _tag("dd", [tile.value, _tag("small", [tile.unit])])])


def _tally(tally: Tally) -> _Html:
    shares, items = [], []
    for word, colour, meaning, total in tally.terms:
        style, address = f"--colour: var(--{colour})", Link(word, tally.state | {tally.filter: word}).address
        shares.append(_tag("span", [], style=f"flex: {total}; {style}"))
        term = _tag("a", [word], "term", href=address, style=style)
        items.append(_tag("li", [_tag("b", [f"{total:,}"]), " ", term, " ", _tag("span", [meaning])]))
    return _tag("div", [_tag("h3", [tally.title]), _tag("div", shares, "shares"), _tag("ul", items, "tally")], "card")
