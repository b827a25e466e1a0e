"""`jaxod undo`."""

from pathlib import Path
from typing import Annotated

import typer

import jaxod

Catalogue = Annotated[Path, typer.Argument(metavar="DIR", help="A catalogue that jaxod link wrote.")]


def undo(catalogue: Catalogue) -> None:
    """Take back a catalogue's last run."""
    remaining = jaxod.undo(catalogue)
    print(
        f"Took back run {remaining + 1} of {catalogue}; it is now "
        + (f"as after run {remaining}" if remaining else "empty")
    )
