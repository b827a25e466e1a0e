"""`jaxod study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxod
from jaxod._cli import options, radar_options
from jaxod._cli.console import progress_bars

if TYPE_CHECKING:
    import pandas as pd

Orbits = Annotated[
    Path | None,
    typer.Argument(metavar="ORBITS", help="Elements as CSV, TLEs or OMMs; by default, the paper's orbit."),
]
Realisations = Annotated[int, typer.Option(metavar="N", help="For each noise level and gap.")]
Noise = Annotated[
    list[str] | None,
    typer.Option(metavar="DEG,M", help="Noise in angle and range; repeat for more. By default, the paper's three."),
]
GapHours = Annotated[
    list[float] | None,
    typer.Option(metavar="HOURS", help="Between the tracks; repeat for more. By default 2, 10.25 and 48."),
]
Method = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="refined, infang, infang-quadratic, infang-linear, integrals or gibbs; repeat. By default, all.",
    ),
]
UsableKm = Annotated[float, typer.Option(metavar="KM", help="The largest error in position of a usable orbit.")]
UsableMS = Annotated[float, typer.Option(metavar="M/S", help="The largest error in velocity of a usable orbit.")]
EachRealisation = Annotated[bool, typer.Option("--each-realisation", help="Also write every realisation's errors.")]
PlotFormat = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="png, svg or pdf; repeat for more. By default, png.")
]


@options.grouped
def study(
    out: options.Out,
    realism: radar_options.Realism,
    orbits: Orbits = None,
    stations: radar_options.Stations = None,
    realisations: Realisations = 10_000,
    noise: Noise = None,
    gap_hours: GapHours = None,
    method: Method = None,
    dynamics: radar_options.Dynamics = "kepler",
    interpolation: options.Interpolation = "unbiased",
    coplanar: options.Coplanar = False,
    usable_km: UsableKm = 50.0,
    usable_m_s: UsableMS = 100.0,
    each_realisation: EachRealisation = False,
    plot_format: PlotFormat = None,
    points: radar_options.Points = 4,
    spacing_seconds: radar_options.SpacingSeconds = 10.0,
    min_elevation_deg: radar_options.MinElevation = 15.0,
    seed: radar_options.Seed = 0,
) -> None:
    """Compare the methods with the Cramér-Rao bound, by Monte Carlo."""
    lists: dict[str, Any] = {"noise": [_level(text) for text in noise or []], "gap_hours": gap_hours, "methods": method}
    lists["plot_formats"] = plot_format
    with progress_bars() as progress:
        found = jaxod.study(
            orbits,
            stations,
            realisations=realisations,
            dynamics=dynamics,
            interpolation=interpolation,
            coplanar=coplanar,
            usable_km=usable_km,
            usable_m_s=usable_m_s,
            each_realisation=each_realisation,
            points=points,
            spacing_seconds=spacing_seconds,
            min_elevation_deg=min_elevation_deg,
            seed=seed,
            **realism._asdict(),
            out=out,
            progress=progress,
            **{name: values for name, values in lists.items() if values},
        )
    _summarise(found[0] if each_realisation else found, f"{usable_km:g} km and {usable_m_s:g} m/s")
    print(f"\nWritten to {out}: study.csv{', realisations.csv' * each_realisation} and the plots")


def _level(text: str) -> tuple[float, float]:
    try:
        angle, distance = map(float, text.split(","))
    except ValueError:
        raise jaxod.InputError(f"--noise takes degrees and metres, such as 0.2,10, not {text!r}") from None
    return angle, distance


def _summarise(table: "pd.DataFrame", limits: str) -> None:
    rows = table[table["quantity"] == "position_km"]
    usable = rows.pivot_table("usable", ["sigma_angle_deg", "sigma_range_m", "gap_hours"], "method", sort=False)
    print(f"Orbits within {limits}\n")
    print(f"{'deg':>6}{'m':>7}{'hours':>7}" + "".join(f"{method:>{len(method) + 3}}" for method in usable))
    for (angle, distance, gap), shares in usable.iterrows():
        cells = (f"{share:{len(method) + 3}.1%}" for method, share in shares.items())
        print(f"{angle:6g}{distance:7g}{gap:7g}" + "".join(cells))
