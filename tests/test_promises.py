"""What each release offered is still there. `jobs/test_stored.py` tests that what it stored still serves."""

import inspect
import json
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import jaxod
from jaxod._cli.main import app
from jaxod.paper import Status
from tests.support.surveys import linked_survey, survey

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(HERE.glob("released-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.mark.parametrize("module", ["jaxod", "jaxod.paper", "jaxod.refined"])
def test_public_names_keep_their_arguments(released, module):
    for name, arguments in released["names"][module].items():
        member = getattr(import_module(module), name)
        if not arguments:
            continue
        now = inspect.signature(member).parameters
        by_place = [name for name, given in now.items() if given.kind == given.POSITIONAL_OR_KEYWORD]
        # Where it is recorded, a star stands before the arguments that could be given only by name.
        first, star, _ = arguments.partition("*")
        assert all(old == new for old, new in zip(first.split(), by_place, strict=False)), name
        assert not star or len(by_place) >= len(first.split()), name
        forwarded = inspect.signature(jaxod.simulate).parameters if name == "simulate_survey" else {}
        assert set(arguments.split()) - {"*"} <= {*now, *forwarded}, name


def test_commands_keep_their_flags_and_statuses_their_numbers(released):
    commands = get_command(app).commands
    for name, flags in released["flags"].items():
        assert set(flags.split()) <= {flag for option in commands[name].params for flag in option.opts}
    assert [Status[name] for name in released["statuses"].split()] == list(range(len(released["statuses"].split())))


def test_tables_keep_their_columns(released):
    for table, columns in released["columns"].items():
        holder, _, name = table.rpartition(".")
        assert set(columns.split()) <= set(getattr(survey() if holder == "survey" else linked_survey(), name)), table


def test_a_released_store_is_carried_on_and_propagated():
    stored = HERE / "jobs" / "stored-version-1"
    earlier = jaxod.load(stored / "result")
    assert set(jaxod.propagate(earlier, earlier.objects["epoch"].max())["status"]) == {"ok"}
    linkage = jaxod.link(stored / "next-day.csv", earlier.stations, known=stored / "result")
    assert set(earlier.objects["object"]) <= set(linkage.objects["object"])
    updated = linkage.objects.query("change == 'updated'")
    assert len(updated) and (updated["gravity_degree"] == 20).all()


def test_the_version_is_the_same_everywhere():
    assert CliRunner().invoke(app, ["--version"]).output == f"jaxod {jaxod.__version__}\n"
    assert re.findall(r'^version: "(.*)"', (HERE.parent / "CITATION.cff").read_text(), re.M) == [jaxod.__version__]


def test_importing_any_module_runs_no_kernel_and_changes_no_setting():
    code = """if True:
        import importlib, pkgutil, jax, jaxod
        before = dict(jax.config.values)
        for module in pkgutil.walk_packages(jaxod.__path__, "jaxod."):
            importlib.import_module(module.name)
        assert {name: jax.config.values[name] for name in before} == before and not jax.config.jax_enable_x64
    """
    subprocess.run([sys.executable, "-c", code], check=True, env={**os.environ, "JAX_ENABLE_X64": "0"})
