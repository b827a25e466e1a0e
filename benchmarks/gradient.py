"""Time the value and gradient of `refined.solve` over 1,000 of a scene's true pairs, and print JSON.

python -m benchmarks.gradient SCENE
"""

import json
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxod
from benchmarks.scenes import read_truth, true_pairs
from jaxod import refined
from jaxod._columns import STATE_COLUMNS

PAIRS, REPEATS = 1000, 5


def radius(echoes: refined.Echo, radars: refined.Radar, problem: object) -> tuple[jax.Array, refined.Solution]:
    solution = refined.solve(echoes, radars, problem)
    return jnp.linalg.norm(solution.state[:3]), solution


def main(scene: Path) -> None:
    jax.config.update("jax_enable_x64", True)
    pairs, inputs = true_pairs(scene)[:PAIRS], (scene / "tracks.csv", scene / "stations.csv")
    starts = jaxod.orbit_pairs(*inputs, pairs)
    arguments = jax.device_put(refined.prepare(*inputs, pairs.to_numpy().tolist(), starts))

    slopes, seconds = jax.jit(jax.vmap(jax.value_and_grad(radius, (0, 1), has_aux=True), (0, None, 0))), []
    for _ in range(1 + REPEATS):
        start = time.process_time()
        (_, solutions), _ = jax.device_get(slopes(*arguments))
        seconds.append(time.process_time() - start)

    solved = solutions.status == refined.Status.OK
    truth = read_truth(scene).set_index("track").loc[pairs["track_1"][solved], STATE_COLUMNS]
    errors = (solutions.state[solved] - truth.to_numpy()).reshape(-1, 2, 3)
    position, velocity = np.median(np.linalg.norm(errors, axis=2), axis=0)
    figures = {"rate": len(pairs) / np.median(seconds[1:]), "pairs": len(pairs), "solved": solved.mean()}
    print(json.dumps(figures | {"position_km": position, "velocity_m_s": 1e3 * velocity, "first_call_s": seconds[0]}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
