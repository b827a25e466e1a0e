"""Whole processes, timed from start to exit."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Run(NamedTuple):
    seconds: float
    peak_gb: float
    output: str
    processor_seconds: float


def run_module(*arguments: object, cores: int, cache: Path) -> Run:
    """`python -m` with these arguments, pinned to so many cores, with its compiled kernels in `cache`."""
    words = [str(argument) for argument in arguments]
    print(*words, file=sys.stderr)
    command = [sys.executable, "-m", "benchmarks.stopwatch", str(cores), sys.executable, "-m", *words]
    environment = os.environ | {"JAXOD_CACHE": str(cache)}
    process = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if process.returncode:
        sys.exit(f"{words[0]} failed with status {process.returncode}:\n{process.stderr}")
    *output, figures = process.stdout.splitlines()
    seconds, peak, processor_seconds = map(float, figures.split())
    return Run(seconds, peak / 1e9, "\n".join(output), processor_seconds)


def run_compiled(*arguments: object, cores: int, cache: Path) -> Run:
    """A run that compiled nothing: one that adds to the cache is done again."""
    kernels = set(cache.rglob("*"))
    run = run_module(*arguments, cores=cores, cache=cache)
    return run if set(cache.rglob("*")) <= kernels else run_module(*arguments, cores=cores, cache=cache)
