"""Matrices that were sampled along a trajectory, as a function of t."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from solver.rounding import DATA_ROUNDING
from solver.validation import Array, choice, dense_array, square_matrix


@dataclass(frozen=True, eq=False, repr=False)
class Spline:
    """A spline through the entries of matrices. Its `times` count as jumps of a problem."""

    times: Array
    spline: Any
    #: Where the entries belong, if the matrices are sparse.
    pattern: sparse.coo_array | None

    def __call__(self, t: float) -> Any:
        first, last = self.times[[0, -1]]
        slack = DATA_ROUNDING * (last - first)
        if not first - slack <= t <= last + slack:
            raise ValueError(f"the samples cover only the times [{first:.10g}, {last:.10g}].")
        entries = self.spline(min(max(t, first), last))
        if self.pattern is None:
            return entries
        return sparse.csr_array((entries, self.pattern.coords), shape=self.pattern.shape)

    def __repr__(self) -> str:
        return f"interpolate({self.times.size} times from {self.times[0]:g} to {self.times[-1]:g})"


def interpolate(times: Any, matrices: Any, degree: int = 3) -> Spline:
    """Return a function of t through sampled matrices, for `Problem`, `lqr` or `kalman`.

    When it is passed to one of them as it is, the steps land on its `times`. Of more than 1,000,
    they pass over those at which it is smooth to within the tolerance.

    Parameters
    ----------
    times : array_like, shape (n,)
        Increasing times, which must cover the horizon.
    matrices : sequence of n array_like or sparse
        One for each time, all of one shape. They may also be vectors or numbers.
    degree : {3, 1, 0}
        A cubic spline, straight lines, or each sample held until the next. A cubic can overshoot,
        so a weight that changes abruptly stays definite only with 1 or 0.

    Returns
    -------
    callable
        It raises `ValueError` outside the range of `times`.

    Examples
    --------
    >>> A = interpolate([0, 1, 2], [[[0, 1], [k, 0]] for k in (0, 1, 4)])
    >>> A(1.5).round(6)
    array([[0.  , 1.  ],
           [2.25, 0.  ]])
    """
    from scipy.interpolate import make_interp_spline  # Slow to import.

    choice("degree", degree, (0, 1, 3))
    times = dense_array("times", times)
    if times.ndim != 1 or times.size < 2 or not (np.diff(times) > 0).all():
        raise ValueError("times must be a list of two or more times, each above the one before.")
    samples = list(matrices) if np.iterable(matrices) else [matrices]
    if len(samples) != times.size:
        raise ValueError(
            f"matrices must hold one matrix for each of the {times.size} times, along its first "
            f"axis; got {len(samples)}."
        )
    is_sparse = all(sparse.issparse(M) and M.shape == M.shape[:1] * 2 for M in samples)
    check = square_matrix if is_sparse else dense_array
    samples = [check(f"matrices[{i}]", M) for i, M in enumerate(samples)]
    if len(shapes := {M.shape for M in samples}) > 1:
        raise ValueError(f"matrices must all have one shape, got {sorted(shapes)}.")
    pattern = None
    if is_sparse:
        pattern = sparse.coo_array(sum(abs(M) for M in samples))
        samples = [M[pattern.coords] if pattern.nnz else np.zeros(0) for M in samples]
    spline = make_interp_spline(times, np.array(samples), k=min(int(degree), times.size - 1))
    return Spline(times, spline, pattern)
