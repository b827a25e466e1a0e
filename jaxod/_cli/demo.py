"""`jaxod demo`."""

from pathlib import Path
from typing import Annotated

import typer

import jaxod
from jaxod._cli.console import progress_bars
from jaxod._cli.summary import summarise

_OBJECTS, _DAYS = 100, 2
_INPUTS = ("tracks.csv", "stations.csv", "truth.csv")


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the result.")] = Path("jaxod-demo"),
) -> None:
    """Simulate a small radar survey, link its tracks, and compare the result with the truth."""
    from jaxod._formats.writing.destination import check_destination
    from jaxod._jobs.save import check_save, save_tables
    from jaxod._jobs.simulate import files_of
    from jaxod._studies.scoring import score

    check_save(out)
    check_destination(out / "input", _INPUTS)
    with progress_bars() as progress:
        progress("Simulating (the first run also compiles, for about a minute)", 0, 1)
        survey = jaxod.simulate_survey(objects=_OBJECTS, days=_DAYS)
        linkage = jaxod.link(survey.tracks, survey.stations, progress=progress)
    jaxod.save(linkage, out)
    save_tables(files_of(survey, _INPUTS), out / "input")
    result = score(linkage, survey.truth)
    print(f"Simulated   {_OBJECTS} objects for {_DAYS} days: four points a pass, good to 10 m and 0.2 degrees")
    summarise(linkage, out)
    print(
        f"\nAgainst the truth: {result.found:.0%} of the objects with four tracks or more were found, "
        f"{result.purity:.0%} are unmixed,\nand the median position is off by {1e3 * result.position_km:.0f} m."
    )
    print(f"\nThe same by hand, and so with your own files:\n  jaxod link {out / 'input' / 'tracks.csv'}", end=" ")
    print(f"--stations {out / 'input' / 'stations.csv'} --out {out}")
