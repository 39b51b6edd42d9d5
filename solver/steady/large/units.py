"""Units of the states in which a sparse matrix is balanced."""

import numpy as np
from scipy import sparse

from solver.problem import Problem
from solver.validation import Array

#: Each sweep evens out neighbouring states. Units that drift slowly over a mesh do little harm.
_SWEEPS = 50
#: Units count as mixed where balancing moves two states apart by this factor.
_CONTRAST = 1e3


def balancing(problem: Problem) -> Array | None:
    """Return a column of sizes for the states, or None if their units are alike."""
    M = abs(problem.A)
    if problem.E is not None:
        diagonal = abs(problem.E.diagonal())
        if not diagonal.all():
            return None
        M = sparse.diags_array(1 / diagonal) @ M
    # The diagonal keeps couplings that go one way only from being scaled away.
    M = M + sparse.eye_array(problem.N) * (np.median(M.diagonal()) or np.sqrt((M * M.T).max()) or 1)
    sizes = np.ones(problem.N)
    for _ in range(_SWEEPS):
        sizes *= (((M @ sizes) / sizes) / ((M.T @ (1 / sizes)) * sizes)) ** 0.25
    if not _CONTRAST < sizes.max() / sizes.min() < np.inf:
        return None
    return 2.0 ** np.round(np.log2(sizes))[:, None]
