"""Sorting the rows of all files into tracks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxod._columns import SIGNAL_COLUMNS
from jaxod._errors import InputError
from jaxod._formats.reading.findings import Findings, Flags, Integers, counted
from jaxod._formats.reading.records import Pool, column
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._measurements import time


@dataclass(frozen=True)
class Grouping:
    """Rows of the pool in order of track and time, with the track of each. Tracks count from 0."""

    rows: Integers
    track: Integers

    @cached_property
    def starts(self) -> Integers:
        """Where each track that has rows begins."""
        return np.flatnonzero(np.diff(self.track, prepend=-1))

    def keep(self, wanted: Flags) -> "Grouping":
        return self if wanted.all() else Grouping(self.rows[wanted], self.track[wanted])


def stable_order(keys: Integers) -> Integers:
    """A stable `argsort` of small whole numbers. Packed with their positions they sort ten times as fast."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    return np.sort(keys << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def group_rows(pool: Pool) -> Grouping:
    """Every row that belongs to some track. Bad rows count too, so that a track with no good one is still seen."""
    unnamed = pool.track.is_blank()
    key = np.where(unnamed, len(pool.track.texts) + pool.label.codes, pool.track.codes)
    key = key * len(pool.station.texts) + pool.station.codes
    if len(pool.transmitter.texts) > 1:
        key = pd.factorize(key, sort=True)[0] * len(pool.transmitter.texts) + pool.transmitter.codes
    if np.ptp(pool.scope):
        key = pd.factorize(key, sort=True)[0] * (pool.scope.max() + 1) + pool.scope

    rows = np.argsort(pool.tai_ns, kind="stable")
    stationless = pool.station.is_blank()
    homeless = unnamed & (stationless | (pool.tai_ns == NO_TIME))
    if stationless.any():
        homeless |= stationless & np.isin(pool.track.codes, pool.track.codes[~stationless])
    if homeless.any():
        rows = rows[~homeless[rows]]
    rows = rows[stable_order(key[rows])]

    starts = np.diff(key[rows], prepend=-1) != 0
    if np.isfinite(pool.gap_s).any():
        instants = pool.tai_ns[rows]
        pause = np.diff(instants) / time.SECOND
        starts[1:] |= (pause > pool.gap_s[pool.source[rows[1:]]]) & (instants[1:] != NO_TIME)
    return Grouping(rows, np.cumsum(starts) - 1)


def without_repeats(pool: Pool, points: Grouping, findings: Findings) -> Grouping:
    """One point for each time of a track, with all that its rows measure. Where they disagree, none can be trusted."""
    instants = pool.tai_ns[points.rows]
    again = np.concatenate([[False], (instants[1:] == instants[:-1]) & (points.track[1:] == points.track[:-1])])
    if not again.any():
        return points
    firsts, moment = np.flatnonzero(~again), np.cumsum(~again) - 1
    differs, adds = np.zeros(len(firsts), bool), np.zeros(len(again), bool)
    for name, values in pool.values.items():
        own = values[points.rows]
        merged = np.fmin.reduceat(own, firsts)
        if name not in SIGNAL_COLUMNS:  # these may differ from a range to its angles; the weaker echo counts
            differs |= merged < np.fmax.reduceat(own, firsts)
        given = np.flatnonzero(np.isfinite(own))
        adds[given[np.diff(moment[given], prepend=-1) > 0]] = True
        pool.values[name] = values = values.copy()
        values[points.rows[firsts]] = merged
    # Azimuth and elevation from one row, and right ascension and declination from another.
    differs |= np.isfinite(column(pool, "azimuth_deg") + column(pool, "ra_deg"))[points.rows[firsts]]
    disputed = differs[moment]

    cause = "another point of the track has the same time but other values"
    if disputed.sum() > len(disputed) / 2:
        hint = "as do most; have the times been rounded, or are several objects under one name?"
        raise InputError(f"{cause}, {hint}", *pool.place(points.rows[disputed].min()))
    for row in points.rows[disputed]:
        findings.skip(*pool.place(row), cause)
    copies = points.rows[again & ~disputed & ~adds]
    for row in copies:
        findings.skip(*pool.place(row), "a duplicate of another point")
    if len(copies):
        findings.note(f"dropped {counted(len(copies), 'duplicate point')}")
    return points.keep(~again & ~disputed)
