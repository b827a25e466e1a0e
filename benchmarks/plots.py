"""`jaxod link` on bare plots: its cost should follow their number, and stay near that of the same tracks by name."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import jaxod
from benchmarks import markdown
from benchmarks.processes import ROOT, run_compiled, run_module
from benchmarks.scenes import read_table, read_truth

_STATIONS = """\
station,latitude_deg,longitude_deg,height_m,sigma_range_m,sigma_angle_deg,sigma_range_rate_m_s
radar,40,10,100,15,0.15,1
"""
_RADAR = "--points 10 --spacing-seconds 2 --max-range-km 3000 --missed-plots 0.2 --false-plots 0.5"
_NOTE = "Each is one run of the whole process, with its kernels compiled. A tenth has that share of the objects too."


def _simulated(objects: int, seed: int, data: Path) -> Path:
    scene = data / f"plots-{objects}-seed-{seed}"
    if not (scene / "truth.csv").exists():
        data.mkdir(parents=True, exist_ok=True)
        (stations := data / "plots-stations.csv").write_text(_STATIONS)
        options = "--objects", objects, "--seed", seed, "--stations", stations, *_RADAR.split(), "--out", scene
        run_module("jaxod", "simulate", *options, cores=2, cache=data / "cache")
    return scene


def _inputs(scene: Path, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    plots, track = read_table(scene / "tracks.csv"), read_table(scene / "truth-plots.csv")["track"]
    truth, false = read_truth(scene), track == ""
    some = truth["track"][truth["object"].isin(truth["object"].drop_duplicates().sample(frac=0.1, random_state=random))]
    # Each column is shuffled by itself, which gives new false plots that are spread like the old ones.
    more = [plots[false].apply(lambda column: random.permutation(column.to_numpy())) for _ in range(9)]
    return {
        "the tracks, by name": plots.assign(track=track)[~false],
        "a tenth of the plots": plots[track.isin(some) | (false & (random.random(len(plots)) < 0.1))],
        "all plots": plots,
        "ten times the false plots": pd.concat([plots, *more]),
    }


def section(scene: Path, cache: Path) -> str:
    rows = []
    for name, table in _inputs(scene, np.random.default_rng(0)).items():
        with TemporaryDirectory() as temporary:
            table.to_csv(file := Path(temporary, "input.csv"), index=False)
            options = "--stations", scene / "stations.csv", "--out", (out := Path(temporary, "out"))
            run, linkage = run_compiled("jaxod", "link", file, *options, cores=2, cache=cache), jaxod.load(out)
        rates = linkage.observations.false_plots["per_s"]
        rows.append(
            {
                "input": name,
                "rows": f"{len(table):,}",
                "false plots a second, measured": ", ".join(f"{rate:.3f}" for rate in rates),
                "objects": f"{len(linkage.objects):,}",
                "processor seconds": f"{run.processor_seconds:.0f}",
                "peak memory, GB": f"{run.peak_gb:.2f}",
            }
        )
    return markdown.table("Bare plots, on two cores", rows, _NOTE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.plots", description=__doc__)
    parser.add_argument("--scene", type=Path, help="a folder as `simulate --false-plots` writes; by default, a new one")
    parser.add_argument("--objects", type=int, default=4000, help="of that simulation")
    parser.add_argument("--seed", type=int, default=0, help="of that simulation")
    parser.add_argument("--data", type=Path, default=ROOT / "benchmarks" / "data", help="keeps scenes and kernels")
    given = parser.parse_args()
    data = given.data.resolve()
    print(
        section(given.scene.resolve() if given.scene else _simulated(given.objects, given.seed, data), data / "cache")
    )
