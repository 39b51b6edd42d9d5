"""Fixtures for the real models and their true values, which a fresh clone does not have."""

import json
import os
from pathlib import Path

import pytest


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
