"""`jaxod design`."""

import os
from math import isnan
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import typer
from typer.core import TyperCommand

import jaxod
from jaxod._cli import options, radar_options
from jaxod._cli.console import printable, progress_bars

if TYPE_CHECKING:
    from jaxod._jobs.design import Design

Move = Annotated[list[str], typer.Option(metavar="NAME...", help="The stations that may move.")]
Objects = Annotated[int | None, typer.Option(metavar="N", help="How many orbits to make up; by default 256.")]
Bounds = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[NAME=]S,N,W,E", help="Where they, or the named one, may stand, in degrees; may be repeated."
    ),
]
Objective = Annotated[
    Literal["current", "ahead"], typer.Option(help="The error to lower: that at any moment, or that of a forecast.")
]

_SHOWN = {"by_sigma_range": "range", "by_sigma_angle": "angle", "by_sigma_range_rate": "rate"}


class Search(NamedTuple):
    """The other options of `jaxod.design`."""

    objective: Objective = "current"
    ahead_hours: Annotated[float, typer.Option(metavar="HOURS", help="How far that forecast reaches.")] = 24.0
    starts: Annotated[int, typer.Option(metavar="N", help="How many starting points the optimiser has.")] = 4
    steps: Annotated[int, typer.Option(metavar="N", help="The steps that it takes from each.")] = 50
    eccentric: radar_options.Eccentric = 0.0
    start: radar_options.Start = None
    days: radar_options.Days = 3.0
    samples: Annotated[int, typer.Option(metavar="N", help="About how many of the orbits to use.")] = 256
    points: radar_options.Points = 4
    spacing_seconds: radar_options.SpacingSeconds = 10.0
    min_elevation_deg: radar_options.MinElevation = 15.0
    max_range_km: radar_options.MaxRange = None
    detection: radar_options.Detection = 1.0
    transmitter: Annotated[str | None, radar_options.effect("STATION", "The one that sends every pulse.")] = None
    air_change: Annotated[float, radar_options.effect("SHARE", "By which the air's density changes over days.")] = 0.2
    unmodelled: Annotated[
        float, radar_options.effect("FACTOR", "A factor on the process noise for omitted forces.")
    ] = 1.0
    seed: radar_options.Seed = 0
    workers: options.WorkerCount = None


class WithLists(TyperCommand):
    """Lets `--move` take several names in a row. A file that follows them is the orbits."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            follows = words[-2:-1] == ["--move"] or "".join(words[-1:]).startswith("--move=")
            words += ["--move", word] if follows and not (word.startswith("-") or os.path.isfile(word)) else [word]  # noqa: PTH113
        return super().parse_args(ctx, words)


@options.grouped
def design(
    stations: options.Stations,
    move: Move,
    out: options.Out,
    search: Search,
    orbits: radar_options.Orbits = None,
    objects: Objects = None,
    bounds: Bounds = None,
) -> None:
    """Move radars to where they give the most accurate orbits."""
    radar_options.require_one_source(orbits, objects, search.eccentric)
    boxes = _boxes(bounds or [], move)
    with progress_bars() as progress:
        found = jaxod.design(
            orbits or objects, stations, move, bounds=boxes, **search._asdict(), out=out, progress=progress
        )
    _summarise(found, search)
    print(f"\nWritten to {out}: stations.csv, accuracy.csv, worth.csv, map.csv and map.png")


def _boxes(texts: list[str], move: list[str]) -> dict[str, list[float]]:
    boxes: dict[str, list[float]] = {}
    for name, _, numbers in (text.rpartition("=") for text in texts):
        if name in boxes:
            raise jaxod.InputError(f"--bounds is given twice for {name or 'all the stations'}")
        try:
            south, north, west, east = map(float, numbers.split(","))
        except ValueError:
            raise jaxod.InputError(
                f"--bounds takes south, north, west and east in degrees, such as 35,70,-10,30, not {numbers!r}"
            ) from None
        boxes[name] = [south, north, west, east]
    return (dict.fromkeys(move, boxes.pop("")) if "" in boxes else {}) | boxes


def _summarise(found: "Design", search: Search) -> None:
    moved, (before, after) = set(found.map["station"]), (row for _, row in found.accuracy.iterrows())
    print(f"{'':<38}{'before':>10}{'after':>10}")
    for label, name, form in (
        ("Median error at any moment, m", "current_m", ",.1f"),
        (f"Median error {search.ahead_hours:g} hours ahead, m", "ahead_m", ",.1f"),
        ("Tracks of an average object", "tracks", ".1f"),
        ("Objects with three or more", "catalogued", ".1%"),
    ):
        print(f"{label:<38} {before[name]:9{form}} {after[name]:9{form}}")
    if before["current_m"] == after["current_m"]:
        print("No better place was found, so nothing has moved.")

    names = [printable(name) + "*" * (name in moved) for name in found.stations["station"]]
    width = max(map(len, [*names, "station"])) + 2
    sigmas = "".join(f"{word:>7}" for word in _SHOWN.values())
    print(f"\n{'station':<{width}}{'latitude':>9}{'longitude':>11}{'tracks':>8}{'without, m':>14}{sigmas}")
    for name, site, (_, worth) in zip(names, found.stations.itertuples(), found.worth.iterrows(), strict=True):
        slopes = "".join(f"{'-':>7}" if isnan(worth[column]) else f"{worth[column]:7.2f}" for column in _SHOWN)
        place = f"{site.latitude_deg:9.2f}{site.longitude_deg:11.2f}"
        print(f"{name:<{width}}{place}{worth['tracks']:8.1f} {worth['without_m']:13,.1f}{slopes}")
    print("* free to move. The last three are the per cent of error that 1% more of that sigma adds.")
