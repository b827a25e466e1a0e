"""`jaxod link`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import jaxod
from jaxod._cli import options
from jaxod._cli.console import progress_bars, summarise
from jaxod._cli.head_start import head_start

Known = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="An earlier result's folder, or TLEs or OMMs; may be repeated."),
]
Dynamics = Annotated[Literal["full", "j2", "kepler"], typer.Option(help="The forces of the final fit.")]


@options.grouped
@head_start("link")
def link(
    files: options.Files,
    stations: options.Stations,
    out: options.Out,
    known: Known = None,
    dynamics: Dynamics = "full",
    start: options.Start = None,
    end: options.End = None,
    tdm_range: options.TdmRange = "auto",
    time_scale: options.TimeScale = "UTC",
    date_order: options.DateOrder = "auto",
    decimal: options.Decimal = "auto",
    encoding: options.Encoding = None,
    track_gap: options.TrackGap = None,
    *,
    writing: options.Writing,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find which tracks are one object, and the orbit of each."""
    from jaxod._jobs.save import check_save

    inputs = [*files, stations, *(known or [])]
    check_save(out, inputs=inputs, **writing._asdict())
    tracks, radars = options.read(
        files, stations, start, end, tdm_range, time_scale, date_order, decimal, encoding, track_gap
    )
    with progress_bars() as progress:
        linkage = jaxod.link(
            tracks, radars, known=known, dynamics=dynamics, workers=workers, scheduler=scheduler, progress=progress
        )
        progress("Writing", 0, 1)
        jaxod.save(linkage, out, inputs=inputs, **writing._asdict())
    summarise(linkage, out)
