"""Fixtures for all tests: the real models, their true values, and a closed network."""

import json
import os
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pooch  # noqa: F401  Its log keeps the stderr of its first import, which must not be a capsys.
import pytest
from scipy import io, sparse
from threadpoolctl import threadpool_limits

#: The files that take longest. `make check` leaves them out, and the browser's tests.
SLOW = (
    "tests/test_notebooks.py",
    "tests/test_locale.py",
    "tests/test_examples.py",
    "tests/explorer/test_dashboard.py",
    "tests/explorer/cli/test_paper.py",
    "tests/explorer/plots/test_files.py",
    "tests/explorer/text/test_lessons.py",
    "tests/solver/constraints/test_real_models.py",
    "tests/solver/control/combinations/",
    "tests/solver/engines/factored/test_runs.py",
    "tests/solver/integrate/test_paper_examples.py",
    "tests/solver/integrate/test_small_problems.py",
    "tests/solver/linalg/test_superlu_memory.py",
    "tests/solver/paper/",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Start the long files first, so that the short ones fill the gaps between test workers."""
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: [not item.get_closest_marker(m) for m in ("browser", "slow")])


@pytest.fixture(scope="session", autouse=True)
def no_spinning_threads():
    """An idle BLAS thread spins, on the core that the other test worker needs."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("RICCATI_EXPLORER_DATA", "")
    if not folder or not (Path(folder) / "flowmeter0.tar.gz").exists():
        pytest.skip("needs the real models: set RICCATI_EXPLORER_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def references():
    """True values by case, each a list of {t, norm, trace, norm_XB}."""
    return json.loads((Path(__file__).parent / "fixtures" / "references.json").read_text())["cases"]


@pytest.fixture(scope="session", autouse=True)
def no_downloads(tmp_path_factory):
    """Keep every test, and every process it starts, off the network and the user's cache."""
    with socket.socket() as refusing, pytest.MonkeyPatch.context() as patch:
        refusing.bind(("127.0.0.1", 0))  # Bound but not listening.
        patch.setenv("RICCATI_EXPLORER_MIRROR", f"http://127.0.0.1:{refusing.getsockname()[1]}/")
        patch.setenv("RICCATI_EXPLORER_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def no_models(monkeypatch, tmp_path):
    """The data folder of a machine without the real models. Downloads find an empty server."""
    folder = tmp_path / "data"
    folder.mkdir()
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("RICCATI_EXPLORER_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("RICCATI_EXPLORER_DATA", str(folder))
        monkeypatch.setenv("RICCATI_EXPLORER_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()


@pytest.fixture
def chip_stand_in(no_models):
    """A made-up model of chip's size, under chip's name. Its spectrum has eight points."""
    N, rng = 20082, np.random.default_rng(0)
    mass = rng.uniform(1, 2, N)
    A = sparse.diags(-mass * np.resize(np.geomspace(100, 1e5, 8), N))
    B, C = rng.standard_normal((N, 1)), rng.standard_normal((1, N))
    io.savemat(no_models / "chipcool0.mat", {"A": A, "E": sparse.diags(mass), "B": B, "C": C})
