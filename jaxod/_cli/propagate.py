"""`jaxod propagate`."""

from pathlib import Path
from typing import Annotated

import typer

import jaxod
from jaxod._cli import options
from jaxod._cli.console import progress_bars, tally

_TABLE = "states.csv"

Result = Annotated[Path, typer.Argument(metavar="DIR", help="A result or a catalogue that jaxod link wrote.")]
To = Annotated[str, typer.Option("--to", metavar="TIME", help="In UTC, unless it has an offset.")]


def propagate(result: Result, to: To, out: options.Out, workers: options.WorkerCount = None) -> None:
    """Give every object's state and covariance at one time."""
    from jaxod._formats.writing.destination import check_destination
    from jaxod._jobs.save import save_tables

    check_destination(out, [_TABLE], [result])
    with progress_bars() as progress:
        states = jaxod.propagate(result, to, workers=workers, progress=progress)
    save_tables({_TABLE: states}, out, inputs=[result])
    print(f"Objects  {len(states):,} ({tally(states['status'])})")
    print(f"Written to {out / _TABLE}")
