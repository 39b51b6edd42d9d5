"""What the solver is timed against: the yardstick, and SciPy on the flattened equation."""

import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from solver import Problem, lqr

#: Beyond this, the dense stages of `solve_ivp` alone take gigabytes.
MAX_FLATTENED_STATES = 2_000


def yardstick() -> float:
    """Return the seconds of 1,000 products of 200×200 arrays on one thread, best of three."""
    M, out = np.random.default_rng(0).random((200, 200)), np.empty((200, 200))
    with threadpool_limits(1):
        return min(timeit.repeat(lambda: np.dot(M, M, out=out), number=1000, repeat=3))


def flattened(
    problem: Problem, times: list[float], seconds: float, **options: Any
) -> list[np.ndarray]:
    """Return X at the times from `solve_ivp`, or raise `TimeoutError` after the seconds."""
    N, A, B, Ct = problem.N, problem.A, problem.B, problem.C.T
    if problem.E is not None:
        A, Ct = (np.linalg.solve(problem.E.toarray(), M) for M in (A.toarray(), Ct))
    elif N < 30:
        A = A.toarray()
    Q, deadline = Ct @ Ct.T, time.perf_counter() + seconds

    def rate(t: float, x: np.ndarray) -> np.ndarray:
        if time.perf_counter() > deadline:
            raise TimeoutError(t)
        X = x.reshape(N, N)
        AX, XB = A @ X, X @ B
        return (AX + AX.T + Q - XB @ XB.T).ravel()

    span, x0 = (0, problem.t_final), problem.X0.to_dense().ravel()
    return [x.reshape(N, N) for x in solve_ivp(rate, span, x0, t_eval=times, **options).y.T]


def two_state_lqr() -> str:
    """Time `lqr` at rtol = 1e-8 against Radau at that tolerance, and report both errors."""
    A, B, Q, S = np.array([[1.0, 1], [2, 1]]), np.ones(2), [[2, 1], [1, 1]], np.ones((2, 2))
    problem, times = Problem(A.T, B, np.linalg.cholesky(Q).T, 10, S), [1.0, 10.0]
    truth = flattened(problem, times, 60, method="DOP853", rtol=1e-13, atol=1e-15)

    def ours() -> list[np.ndarray]:
        regulator = lqr(A, B, 10, Q=Q, R=1, terminal=S, rtol=1e-8)
        return [regulator.cost_to_go(10 - t).to_dense() for t in times]

    def radau() -> list[np.ndarray]:
        return flattened(problem, times, 60, method="Radau", rtol=1e-8, atol=1e-8)

    def measured(run: Callable[[], list[np.ndarray]]) -> str:
        pairs = zip(run(), truth, strict=True)
        error = max(np.linalg.norm(X - R) / np.linalg.norm(R) for X, R in pairs)
        return f"{1e3 * min(timeit.repeat(run, number=1, repeat=9)):.1f} ms (error {error:.0e})"

    return f"Two-state lqr at rtol = 1e-8: {measured(ours)}; Radau: {measured(radau)}."
