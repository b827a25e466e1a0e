"""`jaxod simulate`."""

from functools import partial
from typing import Annotated, NamedTuple

import typer

import jaxod
from jaxod._cli import options, radar_options
from jaxod._cli.console import progress_bars
from jaxod._cli.radar_options import effect

_DEFAULT_OBJECTS = 200

Objects = Annotated[int | None, typer.Option(metavar="N", help=f"How many to make up; by default {_DEFAULT_OBJECTS}.")]
Noise = Annotated[float, typer.Option(metavar="FACTOR", help="Times each station's stated noise.")]


class Simulation(NamedTuple):
    """The other options of `jaxod.simulate`."""

    start: radar_options.Start = None
    days: radar_options.Days = 3.0
    seed: radar_options.Seed = 0
    dynamics: radar_options.Dynamics = "full"
    points: radar_options.Points = 4
    spacing_seconds: radar_options.SpacingSeconds = 10.0
    min_elevation_deg: radar_options.MinElevation = 15.0
    max_range_km: radar_options.MaxRange = None
    detection: radar_options.Detection = 1.0
    noise: Noise = 1.0
    in_turn: Annotated[bool, typer.Option("--in-turn", help="Give ranges and angles at alternate points.")] = False
    storm: Annotated[float, effect("FACTOR", "On the air's density, half way through.")] = 1.0
    burners: Annotated[float, effect("SHARE", "Of the objects, those that make a burn.")] = 0.0
    climbers: Annotated[float, effect("SHARE", "Of the objects, those that start to climb.")] = 0.0
    breakup: Annotated[int, effect("N", "The fragments into which the first object bursts.")] = 0
    launch: Annotated[int, effect("N", "The satellites that the last object releases.")] = 0
    tec: Annotated[
        float | None, effect("TECU", "The ionosphere, for stations with a frequency_mhz; by default 30.")
    ] = None
    false_plots: Annotated[float | None, effect("RATE", "Give bare plots, and so many false ones a second.")] = None
    missed_plots: Annotated[float, effect("CHANCE", "That one of those bare plots is missed.")] = 0.0


@options.grouped
def simulate(
    out: options.Out,
    simulation: Simulation,
    realism: radar_options.Realism,
    orbits: radar_options.Orbits = None,
    stations: radar_options.Stations = None,
    objects: Objects = None,
    eccentric: radar_options.Eccentric = 0.0,
) -> None:
    """Simulate radar tracks, and write them with their stations and the truth."""
    from jaxod._formats.writing.destination import check_destination
    from jaxod._jobs.save import save_tables
    from jaxod._jobs.simulate import files_of

    radar_options.require_one_source(orbits, objects, eccentric)
    inputs, names = [path for path in (orbits, stations) if path], ["tracks.csv", "stations.csv", "truth.csv"]
    names += ["events.csv"] * bool(simulation.burners or simulation.climbers or simulation.breakup or simulation.launch)
    names += ["truth-plots.csv"] * (simulation.false_plots is not None)
    check_destination(out, names, inputs)
    count = _DEFAULT_OBJECTS if objects is None else objects
    run = partial(jaxod.simulate, orbits) if orbits else partial(jaxod.simulate_survey, count, eccentric=eccentric)
    with progress_bars() as progress:
        survey = run(stations, **simulation._asdict(), **realism._asdict(), progress=progress)
        save_tables(files_of(survey, names), out, inputs=inputs)
    print(f"Objects seen  {survey.truth['object'].nunique():,}")
    false = int((survey.truth_plots["track"] == "").sum())
    print(f"Tracks        {len(survey.truth):,} ({len(survey.tracks) - false:,} points)")
    if false:
        print(f"False plots   {false:,}")
    print(f"Written to {out}: {', '.join(names)}")
