"""Typed matrices."""

import math

import numpy as np
import pytest

from solver.io import ModelError, parse_matrix

SQUARE = [[0, 1], [-2, -0.5]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[0 1; -2 -0.5]", SQUARE),
        ("A = [0, 1; -2, -1/2];  % a spring", SQUARE),
        ("[0 1\n -2 -.5]", SQUARE),
        ("[0 ...\n 1; -2 -5e-1]", SQUARE),
        ("0\t1\r\n−2\t−0.5\r\n", SQUARE),
        ("[[0, 1], [-2, -0.5]]", SQUARE),
        ("[[0,1],[-2,-0.5]]", SQUARE),
        ("np.array([[0., 1.],\n          [-2., -0.5]])  # a spring", SQUARE),
        ("[[ 0.   1. ]\n [-2.  -0.5]]", SQUARE),
        ("((0, 1), (-2, -0.5))", SQUARE),
        ("[0 -2; 1 -0.5]'", SQUARE),
        ("np.array([[0, -2], [1, -0.5]]).T", SQUARE),
        ("[zeros(1) eye(1); -2 -2^-1]", SQUARE),
        ("[0; 1]", [[0], [1]]),
        ("[[0], [1]]", [[0], [1]]),
        ("[0, 1]", [[0, 1]]),
        ("3", [[3]]),
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2 3]", [[-1, 3]]),
        ("[-2^2 2**3 2*(1+2) sqrt(4) pi]", [[-4, 8, 6, 2, math.pi]]),
        ("2*diag([1 2])", [[2, 0], [0, 4]]),
        ("[1:3 2^3^2]", [[1, 2, 3, 64]]),
        ("[1 2]*[3; 4]", [[11]]),
        ("[[1 2] [3 4]; [5 6] [7 8]]", [[1, 2, 3, 4], [5, 6, 7, 8]]),
        ("[2*[1, 2],\n np.sqrt([4, 9]), [0, 0]]", [[2, 4], [2, 3], [0, 0]]),
        ("diag ([1 2])", [[1, 0], [0, 2]]),
        ("ones(2)", [[1, 1], [1, 1]]),
        ("np.ones(2)", [[1, 1]]),
        ("np.zeros((2, 1))", [[0], [0]]),
    ],
)
def test_notations(text, expected):
    assert parse_matrix(text).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("[]", "empty"),
        ("[1 2; 3]", "row 1 has 2 and row 2 has 1"),
        ("[1 2", "ends early"),
        ("[1 2]]", "Cannot read ']'"),
        ("[1 k]", "Cannot read 'k'"),
        ("[1 2i]", "Cannot read 'i'"),
        ("[5% 1]", "Cannot read '%'"),
        ("[0,5 1,5]", "decimal comma"),
        ("[1, 2,\n 3, 4]", "unclear whether the row goes on"),
        ("diag(0.1, 1)", "diagonal in brackets"),
        ("1/0", "finite"),
        ("9^9999", "finite"),
        ("2**3**2", "Cannot read '**'"),
        ("np.eye(2) * np.ones((2, 2))", "only be scaled by a number"),
        ("[[1, 2], [3, 4]]**2", "only be scaled by a number"),
        ("[1 2] + [1; 2]", "Cannot add"),
        ("eye(100000)", "limit"),
        ("[" + "ones(1000) " * 100 + "]", "limit"),
        ("[" * 1000, "nested too deeply"),
        ("1 " * 200_000, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, cause):
    with pytest.raises(ModelError) as caught:
        parse_matrix(text)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    "code", ["open({!r}, 'w')", "np.save({!r}, 1)", "__import__('os').mkdir({!r})"]
)
def test_code_is_not_run(tmp_path, code):
    with pytest.raises(ModelError, match="Cannot read"):
        parse_matrix(code.format(str(tmp_path / "made")))
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
def test_any_text_gives_a_matrix_or_a_clear_error():
    words = [
        *"[[]](),,;; \n+-*/^'012.e",
        "eye(",
        "diag(",
        "ones(",
        "sqrt(",
        "np.array(",
        ".T",
        "1e999",
    ]
    rng, parsed = np.random.default_rng(0), 0
    for _ in range(5000):
        text = "".join(words[i] for i in rng.integers(len(words), size=rng.integers(1, 9)))
        try:
            matrix = parse_matrix(text)
        except ModelError:
            continue
        parsed += 1
        assert matrix.ndim == 2 and matrix.size and np.isfinite(matrix).all(), text
    assert parsed > 50
