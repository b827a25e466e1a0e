"""Parting the objects whose points share a label, or have none, by where those points are."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np
import pandas as pd

from jaxod._dynamics.constants import EARTH_SPIN, MU
from jaxod._formats.reading.findings import Findings, Flags, Floats, Integers, counted
from jaxod._formats.reading.records import Pool, column, usual_gap
from jaxod._formats.reading.sightlines import Sightlines
from jaxod._formats.reading.tracks.grouping import Grouping
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._measurements import time

_ANGLES = ("azimuth_deg", "elevation_deg", "ra_deg", "dec_deg")
# How far a point may be from its object: this much, and its range times four sigmas or the least angle.
_SLACK_KM, _LEAST_SLACK_DEG = 10.0, 0.5
# A radar that locks on to a side lobe, or on to a neighbour, moves its points this far under one true label.
_FALSE_LOCK_KM = 600.0
_CHORD_S = 60.0
# With nothing but two points to go by, any longer step would join strangers too often.
_LONGEST_BARE_STEP_S = 30.0
_OWN_OBJECT = 3  # so many points show an object of their own, rather than wild points


class _Motion(NamedTuple):
    """What a step of an orbit may be: its speed as a share of the circular one, and its climb as a share of itself."""

    slowest: float
    fastest: float
    steepest: float


_ANY_ORBIT, _ROUND_ORBIT = _Motion(0.3, 1.5, 1.0), _Motion(0.85, 1.2, 0.25)


@dataclass(frozen=True)
class _Points:
    """In a frame that does not turn with the Earth."""

    seconds: Floats
    position: Floats
    slack: Floats

    def may_follow(self, first: Integers, second: Integers, motion: _Motion, leeway: float = 0.0) -> Flags:
        one, other = self.position[first], self.position[second]
        radii = np.linalg.norm([one, other], axis=-1)
        flown = np.sqrt(MU / radii.mean(axis=0)) * (self.seconds[second] - self.seconds[first])
        apart, slack = np.linalg.norm(other - one, axis=-1), self.slack[first] + self.slack[second] + leeway
        is_level = abs(radii[1] - radii[0]) <= motion.steepest * apart + slack
        return is_level & (apart >= motion.slowest * flown - slack) & (apart <= motion.fastest * flown + slack)

    def miss(self, chord: tuple[int, int], other: tuple[int, int], leeway: float) -> float:
        """How far the ends of one chord are from the path of a longer one, as a share of what noise allows."""
        first, last = chord
        span, middle = self.seconds[last] - self.seconds[first], (self.position[first] + self.position[last]) / 2
        radius = math.hypot(*middle)
        rate = math.sqrt(MU / radius**3)
        half = rate * span / 2
        along = (self.position[last] - self.position[first]) / (2 * math.sin(half))
        later = self.seconds[list(other), None] - self.seconds[first] - span / 2
        expected = middle * (np.cos(rate * later) / math.cos(half)) + along * np.sin(rate * later)
        errors, slack = expected - self.position[list(other)], self.slack[list(other)]
        # Besides noise, the path has the error of its chord's direction, and that of taking it for a circle.
        allowed = slack + (self.slack[last] * abs(later) / span + 0.1 * radius * abs(rate * later) ** 3)[:, 0]
        place = np.linalg.norm(errors, axis=1) / (allowed + leeway)
        heading = math.dist(*errors) / (slack.sum() + self.slack[last] + abs(allowed[1] - allowed[0]) + leeway / 10)
        return max(*place, heading)

    def chord(self, rows: list[int]) -> tuple[int, int]:
        """From the first of these rows, as far as they stay within a minute, or to the next one if none does."""
        end = rows[min(1, len(rows) - 1)]
        for row in rows[2:]:
            if abs(self.seconds[row] - self.seconds[rows[0]]) > _CHORD_S:
                break
            end = row
        return min(rows[0], end), max(rows[0], end)

    def span(self, chord: tuple[int, int]) -> float:
        return self.seconds[chord[1]] - self.seconds[chord[0]]


def separate_objects(pool: Pool, grouping: Grouping, stations: pd.DataFrame, findings: Findings) -> Grouping:
    """Cut each track that has no name into those that one object can have flown."""
    unnamed = (pool.track.is_blank() & (pool.tai_ns != NO_TIME))[grouping.rows]
    if not unnamed.any():
        return grouping
    rows, anonymous = grouping.rows, pool.anonymous[grouping.rows] & unnamed
    begins = np.diff(grouping.track, prepend=-1) != 0
    gap_s = usual_gap(pool.station.take(rows[anonymous]), pool.tai_ns[rows[anonymous]])
    begins[1:] |= anonymous[1:] & (np.diff(pool.tai_ns[rows]) > gap_s * time.SECOND)
    track = np.cumsum(begins) - 1

    placed = np.flatnonzero(unnamed & pool.good[rows])
    points = _locate(pool, rows[placed], track[placed], stations)
    known = np.isfinite(points.position[:, 0])
    placed, points = placed[known], _Points(points.seconds[known], points.position[known], points.slack[known])
    strand = pd.Series(np.nan, range(len(rows)))
    strand[placed] = _strands(points, track[placed], anonymous[placed], gap_s)
    # A row with no position goes with its neighbour.
    strand = strand.groupby(track).ffill().groupby(track).bfill().fillna(0).to_numpy(np.int64)
    order = np.lexsort((strand, track))
    parted = np.cumsum((np.diff(track[order], prepend=-1) != 0) | (np.diff(strand[order], prepend=-1) != 0)) - 1
    if mixed := len(np.unique(grouping.track[strand > 0])):
        findings.warn(
            f"the points of {counted(mixed, 'track')} cut from gaps in time are of several objects, and were parted"
        )
    return Grouping(rows[order], parted)


def _locate(pool: Pool, rows: Integers, track: Integers, stations: pd.DataFrame) -> _Points:
    station, instants = pool.station.take(rows), pool.tai_ns[rows]
    angles, ranges = {name: column(pool, name)[rows] for name in _ANGLES}, column(pool, "range_km")[rows]
    fixed = Sightlines.of(stations, station, pool.transmitter.take(rows), instants, angles).positions(ranges)
    seconds = time.to_seconds(instants - instants[np.searchsorted(track, track)])
    stated = stations.set_index("station")["sigma_angle_deg"].reindex(station.texts.to_pylist()).to_numpy()
    sigma = np.fmax(stated[station.codes], column(pool, "sigma_angle_deg")[rows])
    with np.errstate(invalid="ignore"):
        position = erfa.rxp(erfa.rz(-EARTH_SPIN * seconds, np.eye(3)), fixed)
    return _Points(seconds, position, _SLACK_KM + ranges * np.radians(np.fmax(4 * sigma, _LEAST_SLACK_DEG)))


def _strands(points: _Points, track: Integers, anonymous: Flags, gap_s: float) -> Integers:
    """For each point, which object of its track it is, counting from 0."""
    strand, rows = np.zeros(len(track), np.int64), np.arange(len(track))
    if len(rows) < 2:
        return strand
    steps = np.where(np.diff(track) == 0, np.diff(points.seconds), np.nan)
    alike = abs(np.diff(steps)) < 0.02 * steps[1:]
    is_regular = np.append(alike, False) | np.append(False, alike)
    is_short = steps <= 1.5 * pd.Series(steps).groupby(track[1:]).transform("median").to_numpy()
    flows = is_short & (is_regular | ~anonymous[1:]) & points.may_follow(rows[:-1], rows[1:], _ANY_ORBIT)
    bursts = np.flatnonzero(np.append(True, ~flows))
    for number in np.unique(track[1:][~flows & np.isfinite(steps)]):
        first, end = np.searchsorted(track, [number, number + 1])
        own = np.split(rows[first:end], bursts[slice(*np.searchsorted(bursts, [first + 1, end]))] - first)
        found = _follow(points, [burst.tolist() for burst in own], anonymous[first], gap_s)
        # Points on a steady beat of which no two fit are a mistake in units rather than a crowd.
        if len(found) < end - first or not is_regular[first : end - 1].all():
            for count, members in enumerate(_without_wild_points(points, found, anonymous[first])):
                strand[members] = count
    return strand


def _follow(points: _Points, bursts: list[list[int]], anonymous: bool, gap_s: float) -> list[list[int]]:
    """Each burst of points continues the strand whose path it fits best, or starts one."""
    strands: list[list[int]] = []
    running: list[tuple[list[int], tuple[int, int]]] = []  # each with its latest chord
    gap_s, leeway = (gap_s, 0.0) if anonymous else (math.inf, _FALSE_LOCK_KM)
    for burst in bursts:
        now, ahead = points.seconds[burst[0]], points.chord(burst)
        running = [each for each in running if now - points.seconds[each[0][-1]] <= gap_s]
        tails = np.array([strand[-1] for strand, _ in running], np.int64)
        heads, best, least = np.full(len(tails), burst[0]), len(running), 1.0
        for number in np.flatnonzero(points.may_follow(tails, heads, _ANY_ORBIT, leeway)).tolist() if running else []:
            shorter, longer = sorted([running[number][1], ahead], key=points.span)
            if points.span(longer) > 0:
                miss = points.miss(longer, shorter, leeway)
            else:
                is_soon = now - points.seconds[tails[number]] <= _LONGEST_BARE_STEP_S
                fits = not anonymous or (is_soon and points.may_follow(tails[number], heads[0], _ROUND_ORBIT))
                miss = 0.99 if fits else math.inf
            if miss < least:
                best, least = number, miss
        if best == len(running):
            strands.append([])
        strand = running.pop(best)[0] if best < len(running) else strands[-1]
        strand += burst
        running.append((strand, points.chord((burst if len(burst) >= _OWN_OBJECT else strand)[:-1000:-1])))
    return strands


def _without_wild_points(points: _Points, strands: list[list[int]], anonymous: bool) -> list[list[int]]:
    """A point or two apart stay with their object: if it has a label, or if they fill a place in its beat."""
    hosts = [strand for strand in strands if len(strand) >= _OWN_OBJECT]
    if not hosts:
        return strands if anonymous else [[row for strand in strands for row in strand]]
    beats, strangers = [points.seconds[host] for host in hosts], []
    starts, ends = (np.array([beat[end] for beat in beats]) for end in (0, -1))
    for strand in (strand for strand in strands if len(strand) < _OWN_OBJECT):
        seconds = points.seconds[strand]
        nearest = int(np.argmin(np.maximum(starts - seconds[0], seconds[-1] - ends)))
        step = np.diff(beats[nearest]).min()
        away = abs(seconds[:, None] - beats[nearest]).min(axis=1)
        if not anonymous or (abs(away - step) < 0.02 * step).all():
            hosts[nearest] += strand
        else:
            strangers.append(strand)
    return hosts + strangers
