"""Time `lqr` and 11 gains on a chain of masses, beside SciPy's `solve_ivp`.

We have rtol = 1e-8, and so has SciPy, unless it needs less to err by 1e-8 at most.
"""

import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.baselines import yardstick
from solver import lqr
from solver.linalg.threads import one_blas_thread

T = 10
TIMES = np.linspace(0, T, 11)
RTOL, REFERENCE_RTOL = 1e-8, 1e-12
STIFF = 1e-8
#: Our time over SciPy's, by whether A varies, R and the number of states.
BUDGETS = {
    **{(True, 1, n): 2 if n <= 12 else 5 for n in (4, 12, 40, 80)},
    **{(False, 1, n): 1.5 for n in (4, 12, 40, 80, 200)},
    **dict.fromkeys(product((True, False), [STIFF], (4, 12, 40)), 1),
}
#: Yardsticks for 1,000 gains in one call, by the number of states, and for as many calls.
AT_ONCE = {4: 0.01, 12: 0.03, 40: 0.08}
ONE_BY_ONE = 0.3
#: A run is repeated for this many seconds, and the least time counts.
REPEATING = 1.5


def chain(states: int, varies: bool) -> tuple[Any, np.ndarray]:
    """Return A and B of masses on springs, of which every fourth is pushed."""
    m = states // 2
    springs = np.kron([[0, 0], [-1, 0]], 2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1))
    rest = np.kron([[0, 1], [0, -0.05]], np.eye(m))
    B = np.eye(states)[:, m + 4 * np.arange(max(1, m // 4))]
    return (lambda t: rest + (1 + 0.5 * np.sin(2 * t)) * springs) if varies else rest + springs, B


def report() -> list[str]:
    """Print the tables, and return the budgets missed."""
    missed = []
    print("\n| A | R | states | ms | error | SciPy's best | ms | error | ratio | budget |")
    print("|---|--:|--:|--:|--:|---|--:|--:|--:|--:|")
    for (varies, R, states), budget in BUDGETS.items():
        A, B = chain(states, varies)
        gains, ours = _least(partial(_our_gains, A, B, R))
        methods = ["LSODA", "BDF", "Radau", "DOP853"] if R == STIFF else ["DOP853"]
        true = _scipy_gains(A, B, R, methods[0], REFERENCE_RTOL, math.inf)
        theirs = math.inf
        for method, rtol in product(methods, (RTOL, RTOL / 10, RTOL / 100)):
            with suppress(TimeoutError):
                found, seconds = _least(partial(_scipy_gains, A, B, R, method, rtol, theirs))
                if seconds < theirs and abs(found - true).max() <= RTOL * abs(true).max():
                    best, their_gains, theirs = method, found, seconds
        errors = [abs(K - true).max() / abs(true).max() for K in (gains, their_gains)]
        kind = "varying" if varies else "constant"
        print(
            f"| {kind} | {R:g} | {states} | {1e3 * ours:.3g} | {errors[0]:.0e} | {best} "
            f"| {1e3 * theirs:,.1f} | {errors[1]:.0e} | {ours / theirs:.2g} | {budget} |",
            flush=True,
        )
        missed += [f"{kind} chain of {states} states, R = {R:g}"] * (ours > budget * theirs)
    return missed + _report_gains()


def _report_gains() -> list[str]:
    unit, missed = yardstick(), []
    times = np.linspace(0, T, 1000)
    print("\n| A | states | 1,000 gains in one call: yardsticks | in 1,000 calls |")
    print("|---|--:|--:|--:|")
    for varies, (states, budget) in product((True, False), AT_ONCE.items()):
        fresh = partial(lqr, *chain(states, varies), T, Q=1)
        at_once = _least(lambda gain: gain(times), fresh)[1] / unit
        one_by_one = _least(lambda gain: [*map(gain, times.tolist())], fresh)[1] / unit
        kind = "varying" if varies else "constant"
        print(f"| {kind} | {states} | {at_once:.2g} | {one_by_one:.2g} |")
        if at_once > budget or one_by_one > ONE_BY_ONE:
            missed.append(f"gains of the {kind} chain of {states} states")
    return missed


def _our_gains(A: Any, B: np.ndarray, R: float) -> np.ndarray:
    return lqr(A, B, T, Q=1, R=R, rtol=RTOL).gain(TIMES)


def _scipy_gains(A: Any, B: np.ndarray, R: float, method: str, rtol: float, limit: float) -> Any:
    """Integrate the N² entries of P. Raises `TimeoutError` after `limit` seconds."""
    N = len(B)
    Q, deadline = np.eye(N), time.perf_counter() + limit

    def slope(t: float, p: np.ndarray) -> np.ndarray:
        if time.perf_counter() > deadline:
            raise TimeoutError
        P = p.reshape(N, N)
        PA, PB = P @ (A(t) if callable(A) else A), P @ B
        return (PB @ PB.T / R - PA - PA.T - Q).ravel()

    with one_blas_thread():
        run = solve_ivp(
            slope, (T, 0), np.zeros(N * N), method, TIMES[::-1], rtol=rtol, atol=rtol / 100
        )
    return B.T @ run.y.T[::-1].reshape(-1, N, N) / R


def _least(run: Callable[..., Any], design: Callable[[], Any] | None = None) -> tuple[Any, float]:
    """Return a run's result and its least time. It gets the `gain` of a new design, if any."""
    seconds, end = math.inf, time.perf_counter() + REPEATING
    while time.perf_counter() < end:
        arguments = [design().gain] if design else []
        start = time.perf_counter()
        result = run(*arguments)
        seconds = min(seconds, time.perf_counter() - start)
    return result, seconds


if __name__ == "__main__":
    sys.exit(bool(report()))
