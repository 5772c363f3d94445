"""The example notebooks, run by a real Jupyter kernel in which GNU Radio cannot be imported."""

import os
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import KernelManager
from nbclient import NotebookClient

from tests.commands import ROOT

NO_GNU_RADIO = "import sys\nsys.modules.update(gnuradio=None, pmt=None)"


@pytest.mark.parametrize("name", ["sounding", "verdict_and_hopping", "planning"])
def test_a_notebook_runs_and_shows_its_picture(name, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")]))
    monkeypatch.setenv("IPYTHONDIR", str(Path("ipython").resolve()))
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    nbformat.validate(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NO_GNU_RADIO))
    manager = KernelManager(kernel_name="python3", ip="127.0.0.1")
    NotebookClient(notebook, km=manager, timeout=200).execute(cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    if name == "verdict_and_hopping":
        printed = "".join(output.get("text", "") for output in outputs)
        assert printed.startswith("supported") and "missing_rows:" in printed and "clock:" in printed
