"""The record that a run leaves of itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._catalogue.runs import with_run
from jaxod._formats import store
from jaxod._tables import Changes
from tests.support.linkage import eventful_linkage


def test_a_first_run_has_its_totals_and_no_changes():
    linkage = with_run(eventful_linkage(12), None, ["manoeuvres"])
    (run,), used = linkage.runs, linkage.residuals.query("used and station == 'South'")
    assert (run.number, run.sought, linkage.changes) == (1, ("manoeuvres",), None)
    assert (run.first_epoch, run.last_epoch) == (linkage.tracks.epoch.min(), linkage.tracks.epoch.max())
    assert [run.counts[name] for name in ("tracks", "linked", "objects", "manoeuvres")] == [90, 72, 12, 6]
    assert run.radars["South"]["rms_range_m"] == pytest.approx(np.sqrt(np.mean(used.range_m**2)), rel=1e-5)
    assert run.radars["South"]["range_bias_m"] == 42 and "rms_range_rate_m_s" not in run.radars["South"]


def test_a_later_run_tells_only_what_is_new_and_is_stored(tmp_path):
    now = eventful_linkage(12)
    manoeuvres, breakups = now.manoeuvres[1:].assign(along_m_s=9.0), now.breakups.assign(pieces=5)
    objects = now.objects.assign(change=now.objects.change.mask(now.objects.index == 4, "updated"), merged_from="")
    earlier = replace(now, tracks=now.tracks[:60], objects=objects, manoeuvres=manoeuvres, breakups=breakups)
    linkage = with_run(now, with_run(earlier, None, []), ["breakups"])
    burn = f"J00001 {now.manoeuvres.earliest[0]}"
    assert linkage.changes == Changes(["J00005"], [], [], ["J00002"], [burn], ["B001"], [])
    assert linkage.tracks.run.tolist() == [1] * 60 + [2] * 30
    assert [linkage.runs[1].counts[name] for name in ("tracks", "linked")] == [30, 12]
    store.write(linkage, tmp_path)
    assert (store.read(tmp_path).runs, store.read(tmp_path).changes) == (linkage.runs, linkage.changes)
    assert jaxod.export(tmp_path).changes is None


def test_a_run_without_new_tracks_has_looked_for_nothing_and_old_runs_are_forgotten():
    linkage = with_run(eventful_linkage(2), None, ["manoeuvres"])
    earlier = replace(linkage, runs=tuple(linkage.runs[0]._replace(number=number + 1) for number in range(90)))
    again = with_run(linkage, earlier, ["manoeuvres"])
    assert [run.number for run in again.runs] == list(range(2, 92)) and again.runs[-1].sought == ()
    pd.testing.assert_frame_equal(again.tracks, linkage.tracks)
