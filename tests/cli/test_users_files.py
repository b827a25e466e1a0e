"""No command starts work that would end in replacing a file of the user's."""

import pytest
from typer.testing import CliRunner

import jaxod
from jaxod._cli.main import app
from tests.support.linkage import made_up_linkage

READING = "absent.csv --stations absent.csv"
TABLES = "tracks objects candidates residuals radars air manoeuvres breakups clusters skipped"
RESULT = [*(f"{table}.csv" for table in TABLES.split()), "report.html", "opm/mine.txt", "store/mine.txt"]
OUTPUTS = {
    f"link {READING}": RESULT,
    f"link {READING} --tle": ["objects.tle", "sgp4_fits.csv"],
    f"link {READING} --omm": ["omm/mine.txt", "sgp4_fits.csv"],
    f"link {READING} --oem": ["oem/mine.txt"],
    f"link {READING} --oem-covariance": ["oem/mine.txt"],
    f"orbit {READING}": RESULT,
    f"orbit {READING} --pairs absent.csv": ["orbits.csv", "skipped.csv"],
    f"calibrate {READING}": ["stations.csv", "skipped.csv"],
    "propagate absent --to 2024-01-01": ["states.csv"],
    "predict absent": ["passes.csv"],
    "simulate absent.csv --burners 0.5": ["tracks.csv", "stations.csv", "truth.csv", "events.csv"],
    "study absent.csv": ["study.csv"],
    "demo": [*RESULT, "input/tracks.csv", "input/stations.csv", "input/truth.csv"],
}


@pytest.mark.parametrize("command", OUTPUTS)
def test_a_command_refuses_before_it_reads_anything(tmp_path, monkeypatch, command):
    monkeypatch.setattr(jaxod, "simulate_survey", lambda **_: pytest.fail("the work began"), raising=False)
    for number, name in enumerate(OUTPUTS[command]):
        mine = (out := tmp_path / str(number)) / name
        mine.parent.mkdir(parents=True)
        mine.write_text("mine")
        error = CliRunner().invoke(app, [*command.split(), "--out", str(out)]).exception
        assert isinstance(error, jaxod.InputError), name
        assert "jaxod did not write" in str(error) and mine.name in str(error)
        assert [(path, path.read_text()) for path in out.rglob("*") if path.is_file()] == [(mine, "mine")]


@pytest.mark.parametrize("name", ["opm/J00009.opm", "opm/25544.opm", "opm/J00001.opm", "store/manifest.json"])
def test_a_file_named_like_jaxods_in_its_folders_is_refused_at_once(tmp_path, name):
    jaxod.save(made_up_linkage(1), tmp_path)
    (tmp_path / "opm" / "notes.opm").write_text("mine")
    jaxod.save(made_up_linkage(1), tmp_path)
    (tmp_path / name).write_text("mine")
    assert CliRunner().invoke(app, ["link", *READING.split(), "--out", str(tmp_path)]).exception.file == tmp_path / name
    with pytest.raises(jaxod.InputError, match="jaxod did not write"):
        jaxod.save(made_up_linkage(1), tmp_path)
    assert (tmp_path / name).read_text() == (tmp_path / "opm" / "notes.opm").read_text() == "mine"
