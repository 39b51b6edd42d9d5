"""The filter and the smoother on square roots, with one QR factorisation for each sample.

Its rows stand for independent unit normals: those of the last state, the process noise and the
sample's noise. Its columns are the sample, the state and, for the smoother, the last state's
normals. So the smoother inverts no covariance, and a singular one does no harm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.control.sampled.intervals import upper_triangle
from solver.rounding import SUM_ROUNDING
from solver.validation import Array

#: A covariance has settled if, at its pace, it would move by less than this share in all the
#: samples that are left. A hundredth of the default rtol.
_SETTLED = 1e-10


class Transition(NamedTuple):
    """x = Φx + Γu + Z·normals, from one sample to the next. Z is square."""

    Phi: Array
    Gamma: Array
    Z: Array


class Log(NamedTuple):
    """The samples, with the model for each. The arrays have a row for each sample."""

    t: Array
    #: NaN where a value is missing.
    y: Array
    #: The input that was held up to each sample, and the number of the transition that leads there.
    u: Array
    steps: Any
    #: These have one matrix for all samples, or one for each.
    C: Array
    V: Array
    #: Whether this run only checks another.
    is_check: bool = False


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `estimate` returns. Each array has a row for each time.

    Attributes
    ----------
    t : array, shape (n,)
        The times.
    x, variances : arrays, shape (n, N)
        The estimate of the state, and the variances of its errors.
    output_variances : array, shape (n, p)
        Those of the error in Cx.
    gains : array, shape (n, N, p)
        The filter's L, which adds L·innovation to the predicted state.
    innovations, innovation_variances : arrays, shape (n, p)
        Each sample less its prediction, and the variance of that. NaN where it is missing.
    log_likelihood : float
        Of all the samples. Noise levels that make it larger fit them better.
    success : bool
        Whether all of this is within its tolerance.
    message : str
        If it is not, why, and what to try.
    """

    t: Array
    x: Array
    variances: Array
    output_variances: Array
    gains: Array
    innovations: Array
    innovation_variances: Array
    log_likelihood: float
    success: bool = True
    message: str = ""

    def __repr__(self) -> str:
        return f"Estimate({self.t.size} times, N={self.x.shape[1]}, success={self.success})"


def run(log: Log, steps: Sequence[Transition], x0: Array, Z0: Array, smooth: bool) -> Estimate:
    """Filter or smooth from the mean x0 and the square root Z0 of the prior."""
    (n, p), N = log.y.shape, len(x0)
    seen = ~np.isnan(log.y)
    C = np.broadcast_to(log.C, (n, p, N))
    triangles, variances, index = _covariances(log, seen, steps, Z0, smooth)
    roots = triangles[:, :p, :p]
    gains = np.linalg.solve(roots, triangles[:, :p, p : p + N]).swapaxes(1, 2)[index]
    gains *= seen[:, None]
    driven = np.vecdot(np.array([step.Gamma for step in steps])[log.steps], log.u[:, None])
    transitions = [step.Phi for step in steps]
    x, innovations = np.empty((n, N)), np.empty((n, p))
    mean = x0
    rows = zip(log.steps.tolist(), driven, np.where(seen, log.y, 0), C, gains, strict=True)
    for k, (step, forcing, y, outputs, gain) in enumerate(rows):
        mean = transitions[step].dot(mean) + forcing
        innovations[k] = innovation = y - outputs.dot(mean)
        x[k] = mean = mean + gain.dot(innovation)
    white = np.linalg.solve(roots.swapaxes(1, 2)[index], (innovations * seen)[..., None])[..., 0]
    logs = np.log(2 * math.pi * roots.diagonal(axis1=1, axis2=2) ** 2)[index]
    likelihood = -0.5 * float((white**2 + logs)[seen].sum())
    variances = variances[index]
    if smooth:
        shift = np.zeros(N)
        U: Array = np.eye(N)
        for k in reversed(range(n)):
            R = triangles[index[k]]
            Zt, back = R[p : p + N, p : p + N], R[:, p + N :]
            x[k] += shift @ Zt
            variances[k] = _variances(U @ Zt, C[k])
            shift = white[k] @ back[:p] + shift @ back[p : p + N]
            U = upper_triangle(np.vstack([U @ back[p : p + N], back[p + N :]]))
    missing = np.where(seen, 0, np.nan)
    spread = (roots**2).sum(axis=1)[index] + missing
    states, outputs = np.hsplit(variances, [N])
    return Estimate(log.t, x, states, outputs, gains, innovations + missing, spread, likelihood)


def _covariances(
    log: Log, seen: Array, steps: Sequence[Transition], Z0: Array, smooth: bool
) -> tuple[Any, Array, Any]:
    """Return the distinct triangles and variances, and which of them belong to each sample."""
    (n, p), N = seen.shape, len(Z0)
    changes = (np.diff(log.steps) != 0) | np.diff(seen, axis=0).any(axis=1)
    starts = np.flatnonzero(np.r_[True, changes | (len(log.C) + len(log.V) > 2)]).tolist()
    rows = np.zeros((2 * N + p, p + N + N * smooth))
    rows[:N, p + N :] = np.eye(N, N * smooth)
    triangles: list[Array] = []
    variances = []
    index = np.empty(n, int)
    Zt = Z0.T
    for start, stop in zip(starts, [*starts[1:], n], strict=True):
        C, V = (M[min(start, len(M) - 1)] for M in (log.C, log.V))
        Phi, _, Z = steps[log.steps[start]]
        used = seen[start]
        reads = np.hstack([C.T * used, np.eye(N)])
        moved = Phi.T @ reads
        rows[N : 2 * N, : p + N] = Z.T @ reads
        # A missing value is one of pure noise, apart from all else.
        rows[2 * N :, :p] = np.linalg.cholesky(np.where(used * used[:, None], V, np.eye(p))).T
        for k in range(start, stop):
            rows[:N, : p + N] = Zt.dot(moved)
            R = upper_triangle(rows, log.is_check)
            last, Zt = Zt, R[p : p + N, p : p + N]
            index[k] = len(triangles)
            triangles.append(R if smooth else R[:p].copy())
            variances.append(_variances(Zt, C))
            pace = max(_SETTLED / (stop - k), SUM_ROUNDING)
            if k % 8 == 7 and (abs(Zt - last) <= pace * np.sqrt(variances[-1][:N])).all():
                index[k:stop] = index[k]
                break
    return np.array(triangles), np.array(variances), index


def _variances(Zt: Array, C: Array) -> Array:
    """Return those of the states, and then those of the outputs."""
    both = np.concatenate([Zt, Zt.dot(C.T)], axis=1)
    return np.vecdot(both.T, both.T)
