"""Telling from X alone that it is about to escape, where there is no exact flow to ask."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from solver.validation import Array

#: Near an escape the quadratic term drives the fall of R⁻¹BᵀXB. It counts as doing so where the
#: slope is this share of what that term alone would give: a judgement.
_QUADRATIC_SHARE = 0.25


def time_to_escape(W: Array, BXB: Array, slope: Callable[[Array], Any]) -> float:
    """Estimate it from the lowest eigenvalue of W·BᵀXB, which goes like −1/(t* − t).

    W is R⁻¹, and ``slope(u)`` is uᵀBᵀF(X)Bu.
    """
    values, vectors = np.linalg.eig(W @ BXB)
    if (lowest := float(values.real.min(initial=0.0))) == 0:
        return math.inf
    u = vectors[:, values.real.argmin()].real
    falls = slope(u) / (u @ np.linalg.solve(W, u)) < -_QUADRATIC_SHARE * lowest**2
    return -1 / lowest if falls else math.inf
