"""The numbers by which the public catalogue knows objects."""

import re

from sgp4.alpha5 import from_alpha5

_CATALOGUE_NUMBER = re.compile(r"[0-9]{1,9}|[A-HJ-NP-Z][0-9]{4}")


def own_number(name: str) -> int | None:
    """The catalogue number that a name is, in digits or in Alpha-5."""
    return from_alpha5(name) if _CATALOGUE_NUMBER.fullmatch(name) else None
