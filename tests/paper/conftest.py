"""A machine without the real models, whose downloads go to an empty server on loopback."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from scipy import io, sparse


@pytest.fixture
def no_models(monkeypatch, tmp_path):
    """The empty data folder."""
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
