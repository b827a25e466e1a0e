"""Linking on a real Dask cluster, whose scheduler and workers are processes on loopback."""

import json
import operator
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import dask
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import jaxod
from jaxod._association import association
from jaxod._numerics.workers import hire
from tests.screening.sky import catalogue, segment, state, states_of, write_oem

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
START_SECONDS = 120


class Cluster:
    """A scheduler, and workers by name. No nanny restarts them, and nothing but jaxod turns float64 on in them."""

    def __init__(self, folder, stack):
        self.stack, self.workers = stack, {}
        contact = folder / "scheduler.json"
        self.environment = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
        self.environment["DASK_TEMPORARY_DIRECTORY"] = str(folder)
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", contact)
        deadline = time.monotonic() + START_SECONDS
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert self.scheduler.poll() is None and time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.05)
        self.address = json.loads(contact.read_text())["address"]
        self.client = stack.enter_context(Client(self.address, set_as_default=False))

    def start(self, *arguments, **environment):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = self.stack.enter_context(subprocess.Popen(command, env=self.environment | environment))
        self.stack.callback(process.kill)
        return process

    def add_workers(self, *names, **environment):
        for name in names:
            options = ["--name", name, "--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
            self.workers[name] = self.start("worker", self.address, *options, **environment)
        self.client.wait_for_workers(len(self.workers), timeout=START_SECONDS)

    def names(self):
        return {address: worker["name"] for address, worker in self.client.scheduler_info()["workers"].items()}

    def kill_busiest(self):
        """Returns how many tasks were lost with it."""
        address, tasks = max(self.client.processing().items(), key=lambda item: len(item[1]))
        self.workers.pop(self.names()[address]).kill()
        return len(tasks)


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)


def impatiently():
    return dask.config.set({"distributed.comm.timeouts.connect": "1s"})


def test_losing_a_worker_changes_nothing(cluster, monkeypatch):
    monkeypatch.setattr(association, "_CHUNK", 16)  # so that both workers have work, even in a small survey
    survey = jaxod.simulate_survey(objects=30, days=2, seed=3)
    on_threads = jaxod.link(survey.tracks, survey.stations)
    cluster.add_workers("one", "two")
    lost = []

    def kill_part_way(stage, done, total):
        if 0 < done < total and not lost and any(cluster.client.processing().values()):
            lost.append(cluster.kill_busiest())

    on_cluster = jaxod.link(survey.tracks, survey.stations, scheduler=cluster.address, progress=kill_part_way)
    assert len(lost) == 1
    assert list(cluster.names().values()) == list(cluster.workers)
    assert len(on_threads.objects) >= 20
    for table in "tracks", "objects", "candidates", "residuals":
        pd.testing.assert_frame_equal(getattr(on_cluster, table), getattr(on_threads, table), check_exact=True)


@pytest.mark.slow
def test_screening_gives_the_same_bits_as_on_threads(cluster, tmp_path):
    objects = {
        f"{k}{side}": (2000 * k + 900, state(7000, heading)) for k in range(3) for side, heading in enumerate((20, 90))
    }
    sky, seconds = catalogue(objects, drag=0.02), np.arange(0.0, 7201, 60)
    ephemeris = segment(seconds, states_of(sky, "11", seconds), {0: np.eye(6) / 1e8, 7200: np.eye(6) / 1e8}, name="11")
    options = {"hours": 2, "ephemerides": write_oem(tmp_path / "own.oem", ephemeris), "all_pairs": True}
    cluster.add_workers("one")
    on_threads, on_cluster = jaxod.screen(sky, **options), jaxod.screen(sky, **options, scheduler=cluster.address)
    assert (on_threads.approaches["probability"] > 1e-5).sum() >= 3
    pd.testing.assert_frame_equal(on_cluster.approaches, on_threads.approaches, check_exact=True)


def test_a_large_argument_is_sent_once_quietly_and_outlives_its_worker(cluster):
    cluster.add_workers("one", "two")
    large = np.arange(2_000_000.0)

    def holders():
        return {key: held for key, held in cluster.client.who_has().items() if key.startswith("shared")}

    with warnings.catch_warnings(action="error", category=UserWarning), hire(scheduler=cluster.address) as workers:
        assert workers.map("First", np.searchsorted, [np.array([-1.0])], large)[0].sum() == len(large)
        ((key, (address,)),) = holders().items()
        cluster.workers.pop(cluster.names()[address]).kill()
        assert [total[-1] for total in workers.map("Second", operator.add, [1, 2], large)] == [2e6, 2e6 + 1]
        assert list(holders()) == [key]
        assert workers.map("Precision", jnp.result_type, [float]) == [np.float64]
        with pytest.raises(ZeroDivisionError):
            workers.map("Failing", operator.truediv, [1], 0)
        closures_travel_and_stay_themselves(workers)


def closures_travel_and_stay_themselves(workers):
    factor = 3

    def triple(value):
        return factor * value

    assert workers.map("Shared", lambda chunk, forces: forces[0](chunk), [1, 2], [triple]) == [3, 6]
    assert workers.map("Returned", lambda chunk: lambda: chunk, [5])[0]() == 5
    assert workers.map("There and back", lambda chunk, forces: forces[0], [0], [triple])[0] is triple
    # A copy for each stage would have the kernels that use it traced for each.
    assert workers.map("Twice", lambda chunk, forces: chunk[0] is forces[0], [[triple]], [triple]) == [True]


def test_a_cluster_without_workers_or_with_another_jaxod_is_refused(cluster, tmp_path):
    with (
        impatiently(),
        hire(scheduler=cluster.address) as workers,
        pytest.raises(jaxod.InputError, match="has no workers"),
    ):
        workers.map("Waiting", abs, [1])

    def other_jaxod(name, file, edit):
        folder = shutil.copytree(Path(jaxod.__file__).parent, tmp_path / name / "jaxod")
        (folder / file).write_text(edit((folder / file).read_text()))
        cluster.add_workers(name, PYTHONPATH=str(folder.parent), PYTHONSAFEPATH="1")

    other_jaxod("old", "_version.py", lambda text: text.replace(jaxod.__version__, "0.0.1"))
    with hire(scheduler=cluster.address) as workers, pytest.raises(jaxod.InputError, match=r"and has 0\.0\.1"):
        workers.map("Refused", pow, [2], 3)

    cluster.client.retire_workers(list(cluster.names()), close_workers=True)
    cluster.workers.pop("old").kill()
    other_jaxod("edited", "_dynamics/atmosphere.py", lambda text: text.replace("e-12", "e-11"))
    with hire(scheduler=cluster.address) as workers, pytest.raises(jaxod.InputError, match=r"edited.*source differs"):
        workers.map("Refused", pow, [2], 3)


@pytest.mark.parametrize(("fate", "pause"), [(signal.SIGKILL, 0), (signal.SIGKILL, 1.5), (signal.SIGSTOP, 0)])
def test_a_lost_scheduler_is_named(cluster, fate, pause):
    cluster.client.close()
    with pytest.raises(jaxod.InputError, match="was lost"), impatiently(), hire(scheduler=cluster.address) as workers:
        cluster.scheduler.send_signal(fate)
        time.sleep(pause)  # as between two stages
        workers.map("Waiting", abs, [1])


def test_an_absent_scheduler_is_named():
    with socket.socket() as reserved:  # bound, so that nobody else has the port, but not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(jaxod.InputError, match=f"no Dask scheduler answers at {address}"), impatiently():
            hire(scheduler=address).__enter__()
