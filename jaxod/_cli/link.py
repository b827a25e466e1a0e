"""`jaxod link`."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Annotated, Literal

import typer

import jaxod
from jaxod._cli import options
from jaxod._cli.console import progress_bars
from jaxod._cli.head_start import head_start
from jaxod._cli.process import return_free_memory
from jaxod._cli.summary import summarise
from jaxod._errors import InputError, recording_warnings

_BETWEEN_TIDYINGS = 3.0  # s

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the result, or for a catalogue's news.")]
Catalogue = Annotated[Path | None, typer.Option(metavar="DIR", help="A lasting catalogue to add the tracks to.")]
Known = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="An earlier result's folder, or TLEs or OMMs; may be repeated."),
]
Dynamics = Annotated[Literal["full", "j2", "kepler"], typer.Option(help="The forces of the final fit.")]
TrustStations = Annotated[
    bool, typer.Option("--trust-stations", help="Take the stations' noise and biases as stated, unmeasured.")
]
SpaceWeather = Annotated[
    Path | None, typer.Option(metavar="FILE", help="CelesTrak's table of indices, for better forecasts.")
]


@options.grouped
@head_start("link")
@recording_warnings()
def link(
    files: options.Files,
    stations: options.Stations,
    reading: options.Reading,
    out: Out = None,
    catalogue: Catalogue = None,
    known: Known = None,
    dynamics: Dynamics = "full",
    trust_stations: TrustStations = False,
    space_weather: SpaceWeather = None,
    settings: options.Settings = None,
    *,
    writing: options.Writing,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find which tracks are one object, and the orbit of each."""
    from jaxod._jobs.lasting import check_run
    from jaxod._jobs.save import check_save

    if out is None and (catalogue is None or writing != options.Writing()):
        raise InputError("give --out, for the files to be written" + ("" if catalogue else "; or --catalogue, or both"))
    inputs = [*files, stations, *(known or []), *filter(None, [space_weather, settings, catalogue])]
    if catalogue is not None:
        check_run(catalogue, out)
    if out is not None:
        check_save(out, inputs=inputs, **writing._asdict())
    carries_on = catalogue is not None or any(path.is_dir() for path in known or [])
    tracks, radars = options.read(files, stations, reading, allow_empty=carries_on)
    with progress_bars() as bars:
        progress = _returning_memory(bars)
        linkage = jaxod.link(
            tracks,
            radars,
            known=known,
            catalogue=catalogue,
            dynamics=dynamics,
            trust_stations=trust_stations,
            space_weather=space_weather,
            settings=settings,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        if out is not None:
            progress("Writing", 0, 1)
            jaxod.save(linkage, out, inputs=inputs, **writing._asdict())
    summarise(linkage, out)


def _returning_memory(report: Callable[[str, int, int], None]) -> Callable[[str, int, int], None]:
    """`report`, which also returns the free memory between stages, at most every few seconds."""
    last = monotonic()

    def tidy_and_report(stage: str, done: int, total: int) -> None:
        nonlocal last
        if done in (0, total) and monotonic() - last > _BETWEEN_TIDYINGS:
            return_free_memory()
            last = monotonic()
        report(stage, done, total)

    return tidy_and_report
