"""`jaxod orbit`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import jaxod
from jaxod._cli import options
from jaxod._cli.console import progress_bars, tally
from jaxod._cli.head_start import head_start
from jaxod._cli.summary import summarise
from jaxod._errors import recording_warnings

Pairs = Annotated[
    Path | None, typer.Option(metavar="CSV", help="Solve each listed pair, not all tracks as one object.")
]
Method = Annotated[
    Literal["refined", "infang", "infang-quadratic", "infang-linear", "integrals", "gibbs"],
    typer.Option(help="Maximum likelihood, or for pairs, one of the paper's methods."),
]
Dynamics = Annotated[
    Literal["full", "j2", "kepler"] | None,
    typer.Option(help="The forces; by default j2 for pairs (kepler for infang-quadratic), and otherwise full."),
]
AllRoots = Annotated[
    bool, typer.Option("--all-roots", help="Write a row for every root.", rich_help_panel=options.PAPER)
]


@options.grouped
@head_start("orbit")
@recording_warnings()
def orbit(
    files: options.Files,
    stations: options.Stations,
    out: options.Out,
    reading: options.Reading,
    pairs: Pairs = None,
    method: Method = "refined",
    dynamics: Dynamics = None,
    interpolation: options.Interpolation = "unbiased",
    coplanar: options.Coplanar = False,
    all_roots: AllRoots = False,
    settings: options.Settings = None,
    *,
    writing: options.Writing,
    workers: options.WorkerCount = None,
) -> None:
    """Fit one orbit to all the tracks, or one to each listed pair."""
    from jaxod._formats.writing.destination import check_destination
    from jaxod._jobs.save import check_save, save_tables

    inputs = [*files, stations, *filter(None, [pairs, settings])]
    solving: dict[str, Any] = {"interpolation": interpolation, "coplanar": coplanar, "all_roots": all_roots}
    if pairs is None:
        if method != "refined" or interpolation != "unbiased" or coplanar or all_roots:
            raise jaxod.InputError("the paper's methods solve pairs of tracks: list them in a file, and give --pairs")
        check_save(out, inputs=inputs, **writing._asdict())
    elif writing.oem or writing.oem_covariance or writing.tle or writing.omm:
        raise jaxod.InputError("--oem, --tle and --omm are written for objects, not with --pairs")
    else:
        check_destination(out, ["orbits.csv", "skipped.csv"], inputs)

    tracks, radars = options.read(files, stations, reading)
    with progress_bars() as progress:
        running: dict[str, Any] = {"workers": workers, "progress": progress, "settings": settings}
        if pairs is None:
            linkage = jaxod.orbit(tracks, radars, dynamics=dynamics or "full", **running)
            jaxod.save(linkage, out, inputs=inputs, **writing._asdict())
        else:
            orbits = jaxod.orbit_pairs(tracks, radars, pairs, method=method, dynamics=dynamics, **solving, **running)
            save_tables({"orbits.csv": orbits, "skipped.csv": tracks.skipped}, out, inputs=inputs)
    if pairs is None:
        summarise(linkage, out)
    else:
        print(f"{'Rows' if all_roots else 'Pairs'}  {len(orbits):,} ({tally(orbits['status'])})")
        print(f"Written to {out / 'orbits.csv'}")
