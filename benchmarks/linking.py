"""`jaxod link` as a whole process on two cores, over surveys of growing size."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import jaxod
from benchmarks import markdown
from benchmarks.processes import run_compiled
from benchmarks.scenes import read_truth
from jaxod._studies.scoring import score

_NOTE = """\
Each is one run of the whole process, with its kernels compiled. The ratio is of tracks linked a second to Orekit's fits
a second on one core. *Found* is of the objects with four tracks or more, and the error is a median."""


def link_command(scene: Path, out: Path) -> list[object]:
    return ["jaxod", "link", scene / "tracks.csv", "--stations", scene / "stations.csv", "--out", out]


def _target(objects: int) -> float | None:
    """Start-up dominates a small survey."""
    return 20 if objects >= 10_000 else None


def _row(scene: Path, orekit_rate: float | None, cache: Path) -> dict[str, str]:
    with TemporaryDirectory() as temporary:
        run = run_compiled(*link_command(scene, out := Path(temporary, "out")), cores=2, cache=cache)
        linkage = jaxod.load(out)
    truth = read_truth(scene)
    objects, scores = truth["object"].nunique(), score(linkage, truth)
    rate = (linkage.tracks["object"] != "").sum() / run.seconds
    return {
        "scene": scene.name,
        "objects seen": f"{objects:,}",
        "tracks": f"{len(truth):,}",
        "seconds": f"{run.seconds:,.1f}",
        "tracks linked a second": f"{rate:,.0f}",
        **({"against Orekit": markdown.ratio(rate / orekit_rate, _target(objects))} if orekit_rate else {}),
        "found": f"{scores.found:.2%}",
        "pure": f"{scores.purity:.2%}",
        "position, km": f"{scores.position_km:.3f}",
        "inside 99% bound": f"{scores.inside_99:.1%}",
        "peak memory, GB": f"{run.peak_gb:.2f}",
    }


def section(scenes: Sequence[Path], orekit_rate: float | None, cache: Path) -> str:
    return markdown.table("Linking, on two cores", [_row(scene, orekit_rate, cache) for scene in scenes], _NOTE)
