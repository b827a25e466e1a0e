"""`jaxod simulate`, `predict` and `study`, from their flags to their files."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxod
from jaxod._cli.main import app


def run(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_a_simulated_survey_is_linked_and_its_passes_predicted(tmp_path):
    survey, result, passes = (tmp_path / name for name in ("survey", "result", "passes"))
    assert "Objects seen  8" in run("simulate", "--objects", 8, "--dynamics", "kepler", "--out", survey)
    linkage = jaxod.link(survey / "tracks.csv", survey / "stations.csv", dynamics="kepler")
    both = linkage.tracks.merge(pd.read_csv(survey / "truth.csv"), on="track")
    assert len(both.groupby(["object_x", "object_y"])) == len(linkage.objects) == 8

    jaxod.save(linkage, result)
    shown = run("predict", result, "--hours", 48, "--out", passes)
    table = pd.read_csv(passes / "passes.csv")
    assert table["object"].nunique() == 8
    assert f"Passes  {len(table)} " in shown and table["rise_time"][0][:19] in shown
    with pytest.raises(jaxod.InputError, match="never modified"):
        run("predict", result, "--out", result)


def test_a_simulation_does_not_overwrite_its_stations(tmp_path):
    (stations := tmp_path / "stations.csv").write_text("station\n")
    with pytest.raises(jaxod.InputError, match="overwrite"):
        run("simulate", "--stations", stations, "--out", tmp_path)


def test_orbits_are_either_given_or_made_up(tmp_path):
    with pytest.raises(jaxod.InputError, match="either"):
        run("simulate", "orbits.csv", "--objects", 5, "--out", tmp_path)


def test_a_study_takes_repeated_options(tmp_path):
    noise, methods = ["--noise", "0.1,5", "--noise", "0.01,5"], ["--method", "gibbs", "--method", "integrals"]
    shown = run("study", "--realisations", 20, *noise, *methods, "--gap-hours", 10.25, "--out", tmp_path)
    cases = pd.read_csv(tmp_path / "study.csv").groupby(["sigma_angle_deg", "gap_hours", "method"]).groups
    assert set(cases) == {(angle, 10.25, method) for angle in (0.1, 0.01) for method in ("gibbs", "integrals")}
    assert "100.0%" in shown
    with pytest.raises(jaxod.InputError, match="degrees and metres"):
        run("study", "--noise", "0.2", "--out", tmp_path)
