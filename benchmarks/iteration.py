"""The figures of `newton.py`, which needs a process of its own."""

from pathlib import Path

from benchmarks import markdown
from benchmarks.processes import run_module

_TARGET = 8


def section(cache: Path) -> str:
    lines = run_module("benchmarks.newton", cores=1, cache=cache).output.splitlines()
    figures = {name: float(number) for name, number, *_ in map(str.split, lines)}
    row = {
        "tuned, ns": f"{figures['tuned:']:,.0f}",
        "plain, ns": f"{figures['plain:']:,.0f}",
        "ratio": markdown.ratio(figures["ratio:"], _TARGET),
    }
    note = "The plain form is `vmap` of `jacfwd` and `jnp.linalg.solve`, over the same equations."
    return markdown.table("One Newton iteration, on one core", [row], note)
