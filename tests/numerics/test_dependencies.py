"""A process runs its own code, whatever is in the kernel cache; and with nothing changed, it traces nothing."""

import pkgutil
import subprocess
import sys
from functools import partial, wraps
from importlib import import_module

import jax
import numpy as np
import pytest

import jaxod
from jaxod._dynamics import atmosphere
from jaxod._dynamics.equinoctial import Elements
from jaxod._numerics import angles, linear, vector
from jaxod._numerics.batch import Batched, Scanned
from jaxod._numerics.dependencies import Dependencies
from jaxod._numerics.program import Source
from jaxod._tables import Observations

ORBIT = Elements(*np.array([[1.1e-3, 0, 0, 0, 0, 0]]).T)
DENSITY = atmosphere.density


@pytest.fixture(autouse=True, scope="module")
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXOD_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


def speed_up():
    """As a new process would compute it, with nothing but the disk to go by."""
    return Batched(atmosphere.unit_speed_up)(ORBIT)[0]


@wraps(DENSITY)
def tenfold(*arguments):
    return 10 * DENSITY(*arguments)


CHANGES = {
    "a function": lambda patch: patch.setattr(atmosphere, "density", tenfold),
    "a constant": lambda patch: patch.setattr(atmosphere, "_THINNEST", 1e-12),
    "an imported constant": lambda patch: patch.setattr(atmosphere, "EARTH_RADIUS", 6400.0),
    "an entry of a table": lambda patch: patch.setitem(atmosphere.PROFILE, 500, 1e-11),
    "a function's code": lambda patch: patch.setattr(DENSITY, "__code__", (lambda radius, _: 1 / radius).__code__),
    "a member of an argument": lambda patch: patch.setattr(Elements, "motion", property(lambda self: 1.02 * self[0])),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_neither_ignored_nor_kept(change, monkeypatch):
    kernel = Batched(atmosphere.unit_speed_up)
    usual = kernel(ORBIT)[0]
    with monkeypatch.context() as patch:
        CHANGES[change](patch)
        changed = float(atmosphere.unit_speed_up(Elements(*np.ravel(ORBIT))))
        assert abs(changed / usual - 1) > 0.1
        assert [speed_up(), kernel(ORBIT)[0]] == pytest.approx([changed] * 2, rel=1e-12, abs=0)
    monkeypatch.setattr(Source, "lower", lambda *_: pytest.fail("it was traced again"))
    assert speed_up() == kernel(ORBIT)[0] == usual


def test_a_trace_that_jax_kept_of_changed_code_is_not_stored(monkeypatch):
    """`sincos` is jitted, so JAX remembers its trace."""
    angle, kernel = np.array([0.5]), Batched(angles.sincos)
    with monkeypatch.context() as patch:
        patch.setattr(angles, "wrap", lambda angle: 2 * angle)
        np.testing.assert_allclose(kernel(angle)[0], np.sin(2 * angle), rtol=1e-14)
    np.testing.assert_allclose(kernel(angle)[0], np.sin(angle), rtol=1e-14)


def test_a_change_before_the_importers_are_imported_shows_and_nothing_else_does():
    script = """
from jaxod._dynamics import atmosphere
import jaxod._dynamics.constants as constants
from jaxod._numerics.dependencies import Dependencies
print(Dependencies(atmosphere.unit_speed_up).digest)
import sys
del sys.modules[atmosphere.__name__]
constants.FLATTENING = 0.0
from jaxod._dynamics.atmosphere import unit_speed_up
print(Dependencies(unit_speed_up).digest)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    same, changed = done.stdout.split()
    assert same == Dependencies(atmosphere.unit_speed_up).digest != changed


def test_all_of_jaxods_kernels_are_known_without_tracing():
    modules = [import_module(module.name) for module in pkgutil.walk_packages(jaxod.__path__, "jaxod.")]
    kernels = {
        f"{module.__name__}.{name}": member
        for module in modules
        for name, member in vars(module).items()
        if isinstance(member, Batched | Scanned)
    }
    assert len(kernels) > 20
    assert [name for name, kernel in kernels.items() if Dependencies(kernel.function).digest is None] == []


def test_what_the_user_binds_to_their_own_function_is_not_watched():
    calls = []
    kernel = Batched(partial(lambda x, log: log.append(1) or -x, log=calls))
    assert [kernel(np.ones(1))[0] for _ in range(3)] == [-1] * 3
    assert calls == [1]


def test_static_values_are_known_unless_they_hold_the_users_code():
    def digest(*held):
        # A frozen dataclass of jaxod's, which holds whatever it is given.
        return Dependencies((Observations(held, *[None] * 5),)).digest

    own = [(vector.dot, 1), (vector.dot, 1.0), (vector.norm, 1), (partial(linear.solve, 2), "text", None)]
    digests = [digest(*held) for held in own]
    assert None not in digests and len(set(digests)) == len(own)
    assert digests == [digest(*held) for held in own]
    assert [digest(users) for users in (lambda: 0, tenfold, speed_up, jax.jit(tenfold), object())] == [None] * 5
