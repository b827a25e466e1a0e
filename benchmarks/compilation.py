"""What the first run costs: each command with an empty kernel cache, and then again."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import markdown
from benchmarks.linking import link_command
from benchmarks.pairs import orbit_command
from benchmarks.processes import run_module
from benchmarks.scenes import write_pairs

_PAIRS = 1000


def _row(name: str, command: list[object]) -> dict[str, str]:
    with TemporaryDirectory() as cache:
        cold, warm = (run_module(*command, cores=2, cache=Path(cache)) for _ in range(2))
        size = sum(path.stat().st_size for path in Path(cache).rglob("*.kernel"))
    return {
        "command": name,
        "cold, s": f"{cold.seconds:.1f}",
        "warm, s": f"{warm.seconds:.1f}",
        "compiling, s": f"{cold.seconds - warm.seconds:.1f}",
        "cold peak memory, GB": f"{cold.peak_gb:.2f}",
        "cache, MB": f"{size / 1e6:.0f}",
    }


def section(scene: Path) -> str:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        pairs = write_pairs(scene, _PAIRS, folder / "pairs")
        rows = [
            _row(f"`jaxod orbit --pairs`, {_PAIRS:,} pairs", orbit_command(pairs, folder / "orbits")),
            _row(f"`jaxod link`, {scene.name}", link_command(scene, folder / "objects")),
        ]
    return markdown.table("Compilation, on two cores", rows, "Each command starts from an empty `JAXOD_CACHE`.")
