"""Time `lqr` with Q = I, or with the mass matrix, and one gain. R is 1e-3.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import math
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.baselines import yardstick
from benchmarks.cases import FULL_RANK_CASES, Case, peak_mb
from solver import lqr
from solver.benchmarks import DataUnavailable


def measure(case: Case, infinite: bool) -> tuple[str, bool]:
    """Return a row, and whether it keeps its budgets."""
    problem = case.build()
    A, E = (problem.A, None) if problem.E is None else (problem.A.T, problem.E.T)
    unit = yardstick()
    start = time.perf_counter()
    horizon = math.inf if infinite else problem.t_final
    regulator = lqr(A, problem.B, horizon, Q=1 if E is None else E, R=1e-3, E=E)
    regulator.gain(0)
    seconds = time.perf_counter() - start
    cells = (
        case.name,
        f"{problem.N:,}",
        f"{horizon:g}",
        f"{seconds:.3g}",
        f"{seconds / unit:.3g}",
        case.budget or "",
        f"{peak_mb():.0f}",
    )
    is_quick = seconds <= (case.budget or math.inf) * unit
    kept = regulator.success and is_quick and peak_mb() <= case.max_peak_mb
    return f"| {' | '.join(map(str, cells))} |", kept


def report(names: list[str]) -> list[str]:
    """Print a table of the cases whose names contain one of `names`. Return those that miss."""
    print("\n| full rank | N | horizon | seconds | yardsticks | budget | peak MB |")
    print("|---" + "|--:" * 6 + "|")
    missed = []
    for case in FULL_RANK_CASES:
        for infinite in (False, True) * any(name in case.name for name in names):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                try:
                    row, kept = process.submit(measure, case, infinite).result()
                except DataUnavailable as error:
                    print(f"Skipped {case.name}: {error}", file=sys.stderr)
                    break
            print(row, flush=True)
            missed += [] if kept else [f"full rank on {case.name}"]
    print()
    return missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.full_rank", description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose names contain these")
    sys.exit(bool(report(parser.parse_args().names or [""])))
