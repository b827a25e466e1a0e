"""Where chunks of work run: on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar

import jax

from jaxod._errors import InputError

Result = TypeVar("Result")
# Told the name of a stage, and how many of how many chunks are done.
Progress: TypeAlias = Callable[[str, int, int], None]
_Engine: TypeAlias = Callable[[Callable[..., Any], Sequence[Any], tuple[Any, ...]], Iterator[Any]]

_CONNECT_SECONDS = 20


def _in_turn(function: Callable[..., Result], chunks: Sequence[Any], shared: tuple[Any, ...]) -> Iterator[Result]:
    return (function(chunk, *shared) for chunk in chunks)


@dataclass(frozen=True)
class Workers:
    """Runs a function over chunks. Results come in order, and do not depend on who computed them."""

    engine: _Engine = _in_turn
    progress: Progress | None = None

    def map(self, stage: str, function: Callable[..., Result], chunks: Sequence[Any], *shared: Any) -> list[Result]:
        """`function(chunk, *shared)` for each chunk."""
        report = self.progress or (lambda *_: None)
        results: list[Result] = []
        report(stage, 0, len(chunks))
        for result in self.engine(function, chunks, shared):
            results.append(result)
            report(stage, len(results), len(chunks))
        return results


@contextmanager
def hire(
    threads: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> Iterator[Workers]:
    """The cluster of a Dask `scheduler`, or else so many threads: by default, one for each core."""
    if threads is not None and threads < 1:
        raise InputError(f"the number of workers must be at least 1, not {threads}")
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield Workers(partial(_on_cluster, client), progress)
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(threads or cores)
    try:
        yield Workers(partial(_on_threads, pool), progress)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_float64(function: Callable[..., Result], shared: tuple[Any, ...], chunk: Any) -> Result:
    with jax.enable_x64():  # a setting of the thread, which a worker does not inherit
        return function(chunk, *shared)


def _on_threads(
    pool: ThreadPoolExecutor, function: Callable[..., Result], chunks: Sequence[Any], shared: tuple[Any, ...]
) -> Iterator[Result]:
    return pool.map(partial(_in_float64, function, shared), chunks)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs Dask: install jaxod[dask]") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError as error:
        client.close()
        raise InputError(f"the Dask scheduler at {scheduler} has no workers") from error
    return client


@dataclass(frozen=True)
class _Parcel:
    """Keeps Dask from looking for tasks inside tuples."""

    content: Any


def _run_parcels(function: Callable[..., Result], shared: _Parcel, chunk: _Parcel) -> Result:
    return _in_float64(function, shared.content, chunk.content)


def _on_cluster(
    client: Any, function: Callable[..., Result], chunks: Sequence[Any], shared: tuple[Any, ...]
) -> Iterator[Result]:
    # As the result of a task, unlike scattered data, what is shared outlives the worker that held it.
    held = client.submit(lambda parcel: parcel, _Parcel(shared), pure=False)
    futures = [client.submit(_run_parcels, function, held, _Parcel(chunk), pure=False) for chunk in chunks]
    return (future.result() for future in futures)
