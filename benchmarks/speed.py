"""Time cold solves with exprb32 at atol = rtol = 1e-5, beside two baselines.

Prints Markdown. Each case runs in a process of its own, so that its peak memory is its own.
The exit status is 1 if a budget is missed.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from unittest import mock

import numpy as np
import psutil

from benchmarks import (
    baselines,
    chains,
    constraints,
    full_rank,
    many_times,
    samples,
    steady,
    varying,
)
from benchmarks.cases import CASES, Case, peak_mb
from solver import Cache, Problem, Solution, solve
from solver.benchmarks import DataUnavailable, flow
from solver.integrate.driver import solve_reference
from solver.paper.published import TABLE_1

#: atol and rtol, as in the paper's tables.
TOLERANCE = 1e-5
#: A thousandth of `TOLERANCE`, so that the reference's own error does not show.
REFERENCE_RTOL = 1e-8
#: Errors are the largest at these fractions of the time range. The first is where the paper
#: looks at the transient of its example 1: t = 0.002 of 0.1.
ERROR_FRACTIONS = (0.02, 0.2, 1.0)
#: The least of this many times counts, since the machine only ever adds to a time.
REPEATS = 3
#: A run of more seconds is timed once, which keeps the whole table to a quarter of an hour.
MAX_REPEATED_SECONDS = 10

#: The least error in the paper's table 1 is 3e-10, so the basis must be finer than that, and the
#: reference finer again.
TABLE_1_BASIS_TOL = 1e-10
TABLE_1_REFERENCE_RTOL = 1e-11

#: The second case has ten times the states of the first. The project's targets allow time and
#: added memory to grow a little faster than that, as the fill of a sparse LU does.
GROWTH_FROM = "advection_diffusion(100)"
GROWTH_TO = "advection_diffusion(316)"
MAX_TIME_GROWTH = 15
MAX_MEMORY_GROWTH = 12

#: A repeated solve with a `Cache`, and its budget.
CACHED = "advection_diffusion(40)"
CACHED_BUDGET = 0.12
#: The least that nested dissection must gain on this case.
DISSECTED = "convection_3d(45)"
MIN_DISSECTION_GAIN = 2.5

COLUMNS = (
    "case",
    "N",
    "seconds",
    "yardsticks",
    "budget",
    "floor: s (ratio)",
    "peak MB",
    "added MB",
    "steps",
    "basis",
    "error",
    "error / Tol",
    "`factored`: s (error)",
    "`solve_ivp`: s (error)",
)


@dataclass(frozen=True)
class Row:
    """A case's cells, and the figures that budgets are held against."""

    cells: tuple[object, ...]
    yardstick: float
    seconds: float
    peak_mb: float
    added_mb: float
    error_over_tol: float


def measure(case: Case, time_limit: float) -> Row:
    """Run one case, giving each baseline `time_limit` seconds."""
    problem = case.build()
    yardstick = baselines.yardstick()
    resident_mb = psutil.Process().memory_info().rss / 1e6
    solution, seconds, floor = _timed_solve(problem)
    peak = peak_mb()
    added_mb = peak - resident_mb
    if not solution.success:
        raise RuntimeError(f"{case.name}: {solution.message}")
    if seconds < MAX_REPEATED_SECONDS:
        further = [_timed_solve(problem)[1:] for _ in range(REPEATS - 1)]
        seconds, floor = min([(seconds, floor), *further])

    reference = solve_reference(problem, rtol=REFERENCE_RTOL)
    times = [fraction * problem.t_final for fraction in ERROR_FRACTIONS]
    errors = solution.error(reference, times)
    norms = reference.norm(times)
    errors_over_tol = errors * norms / (TOLERANCE + TOLERANCE * norms)

    factored_cell = scipy_cell = ""
    if case.run_baselines and time_limit > 0:
        factored_cell = _factored_cell(problem, reference, times, time_limit)
        scipy_cell = _scipy_cell(problem, reference, times, time_limit)
    cells = (
        case.name,
        f"{problem.N:,}",
        f"{seconds:.3g}",
        f"{seconds / yardstick:.3g}",
        case.budget or "",
        f"{floor:.2g} ({seconds / floor:.2g})" if floor else "",
        f"{peak:.0f}",
        f"{added_mb:.0f}",
        solution.stats.n_accepted,
        solution.stats.basis_size,
        f"{errors.max():.0e}",
        f"{errors_over_tol.max():.2g}",
        factored_cell,
        scipy_cell,
    )
    return Row(cells, yardstick, seconds, peak, added_mb, errors_over_tol.max())


def compare_with_table_1(t_final: float) -> str:
    """Time table 1's run of exprb32, on a basis fine enough to reach the paper's accuracy."""
    problem = flow(0, t_final)
    runs = [_timed_solve(problem, basis_tol=TABLE_1_BASIS_TOL) for _ in range(REPEATS)]
    solution, seconds, _ = min(runs, key=lambda run: run[1])
    reference = solve_reference(problem, rtol=TABLE_1_REFERENCE_RTOL)
    error = solution.error(reference, t_final)
    published = TABLE_1[t_final]["exprb32"]
    caveat = "" if error <= published.error else " Ours is less accurate, so not comparable."
    return (
        f"flow(0, {t_final}) with basis_tol = {TABLE_1_BASIS_TOL}: "
        f"{seconds:.3g} s (error at T {error:.0e}). "
        f"The paper, on its machine: {published.seconds} s ({published.error:.0e}).{caveat}"
    )


def _timed_solve(problem: Problem, **options: object) -> tuple[Solution, float, float]:
    """Return the solution, its seconds, and those in which a sparse LU or solve was running."""
    with baselines.sparse_work() as floor:
        start = time.perf_counter()
        solution = solve(problem, "exprb32", rtol=TOLERANCE, atol=TOLERANCE, **options)
        return solution, time.perf_counter() - start, floor()


