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
    ("w = 10:0.01:10.03; A = numel(w) * eye(2);", [[4, 0], [0, 4]]),
    ("I = eye(2); A = I([true true], :);", [[1, 0], [0, 1]]),
    ("x = [1 0] '; A(2, 1) = -9; y = [0 0] ';", [[0, 1], [-9, -3]]),
    ("[n, ~] = size(B); A = cosd(90) * ones(n);", [[0, 0], [0, 0]]),
    ('sys = ss(A, B, C, 0, InputName="u"); sgrid; nexttile', UNCHANGED),
    ("K = lqr(A, B, eye(2), 1); dt = 0.01;", UNCHANGED),
    ("x0 = [1, 0];\n  stateVars = {'x', 'v'};\n  Ts = 1; % stop time\n", UNCHANGED),
    ("h = 0.1; F = eye(2) + h*A; K = dlqr(F, h*B, eye(2), 1);", UNCHANGED),
    ("s = c2d(ss(A, B, C, 0), 0.1); K = dlqr(s.A, s.B, eye(2), 1);", UNCHANGED),
    ("f = ss(0.5, 1, 1, 0, 0.1); s = ss(A, B, C, 0, 'InputDelay', 0);", UNCHANGED),
    ("p = ss(A, B, C, 0); q = p; clear A B C", UNCHANGED),
    ("A1 = A; B1 = B; C1 = C; s = ss(A1, B1, C1, 0); clear A B C", UNCHANGED),
    ("s = ss(A, B, C, 0); s = minreal(s); K = lqr(s, eye(2), 1);", UNCHANGED),
    ("s = ss(A, B, C, 0); info = stepinfo(s); info.Ts = info.SettlingTime;", UNCHANGED),
    ("plots();\nfunction plots()\n plot(1)\nend", UNCHANGED),
    ("lqr(A, B, eye(2), 1); I = eye(2); F = I + 0.1*A; dlqr(F, 0.1*B, I, 1);", UNCHANGED),
    ("s = ss(vertcat(C, C), B, C, 0); [A, B, C, D] = ssdata(s);", [[1, 0], [1, 0]]),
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
        ("k = 5; for (k=1:3) y = k; end\nA = k * A;", 4),
        ("other()", 4),
        ("global A; A = eye(2); f();\nfunction f(), global A; A = 2*A; end", 5),
        ("if x other, end", 4),
        ("s = evalc('A = 2*A');", 4),
        ("A = [1 2; 3];", 4),
        ("A = [1 2;\n 3", 4),
        ("if x\n y = 1;", 4),
    ],
)
def test_what_could_change_the_model_is_named_by_its_line(text, line):
    assert f"m.m, line {line}: " in refusal(after(text))


DISCRETE = [
    "Ts = 0.1;",
    "dt = period();",
    "s = ss(A, B, C, 0, 'Ts', 1);",
    "s = ss(A, B, C, 0, Ts=1);",
    "s = ss(A, B, C, 0, []);",
    "s = 2 * ss(A, B, C, 0, 0.1);",
    "s = ss(A, B, C, 0, 0.1, 'InputName', 'u');",
    "if x, s = ss(A, B, C, 0, 0.1); end",
    "step(ss(A, B, C, 0, -1))",
    "s = ss(A, B, C, 0); s.Ts = 1;",
    "s = ss(A, B, C, 0); set(s, 'Ts', 0.1);",
    "s = minreal(ss(A, B, C, 0)); s.ts = 0.1;",
    "K = dlqr(A, B, eye(2), 1);",
    "K = dlqr([A zeros(2, 1); C 1], [B; 0], eye(3), 1);",
    "K = place(A, B, [0.1 0.2]); s = ss(A - B*K, B, C, 0, 0.1);",
    "s = ss(A, B, C, 0, 0.1); T = [1 1; 0 1]; A = T*A/T;",
    "make(A, B, C);\nfunction make(a, b, c)\n step(ss(a, b, c, 0, 0.1));\nend",
    "s = idss(A, B, C, 0, 'Ts', 0.1);",
]
LATER = ["", "s = minreal(s);", "clear s", "s = 1;", "t = ss(A, B, C, 0);"]


@pytest.mark.parametrize("text", DISCRETE)
def test_a_script_in_discrete_time(text):
    for later in LATER if "s = ss" in text else [""]:
        assert "discrete time" in refusal(after(f"{text}\n{later}")), later
    assert load_files(after(text), "Ts=None").N == 2


@pytest.mark.parametrize("later", LATER)
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("s = dss(A, B, C, 0, [2 0; 0 1]);", "named like a mass matrix"),
        ("s = ss(A, B, C, 0); s.e = [2 0; 0 1];", "named like a mass matrix"),
        ("E = eye(2); s = dss(A, B, C, 0, 2*E);", "named like a mass matrix"),
        ("s = ss(A, B, C, 0, 'InputDelay', 0.5);", "time delay, going by ss on line 4"),
        ("s = sparss(A, B, C, 0, [2 0; 0 1]);", "named like a mass matrix"),
        ("s = ss(A, B, C, 0); z = tf('s'); s = s * exp(-0.5*z);", "time delay"),
        ("s = ss(A, B, C, 0); s.OutputDelay = 1;", "time delay"),
        ("s = ss(A, B, C, 0); set(s, InputDelay=tau);", "time delay"),
    ],
)
def test_a_mass_matrix_or_a_delay_outlasts_its_variable(text, cause, later):
    assert cause in refusal(after(f"{text}\n{later}"))


def test_a_model_needs_no_C():
    system = load_files(after("clear C"))
    assert system.C is None and system.riccati().C.tolist() == [[1, 0], [0, 1]]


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


def test_a_call_that_is_assigned_to_no_name_is_not_passed_over():
    assert "line 2" in refusal({"m.m": b"A = -1; B = 1; C = 1;\n2 A = other(3);"})
