"""What release 0.1 offered is still there, and what it stored still serves."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

import jaxod
from jaxod._cli.main import app
from jaxod.paper import Status
from tests.support.surveys import linked_survey

RELEASED = json.loads((Path(__file__).parent / "released-0.1.json").read_text())
STORED = Path(__file__).parent / "jobs" / "stored-version-1"


@pytest.mark.parametrize("module", RELEASED["names"])
def test_public_names_keep_their_arguments(module):
    for name, released in RELEASED["names"][module].items():
        member = getattr(import_module(module), name)
        if not released:
            continue
        now = inspect.signature(member).parameters
        by_place = [name for name, given in now.items() if given.kind == given.POSITIONAL_OR_KEYWORD]
        assert all(old == new for old, new in zip(released.split(), by_place, strict=False)), name
        forwarded = inspect.signature(jaxod.simulate).parameters if name == "simulate_survey" else {}
        assert set(released.split()) <= {*now, *forwarded}, name


def test_commands_keep_their_flags_and_statuses_their_numbers():
    for name, released in RELEASED["flags"].items():
        assert set(released.split()) <= {
            flag for option in get_command(app).commands[name].params for flag in option.opts
        }
    assert [Status[name] for name in RELEASED["statuses"].split()] == list(range(len(RELEASED["statuses"].split())))


def test_tables_keep_their_columns():
    for table, released in RELEASED["columns"].items():
        assert set(released.split()) <= set(getattr(linked_survey(), table)), table


def test_a_released_store_is_carried_on_and_propagated():
    earlier = jaxod.load(STORED / "result")
    assert set(jaxod.propagate(earlier, earlier.objects["epoch"].max())["status"]) == {"ok"}
    linkage = jaxod.link(STORED / "next-day.csv", earlier.stations, known=STORED / "result")
    assert set(earlier.objects["object"]) <= set(linkage.objects["object"])
    updated = linkage.objects.query("change == 'updated'")
    assert len(updated) and (updated["gravity_degree"] == 20).all()
