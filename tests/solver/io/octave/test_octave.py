"""What GNU Octave 7.3 has computed and saved. These tests do not need it."""

import json
from collections import Counter
from pathlib import Path

import pytest

from solver import load_system
from solver.io import load_files
from tests.solver.io.octave.scripts import SAMPLE, START, verdicts
from tests.solver.io.samples import refusal

SAVED = Path(__file__).with_name("saved")


def test_each_variable_of_a_random_script_has_octaves_value_or_is_refused():
    counts = Counter()
    for text, values in json.loads(SAMPLE.read_text("utf-8")):
        said = verdicts(START + text, values)
        assert "wrong" not in said, text
        counts.update(said)
    assert counts["right"] > 4 * counts["refused"]


@pytest.mark.parametrize("ending", ["txt", "mat"])
def test_an_object_in_a_saved_workspace_tells_of_the_matrices_beside_it(ending):
    """Each holds A, B, C = 0:1 and sys."""
    assert load_system(SAVED / f"continuous.{ending}").C.tolist() == [[0, 1]]
    files = {name: (SAVED / f"{name}.{ending}").read_bytes() for name in ("discrete", "descriptor")}
    assert "going by sys.Ts = 0.1" in refusal({f"m.{ending}": files["discrete"]})
    assert "E=sys.E" in refusal({f"m.{ending}": files["descriptor"]})
    system = load_files({f"m.{ending}": files["descriptor"]}, "E=sys.E")
    assert system.E.toarray().tolist() == [[2, 0], [0, 1]]
