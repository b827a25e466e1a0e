import subprocess
import sys

import pytest

from tests.support.orekit import why_unavailable

BESIDE_JAVA = """
import numpy as np, orekit_jpype
from jaxod._numerics.dense import solve_large

orekit_jpype.initVM()
matrix = np.random.default_rng(0).normal(size=(400, 400))
np.testing.assert_allclose(matrix @ solve_large(matrix, np.eye(400)), np.eye(400), atol=1e-9)
"""


@pytest.mark.skipif(bool(why_unavailable()), reason="it needs Orekit and Java")
def test_a_large_system_is_solved_in_a_process_that_has_started_java():
    assert subprocess.run([sys.executable, "-c", BESIDE_JAVA], timeout=120).returncode == 0
