"""The notebooks run from top to bottom with no download, and are kept without outputs."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
#: Text that each must print, beyond running without an error.
EXPECTED = {
    "tour": "exprb43 on advection_diffusion(20), finished",
    "paper": "RICCATI_EXPLORER_DATA",
    "lqr_kalman": "final error",
    "schemes": "derived: order 4, measured 4.0",
    "tracking": "gamma = 0.1 is too small",
    "quadrotor": "the likeliest noise is 0.02 m",
    "swing_up": "The constant gain costs more from every start: True",
}
NO_DOWNLOAD = """
import sys

def refuse(event, arguments):
    if event == "socket.getaddrinfo" and arguments[0] not in ("localhost", "127.0.0.1"):
        raise SystemExit(f"The notebook tried to reach {arguments[0]}.")

sys.addaudithook(refuse)
"""


def test_all_are_there():
    assert {path.stem for path in NOTEBOOKS} == set(EXPECTED)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_is_kept_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_without_data_or_warnings(path, tmp_path, monkeypatch):
    for name in ("RICCATI_EXPLORER_DATA", "XDG_CACHE_HOME", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NO_DOWNLOAD))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    texts = [
        output.get("text") or output.get("data", {}).get("text/plain", "") for output in outputs
    ]
    assert EXPECTED[path.stem] in "".join(texts)
    # Without a picture beside it, a plot's text is a list of its layers.
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    plots = [data for data in shown if data.get("text/plain", "").startswith(":")]
    assert plots
    assert all("text/html" in data for data in plots)
    # An export shows each view as it was when its cell ended.
    pages = "".join(data.get("text/html", "") for data in shown)
    assert not re.findall("status running|Waiting for the run|Computing", pages)
    # Saved with its outputs, a notebook must stay small enough to open and to send.
    assert len(nbformat.writes(notebook)) < 30e6
