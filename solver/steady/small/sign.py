"""The matrix sign function, by Newton's iteration M ← (cM + (cM)⁻¹)/2.

It needs only inverses and products. So it runs in any arithmetic, and unlike a Schur form it does
not mix the states with large numbers into those with small ones.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.engines.interface import Report
from solver.steady.small.arithmetic import inverse, rounded
from solver.validation import Array

#: An eigenvalue takes about one step for each halving of its angle to the imaginary axis.
_MAX_STEPS = 100
#: A step that changes M by less leaves about the square of that, which Newton's method removes.
_SETTLED = 1e-6
_SETTLED_PRECISE = 1e-40
#: Below this, a change that does not shrink is rounding.
_QUADRATIC = 1e-2


def sign_steps(M: Any, report: Report) -> Iterator[tuple[float, Any, Any]]:
    """Yield c, (cM)⁻¹ and the next M. Raises `LinAlgError` if the iteration has no limit."""
    settled = _SETTLED if isinstance(M, np.ndarray) else _SETTLED_PRECISE
    change = math.inf
    for step in range(_MAX_STEPS):
        report(f"Sign function, step {step + 1}")
        inverted = inverse(M)
        ratio = _spectral_size(rounded(inverted)) / _spectral_size(rounded(M))
        c = 2.0 ** round(math.log2(ratio) / 2) if 0 < ratio < math.inf else 1.0
        inverted = inverted * (1 / c)
        gap = rounded(inverted - M * c)
        M = (M * c + inverted) * 0.5
        yield c, inverted, M
        previous = change
        change = _spectral_size(gap) + abs(gap).max() / abs(rounded(M)).max()
        if not math.isfinite(change):
            break
        # Each step doubles the distance over which states are coupled. No norm shows the farthest.
        if 2**step >= len(gap) and (change < settled or previous / 2 < change < _QUADRATIC):
            return
    raise np.linalg.LinAlgError("The sign function is not defined.")


class Lyapunov:
    """Solves FY + YFᵀ + W = 0. Raises `LinAlgError` unless F is stable."""

    def __init__(self, F: Any, report: Report) -> None:
        self._steps = list(sign_steps(F, report))
        sign = rounded(self._steps[-1][-1])
        if not abs(np.trace(sign) + len(sign)) < 0.5:
            raise np.linalg.LinAlgError("The closed loop is not stable.")

    def __call__(self, W: Any) -> Any:
        for c, inverted, _ in self._steps:
            W = (W * c + inverted @ (W * c) @ inverted.T) * 0.5
        return (W + W.T) * 0.25


def _spectral_size(M: Array) -> Any:
    """Return a bound on √|Σλ²| that no units of the states change."""
    return np.sqrt(abs(M * M.T).sum())
