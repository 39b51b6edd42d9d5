"""Time `steady_state`, with all its checks, beside pyMOR's RADI at equal residual.

pyMOR runs at a fixed tolerance. Ours gets the loosest rtol at which its residual is no larger.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.many_times import chosen
from solver import AccuracyWarning, LowRank, Problem, steady_state
from solver.benchmarks import advection_diffusion, flow, rail
from solver.linalg.threads import one_blas_thread

CASES: dict[str, Callable[[], Problem]] = {
    "advection_diffusion(100)": partial(advection_diffusion, 100),
    "advection_diffusion(300)": partial(advection_diffusion, 300),
    "flow(0)": flow,
    "rail(5177)": partial(rail, 5177),
}
PYMOR_TOLERANCE = 1e-9
#: The values of rtol that are tried, three to a decade.
RTOLS = np.geomspace(1e-8, 1e-13, 16)
#: The solvers take turns, and the least time of each counts. Long runs are not repeated.
REPEATS = 5
MAX_REPEATED_SECONDS = 10


def residual(problem: Problem, X: LowRank) -> float:
    """Return ‖AXEᵀ + EXAᵀ + CᵀC − EXBBᵀXEᵀ‖_F / ‖CᵀC‖_F, by NumPy's QR and neither solver."""
    EL = X.L if problem.E is None else problem.E @ X.L
    R = np.linalg.qr(np.hstack([problem.A @ X.L, EL, problem.C.T]), mode="r")
    AL, EL, Ct = np.hsplit(R, [X.rank, 2 * X.rank])
    linear = AL @ X.D @ EL.T
    gain = EL @ X.D @ (X.L.T @ problem.B)
    source = Ct @ Ct.T
    return np.linalg.norm(linear + linear.T + source - gain @ gain.T) / np.linalg.norm(source)


def report(names: list[str]) -> list[str]:
    """Print a table of the cases whose names contain one of `names`. Return those that we lose."""
    if find_spec("pymor") is None:
        print("Skipped the steady states: install the extra 'benchmark'.", file=sys.stderr)
        return []
    print("\n| steady state | N | rtol | s | residual | rank | pyMOR: s | residual | rank |")
    print("|---" + "|--:" * 8 + "|")
    missed = []
    for name, problem in chosen(CASES, names):
        with warnings.catch_warnings(), one_blas_thread():
            warnings.simplefilter("error", AccuracyWarning)
            if not _compare(name, problem):
                missed.append(f"steady state of {name}")
    print()
    return missed


def _compare(name: str, problem: Problem) -> bool:
    """Print a row, and say whether ours is faster."""
    radi = _pymor_radi(problem)
    Z, their_seconds = _timed(radi)
    theirs = LowRank(Z.to_numpy())
    their_residual = residual(problem, theirs)
    for rtol in RTOLS:
        ours, seconds = _timed(partial(steady_state, problem, rtol))
        if (our_residual := residual(problem, ours)) <= their_residual:
            break
    for _ in range(REPEATS - 1 if their_seconds < MAX_REPEATED_SECONDS else 0):
        their_seconds = min(their_seconds, _timed(radi)[1])
        seconds = min(seconds, _timed(partial(steady_state, problem, rtol))[1])
    print(
        f"| {name} | {problem.N:,} | {rtol:.0e} | {seconds:.3g} | {our_residual:.1e} | {ours.rank} "
        f"| {their_seconds:.3g} | {their_residual:.1e} | {theirs.rank} |",
        flush=True,
    )
    return seconds < their_seconds and our_residual <= their_residual


def _pymor_radi(problem: Problem) -> Callable[[], object]:
    from pymor.core.logger import set_log_levels
    from pymor.solvers.matrix_equations.equations import RiccatiEquation
    from pymor.solvers.matrix_equations.radi import RADIRiccatiSolver

    set_log_levels({"pymor": "ERROR"})
    E = None if problem.E is None else problem.E.T
    equation = RiccatiEquation.from_matrices(problem.A.T, E, problem.B, problem.C, trans=True)
    return partial(RADIRiccatiSolver(radi_tol=PYMOR_TOLERANCE).solve, equation)


def _timed(run: Callable[[], object]) -> tuple:
    start = time.perf_counter()
    with np.errstate(all="ignore"):
        return run(), time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.steady", description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose names contain these")
    sys.exit(bool(report(parser.parse_args().names or [""])))
