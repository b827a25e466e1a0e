"""An object's name may be any text. These are its forms for places that allow less."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from urllib.parse import quote

from sgp4.alpha5 import from_alpha5

_LONGEST_STEM = 64
_LONGEST_VALUE = 200  # a CCSDS line holds 254 characters
_PLAIN_STEM = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d", re.IGNORECASE)
# Messages are printable ASCII, where brackets hold units, and blanks at the ends or in a row are not significant.
_UNFIT_FOR_MESSAGE = re.compile(r"[^ -~]|[%\[\]]|^ | $|(?<= ) ")
_CATALOGUE_NUMBER = re.compile(r"[0-9]{1,5}|[12][0-9]{5}|3[0-3][0-9]{4}|[A-HJ-NP-Z][0-9]{4}")
# The blocks that the public catalogue leaves to analysts.
_ANALYST_BLOCKS = (range(80_000, 90_000), range(270_000, 340_000))


def file_stems(names: Sequence[str]) -> list[str]:
    """File names, less their suffix, that are valid and distinct on every system. A plain name stays as it is."""
    spellings = Counter(name.lower() for name in names)
    return [name if spellings[name.lower()] == 1 and _is_plain(name) else _mangled(name) for name in names]


def message_text(name: str) -> str:
    """The name as a CCSDS value or a TLE's title, percent-encoded where it has to be."""
    text = _UNFIT_FOR_MESSAGE.sub(lambda found: quote(found[0], safe=""), name)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 20]}~{_digest(name)}"


def catalogue_numbers(names: Sequence[str]) -> list[int | None]:
    """Distinct numbers for TLEs, or None once they run out.

    A name that is a catalogue number keeps it. Any other takes the analyst's number that its last digits point to,
    so that it is the same from day to day, or else the last one that is free.
    """
    pool = list(chain(*_ANALYST_BLOCKS))
    own = [from_alpha5(name) if _CATALOGUE_NUMBER.fullmatch(name) else None for name in names]
    endings = [re.search(r"[0-9]{1,5}$", name) for name in names]
    pointed = [pool[int(ending[0]) % len(pool)] if ending else None for ending in endings]
    numbers: dict[int, int] = {}
    taken: set[int] = set()
    for row, wish in chain(enumerate(own), enumerate(pointed)):
        if wish is not None and wish not in taken and row not in numbers:
            numbers[row] = wish
            taken.add(wish)
    free = (number for number in reversed(pool) if number not in taken)
    return [numbers[row] if row in numbers else next(free, None) for row in range(len(names))]


def _is_plain(name: str) -> bool:
    return len(name) <= _LONGEST_STEM and bool(_PLAIN_STEM.fullmatch(name)) and not _WINDOWS_DEVICE.fullmatch(name)


def _mangled(name: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40] or "object"
    return f"{readable}~{_digest(name)}"


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:12]
