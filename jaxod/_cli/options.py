"""Options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import typer

import jaxod

if TYPE_CHECKING:
    import pandas as pd

_READING, _WRITING, _RUNNING = "Reading", "Writing", "Running"
PAPER = "The paper's methods"

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tracks as CSV, CCSDS TDM or B3; gzip too.")]
Stations = Annotated[Path, typer.Option("--stations", metavar="CSV", help="The radars: position and noise.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the result.")]


def _option(flag: str, metavar: str | None, text: str, panel: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


Settings = Annotated[
    Path | None, typer.Option(metavar="TOML", help="The probabilities that decide a link, where not the defaults.")
]
WorkerCount = Annotated[int | None, _option("--workers", "N", "Threads; by default, one for each core.", _RUNNING)]
Scheduler = Annotated[str | None, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.", _RUNNING)]
Interpolation = Annotated[
    Literal["unbiased", "paper"], typer.Option(help="How a track is compressed.", rich_help_panel=PAPER)
]
Coplanar = Annotated[bool, typer.Option("--coplanar", help="Turn each track into one plane.", rich_help_panel=PAPER)]


class Reading(NamedTuple):
    """The options of `jaxod.read_tracks`."""

    start: Annotated[str | None, _option("--from", "TIME", "Keep tracks that begin at or after this.", _READING)] = None
    end: Annotated[str | None, _option("--to", "TIME", "Keep tracks that begin before this.", _READING)] = None
    tdm_range: Annotated[
        Literal["auto", "one-way", "round-trip"], _option("--tdm-range", None, "What a TDM's RANGE measures.", _READING)
    ] = "auto"
    time_scale: Annotated[
        Literal["UTC", "TAI", "TT", "GPS"], _option("--time-scale", None, "Of a CSV file that names none.", _READING)
    ] = "UTC"
    date_order: Annotated[
        Literal["auto", "dmy", "mdy", "ymd"], _option("--date-order", None, "Of dates such as 01/02/2024.", _READING)
    ] = "auto"
    decimal: Annotated[Literal["auto", "point", "comma"], _option("--decimal", None, "The decimal mark.", _READING)] = (
        "auto"
    )
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "The code page of files that are not Unicode.", _READING)
    ] = None
    track_gap: Annotated[
        float | None, _option("--track-gap", "SECONDS", "The pause that splits points without a track name.", _READING)
    ] = None


class Writing(NamedTuple):
    """The options of `jaxod.save`."""

    oem: Annotated[bool, _option("--oem", None, "Also write CCSDS ephemerides.", _WRITING)] = False
    oem_covariance: Annotated[bool, _option("--oem-covariance", None, "Write them with covariances.", _WRITING)] = False
    tle: Annotated[bool, _option("--tle", None, "Also write element sets fitted with SGP4.", _WRITING)] = False
    omm: Annotated[bool, _option("--omm", None, "Also write those element sets as CCSDS messages.", _WRITING)] = False
    span_hours: Annotated[
        float | None, _option("--span-hours", "HOURS", "Of ephemerides (24) and of SGP4 fits (168).", _WRITING)
    ] = None
    step_seconds: Annotated[float, _option("--step-seconds", "SECONDS", "The step of ephemerides.", _WRITING)] = 60.0


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a named tuple of options, such as `Writing`, as one argument. Typer sees each of them."""
    parameters = inspect.signature(command).parameters
    groups = {name: given.annotation for name, given in parameters.items() if hasattr(given.annotation, "_fields")}
    flat = [
        option.replace(kind=option.KEYWORD_ONLY)
        for name, given in parameters.items()
        for option in (inspect.signature(groups[name]).parameters.values() if name in groups else [given])
    ]

    @wraps(command)
    def run(**values: Any) -> None:
        gathered = {name: group(*map(values.pop, group._fields)) for name, group in groups.items()}
        command(**values, **gathered)

    vars(run)["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {option.name: option.annotation for option in flat}
    return run


def read(
    files: list[Path], stations: Path, reading: Reading, *, allow_empty: bool = False
) -> tuple["jaxod.Observations", "pd.DataFrame"]:
    """The tracks and the stations, as the reading options say."""
    radars = jaxod.read_stations(stations, encoding=reading.encoding, decimal=reading.decimal)
    return jaxod.read_tracks(files, radars, **reading._asdict(), allow_empty=allow_empty), radars
