"""A file's own weights give the gain that MATLAB would print."""

import math

import numpy as np
import pytest
from scipy import linalg

from solver import load_design, load_system, lqr
from solver.io.loading import design_in
from tests.solver.io.samples import as_json, mat, table, workbook

PLANT = "A = [0 1; 0 0]; B = [0; 1]; C = [1 0];\n"
WEIGHED = {"A": [[0, 1], [0, 0]], "B": [[0], [1]], "Q": [[100, 0], [0, 1]], "R": [[0.01]]}
GAIN = [100, 17.3205081]
MOTOR = "A = [0 1; 0 -1]; B = [0; 1]; C = [1 0];\n"
INTEGRAL = [2.50975533, 1.64943591, -1]


def saved(folder, files):
    files = {"m.m": files.encode()} if isinstance(files, str) else files
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder / next(iter(files))


def gain(path, names=None):
    return lqr(**load_design(path, names), t_final=math.inf).gain(0)[0]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (PLANT + "Q = diag([100 1]); R = 0.01; K = lqr(A, B, Q, R);", GAIN),
        (PLANT + "K = lqr(A, B, eye(2), 1); [K, S, E] = lqr(A, B, diag([100 1]), 0.01, 0);", GAIN),
        (PLANT + "Q = diag([100 1]); R = 0.01; lqr(ss(A, B, C, 0), Q, R), Q(1) = 5; clear", GAIN),
        (PLANT + "Q = 100 * C'*C; Q(2, 2) = 1; R = 0.01; N = 200;", GAIN),
        ("F = [0 1; 0 0]; G = [0; 1]; W = diag([100 1]); K = lqr(F, G, W, 0.01);", GAIN),
        (MOTOR + "Ai = [A zeros(2, 1); -C 0]; Bi = [B; 0]; K = lqr(Ai, Bi, eye(3), 1);", INTEGRAL),
        (MOTOR + "sys = ss(A, B, C, 0); K = lqi(sys, eye(3), 1);", INTEGRAL),
        (PLANT + "if rank(ctrb(A, B)) == 2, K = lqr(A, B, diag([100 1]), 0.01); end", GAIN),
        (PLANT + "Q = diag([50 0.5]); R = 0.01; P = care(A, B, 2*Q, R);", GAIN),
        (PLANT + "K = lqr(A, B, eye(2), 1, [], [2 0; 0 1]);", [1, 2**0.5]),
        ({"m.mat": mat(WEIGHED)}, GAIN),
        ({"m.json": as_json({k: np.array(v) for k, v in WEIGHED.items()})}, GAIN),
        ({f"{k}.csv": table(np.array(v, float)).encode() for k, v in WEIGHED.items()}, GAIN),
        ({"m.xlsx": workbook(WEIGHED)}, GAIN),
        ({"m.xlsx": workbook({"S": [r for k, v in WEIGHED.items() for r in [[k], *v]]})}, GAIN),
    ],
)
def test_the_gain_is_the_files(tmp_path, files, expected):
    assert gain(saved(tmp_path, files)) == pytest.approx(expected, rel=1e-8)


def test_a_mass_matrix_a_feedthrough_and_a_cross_weight(tmp_path):
    text = "s = dss(A, B, C, 0.5, [2 0; 1 1]); K = lqi(s, eye(3), 2, [0.1; 0; 0.2]);"
    A = np.array([[0, 1, 0], [0, -1, 0], [-1, 0, 0]])
    B, N = np.array([[0, 1, -0.5], [0.1, 0, 0.2]])[..., None]
    E = linalg.block_diag([[2, 0], [1, 1]], 1)
    X = linalg.solve_continuous_are(A, B, np.eye(3), 2, E, N)
    assert gain(saved(tmp_path, MOTOR + text)) == pytest.approx((B.T @ X @ E + N.T)[0] / 2)


def test_the_plant_itself_is_as_before_and_names_pass_the_call_over(tmp_path):
    text = "Qx = diag([100 1]); Ru = 0.01; K = lqr([A B; C 0], [B; 0], eye(3), 1);"
    path = saved(tmp_path, PLANT + text)
    assert load_system(path).N == 2
    assert list(load_design(path)) == ["A", "B", "Q", "R"]
    assert gain(path, "Q=Qx, R=Ru") == pytest.approx(GAIN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no Q and R"),
        ("R = 2; Q = eye(2); A = [0 1; 0 -R];", "no Q and R"),
        ("Q = eye(2); R = 1; K = lqr(A, B, bryson(), R);", "line 2.*bryson"),
        ("R = 1; for i = 1:3, K = lqr(A, B, eye(2), R); R = 2*R; end", "within the for"),
        ("s = minreal(ss(A, B, C, 0)); K = lqr(s, eye(2), 1);", "minreal"),
        ("K = lqr(ss(A, B, C, 0, 0.1), eye(2), 1);", "discrete time"),
        ("Q = eye(2); R = 1; f = @(R) lqr(A, B, Q, R); K = f(9);", "anonymous function"),
        ("if x, lqr(A, B, eye(2), 1), else, lqr(A, B, eye(2), 2), end", "within the if"),
        ("Q = eye(2); R = 4; L = lqe(A, eye(2), C, Q, R);", "may belong to the lqe on line 2"),
        ("K = lqr(A, B, eye(3), 1);", "Q must be 2×2"),
    ],
)
def test_no_other_weights_stand_in_for_those_that_are_not_known(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        load_design(saved(tmp_path, PLANT + text))


def test_own_weights_silence_the_note_on_a_feedthrough_and_no_other():
    model = WEIGHED | {"C": [[1, 0]], "D": [[0.5]]}
    design = design_in({"feedthrough.mat": mat(model), "log.mat": mat({"t": 1, "y": 2})}, None)
    assert design.weights.keys() == {"Q", "R"}
    assert design.system.notes[0].startswith("A is 2×2 (feedthrough.mat:A)")
    assert not any("The cost weighs" in note for note in design.system.notes)
