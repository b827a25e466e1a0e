"""A command's kernels are loaded on a second core while it still imports and reads."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext


@contextmanager
def head_start(command: str) -> Iterator[None]:
    """Decorates a command. JAX is imported only when that runs."""
    import jax

    from jaxod._numerics.cache import loading_ahead
    from jaxod._numerics.workers import core_count

    jax.config.update("jax_cpu_enable_async_dispatch", False)  # handing a kernel to another thread only delays it
    with loading_ahead(command) if core_count() > 1 else nullcontext():
        yield
