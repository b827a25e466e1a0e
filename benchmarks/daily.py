"""`jaxod link --known`, day after day: its cost should follow the day's tracks, and not the history."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import markdown
from benchmarks.processes import run_compiled
from benchmarks.scenes import read_table

DAYS = 10


def section(scene: Path, cache: Path) -> str:
    points, rows, known = read_table(scene / "tracks.csv"), [], ()
    with TemporaryDirectory() as temporary:
        for day, own in points.groupby(points.groupby("track")["time"].transform("min").str[:10]):
            own.to_csv(file := Path(temporary, f"{day}.csv"), index=False)
            command = (
                "jaxod",
                "link",
                file,
                "--stations",
                scene / "stations.csv",
                "--out",
                (out := Path(temporary, day)),
            )
            run, known = run_compiled(*command, *known, cores=2, cache=cache), ("--known", out)
            figures = {"seconds": f"{run.seconds:.1f}", "peak memory, GB": f"{run.peak_gb:.2f}"}
            rows.append({"day": str(len(rows) + 1), "tracks": f"{own['track'].nunique():,}", **figures})
    return markdown.table("A catalogue from day to day, on two cores", rows, "Each run is given the one before.")
