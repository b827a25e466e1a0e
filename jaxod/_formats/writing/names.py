"""An object's name may be any text. These are its forms for places that allow less."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from urllib.parse import quote

import pandas as pd

from jaxod._designations import own_number

_LONGEST_STEM = 64
_LONGEST_VALUE = 200  # a CCSDS line holds 254 characters
_PLAIN_STEM = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d", re.IGNORECASE)
# Messages are printable ASCII, where brackets hold units, and blanks at the ends or in a row are not significant.
_UNFIT_FOR_MESSAGE = re.compile(r"[^ -~]|[%\[\]]|^ | $|(?<= ) ")
_HIGHEST_IN_TLE = 339_999
# The blocks that the public catalogue leaves to analysts.
_ANALYST_BLOCKS = (range(80_000, 90_000), range(270_000, _HIGHEST_IN_TLE + 1))


def file_stems(names: Sequence[str]) -> list[str]:
    """File names, less their suffix, that are valid and distinct on every system. A plain name stays as it is."""
    spellings = Counter(name.lower() for name in names)
    return [name if spellings[name.lower()] == 1 and _is_plain(name) else _mangled(name) for name in names]


def message_text(name: str) -> str:
    """The name as a CCSDS value or a TLE's title, percent-encoded where it has to be."""
    text = _UNFIT_FOR_MESSAGE.sub(lambda found: quote(found[0], safe=""), name)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 20]}~{_digest(name)}"


def too_long_for_tle(name: str) -> bool:
    """Whether the name is a catalogue number that five characters cannot hold."""
    return (own_number(name) or 0) > _HIGHEST_IN_TLE


def is_analysts(number: int) -> bool:
    return any(number in block for block in _ANALYST_BLOCKS)


def tle_numbers(names: Sequence[str], given: Mapping[str, int], reserved: Collection[int] = ()) -> list[int | None]:
    """Distinct numbers for TLEs, or None once they run out.

    A name that is such a number keeps it, and any other keeps the number that it was `given` before. The rest take an
    analyst's number that is not `reserved`: the one that their last digits point to, or else one that is free.
    """
    pool, reserved = list(chain(*_ANALYST_BLOCKS)), set(reserved)
    own = [None if too_long_for_tle(name) else own_number(name) for name in names]
    endings = [re.search(r"[0-9]{1,5}$", name) for name in names]
    pointed = [pool[int(ending[0]) % len(pool)] if ending else None for ending in endings]
    wishes = own, [given.get(name) for name in names], [None if wish in reserved else wish for wish in pointed]
    numbers: dict[int, int] = {}
    taken: set[int] = set()
    for row, wish in chain(*map(enumerate, wishes)):
        if wish is not None and wish not in taken and row not in numbers:
            numbers[row] = wish
            taken.add(wish)
    # Five digits first, since older readers do not know Alpha-5.
    spare = chain(*map(reversed, _ANALYST_BLOCKS))
    free = (number for number in spare if number not in taken and number not in reserved)
    return [numbers[row] if row in numbers else next(free, None) for row in range(len(names))]


def numbers_of(objects: pd.DataFrame) -> list[int | None]:
    """Each object's number in a TLE: its `tle_number`, or in a result without one, what its name points to."""
    stated = objects.reindex(columns=["object", "tle_number"]).dropna()
    return tle_numbers(objects["object"].tolist(), {name: int(number) for name, number in stated.to_numpy()})


def _is_plain(name: str) -> bool:
    return len(name) <= _LONGEST_STEM and bool(_PLAIN_STEM.fullmatch(name)) and not _WINDOWS_DEVICE.fullmatch(name)


def _mangled(name: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40] or "object"
    return f"{readable}~{_digest(name)}"


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:12]
