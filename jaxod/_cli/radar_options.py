"""Options that say how a simulated or a future radar works."""

from pathlib import Path
from typing import Annotated, NamedTuple

import typer

Stations = Annotated[Path | None, typer.Option(metavar="CSV", help="The radars; by default, that of Gronchi et al.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Points = Annotated[int, typer.Option(metavar="N", help="The points in a track.")]
SpacingSeconds = Annotated[float, typer.Option(metavar="SECONDS", help="The time between points.")]
MinElevation = Annotated[float, typer.Option(metavar="DEG", help="The lowest elevation at which a radar sees.")]
MaxRange = Annotated[float | None, typer.Option(metavar="KM", help="The longest range at which it sees.")]


def effect(metavar: str | None, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Real radars, and the real sky")


class Realism(NamedTuple):
    """What both a simulation and a study may add."""

    wild: Annotated[float, effect("CHANCE", "That a measurement has thirty times its noise.")] = 0.0
    transmitter: Annotated[str | None, effect("STATION", "The one that sends every pulse.")] = None
    air_change: Annotated[float, effect("SHARE", "By which the air's density changes over days.")] = 0.0
    sunlight: Annotated[float, effect("SHARE", "Each object's Cr·A/m over its Cd·A/m; 0.6 is usual.")] = 0.0
