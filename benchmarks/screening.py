"""A day of `jaxod screen`, all against all, beside the `jaxod link` that made its catalogue."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks import markdown
from benchmarks.linking import link_command
from benchmarks.processes import Run, run_compiled

_NOTE = """\
{scene}: {objects:,} objects, and {approaches:,} approaches in the day after the last track. Each is one run of the
whole process, with its kernels compiled. Screening is to take no more time and memory than linking: {verdict}."""


def _row(command: str, run: Run) -> dict[str, str]:
    return {
        "command": command,
        "seconds": f"{run.seconds:,.1f}",
        "processor seconds": f"{run.processor_seconds:,.1f}",
        "peak memory, GB": f"{run.peak_gb:.2f}",
    }


def section(scene: Path, cache: Path) -> str:
    with TemporaryDirectory() as temporary:
        result, out = Path(temporary, "result"), Path(temporary, "screened")
        link = run_compiled(*link_command(scene, result), cores=2, cache=cache)
        screen = run_compiled("jaxod", "screen", result, "--out", out, cores=2, cache=cache)
        objects, approaches = (len(pd.read_csv(out / name, usecols=[0])) for name in ("screened.csv", "approaches.csv"))
    verdict = "met" if screen.seconds <= link.seconds and screen.peak_gb <= link.peak_gb else "missed"
    note = _NOTE.format(scene=scene.name, objects=objects, approaches=approaches, verdict=verdict)
    return markdown.table("Screening, on two cores", [_row("link", link), _row("screen", screen)], note)
