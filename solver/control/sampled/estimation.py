"""`estimate`: the Kalman filter and its smoother, on the caller's samples."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.control.arguments import named_times, state_vector
from solver.control.estimator import filter_problem
from solver.control.sampled.intervals import ULPS, dense_equation, intervals, require_samples
from solver.control.sampled.log import checked_samples, checked_times
from solver.control.sampled.recursion import Estimate, Log, Transition, run
from solver.control.state_space import as_state_space
from solver.engines import RootMap, joint_root
from solver.engines.accuracy import GAIN_ALLOWED, SMALLEST_JUDGED
from solver.engines.equation import Equation
from solver.errors import AccuracyWarning, as_bad_argument
from solver.linalg.lowrank import signed_root
from solver.linalg.threads import one_blas_thread
from solver.options import relative_tolerance
from solver.problem.definition import frozen
from solver.problem.functions import as_term, same_shape, square, transposed, value_at
from solver.problem.weights import definite, feedthrough
from solver.rounding import EPS, GRID_ROUNDING, TIME_ROUNDING, all_moved
from solver.validation import Array, choice, dense_array, thin_matrix


def estimate(
    A: Any,
    C: Any = None,
    t: Any = None,
    y: Any = None,
    *,
    process_noise: Any = 1.0,
    measurement_noise: Any = 1.0,
    G: Any = None,
    P0: Any = None,
    x0: Any = None,
    B: Any = None,
    u: Any = None,
    E: Any = None,
    smooth: bool = False,
    jumps: Any = (),
    rtol: float = 1e-8,
) -> Estimate:
    """Estimate the state of E x' = A x + B u + G w from samples y = C x + v.

    Each of A, B, C, G and the two noises may be a function of t. The model must be small, and E
    nonsingular.

    Parameters
    ----------
    A : array_like or sparse, shape (N, N), or a model
        A model is as for `kalman`. It brings C and E, and for a `u` also B and D.
    C : array_like or sparse, shape (p, N)
        The output matrix.
    t : array_like, shape (n,)
        The times, which must not fall. Dates count as seconds from the first. The default is the
        index of a pandas `y`.
    y : array_like or DataFrame, shape (n, p)
        The samples. A NaN is a missing value.
    process_noise : intensity
        W, the intensity of w, as for `kalman`.
    measurement_noise : covariance
        V, the covariance of one sample, positive definite.
    G : array_like or sparse, shape (N, m), optional
        How w enters. The default is the identity.
    P0, x0 : covariance and array_like, optional
        The covariance and the mean of x at ``t[0]``, before its sample is used. Both default to 0.
    B, u : array_like, shapes (N, q) and (n, q), optional
        Known inputs. Each row of u is held until the next time.
    E : array_like or sparse, shape (N, N), optional
        The mass matrix. The default is the identity.
    smooth : bool
        Whether each estimate uses all samples, and not only those up to its time.
    jumps : array_like, optional
        The times at which A, B, G or W jumps or kinks, or a short pulse begins and ends.
    rtol : float
        The relative tolerance.

    Returns
    -------
    Estimate
        The states with their variances, the innovations and the log-likelihood.

    Warns
    -----
    AccuracyWarning
        If an estimate or a variance may be off by more than 1,000·rtol.

    Examples
    --------
    >>> estimate(0, 1, [0, 1], [2, 4], process_noise=0, P0=1).x.round(4).tolist()
    [[1.0], [2.0]]
    """
    D = None
    if (model := as_state_space(A, B=B, C=C, E=E)) is not None:
        A, C, E = model.A, model.C, model.E
        B, D = (None, None) if u is None else (model.B, model.D)
    if y is None and hasattr(t, "iloc"):  # From pandas, with the times as its index.
        t, y = None, t
    t = y.index if t is None and hasattr(y, "to_numpy") else t
    for name in (name for name, value in {"C": C, "t": t, "y": y}.items() if value is None):
        raise ValueError(f"{name} is needed.")
    if (B is None) != (u is None):
        raise ValueError("B and u go together: give both for known inputs, or neither.")
    if hasattr(y, "iloc") and hasattr(u, "iloc") and not y.index.equals(u.index):
        raise ValueError("u must have the same index as y.")
    choice("smooth", int(smooth) if isinstance(smooth, np.bool_) else smooth, (False, True))
    rtol = relative_tolerance("rtol", rtol)
    t = checked_times(t)
    is_coarse = abs(t[0]) > t[-1] - t[0] > 0 and EPS * abs(t[0]) * t.size > 10 * rtol * np.ptp(t)
    if is_coarse and any(map(callable, (A, B, G, process_noise))):
        raise ValueError(
            f"Near t = {t[0]:.6g}, times have too few digits to follow a function between the "
            "samples. Count the times from the first sample, in t and in the functions."
        )
    T = float(t[-1] - t[0])
    named = named_times(dense_array("jumps", jumps) - t[0], T, A, B, G, process_noise)
    term = partial(as_term, jumps=[t[0] + time for time in named], back_from=t[-1])
    A = term("A", A, square)
    N = value_at(A).shape[0]
    require_samples("estimate", N, has_constraints=False)
    columns = partial(thin_matrix, size=N, axis=0)
    Bt = np.zeros((0, N)) if B is None else term("B", B, columns, transposed)
    # Between two samples nothing is measured, so the inputs can take the place of the outputs.
    noise = term("G", G), term("process_noise", process_noise)
    problem = filter_problem(A, Bt, *noise, 1.0, None, P0, E, T or 1.0, [])
    C = _at_samples("C", C, partial(thin_matrix, size=N, axis=1), t)
    p, q = C.shape[1], len(value_at(Bt))
    V = _at_samples(
        "measurement_noise", measurement_noise, partial(definite, size=p, counted="outputs"), t
    )
    y = checked_samples("y", y, t.size, p, "output")
    u = np.zeros((t.size, 0)) if u is None else checked_samples("u", u, t.size, q, "input")
    for k, _ in np.argwhere(np.isnan(u))[:1]:
        raise ValueError(f"u must be known at every time, but it is missing in row {k}.")
    if (D := feedthrough(D, p, q)) is not None:
        y = y - u @ D.T
    x0 = np.zeros(N) if x0 is None else state_vector("x0", x0, N)
    Z0 = _square(problem.X0.L)

    with one_blas_thread(), np.errstate(all="ignore"):
        problem = problem if T else frozen(problem)
        equation, warning = dense_equation("estimate", problem, None, rtol)
        ends, lengths, steps = _distinct_intervals(t, varies=bool(equation.stops))
        kept = t.size * N * p + 4 * N * N * (lengths.size + t.size * smooth)
        if kept > limits.MAX_DENSE_ENTRIES:
            raise ValueError(
                f"{t.size:,} samples of {N} states need {kept:,} numbers, and the limit is "
                f"{limits.MAX_DENSE_ENTRIES:,}. Take the log in parts."
            )
        stops = [T - stop for stop in equation.stops]
        with as_bad_argument():
            flow = intervals(partial(_data, equation, T), stops, lengths.max() or 1.0, rtol)
            pairs = ([_transition(M, N) for M in pair] for pair in map(flow, ends, lengths))
            maps, moved = zip(*pairs, strict=True)
        log = Log(t, y, np.roll(u, 1, axis=0), steps, C, V)
        ours = run(log, maps, x0, Z0, smooth)
        check = run(log._replace(is_check=True), moved, x0, all_moved(Z0, ULPS), smooth)
        warning = _disagreement(ours, check, t, rtol) or warning
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return replace(ours, success=not warning, message=warning or f"Estimated at {t.size:,} times.")


def _at_samples(name: str, value: Any, check: Callable[..., Array], t: Array) -> Array:
    """Return a stack of one matrix, or of a function's at each time."""
    term = as_term(name, value, check)
    if not callable(term):
        return term[None]
    return np.array(as_term(name, term, partial(same_shape, shape=term(t[0]).shape)).values(t))


