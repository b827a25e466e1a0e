"""Objects that are seen every few days, whatever the files that their tracks come in."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._association import seeds
from jaxod._association.cadence import longest_silence
from jaxod._catalogue import batch
from jaxod._dynamics.constants import DAY
from tests.support.surveys import START, elements, partition, radars, true_partition

STATION = radars((60, 15))
# A pair and one track long after it; one track and a pair long after it; and no two tracks within three days.
SEEN_ON = {"O0": [0, 1, 15], "O1": [0, 14, 15], "O2": [1, 5, 16]}


@cache
def survey():
    """The points, the truth, and the day of each track."""
    orbits = elements(*[[7250 + 60 * k, 0.002, 75 + 8 * k, 100 * k, 0, 70 * k] for k in range(3)])
    every = jaxod.simulate(orbits, STATION, days=17, dynamics="j2", seed=1)
    truth = every.truth.assign(day=(pd.to_datetime(every.truth["epoch"]) - pd.Timestamp(START)).dt.days)
    truth = truth.sort_values("epoch").drop_duplicates(["object", "day"])
    truth = truth[[day in SEEN_ON[name] for name, day in zip(truth["object"], truth["day"], strict=True)]]
    points = every.tracks[every.tracks["track"].isin(truth["track"])]
    return points, truth, points["track"].map(truth.set_index("track")["day"])


@pytest.mark.parametrize("cuts", [[], [1, 15]])
def test_they_are_found_however_the_files_are_cut(cuts):
    (points, truth, day), linkage = survey(), None
    for _, part in points.groupby(np.searchsorted(cuts, day, side="right")):
        linkage = jaxod.link(part, STATION, known=linkage, dynamics="j2")
    assert partition(linkage) == true_partition(truth)


def test_loose_tracks_are_not_paired_with_each_other_again(monkeypatch):
    points, _, day = survey()
    earlier, asked, real = jaxod.link(points[day < 2], STATION, dynamics="j2"), [], seeds.fit_pairs
    monkeypatch.setattr(seeds, "fit_pairs", lambda *given: asked.extend(given[2]) or real(*given))
    for candidates, expected in (earlier.candidates, 1), (earlier.candidates[:0], 0):
        asked.clear()
        known = replace(earlier, candidates=candidates)
        jaxod.link(points[day == 14], STATION, known=known, dynamics="j2")
        assert len(asked) == expected


def test_the_wait_follows_from_how_rarely_an_object_is_seen():
    bright, faint, bunched, twice = longest_silence(np.array([30, 30, 1, 20]) * DAY, np.array([90, 15, 3, 2])) / DAY
    assert bright < 4 < 10 < bunched < faint < twice == batch.LONGEST_MEMORY / DAY == 30
