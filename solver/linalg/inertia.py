"""Counting eigenvalues by Sylvester's law of inertia, which takes half the time of finding them."""

import numpy as np
from scipy.linalg import lapack

from solver.validation import Array


def eigenvalues_beyond(Y: Array, bound: float) -> int:
    """Return how many eigenvalues of a symmetric matrix exceed `bound` in size."""
    k = len(Y)
    count = 0
    for sign in (1.0, -1.0):
        M = np.multiply(Y, sign, order="C")
        M.ravel()[:: k + 1] -= bound
        D, pivots, _ = lapack.dsytrf(M.T, True, 32 * k, True)
        # A 2×2 pivot, marked by two negative entries, has an eigenvalue of each sign.
        single = D.diagonal()[pivots > 0]
        count += int(np.count_nonzero(single > 0)) + (k - len(single)) // 2
    return count
