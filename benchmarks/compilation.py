"""What it costs to start: a small `link` with an empty kernel cache and with a full one, against importing JAX."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import markdown
from benchmarks.linking import link_command
from benchmarks.processes import run_module

_REPEATS = 5
_BARE = "timeit", "-n", 1, "-r", 1, "import jax, pandas; jax.numpy.zeros(1)"


def section(scene: Path) -> str:
    with TemporaryDirectory() as temporary:
        cache, command = Path(temporary, "cache"), link_command(scene.resolve(), Path(temporary, "out"))
        cold = run_module(*command, cores=2, cache=cache).seconds
        runs = [[run_module(*each, cores=2, cache=cache).seconds for each in (command, _BARE)] for _ in range(_REPEATS)]
        size = sum(path.stat().st_size for path in cache.rglob("*.kernel"))
    warm, bare = map(median, zip(*runs, strict=True))
    rows = [
        {"process": name, "seconds": f"{seconds:.2f}", "ratio": f"{seconds / bare:.1f}"}
        for name, seconds in ((f"`{_BARE[-1]}`", bare), ("`link`, compiled", warm), ("`link`, empty cache", cold))
    ]
    return markdown.table(
        "Starting, on two cores", rows, f"The scene is {scene.name}. The cache holds {size / 1e6:.0f} MB."
    )
