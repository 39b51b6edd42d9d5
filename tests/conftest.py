"""Fixtures for all tests: the real models, their true values, and a closed network."""

import json
import os
import socket
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits


def pytest_collection_modifyitems(items):
    """Start the long files first, so that the short ones fill the gaps between test workers."""
    items.sort(key=lambda item: not ({"browser", "test_notebooks.py"} & set(item.path.parts[-2:])))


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
