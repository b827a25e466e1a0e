"""The settings with which a user debugs their own JAX code do not break a job."""

from pathlib import Path

import jax
import pandas as pd

import jaxod

STORED = Path(__file__).with_name("stored-version-1")
STRICT = {
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
    "jax_default_matmul_precision": "bfloat16",
    "jax_debug_nans": True,
    "jax_debug_infs": True,
    "jax_disable_jit": True,
    # It also catches any equation that is called on the host, and so under the user's settings.
    "jax_transfer_guard_host_to_device": "disallow",
}


def jobs(out):
    earlier = jaxod.load(STORED / "result")
    result = jaxod.link(STORED / "next-day.csv", earlier.stations, known=earlier)
    jaxod.save(result, out, tle=True, oem_covariance=True, span_hours=1)
    states = jaxod.propagate(result, result.objects["epoch"].max())
    return result.objects, states, jaxod.predict(result, hours=3), jaxod.simulate_survey(3, days=0.3).tracks


def test_the_jobs_give_the_same_under_strict_settings(tmp_path):
    before = jax.config.values
    try:
        for name, value in STRICT.items():
            jax.config.update(name, value)
        strict = jobs(tmp_path)
    finally:
        for name in STRICT:
            jax.config.update(name, before[name])
    for found, usual in zip(strict, jobs(tmp_path), strict=True):
        pd.testing.assert_frame_equal(found, usual, check_exact=True)
