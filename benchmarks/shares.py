"""Where the processor's time goes in `jaxod link`, for one worker.

python -m benchmarks.shares SCENE OUT
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jax
from jax.stages import Compiled

import jaxod
from benchmarks import markdown
from benchmarks.linking import link_command
from benchmarks.processes import run_compiled
from jaxod._cli.main import main as command_line
from jaxod._numerics import workers

_NOTE = """\
Shares of the processor's time after the imports, on one core. *The rest* is NumPy, Python and the loading of kernels.
*Not spread* is all that is outside the chunks that threads or Dask would share, files included."""


def section(scenes: Sequence[Path], cache: Path) -> str:
    return markdown.table("Where the time of linking goes", [_row(scene, cache) for scene in scenes], _NOTE)


def _row(scene: Path, cache: Path) -> dict[str, str]:
    with TemporaryDirectory() as temporary:
        run = run_compiled("benchmarks.shares", scene, Path(temporary, "out"), cores=1, cache=cache)
    spent = json.loads(run.output.splitlines()[-1])
    kernels, files, chunks = (spent[part] / spent["all"] for part in ("kernels", "files", "chunks"))
    shares = {"kernels": kernels, "files": files, "the rest": 1 - kernels - files, "not spread": 1 - chunks}
    return {"scene": scene.name, "seconds": f"{spent['all']:.1f}", **{name: f"{x:.0%}" for name, x in shares.items()}}


def main(scene: Path, out: Path) -> None:
    jax.config.update("jax_enable_x64", True)  # JAX is imported already, so the command cannot turn them on
    spent: Counter[str] = Counter()

    def timed(part: str, function: Callable[..., Any], clock: Callable[[], float]) -> Callable[..., Any]:
        @wraps(function)
        def run(*arguments: Any, **options: Any) -> Any:
            start, result = clock(), function(*arguments, **options)
            spent[part] += clock() - start
            return result

        return run

    # The command runs each kernel on the thread that calls it.
    Compiled.__call__ = timed("kernels", Compiled.__call__, time.thread_time)
    workers._in_float64 = timed("chunks", workers._in_float64, time.thread_time)
    jaxod.read_tracks, jaxod.save = (timed("files", job, time.process_time) for job in (jaxod.read_tracks, jaxod.save))
    jaxod.link  # noqa: B018, so that its imports are done
    sys.argv = [*map(str, link_command(scene, out)), "--workers", "1"]
    start = time.process_time()
    with suppress(SystemExit):
        command_line()
    print(json.dumps({**spent, "all": time.process_time() - start}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
