"""`jaxod screen`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxod
from jaxod._cli import options
from jaxod._cli.console import printable, progress_bars, tally
from jaxod._cli.head_start import head_start

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_APPROACHES = 10

Result = Annotated[Path, typer.Argument(metavar="DIR", help="A result or a catalogue that jaxod link wrote.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="By default, the latest epoch of an object.")]
Hours = Annotated[float, typer.Option("--hours", metavar="HOURS", help="How far ahead to look.")]
Within = Annotated[float, typer.Option(metavar="KM", help="List every approach within this, however unlikely.")]
Radius = Annotated[float, typer.Option(metavar="M", help="The combined radius of two objects.")]
Radii = Annotated[Path | None, typer.Option(metavar="CSV", help="Some objects' own radii: object and radius_m.")]
Objects = Annotated[
    list[str] | None, typer.Option("--object", metavar="NAME", help="Only this against the rest; may be repeated.")
]
Ephemerides = Annotated[
    list[Path] | None,
    typer.Option(
        "--ephemeris", metavar="OEM", help="Only this operator's satellite against the rest; may be repeated."
    ),
]
AllPairs = Annotated[bool, typer.Option("--all-pairs", help="All against all, even with --ephemeris.")]
CdmProbability = Annotated[float, typer.Option(metavar="P", help="Write a CDM for each approach this likely or more.")]


@head_start("screen")
def screen(
    result: Result,
    out: options.Out,
    start: Start = None,
    hours: Hours = 24.0,
    within_km: Within = 5.0,
    radius_m: Radius = 10.0,
    radii: Radii = None,
    objects: Objects = None,
    ephemerides: Ephemerides = None,
    all_pairs: AllPairs = False,
    cdm_probability: CdmProbability = 1e-4,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """List the close approaches to come, with their probabilities of collision."""
    from jaxod._jobs.save_screening import check_save

    inputs = [path for path in (result, radii, *(ephemerides or ())) if path]
    check_save(out, cdm_probability, inputs)
    with progress_bars() as progress:
        screening = jaxod.screen(
            result,
            start=start,
            hours=hours,
            within_km=within_km,
            radius_m=radius_m,
            radii=radii,
            objects=objects or None,
            ephemerides=ephemerides,
            all_pairs=all_pairs,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    jaxod.save_screening(screening, out, cdm_probability=cdm_probability, inputs=inputs)
    _summarise(screening, cdm_probability)
    print(f"\nWritten to {out}; open {out / 'report.html'}")


def _summarise(screening: "jaxod.Screening", cdm_probability: float) -> None:
    approaches, objects = screening.approaches, screening.objects
    chosen = (objects["chosen"] & (objects["status"] != "replaced")).sum()
    pairs = "all against all" if objects["chosen"].all() else f"{chosen:,} against the rest"
    print(f"Span        {screening.start[:19]} to {screening.end[:19]} UTC")
    print(f"Objects     {len(objects):,} ({tally(objects['status'])}); {pairs}")
    if screening.unscreened_candidates:
        print(f"Candidates  {screening.unscreened_candidates:,}, not screened")
    if len(screening.docked):
        print(f"Docked      {len(screening.docked):,} pairs move as one; see docked.csv")
    print(f"Approaches  {len(approaches):,} ({tally(approaches['status'])})")
    messages = (approaches["probability"] >= cdm_probability).sum()
    print(f"Messages    {messages:,}, for a probability of {cdm_probability:g} or more")
    if len(approaches):
        likeliest = approaches.sort_values(["probability", "miss_km"], ascending=[False, True])
        print(f"\n{_listing(likeliest.head(_SHOWN_APPROACHES))}")
    if len(approaches) > _SHOWN_APPROACHES:
        print(f"and {len(approaches) - _SHOWN_APPROACHES:,} more")


def _listing(approaches: "pd.DataFrame") -> str:
    from jaxod._screening.result import NEGLIGIBLE

    columns = {
        "object_1": ("object 1", printable),
        "object_2": ("object 2", printable),
        "time": ("time UTC", lambda text: text[:19]),
        "miss_km": ("miss km", "{:.3f}".format),
        "speed_km_s": ("speed km/s", "{:.3f}".format),
        "probability": ("probability", lambda value: f"<{NEGLIGIBLE:.0e}" if value < NEGLIGIBLE else f"{value:.1e}"),
        "status": ("status", str),
    }
    headings, formats = zip(*columns.values(), strict=True)
    return approaches[list(columns)].set_axis(headings, axis=1).to_string(index=False, formatters=formats, na_rep="-")
