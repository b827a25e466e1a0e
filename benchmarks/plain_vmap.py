"""Time `jit(vmap(paper.infinitesimal_angles))`, as a user writes it, on a scene's true pairs, and print JSON.

python -m benchmarks.plain_vmap SCENE
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from benchmarks.scenes import read_truth, true_pairs
from jaxod import paper
from jaxod._arcs.columns import state_columns
from jaxod._arcs.preliminary import attributables
from jaxod._arguments.inputs import load_inputs
from jaxod._columns import STATE_COLUMNS
from jaxod._measurements.passes import observe, track_runs
from jaxod._numerics.ragged import take

REPEATS = 7


def main(scene: Path) -> None:
    jax.config.update("jax_enable_x64", True)
    observations, stations = load_inputs(scene / "tracks.csv", scene / "stations.csv")
    points, pairs = observations.points, true_pairs(scene)
    passes, names = observe(points, stations), pd.Index(points["track"].iloc[track_runs(points).starts])
    first, second = (names.get_indexer(pairs[end]) for end in ("track_1", "track_2"))
    tracks = attributables(passes, points)
    arguments = jax.device_put((take(tracks, first), take(tracks, second)))

    solve = jax.jit(jax.vmap(partial(paper.infinitesimal_angles, dynamics="j2")))
    seconds = []
    for _ in range(1 + REPEATS):
        start = time.process_time()
        roots = jax.device_get(solve(*arguments))
        seconds.append(time.process_time() - start)

    solved = roots.status == paper.Status.OK
    orbits = state_columns(passes.epoch[first[solved]], roots.state[solved], np.zeros((solved.sum(), 6, 6)))
    truth = read_truth(scene).set_index("track").loc[pairs["track_1"][solved], STATE_COLUMNS]
    errors = (orbits[STATE_COLUMNS].to_numpy() - truth.to_numpy()).reshape(-1, 2, 3)
    position, velocity = np.median(np.linalg.norm(errors, axis=2), axis=0)
    figures = {"rate": len(pairs) / np.median(seconds[1:]), "pairs": len(pairs), "solved": solved.mean()}
    print(json.dumps(figures | {"position_km": position, "velocity_m_s": 1e3 * velocity, "first_call_s": seconds[0]}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
