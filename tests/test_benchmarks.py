import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_shares_of_a_link_are_measured_in_a_fresh_process(tmp_path):
    scene = tmp_path / "scene"
    subprocess.run([sys.executable, "-m", "jaxod", "simulate", "--objects", "4", "--out", scene], check=True)
    command = [sys.executable, "-m", "benchmarks.shares", scene, tmp_path / "out"]
    plain = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    process = subprocess.run(command, cwd=Path(__file__).parents[1], env=plain, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    spent = json.loads(process.stdout.splitlines()[-1])
    assert min(spent["kernels"], spent["files"], spent["chunks"]) > 0
    assert spent["kernels"] + spent["files"] < spent["all"]
