"""Compiled kernels kept on disk, so that a later run neither traces nor compiles them.

The cache is only a shortcut: whatever is wrong with an entry or with the folder, compiling again mends it.
"""

import hashlib
import os
import pickle
import platform
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import platformdirs
from jax.stages import Compiled

from jaxod._numerics import jax_settings, source
from jaxod._numerics.blocks import device

_UNUSED_SECONDS = 30 * 86_400
_SEAL_BYTES = 32
_IMPORTED = time.time()

_expected: dict[str, Future[Compiled | None]] = {}
_asked: dict[str, None] = {}  # aliases, in the order of their first use


def load(key: str) -> Compiled | None:
    """The program stored under `key` for this machine, if there is a sound one."""
    with suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        if serialized := load_notes(key):
            (code, inputs, outputs), place = serialized[0], device(serialized[1])
            return deserialize_and_load(code, inputs, outputs, backend=place.client, execution_devices=[place])
    return None


def store(program: Compiled, on_cpu: bool, *keys: str) -> None:
    """Keep a program that was just compiled, where the disk allows."""
    with suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        store_notes((serialize(program), on_cpu), *keys)


def load_notes(key: str) -> Any:
    """Any Python value, or None."""
    with suppress(Exception):
        return pickle.loads(content) if (content := _read(key)) else None
    return None


def store_notes(notes: Any, *keys: str) -> None:
    with suppress(Exception):
        for key in keys:
            _write(key, pickle.dumps(notes))


def load_alias(alias: str) -> Compiled | None:
    """`load`, by a key that a later run can ask for before it needs the kernel."""
    _asked[alias] = None
    early = _expected.pop(alias, None)
    if not early or early.cancel():
        return load(alias)
    # Rather than wait for the loader, take on its later work.
    for other, waiting in list(_expected.items()):
        if not early.done() and not waiting.done() and waiting.cancel():
            (taken := Future[Compiled | None]()).set_running_or_notify_cancel()
            _expected[other] = taken
            taken.set_result(load(other))
    return early.result()


@contextmanager
def loading_ahead(command: str) -> Iterator[None]:
    """Meanwhile, load on another thread the kernels that this command used last time; note those that it uses now."""
    key, loader = f"kernels of {command} {source_fingerprint()}", ThreadPoolExecutor(1)
    aliases = load_notes(key) or []
    _asked.clear()
    _expected.update({alias: loader.submit(load, alias) for alias in aliases})
    try:
        yield
    finally:
        _expected.clear()
        loader.shutdown(cancel_futures=True)
    if _asked and list(_asked) != aliases:
        store_notes(list(_asked), key)


def copy(key: str, alias: str) -> None:
    """Make an entry available under a second key."""
    with suppress(OSError):
        if content := _read(key):
            _write(alias, content)


@cache
def source_fingerprint() -> str | None:
    """Changes whenever any of jaxod's code does. None if the files may not be the code that is running."""
    with suppress(OSError):
        if _source_is_as_imported():
            return source.DIGEST
    return None


def _source_is_as_imported() -> bool:
    return max((path.stat().st_mtime for path in source.PACKAGE.rglob("*.py")), default=_IMPORTED) < _IMPORTED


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
    # A module that is imported late may have been edited since the fingerprint was taken.
    outdated = (fingerprint := source_fingerprint()) and fingerprint in key and not _source_is_as_imported()
    if outdated or not (path := _path(key)):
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
    name = hashlib.sha256((_machine() + jax_settings.of_compiling() + key).encode()).hexdigest()
    return folder / f"{name}.kernel"


@cache
def _machine() -> str:
    features = platform.node()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return repr((versions, jax.devices()[0].device_kind, platform.machine(), features, os.environ.get("XLA_FLAGS")))
