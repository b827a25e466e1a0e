"""Compiled kernels kept on disk, so that a later run neither traces nor compiles them.

The cache is only a shortcut: whatever is wrong with an entry or with the folder, compiling again mends it.
"""

import hashlib
import os
import pickle
import platform
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import platformdirs
from jax.stages import Compiled

_UNUSED_SECONDS = 30 * 86_400
_SEAL_BYTES = 32
_IMPORTED = time.time()


def load(key: str) -> tuple[Compiled, Any] | None:
    """The program and the notes stored under `key` for this machine, if they are sound."""
    with suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        if content := _read(key):
            (code, inputs, outputs), notes = pickle.loads(content)
            return deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1]), notes
    return None


def store(program: Compiled, notes: Any, *keys: str) -> None:
    """Keep a program that was just compiled, where the disk allows."""
    with suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        content = pickle.dumps((serialize(program), notes))
        for key in keys:
            _write(key, content)


def copy(key: str, alias: str) -> None:
    """Make an entry available under a second key."""
    with suppress(OSError):
        if content := _read(key):
            _write(alias, content)


@cache
def source_fingerprint() -> str | None:
    """Changes whenever any of jaxod's code does. None if the files may not be the code that is running."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    with suppress(OSError):
        paths = sorted(package.rglob("*.py"))
        for path in paths:
            digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
        if paths and all(path.stat().st_mtime < _IMPORTED for path in paths):
            return digest.hexdigest()
    return None


def _seal(path: Path, content: bytes) -> bytes:
    """Covers the name too, so that one entry cannot pass for another."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(key: str) -> bytes | None:
    if not (path := _path(key)) or not path.is_file():
        return None
    sealed = path.read_bytes()
    if _seal(path, content := sealed[_SEAL_BYTES:]) != sealed[:_SEAL_BYTES]:
        return None
    with suppress(OSError):  # the folder may be read-only
        os.utime(path)
    return content


def _write(key: str, content: bytes) -> None:
    if not (path := _path(key)):
        return
    handle, name = tempfile.mkstemp(dir=path.parent, suffix=".kernel")
    try:
        with os.fdopen(handle, "wb") as draft:
            draft.write(_seal(path, content) + content)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
    _tidy(path.parent)


@cache
def _tidy(folder: Path) -> None:
    for entry in folder.glob("*.kernel"):
        with suppress(OSError):  # another process may be doing the same
            if entry.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                entry.unlink()


def _path(key: str) -> Path | None:
    """None unless only this user or root can write there: an entry is machine code, which this process would run."""
    folder = Path(os.environ.get("JAXOD_CACHE") or platformdirs.user_cache_dir("jaxod")) / "kernels"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid not in (0, os.getuid()) or status.st_mode & 0o022):
        return None
    return folder / f"{hashlib.sha256((_machine() + key).encode()).hexdigest()}.kernel"


@cache
def _machine() -> str:
    features = platform.node()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return repr((versions, jax.devices()[0].device_kind, platform.machine(), features, os.environ.get("XLA_FLAGS")))
