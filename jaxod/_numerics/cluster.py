"""Tasks on a Dask cluster, which may lose workers, run other code, or stop answering."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeVar
from uuid import uuid4

from jaxod._errors import InputError
from jaxod._numerics import source
from jaxod._version import VERSION

Result = TypeVar("Result")

_MOST_HELD = 12  # shared arguments that a cluster keeps for later stages
_CLOSING_SECONDS = 2.0


@contextmanager
def connect(scheduler: str) -> Iterator["Cluster"]:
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
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        try:
            yield Cluster(client, scheduler, patience)
        except KilledWorker as error:
            raise InputError("several Dask workers died on the same chunk; they may need more memory") from error
        finally:
            with suppress(OSError):  # a scheduler that has stopped would never confirm it
                client.close(timeout=_CLOSING_SECONDS)


class Cluster:
    """Everything is sent as a task, which the scheduler keeps and can run again when a worker is lost."""

    def __init__(self, client: Any, address: str, patience: float) -> None:
        self.client, self.address, self.patience = client, address, patience
        self.call = _caller(VERSION, source.DIGEST)
        self.held: dict[int, tuple[Any, Any]] = {}  # by identity: an argument and its future, the latest used last

    def run(
        self, name: str, function: Callable[..., Result], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Result]:
        """`function(shared, chunk)` for each chunk, as tasks of this name."""
        held = [self._hold(argument) for argument in shared]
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
        pickled = _dumps(task)
        with self._connected():
            return self.client.submit(self.call, pickled, *futures, key=f"{name}-{uuid4().hex}")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask has many errors for a lost scheduler, according to the moment."""
        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError) or self.client.status != "running":
                raise InputError(f"the Dask scheduler at {self.address} was lost, or cancelled the work") from error
            raise

    def _has_workers(self) -> bool:
        try:
            with self._connected():
                return bool(self.client.nthreads(callback_timeout=self.patience))
        except OSError as error:  # a timeout too
            raise InputError(f"the Dask scheduler at {self.address} was lost: it has stopped answering") from error

    def _result(self, future: Any) -> bytes:
        deserted = False
        while True:
            try:
                with self._connected():
                    return future.result(timeout=self.patience / 2)
            except ImportError as error:
                raise InputError(f"a Dask worker cannot run this job: {error}") from error
            except TimeoutError:
                if future.status == "error":
                    raise
            # Twice in a row, since a worker may just be starting again.
            was_deserted, deserted = deserted, not self._has_workers()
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
    return _dumps(function(shared, chunk))
