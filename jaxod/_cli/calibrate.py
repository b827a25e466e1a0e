"""`jaxod calibrate`."""

from math import isnan
from typing import TYPE_CHECKING, Annotated

import typer

import jaxod
from jaxod._cli import options
from jaxod._cli.console import printable, progress_bars

if TYPE_CHECKING:
    import pandas as pd

Reference = Annotated[
    str | None, typer.Option(metavar="STATION", help="The radar whose clock is right; by default, the first.")
]

_DECIMALS = {
    "range_bias_m": 1,
    "azimuth_bias_deg": 4,
    "elevation_bias_deg": 4,
    "time_bias_s": 4,
    "range_rate_bias_m_s": 2,
}


@options.grouped
def calibrate(
    files: options.Files,
    stations: options.Stations,
    out: options.Out,
    reading: options.Reading,
    reference: Reference = None,
    settings: options.Settings = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate each radar's biases from its own tracks."""
    from jaxod._formats.writing.destination import check_destination
    from jaxod._jobs.save import save_tables

    inputs = [*files, stations, *filter(None, [settings])]
    check_destination(out, ["stations.csv", "skipped.csv"], inputs)
    tracks, radars = options.read(files, stations, reading)
    with progress_bars() as progress:
        table = jaxod.calibrate(
            tracks,
            radars,
            reference=reference,
            settings=settings,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    save_tables({"stations.csv": table, "skipped.csv": tracks.skipped}, out, inputs=inputs)
    for _, station in table.iterrows():
        _summarise(station)
    print(f"Written to {out / 'stations.csv'}; give it to jaxod link as --stations")


def _summarise(station: "pd.Series") -> None:
    print(f"{printable(station['station'])}: {station['linked_tracks']:,} linked tracks")
    for name, decimals in _DECIMALS.items():
        if isnan(sigma := station[f"sigma_{name}"]) and "rate" in name and isnan(station["sigma_range_rate_m_s"]):
            continue
        if not isnan(sigma):
            verdict = f"+/- {sigma:.{decimals}f}"
        elif name == "time_bias_s" and station["reference_clock"] == station["station"]:
            verdict = "the reference clock"
        else:
            verdict = "not determined"
        print(f"  {name:<20}{station[name]:11.{decimals}f}  {verdict}")
    if station["calibration_note"]:
        print(f"  Note: {station['calibration_note']}")
    print()
