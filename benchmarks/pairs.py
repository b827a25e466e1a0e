"""True pairs on one core: Orekit's fits a second, and the marginal rate of `jaxod orbit --pairs`."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import markdown
from benchmarks.processes import run_compiled, run_module
from benchmarks.scenes import read_truth, true_pairs, write_pairs
from jaxod._columns import STATE_COLUMNS
from jaxod._studies.scoring import accuracy
from tests.support.orekit import why_unavailable

# By part: what is timed, and the ratio to Orekit that it should reach.
_SOLVERS = {
    "pairs": ("`jaxod orbit --pairs`", 400),
    "vmap": ("`jit(vmap(paper.infinitesimal_angles))`", 150),
    "gradient": ("`jit(vmap(value_and_grad(refined.solve)))`", 20),
}
_NOTE = """\
Errors are medians over the solved pairs. Orekit starts at the true orbit, and only its successful calls of `estimate()`
are timed; its rate is the best of three runs. The paper's solver has J2, and its orbits are not refined."""


class Solving(NamedTuple):
    """The speed of a solver, and its median errors on so many distinct pairs."""

    rate: float
    peak_gb: float
    pairs: int
    solved: float
    position_km: float
    velocity_m_s: float
    first_call_s: float | None = None

    def cells(self) -> dict[str, str]:
        return {
            "pairs a second": f"{self.rate:,.1f}",
            "distinct pairs": f"{self.pairs:,}",
            "solved": f"{self.solved:.1%}",
            "position, km": f"{self.position_km:.2f}",
            "velocity, m/s": f"{self.velocity_m_s:.2f}",
            "peak memory, GB": f"{self.peak_gb:.2f}",
            "first call, s": f"{self.first_call_s:.0f}" if self.first_call_s else "",
        }


def time_orekit(scene: Path, count: int, warm_up_seconds: float, cache: Path) -> Solving:
    if reason := why_unavailable():
        sys.exit(f"{reason}; name the parts to run, without `orekit`")
    run = run_module("benchmarks.orekit_fits", scene, count, warm_up_seconds, cores=1, cache=cache)
    return Solving(peak_gb=run.peak_gb, **json.loads(run.output))


def time_function(module: str, scene: Path, cache: Path) -> Solving:
    """One of those that a user batches with plain `jit` and `vmap`."""
    run = run_module(f"benchmarks.{module}", scene, cores=1, cache=cache)
    return Solving(peak_gb=run.peak_gb, **json.loads(run.output))


def orbit_command(scene: Path, out: Path) -> list[object]:
    inputs = scene / "tracks.csv", "--stations", scene / "stations.csv", "--pairs", scene / "pairs.csv"
    return ["jaxod", "orbit", *inputs, "--out", out]


def time_jaxod(scene: Path, sizes: Sequence[int], repeats: int, cache: Path) -> tuple[Solving, str]:
    """Also says how the rate was found. The sizes take turns, so that a slow spell of the machine falls on both."""
    with TemporaryDirectory() as temporary:
        folders = [write_pairs(scene, size, Path(temporary, str(size))) for size in sizes]
        runs = [
            [run_compiled(*orbit_command(folder, folder / "out"), cores=1, cache=cache) for folder in folders]
            for _ in range(repeats)
        ]
        orbits = pd.read_csv(folders[1] / "out" / "orbits.csv", nrows=len(true_pairs(scene)))
        solved = orbits[orbits["status"] == "ok"]
        errors = accuracy(
            solved, read_truth(folders[1]).set_index("track").loc[solved["track_1"], STATE_COLUMNS].values
        )
    seconds = np.array([[run.seconds for run in both] for both in runs])
    (small, large), extra = np.median(seconds, axis=0), np.diff(seconds).ravel()
    rate = (sizes[1] - sizes[0]) / np.median(extra) if extra.min() > 0 else np.nan
    note = (
        f"jaxod's rate is the marginal one between {sizes[0]:,} pairs ({small:.1f} s) and {sizes[1]:,} ({large:.1f} s),"
        f" files included. It uses the median of these differences: {', '.join(f'{each:.1f}' for each in extra)} s."
    )
    if np.isnan(rate):
        note += " **Noise hides the difference, so there is no rate: use larger sizes, or a quieter machine.**"
    figures = len(orbits), len(solved) / len(orbits), errors.position_km, errors.velocity_m_s
    return Solving(float(rate), runs[-1][1].peak_gb, *figures), note


def section(orekit: Solving | None, ours: dict[str, Solving], notes: list[str]) -> str:
    """`ours` is by the name of the part."""
    rows = [{"solver": "Orekit", **orekit.cells()}] if orekit else []
    for part, solving in ours.items():
        name, target = _SOLVERS[part]
        against = {"against Orekit": markdown.ratio(solving.rate / orekit.rate, target)} if orekit else {}
        rows.append({"solver": name, **solving.cells(), **against})
    return markdown.table("True pairs, on one core", rows, "\n".join([_NOTE, *notes]))
