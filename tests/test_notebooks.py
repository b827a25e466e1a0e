"""The notebooks run, which checks their own assertions, and show plots."""

import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@each_notebook
def test_a_notebook_is_stored_without_outputs_and_uses_public_names(path):
    for cell in code_cells(nbformat.read(path, 4)):
        assert not cell.outputs and cell.execution_count is None
        assert not re.search(r"jaxod\._|from jaxod import _", cell.source)


@pytest.mark.example
@each_notebook
def test_a_notebook_runs_quietly_and_plots(path, tmp_path, monkeypatch):
    # As for a reader: this environment's own kernel, with its usual backend, and float64 left to the notebook.
    monkeypatch.setenv("JUPYTER_PATH", str(Path(sys.prefix, "share", "jupyter")))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    for name in "MPLBACKEND", "JAX_ENABLE_X64":
        monkeypatch.delenv(name, raising=False)
    notebook = NotebookClient(nbformat.read(path, 4), timeout=600, startup_timeout=300).execute(cwd=str(tmp_path))
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]
