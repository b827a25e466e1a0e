"""Whatever state the kernel cache is in, a kernel gives the right answer."""

import os
import subprocess
import sys
import time

import jax
import numpy as np
import pytest
from jax.stages import Lowered

from jaxod._numerics import cache
from jaxod._numerics.angles import wrap
from jaxod._numerics.batch import Batched

ANGLES = np.array([1.0, 7.0])


@pytest.fixture(autouse=True)
def kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXOD_CACHE", str(tmp_path))
    wraps_right()
    return tmp_path / "kernels"


def wraps_right():
    np.testing.assert_allclose(Batched(wrap)(ANGLES), [1, 7 - 2 * np.pi])


def wraps_without_compiling(monkeypatch):
    monkeypatch.setattr(Lowered, "compile", lambda *_: pytest.fail("it was compiled again"))
    wraps_right()


@pytest.mark.parametrize("damage", [lambda b: b[:-100], lambda b: b"", lambda b: b[:999] + bytes(50) + b[1049:]])
def test_a_damaged_entry_is_compiled_again(kernels, damage, monkeypatch):
    for entry in kernels.iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    wraps_right()
    wraps_without_compiling(monkeypatch)


def test_another_kernels_entry_is_not_run(kernels):
    entries = set(kernels.iterdir())
    Batched(lambda angle: -angle)(ANGLES)
    (foreign,) = set(kernels.iterdir()) - entries
    for entry in entries:
        entry.write_bytes(foreign.read_bytes())
    wraps_right()


def test_an_entry_that_fails_only_when_run_is_replaced(monkeypatch):
    def unlinked(*_):
        raise jax.errors.JaxRuntimeError("NOT_FOUND")

    load = cache.load
    monkeypatch.setattr(cache, "load", lambda key: load(key) and unlinked)
    wraps_right()


def test_a_read_only_cache_is_used(kernels, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    # Modes do not bind root, who may be running the tests.
    monkeypatch.setattr(os, "utime", refuse)
    monkeypatch.setattr(cache.tempfile, "mkstemp", refuse)
    assert Batched(lambda angle: -angle)(ANGLES).tolist() == [-1, -7]
    wraps_without_compiling(monkeypatch)


def test_things_in_the_way_do_no_harm(kernels, monkeypatch):
    entries = set(kernels.iterdir())
    for entry in entries:
        entry.unlink()
        entry.mkdir()
    wraps_right()
    assert set(kernels.iterdir()) == entries
    (file := kernels / "file").touch()
    monkeypatch.setenv("JAXOD_CACHE", str(file))
    wraps_right()


def test_a_cache_that_others_can_write_to_is_not_used(kernels):
    cache.store(jax.jit(lambda: 1).lower().compile(), True, "key")
    assert cache.load("key")() == 1
    kernels.chmod(0o777)
    assert cache.load("key") is None


def test_a_call_with_no_items_compiles_nothing(monkeypatch):
    monkeypatch.setattr(Lowered, "compile", None)
    assert Batched(lambda angle: angle * np.ones(3))(ANGLES[:0]).shape == (0, 3)


def test_a_commands_kernels_are_loaded_ahead_the_next_time(monkeypatch):
    with cache.loading_ahead("command"):
        wraps_right()
    with cache.loading_ahead("command"):
        (early,) = cache._expected.values()
        assert early.result()
        monkeypatch.setattr(cache, "load", None)
        wraps_without_compiling(monkeypatch)


def test_a_wrapper_is_not_taken_for_the_function_whose_name_it_has():
    assert Batched(jax.grad(wrap))(ANGLES).tolist() == [1, 1]


def test_source_edited_since_the_import_is_not_trusted(monkeypatch):
    monkeypatch.setattr(cache, "_IMPORTED", time.time())
    assert cache.source_fingerprint.__wrapped__()
    monkeypatch.setattr(cache, "_IMPORTED", os.stat(cache.__file__).st_mtime)  # noqa: PTH116
    assert cache.source_fingerprint.__wrapped__() is None


@pytest.mark.parametrize(
    ("name", "value"), [("jax_disable_most_optimizations", True), ("jax_optimization_level", "O1")]
)
def test_code_compiled_under_another_setting_does_not_outlast_it(tmp_path, monkeypatch, name, value):
    monkeypatch.setenv("JAXOD_CACHE", str(tmp_path / "empty"))
    usual, compiled, compile_ = jax.config.values[name], [], Lowered.compile
    jax.config.update(name, value)
    try:
        wraps_right()
    finally:
        jax.config.update(name, usual)
    monkeypatch.setattr(Lowered, "compile", lambda *arguments: compiled.append(1) or compile_(*arguments))
    wraps_right()
    assert compiled == [1]


def test_jaxs_own_cache_does_not_poison_it(tmp_path):
    script = """
import os, sys, jax, numpy as np
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import Batched
for number, folder in enumerate(sys.argv[1:]):
    os.environ["JAXOD_CACHE"] = folder
    jax.clear_caches()
    if number == 2:
        jax.stages.Lowered.compile = None
    assert np.allclose(Batched(sincos)(np.ones(3))[0], np.sin(1))
"""
    settings = {"COMPILATION_CACHE_DIR": tmp_path / "jax", "PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0, "ENABLE_X64": 1}
    environment = os.environ | {f"JAX_{name}": str(value) for name, value in settings.items()}
    subprocess.run([sys.executable, "-c", script, *(tmp_path / name for name in "abb")], env=environment, check=True)
    assert any((tmp_path / "jax").iterdir())
