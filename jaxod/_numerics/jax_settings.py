"""JAX's settings, as they bear on kernels: some are overruled, and the rest are part of a stored kernel's key."""

from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import jax

# Kernels broadcast, mix integers with floats, mark a failed item with NaN, and take their input from the host.
_NEEDED: dict[str, tuple[Any, Any]] = {
    "jax_numpy_rank_promotion": (jax.numpy_rank_promotion, "allow"),
    "jax_numpy_dtype_promotion": (jax.numpy_dtype_promotion, "standard"),
    "jax_default_matmul_precision": (jax.default_matmul_precision, None),
    "jax_debug_nans": (jax.debug_nans, False),
    "jax_debug_infs": (jax.debug_infs, False),
    "jax_disable_jit": (jax.disable_jit, False),
    "jax_no_tracing": (jax.no_tracing, False),
    "jax_check_tracer_leaks": (jax.check_tracer_leaks, False),
    "jax_transfer_guard_host_to_device": (jax.transfer_guard_host_to_device, "allow"),
    "jax_transfer_guard_device_to_device": (jax.transfer_guard_device_to_device, "allow"),
    "jax_transfer_guard_device_to_host": (jax.transfer_guard_device_to_host, "allow"),
}
# Parts of names: of the settings that steer XLA, and of those that change no kernel.
_COMPILING = ("optimization", "memory_fitting", "compiler_", "xla_profile", "pgle", "shardy")
_IRRELEVANT = ("log_", "logging", "cache", "platform", "traceback", "dump", "transfer_guard")
# Those that JAX has from the start. Importing more of it adds others.
_NAMES = sorted(name for name in jax.config.values if not any(part in name for part in _IRRELEVANT))

_tracing = jax.make_user_context()


@contextmanager
def for_kernels() -> Iterator[None]:
    """On this thread, the settings that kernels are written for."""
    with ExitStack() as stack:
        for name, (setting, value) in _NEEDED.items():
            if getattr(jax.config, name) not in (value, None):
                stack.enter_context(setting(value))
        yield


@contextmanager
def tracing(version: Hashable) -> Iterator[None]:
    """As `for_kernels`; and JAX reuses its trace of an inner function only if that was made for the same `version`."""
    with for_kernels(), _tracing(version):
        yield


def of_tracing() -> str:
    """The values of all the settings that might change a kernel."""
    with for_kernels():
        values = jax.config.values
    return repr([(name, values[name]) for name in _NAMES])


def of_compiling() -> str:
    """The values of those that change the machine code that a traced kernel becomes."""
    values = jax.config.values
    return repr([(name, values[name]) for name in _NAMES if any(part in name for part in _COMPILING)])
