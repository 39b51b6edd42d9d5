"""Time cold designs by `lqr` on public models with a singular E, checks included, at rtol = 1e-5.

The files are read from the folder RICCATI_EXPLORER_DATA. Errors are against dense eliminations.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.baselines import yardstick
from solver import Regulator, load_system, lqr
from solver.benchmarks.datasets import DATA_VARIABLE

TOLERANCE = 1e-5
#: In yardsticks.
BUDGET = 30


def _gain_error(regulator: Regulator) -> float:
    return abs(np.linalg.norm(regulator.gain(0)) / 414.261817 - 1)


def _cost_error(regulator: Regulator) -> float:
    ones = np.ones(regulator.problem.N)
    return abs(ones @ regulator.cost_to_go(0) @ ones / 1.7043450e-3 - 1)


CASES: dict[str, Callable[[Regulator], float]] = {
    "bips98_606.mat": _gain_error,
    "navier_stokes_100.tar.gz": _cost_error,
}


def report(names: list[str]) -> list[str]:
    """Print a table of the cases whose names contain one of `names`. Return those that miss."""
    folder = Path(os.environ.get(DATA_VARIABLE, ""))
    cases = [name for name in CASES if any(part in name for part in names)]
    if absent := [name for name in cases if not (folder / name).exists()]:
        print(f"Skipped {' and '.join(absent)}: not in {DATA_VARIABLE}.", file=sys.stderr)
    if cases == absent:
        return []
    unit = yardstick()
    print("\n| constraints | N | seconds | yardsticks | budget | basis | error |")
    print("|---" + "|--:" * 6 + "|")
    missed = []
    for name in (name for name in cases if name not in absent):
        system = load_system(folder / name)
        start = time.perf_counter()
        regulator = lqr(system, t_final=1, rtol=TOLERANCE)
        seconds = time.perf_counter() - start
        error = CASES[name](regulator)
        print(
            f"| {system.name} | {system.N:,} | {seconds:.3g} | {seconds / unit:.3g} | {BUDGET} "
            f"| {regulator.solution.stats.basis_size} | {error:.0e} |",
            flush=True,
        )
        if seconds > BUDGET * unit or error > TOLERANCE:
            missed.append(name)
    print()
    return missed


if __name__ == "__main__":
    sys.exit(bool(report(sys.argv[1:] or [""])))
