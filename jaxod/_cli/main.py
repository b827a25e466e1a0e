"""The `jaxod` command."""

import ctypes
import gc
import io
import logging
import os
import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer

from jaxod._cli.calibrate import calibrate
from jaxod._cli.console import complain
from jaxod._cli.demo import demo
from jaxod._cli.design import WithLists, design
from jaxod._cli.export import export
from jaxod._cli.interrupt import end_on_interrupt
from jaxod._cli.link import link
from jaxod._cli.orbit import orbit
from jaxod._cli.predict import predict
from jaxod._cli.propagate import propagate
from jaxod._cli.screen import screen
from jaxod._cli.simulate import simulate
from jaxod._cli.study import study
from jaxod._cli.undo import undo
from jaxod._errors import InputError, InputWarning
from jaxod._version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(demo)
app.command()(link)
app.command()(export)
app.command()(undo)
app.command()(orbit)
app.command()(predict)
app.command()(propagate)
app.command()(screen)
app.command()(simulate)
app.command()(study)
app.command()(calibrate)
app.command(cls=WithLists)(design)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxod {VERSION}")
        raise typer.Exit


@app.callback()
def _jaxod(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Link unlabelled radar tracks of space debris into orbits. To see it work: jaxod demo"""


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    complain("warning", message)


def _prepare_process() -> None:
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


def main() -> None:
    """Exit with 0 when the job ran, whatever it found, with 2 for bad input or usage, and with 130 on Ctrl-C."""
    _prepare_process()
    try:
        app(prog_name="jaxod")
    except InputError as error:
        complain("error", error)
        sys.exit(2)
    finally:
        gc.freeze()  # or the interpreter would go through every object several times as it ends
