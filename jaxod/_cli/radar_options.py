"""Options that say how a simulated or a future radar works, and which orbits it sees."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import typer

from jaxod._errors import InputError

Stations = Annotated[Path | None, typer.Option(metavar="CSV", help="The radars; by default, that of Gronchi et al.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Points = Annotated[int, typer.Option(metavar="N", help="The points in a track.")]
SpacingSeconds = Annotated[float, typer.Option(metavar="SECONDS", help="The time between points.")]
MinElevation = Annotated[float, typer.Option(metavar="DEG", help="The lowest elevation at which a radar sees.")]
MaxRange = Annotated[float | None, typer.Option(metavar="KM", help="The longest range at which a radar sees.")]


def effect(metavar: str | None, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Real radars, and the real sky")


Orbits = Annotated[
    Path | None, typer.Argument(metavar="ORBITS", help="Elements as CSV, TLEs or OMMs; by default, made-up orbits.")
]
Eccentric = Annotated[float, effect("SHARE", "Of the made-up orbits, those that are eccentric, up to Molniya's.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="By default, the latest epoch of the orbits.")]
Days = Annotated[float, typer.Option("--days", metavar="DAYS", help="How long the radars run.")]
Dynamics = Annotated[Literal["full", "j2", "kepler"], typer.Option(help="The forces that move the objects.")]
Detection = Annotated[float, typer.Option(metavar="CHANCE", help="That a pass gives a track.")]


def require_one_source(orbits: Path | None, objects: int | None, eccentric: float) -> None:
    if orbits and (objects is not None or eccentric):
        flag = "--eccentric" if objects is None else "--objects"
        raise InputError(f"{flag} makes up orbits: give either it or a file of orbits")


class Realism(NamedTuple):
    """What both a simulation and a study may add."""

    wild: Annotated[float, effect("CHANCE", "That a measurement has thirty times its noise.")] = 0.0
    transmitter: Annotated[str | None, effect("STATION", "The one that sends every pulse.")] = None
    air_change: Annotated[float, effect("SHARE", "By which the air's density changes over days.")] = 0.0
    sunlight: Annotated[float, effect("SHARE", "Each object's Cr·A/m over its Cd·A/m; 0.6 is usual.")] = 0.0