def _data(equation: Equation, T: float, elapsed: float) -> tuple[Array, Array]:
    """Return the matrix of (x, u)' and the root of its noise. The equation counts back from T."""
    A, B, G, W, *_ = equation.curves.at(T - elapsed)
    root, signs = signed_root(W)
    model = np.hstack([A.toarray() if sparse.issparse(A) else A, B, G @ root[:, signs > 0]])
    rows = np.pad(equation.pencil.solve_mass(model), [(0, B.shape[1]), (0, 0)])
    return rows[:, : len(rows)], rows[:, len(rows) :]


def _distinct_intervals(t: Array, *, varies: bool) -> tuple[Array, Array, Any]:
    """Return their ends and lengths, and which leads to each sample. The first has no length."""
    h = np.diff(t, prepend=t[0])
    if varies or not h.any():
        return t - t[0], h, np.arange(t.size)
    # Intervals that differ by the rounding of their ends share one map.
    width = min(2 * TIME_ROUNDING * abs(t).max(), GRID_ROUNDING * h[h > 0].min())
    _, steps, counts = np.unique(np.round((h - np.median(h)) / width), False, True, True)
    return np.zeros(counts.size), np.bincount(steps, h) / counts, steps


def _transition(interval: RootMap, N: int) -> Transition:
    return Transition(interval.P[:N, :N], interval.P[:N, N:], _square(interval.Q[:N]))


def _square(Z: Array) -> Array:
    """Return a root of ZZᵀ with as many columns as rows."""
    Z = joint_root(Z)
    return np.concatenate([Z, np.zeros((len(Z), len(Z) - Z.shape[1]))], axis=1)


def _disagreement(ours: Estimate, check: Estimate, t: Array, rtol: float) -> str:
    """Say so if two runs differ by more than the promise allows."""
    for k in np.flatnonzero(~np.isfinite(ours.x + ours.variances).all(axis=1))[:1]:
        return (
            f"The estimate overflows at t = {t[k]:.6g}: a mode that is not stable goes unmeasured "
            "for too long."
        )
    sizes = abs(ours.x).max(axis=0) + np.sqrt(ours.variances) + SMALLEST_JUDGED
    in_variances = abs(ours.variances - check.variances) / (ours.variances + SMALLEST_JUDGED)
    likelihood = ours.log_likelihood
    in_likelihood = abs(likelihood - check.log_likelihood) / (abs(likelihood) + t.size)
    error = np.max([in_variances.max(), (abs(ours.x - check.x) / sizes).max(), in_likelihood])
    if error <= GAIN_ALLOWED * rtol:
        return ""
    return (
        f"The estimates or their variances may have a relative error of {error:.1e}, as they are "
        "very sensitive to the data. Give a smaller P0, or some process noise to every state. "
        "Where the model varies, tighten rtol."
    )
