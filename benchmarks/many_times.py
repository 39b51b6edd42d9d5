"""Time 1,000 gains and 1,000 norms, each asked for at once of a fresh solution."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from solver import Problem, lqr, solve
from solver.benchmarks import DataUnavailable, advection_diffusion, rail

#: The budgets: a multiple of the solve on a large model, and seconds on a small one.
MAX_RATIO, MAX_SECONDS = 1.5, 0.02


def masses(n: int) -> Problem:
    """Return the control equation of n masses on damped springs, pushed at one end."""
    springs = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    A = np.block([[np.zeros((n, n)), np.eye(n)], [-springs, -0.1 * springs]])
    return Problem(A.T, np.eye(2 * n)[n], np.eye(2 * n), t_final=10)


CASES: dict[str, Callable[[], Problem]] = {
    **{f"{2 * n} states": partial(masses, n) for n in (2, 4, 6)},
    "advection_diffusion(40)": partial(advection_diffusion, 40),
    "rail(5177)": partial(rail, 5177),
}


def report(names: list[str]) -> list[str]:
    """Print a table of the cases whose names contain one of `names`. Return the budgets missed."""
    print('\n| case | `lqr`: solve, gains | `"exact"`: solve, norms | `exprb32`: solve, norms |')
    print("|---|--:|--:|--:|")
    missed = []
    for name in (name for name in CASES if any(part in name for part in names)):
        try:
            problem = CASES[name]()
        except DataUnavailable:
            continue
        pairs = list(_pairs(problem))
        print(f"| {name} | {' | '.join(f'{1e3 * a:,.0f}, {1e3 * b:,.0f}' for a, b in pairs)} |")
        if any(b > (MAX_SECONDS if problem.N <= 12 else MAX_RATIO * a) for a, b in pairs):
            missed.append(f"1,000 times on {name}")
    print("\nThese times are in ms.")
    return missed


def _pairs(problem: Problem) -> Iterator[tuple[float, float]]:
    """Yield the seconds of a solve and of reading it, each the least of several runs."""
    times, runs = np.linspace(0, problem.t_final, 1000), 3 if problem.N > 2000 else 25
    Et = None if problem.E is None else problem.E.T
    for prepare in (
        lambda: lqr(problem.A.T, problem.B, problem.t_final, C=problem.C, E=Et).gain,
        lambda: solve(problem, "exact", rtol=1e-8).norm,
        lambda: solve(problem, "exprb32", rtol=1e-5, atol=1e-5).norm,
    ):
        solving, reading = np.min([_seconds(prepare, times) for _ in range(runs)], axis=0)
        yield solving, reading


def _seconds(prepare: Callable[[], Any], times: np.ndarray) -> tuple[float, float]:
    start = time.perf_counter()
    read = prepare()
    solved = time.perf_counter()
    read(times)
    return solved - start, time.perf_counter() - solved
