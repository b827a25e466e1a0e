"""A day of `jaxod link --catalogue`: its cost should follow the day's tracks, and not the history."""

import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks import markdown
from benchmarks.processes import Run, run_compiled, run_module
from benchmarks.scenes import read_table
from jaxod._formats import parquet
from jaxod._formats.lasting import names
from jaxod._formats.lasting.folder import updating
from jaxod._formats.lasting.parts import parts_of
from jaxod._measurements import time

DAYS = 8
_YEAR, _REPEATS = 365, 3


def section(scene: Path, cache: Path) -> str:
    points = read_table(scene / "tracks.csv")
    days = [own for _, own in points.groupby(points.groupby("track")["time"].transform("min").str[:10])][:DAYS]
    with TemporaryDirectory() as temporary:
        work = Path(temporary)

        def link(tracks: pd.DataFrame, catalogue: Path | None, run=run_module) -> Run:
            tracks.to_csv(work / "in.csv", index=False)
            words = "link", work / "in.csv", "--stations", scene / "stations.csv"
            place = ("--catalogue", catalogue, "--out", work / "news") if catalogue else ("--out", work / "cold")
            return run("jaxod", *words, *place, cores=2, cache=cache)

        def last_day(catalogue: Path) -> Run:
            shutil.rmtree(work / "trial", ignore_errors=True)
            # A catalogue's files never change, so links are as good as copies.
            return link(days[-1], shutil.copytree(catalogue, work / "trial", copy_function=os.link))

        for day in days[:-1]:
            link(day, work / "week")
        _lengthen(shutil.copytree(work / "week", work / "year"), _YEAR - len(days) + 1)
        trials = {
            "a day, after a week": lambda: last_day(work / "week"),
            "the same day, after a year": lambda: last_day(work / "year"),
            "its last three days, from cold": lambda: link(pd.concat(days[-3:]), None, run_compiled),
        }
        runs = zip(*([trial() for trial in trials.values()] for _ in range(_REPEATS)), strict=True)
        held = [_tracks_in(work / "week"), _tracks_in(work / "year"), 0]
        rows = [
            {"run": name, "earlier tracks": f"{count:,}", "seconds": f"{min(run.seconds for run in own):.1f}"}
            | {"peak memory, GB": f"{min(run.peak_gb for run in own):.2f}"}
            for name, count, own in zip(trials, held, runs, strict=True)
        ]
    note = f"The day has {days[-1]['track'].nunique():,} tracks. The year is the first days over again, under other"
    return markdown.table("A lasting catalogue, on two cores", rows, f"{note} names. Each is the best of {_REPEATS}.")


def _lengthen(catalogue: Path, days: int) -> None:
    """Put so many days before its history, each a copy of one that it has."""
    with updating(catalogue) as folder:
        filed = [part for part in parts_of(folder) if part.day]
    originals = sorted({part.day for part in filed})
    for back in range(1, days + 1):
        day, original = pd.Timestamp(originals[0]) - pd.Timedelta(days=back), originals[back % len(originals)]
        with updating(catalogue) as folder:
            files, added = {part.file: folder.manifest.files[part.file] for part in parts_of(folder)}, []
            for part in (part for part in filed if part.day == original):
                rows = _moved(parquet.decoded(folder.read(part.file)), (day - pd.Timestamp(original)).days)
                files.update([folder.stage(f"history/{part.table}/{day:%Y-%m-%d}", "parquet", parquet.encoded(rows))])
                added += rows["track"].tolist() if part.table == "tracks" else []
            folder.commit(files | names.with_names(folder, added), folder.manifest.facts)


def _moved(rows: pd.DataFrame, days: int) -> pd.DataFrame:
    moves = {
        "track": lambda track: track + f" {days}",
        "tai_ns": lambda instants: instants + days * time.DAY,
        "smoothed.epoch": lambda seconds: seconds + days * 86_400.0,
    }
    moves |= dict.fromkeys(["epoch", "time"], lambda texts: time.texts(time.seconds_of(texts) + days * 86_400.0))
    return rows.assign(**{name: move(rows[name]) for name, move in moves.items() if name in rows})


def _tracks_in(catalogue: Path) -> int:
    return len(pd.read_parquet(catalogue / "history" / "tracks", columns=["points"]))
