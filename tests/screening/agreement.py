"""Compare probabilities, and say how well they agree. `pytest -rP` shows that for the tests that pass."""

import numpy as np


def assert_agree(found, expected, tolerance):
    found, expected = np.asarray(found), np.asarray(expected)
    worst, span = np.abs(found / expected - 1).max(), f"{expected.min():.1e} to {expected.max():.1e}"
    print(f"{len(expected):,} probabilities from {span}: the worst relative difference is {worst:.1e}")
    assert worst <= tolerance
