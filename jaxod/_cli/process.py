"""Settings of the whole process, which only the command line may change: the library leaves them alone."""

import ctypes
import gc
import io
import logging
import os
import sys
import warnings
from contextlib import suppress
from typing import Any

from jaxod._cli.console import complain
from jaxod._cli.interrupt import end_on_interrupt
from jaxod._errors import InputWarning


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    complain("warning", message)


def prepare_process() -> None:
    end_on_interrupt()
    os.environ["JAX_ENABLE_X64"] = "1"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for name in "distributed.client", "distributed.batched", "tornado.application":
        logging.getLogger(name).disabled = True  # they log tracebacks of a lost scheduler, which one error reports
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", InputWarning)
    gc.set_threshold(100_000)  # imports and tracing make millions of objects that last, and few cycles
    # By default glibc returns each large array to the system, and faults its pages in again for the next.
    with suppress(OSError, AttributeError):
        trim_threshold, top_pad, mmap_threshold, fast_bins = -1, -2, -3, 1
        ctypes.CDLL("libc.so.6").mallopt(top_pad, 64 << 20)  # or a thread's heap grows by a system call for each page
        ctypes.CDLL("libc.so.6").mallopt(fast_bins, 0)  # merging them takes a sixth of the time of loading kernels
        ctypes.CDLL("libc.so.6").mallopt(mmap_threshold, 32 << 20)
        ctypes.CDLL("libc.so.6").mallopt(trim_threshold, 256 << 20)


def return_free_memory() -> None:
    """Give the system the holes that a stage has left in the heaps. The next one's arrays rarely fit them."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
