"""JSON, Octave's text format and Harwell–Boeing files."""

import numpy as np
import pytest
from scipy import sparse

from solver.io import load_files
from tests.solver.io.samples import (
    MODEL,
    SPARSE,
    A,
    B,
    C,
    as_json,
    assert_model,
    boeing,
    market_set,
    octave,
    refusal,
    script,
)  # fmt: skip

WRITERS = {
    "json": lambda model: {"m.json": as_json(model)},
    "json, one in each file": lambda model: {f"{r}.json": as_json(M) for r, M in model.items()},
    "octave": lambda model: {"m.mat": octave(model)},
    "octave, sparse": lambda model: {
        f"{role}.txt": octave({"x": sparse.csc_array(M)}) for role, M in model.items()
    },
    "boeing": lambda model: {f"{role}.rua": boeing(M) for role, M in model.items()},
    "script, one in each file": lambda model: {f"{r}.m": script({r: M}) for r, M in model.items()},
}


@pytest.mark.parametrize("form", WRITERS)
def test_round_trips(form):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        n, inputs, outputs = rng.integers(1, 9, 3)
        model = {}
        for role, shape in {"A": (n, n), "B": (n, inputs), "C": (outputs, n)}.items():
            model[role] = rng.standard_normal(shape) * 10.0 ** rng.integers(-9, 9, shape)
            model[role].flat[1::3] = 0
        assert_model(load_files(WRITERS[form](model)), **model, E=None)


def test_json_may_nest_and_have_flat_vectors():
    model = MODEL | {"B": B.ravel(), "D": 0, "dt": None, "name": "x", "states": ["a", "b"]}
    assert_model(load_files({"m.json": as_json({"models": [model]}, indent=2)}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"A": [[1, 2], [3]], "B": 1, "C": 1}', "row 1 has 2 numbers, but row 2 has 1"),
        ('{"A": [[null]], "B": 1, "C": 1}', "row 1: null is not a number"),
        ('{"A": [["1"]], "B": 1, "C": 1}', '"1" is not a number'),
        ('{"A": NaN, "B": 1, "C": 1}', "NaN or infinite"),
        ('{"A": 1, "B": 1, "C": 1, "A": 2}', "'A' is given twice"),
        ('{"A": 1,\n "B": }', "line 2"),
    ],
)  # fmt: skip
def test_broken_json(text, cause):
    assert cause in refusal({"m.json": text.encode()})


def test_octave_types():
    inner = octave({"A": 2 * A}).decode()
    variables = {
        "sys": {
            "note": "string\n# elements: 1\n# length: 4\ntext",
            "A": SPARSE["A"],
            "B": B,
            "C": "int8 matrix\n# ndims: 2\n 2 4\n" + "\n".join(f" {x:.0f}" for x in C.ravel("F")),
            "D": "global scalar\n0",
            "E": "diagonal matrix\n# rows: 4\n# columns: 4\n1\n2\n3\n4",
            "Ts": "null_matrix\n# rows: 0\n# columns: 0",
        },
        "list": f"cell\n# rows: 1\n# columns: 1\n{inner}",
        "f": f"function handle\n@<anonymous>\n@(x) A * x\n# length: 1\n{inner}",
        "B": B,
        "C": C,
    }
    text = b"# Created by Octave 7.3.0\n" + octave(variables)
    assert_model(load_files({"model": text}), E=np.diag([1, 2, 3, 4]))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("complex scalar\n(1,2)", "E in m.mat is complex"),
        ("matrix\n# rows: 4\n# columns: 4\n1 2 3 4", "declared size"),
        ("sparse matrix\n# nnz: 1\n# rows: 4\n# columns: 4\n5 1 1", "damaged"),
        ("scalar struct\n# length: 2", "ends early"),
    ],
)
def test_broken_octave_files(value, cause):
    assert cause in refusal({"m.mat": octave(MODEL | {"E": value})})


def fortran(kind, values="(3D10.3)", last="-0.100D+01-0.250D+00 0.300D+01\n 0.400D+01 0.500D+01\n"):
    """A lower triangle in fields without gaps, with a right-hand side."""
    sizes = "".join(f"{size:14}" for size in (4, 4, 5, 0))
    counts = "".join(f"{count:14}" for count in (5, 1, 1, last.count("\n"), 1))
    text = (
        f"Title\n{counts}\n{kind:14}{sizes}\n(5I1)  (5I1)  {values}\nF 1\n13456\n13234\n{last}1\n"
    )
    return {name: data for name, data in market_set().items() if name != "A.mtx"} | {
        "A.rb": text.encode()
    }


def test_harwell_boeing_as_fortran_writes_it():
    lower = np.diag([-1.0, 3, 4, 5])
    lower[2, 0] = -0.25
    assert_model(load_files(fortran("RUA")), A=lower)
    assert_model(load_files(fortran("rsa")), A=lower + np.tril(lower, -1).T)
    assert_model(load_files(fortran("PUA", "", "")), A=lower != 0)
    assert "is complex" in refusal(fortran("CUA"))
    assert "element matrices" in refusal(fortran("RSE"))
    assert "declared format" in refusal(fortran("RUA", "(5F3.1)", " 10 20 30 40 50\n"))
    blank = "-0.100D 01-0.250D 00 0.300D 01\n 0.400D 01 0.500D 01 0.300D 01\n"
    assert_model(load_files(fortran("RUA", last=blank)), A=lower)
