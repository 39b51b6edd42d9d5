"""Labelled set-ups, outside solvers, the mass norm, and tables."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import linalg, sparse

import solver
from solver import Controller, LowRank, Problem, Scheme, Tableau, phi, work_precision
from solver.sweeps import error_table, latex_table, observed_orders
from tests.solver.cases import judge

PROBLEM = solver.benchmarks.two_state(t_final=2)
TABLEAU = Tableau("mine", [3 / 4], b=[32 / 9 * phi(3)], b_embedded=[0])
TIMID = Controller(safety=0.5)


def off_by_rtol(problem, rtol):
    truth = judge(problem)
    return lambda t: (1 + rtol) * truth(t)


def test_each_set_up_is_a_curve_and_records_what_made_it():
    set_ups = {
        "paper": "exprb32",
        "timid": {"method": TABLEAU, "controller": TIMID, "engine": "factored"},
        "fixed": {"method": TABLEAU, "n_steps": [16, 32]},
        "outside": {"method": off_by_rtol, "tolerances": 1e-2},
    }
    points = list(work_precision(PROBLEM, set_ups, tolerances=[1e-3, 1e-4]))
    assert [point.label for point in points] == [*set_ups, "paper", "timid", "fixed"]
    _, timid, _, outside, *_ = points
    alone = solver.solve(
        PROBLEM, timid.scheme, rtol=1e-3, controller=TIMID, engine="factored", basis_tol=1e-9
    )
    assert (timid.steps, timid.counts) == (alone.stats.n_accepted, alone.stats.counts)
    assert timid.settings == {
        "problem": PROBLEM.name,
        "t_final": 2,
        "engine": "factored",
        "controller": TIMID,
    }
    assert (timid.method, timid.basis_tol, timid.version) == ("mine", 1e-9, solver.__version__)
    assert observed_orders(points)["fixed"] == pytest.approx(4, abs=0.3)
    errors = outside.error_max, outside.error_at, outside.error_final
    assert errors == pytest.approx([1e-2] * 3, rel=1e-4)
    assert (outside.method, outside.counts) == ("off_by_rtol", None) and outside.step_time > 0


def test_schemes_of_the_main_script_reach_other_processes():
    local = Scheme("local", lambda ops, X, h: X + h * ops.resolvent(X, h / 2, ops.rhs(X)), 2)
    methods = [TABLEAU, local, off_by_rtol]
    options = {"tolerances": [1e-4], "n_steps": [8]}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        there = list(work_precision(PROBLEM, methods, executor=pool, **options))
        (point,) = solver.parameter_sweep("two_state", {}, local, n_steps=40, executor=pool)
    here = list(work_precision(PROBLEM, methods, **options))
    assert {p.label: p.error_max for p in there} == {p.label: p.error_max for p in here}
    assert point.success and point.settings["method"] == local


@pytest.mark.parametrize(
    ("outside", "words"),
    [
        (lambda problem, rtol: 1 / 0, "ZeroDivisionError"),
        (lambda problem, rtol: np.eye(2), "must return a function of t"),
        (lambda problem, rtol: lambda t: np.ones(4), r"shape (2, 2), got shape (4,)"),
        (lambda problem, rtol: lambda t: np.full((2, 2), np.nan), "must be finite"),
    ],
)
def test_a_faulty_outside_solver_marks_its_point_alone(outside, words):
    bad, good = work_precision(PROBLEM, {"bad": outside, "good": "exprb32"}, tolerances=[1e-3])
    assert not bad.success and words in bad.message and good.success


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"x": {"method": "exprb32", "rtol": 1}}, "A key of 'x' must be one of"),
        ({"x": {"engine": "factored"}}, "The method of 'x' must be one of"),
        ({"x": {"method": off_by_rtol, "engine": "factored"}}, "A key of 'x'"),
        ({"x": {"method": "exprb32", "engine": "gpu"}}, "engine must be one of"),
        ({"x": {"method": "exprb32", "basis_tol": 2}}, "basis_tol must be below 1"),
        ({1: "exprb32"}, "labels in methods must be text"),
        ([Tableau("exprb32"), "exprb32"], "Two methods are called 'exprb32'"),
    ],
)
def test_a_bad_set_up_is_refused_before_any_work(methods, words):
    with pytest.raises(ValueError, match=words):
        work_precision(PROBLEM, methods)


def test_a_set_ups_option_without_effect_warns():
    with pytest.warns(UserWarning, match="controller has no effect, since 'x' takes fixed"):
        work_precision(PROBLEM, {"x": {"method": "ros2", "controller": TIMID}})


def heated_rod(n):
    """Linear elements for the heat equation. It is driven and observed along its length."""
    h, x = 1 / (n + 1), np.arange(1, n + 1) / (n + 1)
    E = sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * h / 6
    A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) / h
    return Problem(A, 30 * E @ x, E @ np.sin(np.pi * x), 0.2, E=E)


def test_the_mass_norm_converges_where_frobenius_does_not():
    def norms(norm):
        points = solver.parameter_sweep(heated_rod, {"n": [15, 31, 63]}, "exact", norm=norm)
        return np.array([point.norms[-1] for point in points])

    assert np.diff(np.log2(norms("frobenius"))) == pytest.approx(1, abs=0.02)
    changes = np.diff(norms("mass"))
    assert changes[0] / changes[1] == pytest.approx(4, rel=0.05)


def test_errors_in_the_mass_norm():
    problem = heated_rod(7)
    root = linalg.sqrtm(problem.E.toarray())
    (point,) = work_precision(problem, "ros1", n_steps=[4], norm="mass")
    X, truth = solver.solve(problem, "ros1", n_steps=4).final, judge(problem)(0.2)
    error, size = (np.linalg.norm(root @ M @ root) for M in (X.to_dense() - truth, truth))
    assert point.error_final == pytest.approx(error / size, rel=1e-6)
    assert X.norm(problem.E) == pytest.approx(np.linalg.norm(root @ X.to_dense() @ root))


@pytest.mark.parametrize("E", [[[1, 1], [0, 1]], [[1, 0], [0, -1]]])
def test_a_matrix_that_gives_no_norm_is_refused(E):
    with pytest.raises(ValueError, match="mass must be"):
        LowRank(np.eye(2)).norm(E)
    with pytest.raises(ValueError, match="norm='mass' cannot use"):
        work_precision(Problem(-np.eye(2), [1, 0], [1, 0], 1, E=E), norm="mass")


def test_tables_of_errors_and_orders():
    set_ups = {"a_1 & 5%": "exprb3", "out": off_by_rtol}
    points = list(work_precision(PROBLEM, set_ups, n_steps=[16, 32, 64], tolerances=[1e-3]))
    table = error_table(points, "error_final")
    assert table["label"].tolist() == ["a_1 & 5%"] * 3 + ["out"]
    slopes = -np.diff(np.log2(table["error_final"][:3]))
    np.testing.assert_allclose(table["order"], [np.nan, *slopes, np.nan])
    assert table["phi_actions"][:3].tolist() == [32, 64, 128]
    lines = latex_table(points, "error_final").splitlines()
    assert lines[2] == r"Method & Tolerance & Steps & Error & Order & Time (s) \\"
    assert lines[4].startswith(r"a\_1 \& 5\% & -- & 16 & $")
    assert f"& ${slopes[0]:.2f}$ &" in lines[5]
    assert lines[7].startswith(r"out & $10^{-3}$ & -- & $1.00 \cdot 10^{-3}$ & --")
