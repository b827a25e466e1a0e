"""Where chunks of work run: on this machine's cores, or on a Dask cluster."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from numbers import Real
from typing import Any, TypeAlias, TypeVar
from uuid import uuid4

import jax

from jaxod._errors import InputError
from jaxod._numerics import jax_settings, source
from jaxod._numerics.dependencies import checking_once
from jaxod._version import VERSION

Result = TypeVar("Result")
# Told the name of a stage, and how many of how many chunks are done.
Progress: TypeAlias = Callable[[str, int, int], None]
_Engine: TypeAlias = Callable[[Callable[..., Any], Sequence[Any], tuple[Any, ...]], Iterator[Any]]

_MOST_HELD = 12  # shared arguments that a cluster keeps for later stages


def _in_turn(function: Callable[..., Result], chunks: Sequence[Any], shared: tuple[Any, ...]) -> Iterator[Result]:
    return (function(chunk, *shared) for chunk in chunks)


@dataclass(frozen=True)
class Workers:
    """Runs a function over chunks. Results come in order, and do not depend on who computed them."""

    engine: _Engine = _in_turn
    progress: Progress | None = None

    def map(self, stage: str, function: Callable[..., Result], chunks: Sequence[Any], *shared: Any) -> list[Result]:
        """`function(chunk, *shared)` for each chunk. A cluster keeps what is shared, so that must not change later."""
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
    if threads is not None and not (isinstance(threads, Real) and threads >= 1):
        raise InputError(f"the number of workers must be at least 1, not {threads!r}")
    if progress and not callable(progress):
        raise InputError(
            f"progress must be a function of a stage, its parts done and its parts in all, not {progress!r}"
        )
    if scheduler is not None:
        with jax_settings.for_kernels(), _connect(scheduler) as cluster:
            yield Workers(cluster.run, progress)
        return
    pool = ThreadPoolExecutor(threads or core_count())
    try:
        with jax_settings.for_kernels():  # a job may also call an equation outside any kernel
            yield Workers(partial(_on_threads, pool), progress)
    finally:
        pool.shutdown(cancel_futures=True)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_float64(function: Callable[..., Result], shared: tuple[Any, ...], chunk: Any) -> Result:
    # Settings of the thread, which a worker does not inherit.
    with jax.enable_x64(), jax_settings.for_kernels(), checking_once():
        return function(chunk, *shared)


def _on_threads(
    pool: ThreadPoolExecutor, function: Callable[..., Result], chunks: Sequence[Any], shared: tuple[Any, ...]
) -> Iterator[Result]:
    return pool.map(partial(_in_float64, function, shared), chunks)


@contextmanager
def _connect(scheduler: str) -> Iterator["_Cluster"]:
    try:
        import dask
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("a scheduler needs Dask: install jaxod[dask]") from error
    patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    try:
        client = Client(scheduler, timeout=patience, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    # Dask would advise scattering large arguments, but scattered data dies with the worker that holds it.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        try:
            yield _Cluster(client, scheduler, patience)
        except CancelledError as error:
            raise InputError(f"the Dask scheduler at {scheduler} was lost, or cancelled the work") from error
        except KilledWorker as error:
            raise InputError("several Dask workers died on the same chunk; they may need more memory") from error


class _Cluster:
    """Everything is sent as a task, which the scheduler keeps and can run again when a worker is lost."""

    def __init__(self, client: Any, address: str, patience: float) -> None:
        self.client, self.address, self.patience = client, address, patience
        self.call = _caller(VERSION, source.DIGEST)
        self.held: dict[int, tuple[Any, Any]] = {}  # by identity: an argument and its future, the latest used last

    def run(self, function: Callable[..., Result], chunks: Sequence[Any], shared: tuple[Any, ...]) -> Iterator[Result]:
        held = [self._hold(argument) for argument in shared]
        name = getattr(function, "__name__", "chunk").strip("_")
        futures = [self._submit(name, partial(_run_chunk, function, chunk), *held) for chunk in chunks]
        return (pickle.loads(self._result(future)) for future in futures)

    def _hold(self, argument: Any) -> Any:
        entry = self.held.pop(id(argument), None) or (argument, self._submit("shared", partial(_unchanged, argument)))
        self.held[id(argument)] = entry
        if len(self.held) > _MOST_HELD:
            del self.held[next(iter(self.held))]
        return entry[1]

    def _submit(self, name: str, task: Callable[..., Any], *futures: Any) -> Any:
        # Pickled here, so that Dask neither looks for tasks inside tuples nor imports JAX on the scheduler.
        return self.client.submit(self.call, _dumps(task), *futures, key=f"{name}-{uuid4().hex}")

    def _result(self, future: Any) -> bytes:
        deserted = False
        while True:
            try:
                return future.result(timeout=self.patience / 2)
            except ImportError as error:
                raise InputError(f"a Dask worker cannot run this job: {error}") from error
            except TimeoutError:
                if future.status == "error":
                    raise
            # Twice in a row, since a worker may just be starting again.
            was_deserted, deserted = deserted, not self.client.nthreads()
            if was_deserted and deserted:
                raise InputError(f"the Dask scheduler at {self.address} has no workers")


def _caller(version: str, digest: str | None) -> Callable[..., Any]:
    """A closure travels as code, so this one runs whatever the worker has installed, and whenever it joined."""

    def call(task: bytes, *arguments: Any) -> Any:
        try:
            from jaxod._version import VERSION as found
        except ImportError:
            found = "0.1.0" if find_spec("jaxod") else "none"  # the one version without that module
        if found != version:
            raise ImportError(f"it needs jaxod {version}, and has {found}")
        from jaxod._numerics.source import DIGEST, PACKAGE

        if digest != DIGEST:
            raise ImportError(
                f"it has jaxod {version} too, in {PACKAGE}, but the source differs; "
                "install the same code there, and start the worker again"
            )
        return pickle.loads(task)(*arguments)

    return call


def _dumps(value: Any) -> bytes:
    from jaxod._numerics.shipping import dumps  # it needs cloudpickle, which comes with Dask

    return dumps(value)


def _unchanged(argument: Result) -> Result:
    return argument


def _run_chunk(function: Callable[..., Any], chunk: Any, *shared: Any) -> bytes:
    return _dumps(_in_float64(function, shared, chunk))
