"""Compiled kernels kept on disk, so that a later run neither traces nor compiles them."""

import hashlib
import os
import pickle
import platform
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import jaxlib
import platformdirs
from jax.experimental import serialize_executable
from jax.stages import Compiled

_UNUSED_SECONDS = 30 * 86_400


def load(key: str) -> Compiled | None:
    """The program stored under `key` for this machine, if there is a sound one."""
    # A cache is only a shortcut: whatever is wrong with an entry, compiling again mends it.
    with suppress(Exception):
        if path := _path(key):
            content = path.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                code, inputs, outputs = pickle.loads(content[32:])
                path.touch()
                devices = jax.devices()[:1]
                return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=devices)
    return None


def store(program: Compiled, *keys: str) -> None:
    """Keep a program that was just compiled, where the disk allows."""
    with suppress(OSError, ValueError, jax.errors.JaxRuntimeError):
        content = pickle.dumps(serialize_executable.serialize(program))
        for key in keys:
            _write(key, hashlib.sha256(content).digest() + content)


def copy(key: str, alias: str) -> None:
    """Make an entry available under a second key."""
    with suppress(OSError):
        if path := _path(key):
            _write(alias, path.read_bytes())


@cache
def source_fingerprint() -> str:
    """Changes whenever any of jaxod's code does."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _write(key: str, content: bytes) -> None:
    if path := _path(key):
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".kernel", delete=False) as draft:
            draft.write(content)
        Path(draft.name).replace(path)
        for entry in path.parent.glob("*.kernel"):
            if entry.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                entry.unlink()


def _path(key: str) -> Path | None:
    """None when the folder is not private: an entry is machine code, so whoever can write there can run it."""
    folder = Path(os.environ.get("JAXOD_CACHE") or platformdirs.user_cache_dir("jaxod")) / "kernels"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder / f"{hashlib.sha256((_machine() + key).encode()).hexdigest()}.kernel"


@cache
def _machine() -> str:
    features = platform.node()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return repr((versions, jax.devices()[0].device_kind, platform.machine(), features, os.environ.get("XLA_FLAGS")))
