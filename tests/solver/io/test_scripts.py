"""MATLAB scripts. The expected values are also those of GNU Octave."""

import numpy as np
import pytest

from solver.io import load_files
from tests.solver.io.samples import MODEL, assert_model, dense, refusal, script

START = "A = [0 1; -2 -3];\nB = [0; 1];\nC = [1 0];\n"
UNCHANGED = [[0, 1], [-2, -3]]


def after(text):
    return {"m.m": (START + text).encode()}


VALUES = [
    ("m = 2; k = m^2; A = [0 1; -k/m -1/m];", [[0, 1], [-2, -0.5]]),
    ("A = [1, 2 % one; 5 6\n 3, 4,\n];", [[1, 2], [3, 4]]),
    ("A = [1 ... 9\n -2; ...\n % 9\n 3 - ...\n 1, 4];", [[1, -2], [2, 4]]),
    ("a = 2; A = [a -1; a - 1 (3)];", [[2, -1], [1, 3]]),
    ("A = [[1, 2]; [3, 4]]';", [[1, 3], [2, 4]]),
    ("A = [-2^2 2^-1; 2^3^2 1./4];", [[-4, 0.5], [64, 0.25]]),
    ("A = A*A + A.*A - A^2;", [[0, 1], [4, 9]]),
    ("A = [2 0; 0 4]\\A + A/2;", [[0, 1], [-1.5, -2.25]]),
    ("A(2, :) = [5; 6]; A(end, 1) = A(3);", [[0, 1], [1, 6]]),
    ("clear A, A(2, 2) = 1; A(1) = 3;", [[3, 0], [0, 1]]),
    ("F = A; F(1) = 9;", UNCHANGED),
    ("A = diag(1:2) + diag(5, 1) + zeros(size(A));", [[1, 5], [0, 2]]),
    ("A = blkdiag(length(B), size(C, 1)) * inv(kron(2, eye(2)));", [[1, 0], [0, 0.5]]),
    ("p.g = 4; A = [[] sqrt(p.g) cos(0); 0 1d1];", [[2, 1], [0, 10]]),
    ("%{\nA = 1;\n%{\n%}\nA = 2;\n%}\n", UNCHANGED),
    ("disp('A = 1; % [it''s'); s = \"A = 2\"; t = {'a' 'b]'}; A = A'; % it's", [[0, -2], [1, -3]]),
    ("figure; hold on; t = 0:1e-6:1; for i = 1:3, x(i) = i; end, A == 1; A", UNCHANGED),
    ("Q = eye(2); [K, S, E] = lqr(A, B, Q, 1); e = eig(A); G = tf(1, [1 1]);", UNCHANGED),
    ("E = eig(A); sys = ss(A - B*[1 1], B, C, 0);", UNCHANGED),
    ("sys = ss(A, B, C, 0); Ts = 0.1; sampled = c2d(sys, Ts);", UNCHANGED),
    ("E = 2; D = [1 2 3]; A = [0 1; -E -D(3)];", UNCHANGED),
    ("A = expm(A); A = [1 2; 3 4];", [[1, 2], [3, 4]]),
    ("return\nA = 1;", UNCHANGED),
    ("function f()\n if 1, A = 1; end\nend", UNCHANGED),
    ("clear; F = [1 2; 3 4]; plant = ss(F, [0; 1], [1 0], 0); plant.a(1) = 7;", [[7, 2], [3, 4]]),
]


@pytest.mark.parametrize(("text", "expected"), VALUES)
def test_values(text, expected):
    system = load_files(after(text))
    assert dense(system.A).tolist() == expected and system.E is None


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("A = expm(A);", 4),
        ("k = unknown(1);\nA = k * A;", 4),
        ("x = [1 ...\n 2];\nB = [1i; 0];", 6),
        ("for i = 1:2\n A(i, i) = 1;\nend", 5),
        ("if rand > 1 A = 2*A; end", 4),
        ("if x, y = 1; else A = 2*A; end", 4),
        ("if x, return, end\nA = 2*A;", 5),
        ("[A, B] = deal(1, 2);", 4),
        ("A(:, 1) = [];", 4),
        ("A += 1;", 4),
        ("C = [1 0 ...\n % 9 9\n 0 1];", 4),
        ("A++", 4),
        ("load other.mat", 4),
        ("eval('A = 2*A');", 4),
        ("set_parameters", 4),
        ("clear A; load x; A(2, 2) = 1; B = [0; 1]; C = B';", 4),
        ("syms k\nA = k * A;", 4),
        ("E = assemble();", 4),
        ("D = feedthrough();", 4),
        ("p.k = 1;\np = other();\nA = p.k * A;", 5),
        ("clear; s = ss(-1, 1, 1, 0);\ns = c2d(s, 1);", 5),
        ("clear; s = ss(-1, 1, 1, 0);\ns.InputDelay = 1;", 5),
        ("A = [1 2; 3];", 4),
        ("A = [1 2;\n 3", 4),
        ("if x\n y = 1;", 4),
    ],
)
def test_what_could_change_the_model_is_named_by_its_line(text, line):
    assert f"m.m, line {line}: " in refusal(after(text))


@pytest.mark.parametrize(
    "text",
    ["Ts = 0.1;", "s = ss(A, B, C, 0, 0.1);", "s = ss(A, B, C, 0, 'Ts', 1);", "dt = period();",
     "step(ss(A, B, C, 0, -1))", "s = ss(A, B, C, 0); s.Ts = 1;", "K = dlqr(A, B, eye(2), 1);"],
)  # fmt: skip
def test_a_script_in_discrete_time(text):
    assert "discrete time" in refusal(after(text))


def test_a_mass_matrix_that_went_into_A_is_not_used_again():
    for name in ("E", "Mass"):
        assert "E=None" in refusal(after(f"{name} = [2 0; 0 1]; F = {name} \\ A; A = F;"))
    assert "E=s.E" in refusal(after("s = dss(A, B, C, 0, [2 0; 0 1]);"))


def test_a_function_file_is_read_unless_it_needs_its_arguments():
    assert_model(load_files({"m.m": b"function [A, B] = model(k)\n" + script(MODEL) + b"end\n"}))
    assert "k is an argument" in refusal({"m.m": f"function f(k)\n{START}A = k*A;".encode()})


def test_nothing_is_run(tmp_path):
    made = tmp_path / "made"
    load_files(after(f"system('touch {made}'); mkdir('{made}'); save('{made}');"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(40))
def test_round_trip_in_any_layout(seed):
    rng = np.random.default_rng(seed)
    n, inputs, outputs = rng.integers(1, 6, 3)
    shapes = {"A": (n, n), "B": (n, inputs), "C": (outputs, n)}
    model = {r: rng.standard_normal(s) * 10.0 ** rng.integers(-9, 9, s) for r, s in shapes.items()}

    def joined(parts, gaps):
        return "".join(f"{part}{rng.choice(gaps)}" for part in parts)

    gaps = [" ", ",", ", ", "\t", " ...\n", ", ... 1 2\n"]
    breaks = [";", "\n", ";\n\n", "; % 1 2]\n", "\n% it's\n"]
    texts = (
        f"{role} = [{joined((joined(row, gaps) for row in matrix), breaks)}]"
        for role, matrix in model.items()
    )
    text = joined(texts, [";", "\n", ",", "; clc\r\n"])
    assert_model(load_files({"m.m": text.encode()}), **model, E=None)
