"""Time `estimate` on even samples of a four-state model, beside FilterPy."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from solver import estimate

SAMPLES = 100_000
DT = 0.01
#: Ten times the samples may take this many times the time and the memory.
MAX_GROWTH = 12
#: Two double integrators, with both positions measured.
A = np.kron(np.eye(2), [[0, 1], [0, 0]])
C = np.eye(4)[[0, 2]]


def ours(y: np.ndarray) -> np.ndarray:
    """Return the last estimate."""
    t = DT * np.arange(len(y))
    return estimate(A, C, t, y, process_noise=[0, 1, 0, 1], measurement_noise=0.01, P0=1).x[-1]


def filterpy(y: np.ndarray) -> np.ndarray:
    """Return the same from FilterPy, which is given the discrete model."""
    from filterpy.kalman import KalmanFilter

    peer = KalmanFilter(4, 2)
    peer.F, peer.H, peer.R = np.eye(4) + DT * A, C, 0.01 * np.eye(2)
    peer.Q = np.kron(np.eye(2), [[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]])
    for k, row in enumerate(y):
        if k:
            peer.predict()
        peer.update(None if np.isnan(row[0]) else row)
    return peer.x.ravel()


def report() -> list[str]:
    """Print the times, and return the budgets missed."""
    rng = np.random.default_rng(0)
    y = rng.standard_normal((SAMPLES, 2))
    gaps = np.where(rng.random((SAMPLES, 1)) < 0.1, np.nan, y)
    print(f"\n| {SAMPLES:,} samples | `estimate`: s | FilterPy: s | ratio | difference |")
    print("|---|--:|--:|--:|--:|")
    ratios = []
    for name, log in (("all there", y), ("a tenth missing", gaps)):
        (seconds, x), (peers, other) = (_timed(partial(run, log)) for run in (ours, filterpy))
        ratios.append(seconds / peers)
        gap = abs(x - other).max()
        print(f"| {name} | {seconds:.2f} | {peers:.2f} | {ratios[-1]:.2f} | {gap:.0e} |")
    tenth = y[: SAMPLES // 10]
    in_time = _timed(partial(ours, y))[0] / _timed(partial(ours, tenth))[0]
    in_memory = _peak(partial(ours, y)) / _peak(partial(ours, tenth))
    print(
        f"\n- Ten times the samples take {in_time:.1f} times the time, {in_memory:.1f} the memory."
    )
    missed = ["estimate beside FilterPy"] * (ratios[0] > 1)
    return missed + ["growth of estimate"] * (max(in_time, in_memory) > MAX_GROWTH)


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the least of three times, and the result."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _peak(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    raise SystemExit(bool(report()))
