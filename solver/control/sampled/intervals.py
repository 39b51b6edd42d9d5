"""The flow Y ↦ ZZᵀ + PYPᵀ of Y' = AY + YAᵀ + FFᵀ over the time between two samples.

That is the exact flow's `RootMap` with no quadratic term. Each interval is computed twice, so that
a result can be checked: again from data that are moved by rounding, or with longer steps.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from solver import limits
from solver.control.radau import BUTCHER, NODES, STAGES
from solver.engines import DenseEquation, RootFlow, RootMap, joint_root
from solver.engines.accuracy import Readout
from solver.engines.equation import Equation, equation_of
from solver.engines.interface import silent
from solver.engines.varying.equation import fitted_equation
from solver.errors import NumericalFailure, as_bad_argument
from solver.linalg.lowrank import zero
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.problem.functions import value_at
from solver.problem.structure import constraints_of
from solver.rounding import EPS, TIME_ROUNDING, TINY, all_moved
from solver.validation import Array

#: From a time to A and F.
Data = Callable[[float], tuple[Array, Array]]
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


def require_samples(what: str, states: int, has_constraints: bool) -> None:
    """Refuse a model whose maps between samples cannot be had."""
    if states > limits.MAX_FULL_RANK_STATES:
        raise ValueError(
            f"{what} is for models of up to {limits.MAX_FULL_RANK_STATES} states, because the maps "
            f"between samples are dense; got {states:,}."
        )
    if has_constraints:
        raise ValueError(f"{what} needs a nonsingular E. Eliminate the constraints first.")


def dense_equation(
    what: str, problem: Problem, readout: Readout | None, rtol: float
) -> tuple[Equation, str]:
    """Return a small problem's equation over its whole horizon, and any warning about its fits."""
    A = sparse.csr_array(value_at(problem.A))
    require_samples(what, problem.N, bool(constraints_of(A, problem.E)))
    if not functions_of(problem):
        return equation_of(problem, readout), ""
    with as_bad_argument():
        fitted = fitted_equation(problem, readout, rtol, silent, dense=True)
    if fitted.failure:
        raise ValueError(fitted.failure)
    return fitted, fitted.warning


def constant_flow(A: Array, F: Array, longest: float) -> RootFlow:
    """Return the flow of constant data, for times up to about the `longest`."""
    none = np.zeros((len(A), 0))
    F = F if F.size else np.zeros((len(A), 1))
    equation = DenseEquation(A, none, F, zero(len(A)), none, np.ones(0), np.ones(F.shape[1]))
    return RootFlow(equation, longest, 0)


def intervals(data: Data, stops: Sequence[float], longest: float, rtol: float) -> Intervals:
    """Return those of data that are smooth between the `stops`, or constant if there are none."""
    if stops:
        return partial(_varying_maps, data, np.array(sorted(stops)), rtol)
    A, F = data(0.0)
    ours = constant_flow(A, F, longest)
    check = constant_flow(all_moved(A, ULPS), all_moved(F, ULPS), longest)
    return lambda _, h: (ours.over(h), check.over(h))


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


def _varying_maps(
    data: Data, edges: Array, rtol: float, end: float, length: float
) -> tuple[RootMap, RootMap]:
    """Follow Pᵀ back from the interval's end by Radau IIA, whose positive weights give a root Z.

    The check takes each two of its steps as one. Raises `NumericalFailure`.
    """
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
    return _lyapunov_map(*ours), _lyapunov_map(*check)


def _lyapunov_map(P: Array, Z: Array) -> RootMap:
    """Return Y ↦ ZZᵀ + PYPᵀ."""
    return RootMap(np.zeros(len(P)), P, P, Z, Z[:, :0], Z[:, :0])


def _radau(data: Data, end: float, h: float) -> tuple[tuple[Array, Array], Array]:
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
