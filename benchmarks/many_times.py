"""Time 1,000 gains and 1,000 norms, each asked for at once of a fresh solution."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from solver import Problem, lqr, solve
from solver.benchmarks import DataUnavailable, advection_diffusion, rail

N_TIMES = 1000
#: The project's target for evaluating all the times, as a multiple of the solve.
MAX_RATIO = 1.5
#: Runs of milliseconds are noisy, so the least of many counts. Of `CASES`, only `rail` has more
#: states than `MAX_QUICK_STATES`; its runs take seconds, and a few are enough.
QUICK_REPEATS = 25
SLOW_REPEATS = 3
MAX_QUICK_STATES = 2000

#: Solves a problem, and returns the method that evaluates the result at many times.
Solver = Callable[[Problem], Callable[[np.ndarray], Any]]


@dataclass(frozen=True)
class Timing:
    """The seconds of a solve, and of evaluating its result at all the times."""

    solve: float
    evaluate: float

    def __str__(self) -> str:
        return f"{1e3 * self.solve:,.0f}, {1e3 * self.evaluate:,.0f}"


CASES: dict[str, Callable[[], Problem]] = {
    "advection_diffusion(40)": partial(advection_diffusion, 40),
    "rail(5177)": partial(rail, 5177),
}


def _lqr_gain(problem: Problem) -> Callable[[np.ndarray], Any]:
    E = None if problem.E is None else problem.E.T
    return lqr(problem.A.T, problem.B, problem.t_final, C=problem.C, E=E).gain


COLUMNS: dict[str, Solver] = {
    "`lqr`: solve, gains": _lqr_gain,
    '`"exact"`: solve, norms': lambda problem: solve(problem, "exact", rtol=1e-8).norm,
    "`exprb32`: solve, norms": lambda problem: solve(problem, "exprb32", rtol=1e-5, atol=1e-5).norm,
}


def chosen(
    cases: dict[str, Callable[[], Problem]], names: list[str]
) -> Iterator[tuple[str, Problem]]:
    """Build the cases whose names contain one of `names`, and whose data are there."""
    for name, build in cases.items():
        if any(part in name for part in names):
            try:
                yield name, build()
            except DataUnavailable as error:
                print(f"Skipped {name}: {error}", file=sys.stderr)


def report(names: list[str]) -> list[str]:
    """Print a table of the cases whose names contain one of `names`. Return the budgets missed."""
    print(f"\n| case | {' | '.join(COLUMNS)} |")
    print("|---|--:|--:|--:|")
    missed = []
    for name, problem in chosen(CASES, names):
        timings = [_best_timing(solver, problem) for solver in COLUMNS.values()]
        print(f"| {name} | {' | '.join(map(str, timings))} |")
        if any(timing.evaluate > MAX_RATIO * timing.solve for timing in timings):
            missed.append(f"{N_TIMES:,} times on {name}")
    print("\nThese times are in ms.")
    return missed


def _best_timing(solver: Solver, problem: Problem) -> Timing:
    """Return the least time of the solve and the least of the evaluation, over several runs."""
    repeats = QUICK_REPEATS if problem.N <= MAX_QUICK_STATES else SLOW_REPEATS
    runs = [_timing(solver, problem) for _ in range(repeats)]
    return Timing(min(run.solve for run in runs), min(run.evaluate for run in runs))


def _timing(solver: Solver, problem: Problem) -> Timing:
    times = np.linspace(0, problem.t_final, N_TIMES)
    start = time.perf_counter()
    evaluate = solver(problem)
    solved = time.perf_counter()
    evaluate(times)
    evaluated = time.perf_counter()
    return Timing(solved - start, evaluated - solved)
