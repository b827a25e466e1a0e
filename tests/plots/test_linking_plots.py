"""From `simulate --false-plots` to the objects, through the commands."""

import re

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxod
from jaxod._cli.main import app


def run(line):
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == 0, done.output
    return done.output


def test_bare_plots_give_their_objects_and_each_row_is_traced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("simulate --objects 5 --days 2 --points 6 --false-plots 0.02 --missed-plots 0.05 --out sky")
    summary = run("link sky/tracks.csv --stations sky/stations.csv --out result")
    true, traced = (pd.read_csv(name) for name in ("sky/truth-plots.csv", "result/plot_tracks.csv"))
    stated = re.search(r"about ([\d,]+) false, or 0.02 a second", summary)[1]
    assert int(stated.replace(",", "")) == pytest.approx(true["track"].isna().sum(), rel=0.01)
    assert traced["line"].tolist() == list(range(2, len(true) + 2))

    linkage, truth = jaxod.load("result"), pd.read_csv("sky/truth.csv")
    assert linkage.observations.plots["track"].tolist() == traced["track"].fillna("").tolist()
    found = traced["track"].map(linkage.tracks.query("object != ''").set_index("track")["object"])
    findable = truth.groupby("object")["object"].transform("size") >= 3
    real = true["track"].map(truth[findable].set_index("track")["object"])
    assert real.nunique() >= 4 and (pd.factorize(found)[0] == pd.factorize(real)[0]).all()


@pytest.mark.parametrize(
    ("options", "cause"), [({"false_plots": -1}, "rate of false plots"), ({"missed_plots": 0.1}, "only bare plots")]
)
def test_impossible_plots_are_refused(options, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        jaxod.simulate_survey(1, **options)
