"""The flow Y ↦ ZZᵀ + PYPᵀ of Y' = AY + YAᵀ + FFᵀ over the time between two samples.

That is the exact flow's `RootMap` with no quadratic term. Each interval is computed twice, so that
a result can be checked: again from data that are moved by rounding, or with longer steps.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from solver import limits
from solver.control.radau import BUTCHER, NODES, STAGES
from solver.engines import DenseEquation, RootFlow, RootMap, joint_root
from solver.errors import NumericalFailure
from solver.linalg.lowrank import zero
from solver.rounding import EPS, TIME_ROUNDING, TINY, all_moved
from solver.validation import Array

#: From the time at which an interval ends and its length, to its map and that of the check.
Intervals = Callable[[float, float], tuple[RootMap, RootMap]]

#: The units in the last place by which the check moves the data.
ULPS = 4
#: A variance below this share of the largest, in balanced units, sets no step size. A judgement.
_LEAST = 1e-8
#: Nor does a P that has decayed below this.
_DECAYED = 1e-30
#: Doubling has squared any P that decays to nothing by then.
_MAX_DOUBLINGS = 120
_VANISHED = 1e-100


def constant_flow(A: Array, F: Array, longest: float) -> RootFlow:
    """Return the flow of constant data, for times up to about the `longest`."""
    none = np.zeros((len(A), 0))
    F = F if F.size else np.zeros((len(A), 1))
    equation = DenseEquation(A, none, F, zero(len(A)), none, np.ones(0), np.ones(F.shape[1]))
    return RootFlow(equation, longest, 0)


def constant_intervals(A: Array, F: Array, longest: float) -> Intervals:
    """Return those of constant data."""
    ours = constant_flow(A, F, longest)
    check = constant_flow(all_moved(A, ULPS), all_moved(F, ULPS), longest)
    return lambda _, h: (ours.over(h), check.over(h))


def varying_intervals(
    data: Callable[[float], tuple[Array, Array]], stops: Sequence[float], rtol: float
) -> Intervals:
    """Return those of an A and an F that are smooth between the `stops`.

    Pᵀ is followed back from the interval's end by Radau IIA, whose weights are positive, and so
    give Z as a root. The check takes each two of its steps as one. Raises `NumericalFailure`.
    """
    edges = np.array(sorted(stops))

    def over(end: float, length: float) -> tuple[RootMap, RootMap]:
        k = len(data(end)[0])
        ours: tuple[Array, Array] = np.eye(k), np.zeros((k, 0))
        check = ours
        inner = edges[edges.searchsorted(end - length, "right") : edges.searchsorted(end)]
        h, attempts = length, 0
        for done, stop in pairwise([0.0, *(end - inner[::-1]), length]):
            while done < stop:
                if (attempts := attempts + 1) > limits.MAX_ADAPTIVE_STEPS:
                    raise NumericalFailure("The data change too quickly between two samples.")
                taken = min(h, stop - done)
                t = end - done
                whole, scale = _radau(data, t, taken)
                first, second = (_radau(data, t - lag, taken / 2)[0] for lag in (0, taken / 2))
                fine = _advanced(_advanced(ours, first), second)
                error = _distance(fine, _advanced(ours, whole), scale) / rtol
                if not math.isfinite(error):
                    raise NumericalFailure("The model overflows between two samples.")
                if error <= 1:
                    ours, check = fine, _advanced(check, whole)
                    done = stop if taken == stop - done else done + taken
                if error > 1 or taken == h:
                    h = taken * min(max(0.8 * (error + TINY) ** -(0.5 / STAGES), 0.1), 4)
        return lyapunov_map(*ours), lyapunov_map(*check)

    return over


def lyapunov_map(P: Array, Z: Array) -> RootMap:
    """Return Y ↦ ZZᵀ + PYPᵀ."""
    return RootMap(np.zeros(len(P)), P, P, Z, Z[:, :0], Z[:, :0])


def fixed_point(step: RootMap) -> Array:
    """Return a root of the Y that a map leads to from zero. Raises `NumericalFailure`."""
    for _ in range(_MAX_DOUBLINGS):
        step = step.doubled()
        if abs(step.P).max() < _VANISHED:
            return step.Q
    raise NumericalFailure(
        "No steady state was found at this sample time: the samples miss a mode that is not "
        "stable, as they can if dt is a multiple of half its period. Choose a shorter dt."
    )


def upper_triangle(rows: Array, perturbed: bool = False) -> Array:
    """Return the square R of a QR factorisation, with no negative number on its diagonal.

    A check's is `perturbed`, or where large entries cancel, it could round just as the result did.
    """
    n = rows.shape[1]
    rows = rows * _nearly_ones(rows.shape) if perturbed else rows
    rows = rows if len(rows) >= n else np.pad(rows, [(0, n - len(rows)), (0, 0)])
    R = lapack.dgeqrf(rows)[0][:n]
    return R * _upper(n) * np.copysign(1.0, R.diagonal())[:, None]


@lru_cache(maxsize=8)
def _nearly_ones(shape: tuple[int, ...]) -> Array:
    return 1 + 2 * ULPS * EPS * np.random.default_rng(0).standard_normal(shape)


@lru_cache(maxsize=8)
def _upper(n: int) -> Array:
    return np.tri(n).T


def _radau(
    data: Callable[[float], tuple[Array, Array]], end: float, h: float
) -> tuple[tuple[Array, Array], Array]:
    """Return P and Z over [end − h, end], and units that balance A. No node lies on a jump."""
    margin = min(2 * TIME_ROUNDING * abs(end), h / 2)
    A, F = zip(*map(data, (end - np.minimum(h * NODES[1:], h - margin)).tolist()), strict=True)
    k = len(A[0])
    scale = lapack.dgebal(h * abs(np.array(A)).max(axis=0) + np.eye(k), scale=1, permute=0)[3]
    balanced = np.array(A).swapaxes(1, 2) * (scale[:, None] / scale)
    stages = (h * BUTCHER[:, None, :, None] * balanced.swapaxes(0, 1)).reshape(STAGES * k, -1)
    solved = np.linalg.solve(np.eye(STAGES * k) - stages, np.tile(np.eye(k), (STAGES, 1)))
    P = solved.reshape(STAGES, k, k).swapaxes(1, 2) * (scale[:, None] / scale)
    parts = zip(np.sqrt(h * BUTCHER[-1]), P, F, strict=True)
    return (P[-1], np.hstack([weight * M @ root for weight, M, root in parts])), scale


def _advanced(later: tuple[Array, Array], earlier: tuple[Array, Array]) -> tuple[Array, Array]:
    return later[0] @ earlier[0], joint_root(later[1], later[0] @ earlier[1])


def _distance(ours: tuple[Array, Array], other: tuple[Array, Array], scale: Array) -> float:
    P, gap = (abs(M) * (scale / scale[:, None]) for M in (ours[0], ours[0] - other[0]))
    variances, others = ((Z**2).sum(axis=1) / scale**2 for _, Z in (ours, other))
    floor = _LEAST * variances.max() + TINY
    return float(
        np.max([gap.max() / max(P.max(), _DECAYED), *abs(variances - others) / (variances + floor)])
    )
