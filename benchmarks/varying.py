"""Time cold solves with data that vary in time, checks included, by exprb43 at rtol = 1e-5.

SciPy's DOP853 steps the N² entries of X, at the loosest tolerance at which it errs no more.
"""

import argparse
import sys
import time
import timeit
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.baselines import yardstick
from solver import Problem, Regulator, Solution, lqr, solve
from solver.benchmarks.generated import turning_wind
from solver.linalg.threads import one_blas_thread

TOLERANCE = 1e-5
#: Errors are the largest at these fractions of the time range.
FRACTIONS = np.array([0.2, 0.5, 1.0])
#: The tolerances that DOP853 is tried at, and that of the reference.
SCIPY_RTOLS = 10.0 ** -np.arange(2, 10)
REFERENCE_RTOL = 1e-11
#: In yardsticks.
PENDULUM_BUDGET = 0.1
LARGE_BUDGET = 60
REPEATS = 3
PENDULUM_REPEATS = 20


def report(names: list[str]) -> list[str]:
    """Print a table of the cases whose names contain one of `names`. Return those that miss."""
    cases = {name: case for name, case in CASES.items() if any(part in name for part in names)}
    if not cases:
        return []
    unit = yardstick()
    print("\n| varying data | N | seconds | yardsticks | budget | steps | basis | error |")
    print("|---" + "|--:" * 7 + "|")
    missed = []
    for name, case in cases.items():
        with one_blas_thread():
            solution, seconds, error, budget, allowed = case(unit)
        stats = solution.stats
        print(
            f"| {name} | {solution.final.shape[0]:,} | {seconds:.3g} | {seconds / unit:.3g} "
            f"| {budget} | {stats.n_accepted} | {stats.basis_size} | {error} |",
            flush=True,
        )
        if seconds > allowed or not solution.success:
            missed.append(name)
    print()
    return missed


def _pendulum(unit: float) -> tuple:
    def design() -> Regulator:
        A = lambda t: [[0, 1], [9.81 * np.cos(t), -0.3]]  # noqa: E731
        return lqr(A, [0, 1], 2, Q=[3, 1], R=0.5, rtol=TOLERANCE)

    regulator = design()
    seconds = min(timeit.repeat(design, number=1, repeat=PENDULUM_REPEATS))
    error = _error(_ours(regulator.solution), _dop853(regulator.problem, REFERENCE_RTOL))
    return regulator.solution, seconds, f"{error:.0e}", PENDULUM_BUDGET, PENDULUM_BUDGET * unit


def _small_wind(unit: float) -> tuple:
    problem = turning_wind(20)
    reference = _dop853(problem, REFERENCE_RTOL)
    solution, seconds = _timed(lambda: solve(problem, "exprb43", rtol=TOLERANCE), REPEATS)
    error = _error(_ours(solution), reference)
    for rtol in SCIPY_RTOLS:
        if (their_error := _error(_dop853(problem, rtol), reference)) <= error:
            break
    _, theirs = _timed(lambda: _dop853(problem, rtol), REPEATS)
    budget = f"DOP853: {theirs / unit:.3g}, error {their_error:.0e}"
    return solution, seconds, f"{error:.0e}", budget, theirs


def _large_wind(unit: float) -> tuple:
    problem = turning_wind(100)
    solution, seconds = _timed(lambda: solve(problem, "exprb43", rtol=TOLERANCE), 1)
    return solution, seconds, "", LARGE_BUDGET, LARGE_BUDGET * unit


CASES: dict[str, Callable[[float], tuple]] = {
    "lqr, swinging pendulum": _pendulum,
    "turning_wind(20)": _small_wind,
    "turning_wind(100)": _large_wind,
}


def _dop853(problem: Problem, rtol: float) -> list[np.ndarray]:
    """Return X at `FRACTIONS`, where only A varies, and there is no E, Q or S."""
    N = problem.N
    Q = problem.C.T @ problem.C
    W = np.eye(1) if problem.R is None else np.linalg.inv(problem.R)

    def rhs(t: float, x: np.ndarray) -> np.ndarray:
        X = x.reshape(N, N)
        AX = problem.A(t) @ X
        XB = X @ problem.B
        return (AX + AX.T + Q - XB @ W @ XB.T).ravel()

    T = problem.t_final
    options = {"t_eval": FRACTIONS * T, "rtol": rtol, "atol": rtol / N}
    return list(solve_ivp(rhs, (0, T), np.zeros(N * N), "DOP853", **options).y.T.reshape(-1, N, N))


def _ours(solution: Solution) -> list[np.ndarray]:
    return [solution(t).to_dense() for t in FRACTIONS * solution.t_final]


def _error(found: list[np.ndarray], reference: list[np.ndarray]) -> float:
    pairs = zip(found, reference, strict=True)
    return max(np.linalg.norm(X - R) / np.linalg.norm(R) for X, R in pairs)


def _timed(run: Callable[[], object], repeats: int) -> tuple:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.varying", description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose names contain these")
    sys.exit(bool(report(parser.parse_args().names or [""])))