def _factored_cell(
    problem: Problem, reference: Solution, times: list[float], time_limit: float
) -> str:
    deadline = time.perf_counter() + time_limit
    solution, seconds, _ = _timed_solve(
        problem, engine="factored", monitor=lambda _: time.perf_counter() > deadline
    )
    if solution.status == "stopped":
        return f"> {time_limit:g}"
    if not solution.success:
        return solution.status
    error = solution.error(reference, times).max()
    return f"{seconds:.3g} ({error:.0e})"


def _scipy_cell(
    problem: Problem, reference: Solution, times: list[float], time_limit: float
) -> str:
    if problem.N > baselines.MAX_FLATTENED_STATES:
        return "too large"
    start = time.perf_counter()
    try:
        states = baselines.solve_flattened(
            problem, times, time_limit, rtol=TOLERANCE, atol=TOLERANCE
        )
    except TimeoutError:
        return f"> {time_limit:g}"
    seconds = time.perf_counter() - start
    error = max(
        np.linalg.norm(X - reference(t).to_dense()) / reference.norm(t)
        for X, t in zip(states, times, strict=True)
    )
    return f"{seconds:.3g} ({error:.0e})"


def _print_table(cases: list[Case], time_limit: float) -> dict[Case, Row]:
    """Measure each case whose data are there, and print its row as soon as it is ready."""
    print(f"| {' | '.join(COLUMNS)} |")
    print("|---" + "|--:" * (len(COLUMNS) - 1) + "|")
    rows = {}
    for case in cases:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                row = process.submit(measure, case, time_limit).result()
            except DataUnavailable as error:
                print(f"Skipped {case.name}: {error}", file=sys.stderr)
                continue
        print(f"| {' | '.join(map(str, row.cells))} |", flush=True)
        rows[case] = row
    print()
    return rows


def _misses_budget(case: Case, row: Row) -> bool:
    too_slow = case.budget is not None and row.seconds > case.budget * row.yardstick
    return too_slow or row.peak_mb > case.max_peak_mb or row.error_over_tol > 1


def _report_cached(case: Case) -> list[str]:
    """Print the time of a solve whose set-up is in a `Cache`. Return the budgets missed."""
    problem, cache = case.build(), Cache()
    yardstick = baselines.yardstick()
    seconds = min(_timed_solve(problem, cache=cache)[1] for _ in range(1 + REPEATS))
    print(
        f"- {case.name} again, with a `Cache`: {seconds:.3g} s, or {seconds / yardstick:.3g} "
        f"yardsticks (budget {CACHED_BUDGET})."
    )
    return [f"{case.name} with a Cache"] if seconds > CACHED_BUDGET * yardstick else []


def _report_dissection(case: Case, row: Row) -> list[str]:
    """Print the times by the LU, with our ordering and SuperLU's. Return the budgets missed."""
    with mock.patch("solver.linalg.iterative.factorisation_work", return_value=0):
        dissected = _timed_solve(case.build())[1]
        with mock.patch("solver.linalg.sparse_lu.dissection", return_value=None):
            gain = _timed_solve(case.build())[1] / dissected
    print(
        f"- {case.name} by the LU: {dissected / row.seconds:.2f} times as long, and {gain:.2f} "
        "times that without nested dissection."
    )
    return ["nested dissection"] if gain < MIN_DISSECTION_GAIN else []


def _report_growth(small: Row, large: Row) -> list[str]:
    """Print how the cost grows with N. Return the budgets missed."""
    time_growth = large.seconds / small.seconds
    peak_growth = large.peak_mb / small.peak_mb
    added_growth = large.added_mb / small.added_mb
    print(
        f"- From {GROWTH_FROM} to {GROWTH_TO}, time grows {time_growth:.1f}-fold, "
        f"peak memory {peak_growth:.1f}-fold and added memory {added_growth:.1f}-fold."
    )
    too_fast = time_growth > MAX_TIME_GROWTH or added_growth > MAX_MEMORY_GROWTH
    return ["growth"] if too_fast else []


def main() -> int:
    """Print the tables, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose names contain these")
    parser.add_argument("--limit", type=float, default=120, help="seconds for each baseline run")
    arguments = parser.parse_args()
    names = arguments.names or [""]  # Every name contains the empty string.
    cases = [case for case in CASES if any(name in case.name for name in names)]
    if not cases:
        parser.error(f"no such case; there are {', '.join(case.name for case in CASES)}")

    rows = _print_table(cases, arguments.limit)
    missed = [case.name for case, row in rows.items() if _misses_budget(case, row)]
    if rows:
        yardsticks = [row.yardstick for row in rows.values()]
        print(f"- The yardstick was {min(yardsticks):.3f} to {max(yardsticks):.3f} s.")

    by_name = {case.name: row for case, row in rows.items()}
    if GROWTH_FROM in by_name and GROWTH_TO in by_name:
        missed += _report_growth(by_name[GROWTH_FROM], by_name[GROWTH_TO])
    for case, row in rows.items():
        missed += _report_cached(case) if case.name == CACHED else []
        missed += _report_dissection(case, row) if case.name == DISSECTED else []
    for t_final in TABLE_1:
        if f"flow(0, {t_final})" in by_name:
            print(f"- {compare_with_table_1(t_final)}")

    missed += chains.report()
    missed += many_times.report(names)
    missed += steady.report(names)
    missed += full_rank.report(names)
    missed += varying.report(names)
    missed += constraints.report(names)
    missed += samples.report()
    print(f"Budgets missed: {'; '.join(missed) or 'none'}.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
