"""One name for each track, whatever the order of the rows and files."""

import re
from collections import Counter

import numpy as np

from jaxod._formats.reading.findings import Findings, Flags, Integers, listed
from jaxod._formats.reading.records import Pool, column
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._formats.reading.values.names import Names
from jaxod._measurements import time

_TIE_BREAKERS = ("range_rate_km_s", "ra_deg", "azimuth_deg", "range_km")


def name_tracks(pool: Pool, heads: Integers, usable: Flags, findings: Findings) -> Names:
    """Distinct names for the tracks that begin at these rows.

    A track keeps the name that it came with. One without is named by its station, label and first time, and one
    that shares its name gains its station and first time.
    """
    given = pool.track.take(heads)
    unnamed = given.is_blank()
    uses = np.bincount(given.codes, minlength=len(given.texts))[given.codes]
    usable_uses = np.bincount(given.codes[usable], minlength=len(given.texts))[given.codes]
    # A stray row with a mistyped station must not cost the real track its name.
    shared = ~unnamed & (uses > 1) & ~(usable & (usable_uses == 1))
    changed = np.flatnonzero(unnamed | shared)
    if not len(changed):
        return given

    names = given.to_list()
    rows = heads[changed]
    stations, labels = pool.station.take(rows).to_list(), pool.label.take(rows).to_list()
    transmitters = pool.transmitter.take(rows).to_list()
    taken = {names[track] for track in np.flatnonzero(~unnamed & ~shared)}
    repeats: Counter[str] = Counter()
    stamps = _stamps(pool.tai_ns[rows])
    for at in np.lexsort((*(column(pool, name)[rows] for name in _TIE_BREAKERS), pool.tai_ns[rows], ~usable[changed])):
        own = names[changed[at]]
        stem = "-".join(filter(None, [own, stations[at], transmitters[at], "" if own else labels[at], stamps[at]]))
        name = stem
        while name in taken:
            repeats[stem] += 1
            name = f"{stem}-{repeats[stem] + 1}"
        taken.add(name)
        names[changed[at]] = name
    if (shared & usable).any():
        reused = listed(given.take(shared & usable).distinct())
        findings.warn(
            f"different tracks have the same name, so their station and first time were added to it: {reused}"
        )
    return Names.of(names)


def _stamps(instants: Integers) -> list[str]:
    timed = instants != NO_TIME
    texts = time.to_iso(np.where(timed, instants, 0)).to_pylist()
    return [re.sub("[-:]", "", text[:19]) if known else "" for text, known in zip(texts, timed, strict=True)]
