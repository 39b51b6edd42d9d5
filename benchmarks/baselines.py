"""What the solver is timed against: a fixed load, its own sparse work, and SciPy's `solve_ivp`."""

import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from solver import Problem
from solver.linalg.iterative import IterativeSolver
from solver.linalg.sparse_lu import SparseLU

#: `solve_ivp` holds many vectors of N² entries, of 32 MB each at this size. The next case has
#: N = 9,669, where they would take many gigabytes.
MAX_FLATTENED_STATES = 2_000
#: A smaller A is made dense, so that SciPy's time is not that of calling a sparse product.
#: The value is a round guess.
MIN_SPARSE_STATES = 30


def yardstick() -> float:
    """Return the seconds of 1,000 products of 200×200 arrays on one thread, best of three.

    This is the unit of the budgets: changing any of its numbers changes all of them.
    """
    matrix = np.random.default_rng(0).random((200, 200))
    product = np.empty_like(matrix)
    with threadpool_limits(1):
        times = timeit.repeat(lambda: np.dot(matrix, matrix, out=product), number=1000, repeat=3)
    return min(times)


@contextmanager
def sparse_work() -> Iterator[Callable[[], float]]:
    """Yield a clock that runs while any thread is in a sparse LU, or in a sparse solve."""
    changes: list[tuple[float, int]] = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            changes.append((time.perf_counter(), 1))
            try:
                return method(*arguments, **keywords)
            finally:
                changes.append((time.perf_counter(), -1))

        return call

    def clock() -> float:
        times, steps = np.reshape(sorted(changes), (-1, 2)).T
        return float(np.diff(times) @ (np.cumsum(steps)[:-1] > 0))

    methods = {name: timed(getattr(SparseLU, name)) for name in ("__init__", "solve")}
    iterating = mock.patch.object(IterativeSolver, "solve", timed(IterativeSolver.solve))
    with mock.patch.multiple(SparseLU, **methods), iterating:
        yield clock


def solve_flattened(
    problem: Problem, times: list[float], time_limit: float, **options: Any
) -> list[np.ndarray]:
    """Return X at the times, from `solve_ivp` on its N² entries.

    Raises `TimeoutError` after `time_limit` seconds. The options are those of `solve_ivp`.
    """
    N = problem.N
    A = problem.A
    Ct = problem.C.T
    if problem.E is not None:
        E = problem.E.toarray()
        A = np.linalg.solve(E, A.toarray())
        Ct = np.linalg.solve(E, Ct)
    elif N < MIN_SPARSE_STATES:
        A = A.toarray()
    Q = Ct @ Ct.T
    deadline = time.perf_counter() + time_limit

    def rhs(t: float, x: np.ndarray) -> np.ndarray:
        if time.perf_counter() > deadline:
            raise TimeoutError(t)
        X = x.reshape(N, N)
        AX = A @ X
        XB = X @ problem.B
        return (AX + AX.T + Q - XB @ XB.T).ravel()

    x0 = problem.X0.to_dense().ravel()
    result = solve_ivp(rhs, (0, problem.t_final), x0, t_eval=times, **options)
    return [x.reshape(N, N) for x in result.y.T]
