"""Sentences in which names are links on the page, and plain text on the console."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias
from urllib.parse import urlencode

_NAMES_SHOWN = 6


class Link(NamedTuple):
    text: str
    state: dict[str, str]  # of the page, as `assets/state.js` keeps it in the address

    @classmethod
    def to(cls, kind: str, name: str) -> "Link":
        """To the view of one object, breakup, cluster or radar."""
        return cls(name, {"kind": kind, "name": name})

    @property
    def address(self) -> str:
        return "#" + urlencode(self.state, errors="replace")


Sentence: TypeAlias = list[str | Link]


def plain(sentence: Sentence) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in sentence)


def first_few(names: Sequence[str | Link], total: int) -> Sentence:
    """Such as "A, B, C and 12 more"."""
    parts = [part for name in names[:_NAMES_SHOWN] for part in (", ", name)][1:]
    return [*parts, f" and {total - _NAMES_SHOWN:,} more"] if total > _NAMES_SHOWN else parts


def some_objects(names: Sequence[str]) -> Sentence:
    return first_few([Link.to("object", name) for name in names[:_NAMES_SHOWN]], len(names))
