"""`jaxod predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxod
from jaxod._cli import radar_options
from jaxod._cli.console import printable

if TYPE_CHECKING:
    import pandas as pd

_TABLE = "passes.csv"
_SHOWN_PASSES = 20

Result = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that jaxod link wrote.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help=f"Another folder, for every pass in {_TABLE}.")]
Stations = Annotated[Path | None, typer.Option(metavar="CSV", help="The radars; by default, those of the result.")]
Station = Annotated[str | None, typer.Option(metavar="NAME", help="Only this radar.")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="By default, the time of the last point that has an orbit.")
]
Hours = Annotated[float, typer.Option("--hours", metavar="HOURS", help="How far ahead to look.")]


def predict(
    result: Result,
    out: Out = None,
    stations: Stations = None,
    station: Station = None,
    start: Start = None,
    hours: Hours = 24.0,
    min_elevation_deg: radar_options.MinElevation = 15.0,
    max_range_km: radar_options.MaxRange = None,
) -> None:
    """List the coming passes of objects and candidates, with their uncertainty."""
    from jaxod._formats.writing.destination import check_destination
    from jaxod._jobs.save import save_tables

    inputs = [path for path in (result, stations) if path]
    if out:
        check_destination(out, [_TABLE], inputs)
    passes = jaxod.predict(
        result,
        stations,
        station=station,
        start=start,
        hours=hours,
        min_elevation_deg=min_elevation_deg,
        max_range_km=max_range_km,
    )
    if out:
        save_tables({_TABLE: passes}, out, inputs=inputs)
    of_objects = int((passes["object"] != "").sum())
    print(f"Passes  {len(passes):,} ({of_objects:,} of objects, {len(passes) - of_objects:,} of candidates)")
    if len(passes):
        print(f"\n{_listing(passes.head(_SHOWN_PASSES))}")
    if len(passes) > _SHOWN_PASSES:
        print(f"and {len(passes) - _SHOWN_PASSES:,} more" + ("" if out else "; --out writes them all"))
    if out:
        print(f"\nWritten to {out / _TABLE}")


def _listing(passes: "pd.DataFrame") -> str:
    names = passes["object"].where(passes["object"] != "", passes["track_1"] + "+" + passes["track_2"])
    shown = passes.assign(object=names.map(printable), station=passes["station"].map(printable))
    columns = {
        "object": ("object", str),
        "station": ("station", str),
        "rise_time": ("rise UTC", lambda text: text[:19]),
        "culmination_time": ("peak", lambda text: text[11:19]),
        "set_time": ("set", lambda text: text[11:19]),
        "culmination_azimuth_deg": ("az deg", "{:.2f}".format),
        "culmination_elevation_deg": ("el deg", "{:.2f}".format),
        "culmination_range_km": ("range km", "{:.1f}".format),
        "sigma_time_s": ("sigma s", "{:.2f}".format),
        "sigma_across_deg": ("sigma deg", "{:.3f}".format),
    }
    headings, formats = zip(*columns.values(), strict=True)
    return shown[list(columns)].set_axis(headings, axis=1).to_string(index=False, formatters=formats)
