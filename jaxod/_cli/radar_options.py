"""Options that say how a simulated or a future radar works."""

from pathlib import Path
from typing import Annotated

import typer

Stations = Annotated[Path | None, typer.Option(metavar="CSV", help="The radars; by default, that of Gronchi et al.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Points = Annotated[int, typer.Option(metavar="N", help="The points in a track.")]
SpacingSeconds = Annotated[float, typer.Option(metavar="SECONDS", help="The time between points.")]
MinElevation = Annotated[float, typer.Option(metavar="DEG", help="The lowest elevation at which a radar sees.")]
MaxRange = Annotated[float | None, typer.Option(metavar="KM", help="The longest range at which it sees.")]
