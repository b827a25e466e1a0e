"""`jaxod export`."""

from pathlib import Path
from typing import Annotated

import typer

import jaxod
from jaxod._cli import options
from jaxod._cli.summary import summarise

Catalogue = Annotated[Path, typer.Argument(metavar="DIR", help="A catalogue or a result that jaxod link wrote.")]
Start = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Keep tracks at or after this.")]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Keep tracks before this.")]
Objects = Annotated[list[str] | None, typer.Option("--object", metavar="NAME", help="Keep this one; may be repeated.")]


@options.grouped
def export(
    catalogue: Catalogue,
    out: options.Out,
    start: Start = None,
    end: End = None,
    objects: Objects = None,
    *,
    writing: options.Writing,
) -> None:
    """Write a catalogue's history, or a part of it, as the files of link."""
    from jaxod._jobs.save import check_save

    check_save(out, inputs=[catalogue], **writing._asdict())
    linkage = jaxod.export(catalogue, start=start, end=end, objects=objects or None)
    jaxod.save(linkage, out, inputs=[catalogue], **writing._asdict())
    summarise(linkage, out)
