"""Count what a `link` would send to an accelerator, by taking that path on the processor, where it is slow.

python -m benchmarks.accelerator SCENE
"""

import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import pandas as pd

import jaxod
from jaxod._numerics import blocks
from jaxod._numerics.program import Program


def main(scene: Path) -> None:
    jax.config.update("jax_enable_x64", True)
    calls = []

    def counted(program: Program, packs: list[Any], lanes: int, leaves: list[Any], items: slice, carry: Any) -> Any:
        source, count = program.source, items.stop - items.start
        numbers = sum(source.inputs.heights.values()) + sum(source.results.packing.heights.values())
        calls.append({"calls": 1, "items": count, "lanes": lanes, "GB": 8e-9 * numbers * lanes})
        calls[-1]["device"] = "processor" if source.signature.on_cpu else "accelerator"
        return run(program, packs, lanes, leaves, items, carry)

    run = Program.run
    with patch.object(Program, "run", counted), patch.object(blocks, "on_cpu", lambda: False):
        jaxod.link(scene / "tracks.csv", scene / "stations.csv")
    print(pd.DataFrame(calls).groupby("device").sum().eval("filled = items / lanes").round(2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
