from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from jaxod._cli.summary import summarise
from tests.support.linkage import eventful_linkage, made_up_linkage


def events(linkage, capsys):
    summarise(linkage, Path("out"))
    return capsys.readouterr().out.partition("Candidates")[2].partition("\n\n")[0].splitlines()[1:]


def test_each_kind_of_event_has_a_line(capsys):
    assert events(eventful_linkage(12), capsys) == [
        "Manoeuvres  3 burns and 3 thrust spells, by 6 objects; 2 still under thrust",
        "Breakups    B001 at 2022-01-21 21:14:05 UTC ± 12 s: 6 pieces of J00002",
        "Clusters    C001 is unresolved: about 40 objects at 525 km, with 9 told apart",
        "Re-entries  J00001 at about 2022-01-29 04:30 UTC",
    ]


def test_nothing_is_said_of_what_did_not_happen(capsys):
    resolved = eventful_linkage(1).clusters.assign(resolved=40)
    assert events(replace(made_up_linkage(2), clusters=resolved), capsys) == []


def test_of_many_breakups_the_largest_are_told_and_names_cannot_steer_the_terminal(capsys):
    breakups = pd.concat([eventful_linkage(2).breakups] * 7).assign(pieces=range(3, 10), parent="\x1b[2J")
    lines = events(replace(made_up_linkage(2), breakups=breakups), capsys)
    assert lines[0].endswith(r"9 pieces of \x1b[2J") and lines[5:] == ["            and 2 more"]


def test_an_object_without_ranges_has_no_scatter(capsys):
    linkage = made_up_linkage(1)
    summarise(replace(linkage, objects=linkage.objects.assign(range_rms_m=np.nan)), Path("out"))
    assert " -\n" in capsys.readouterr().out
