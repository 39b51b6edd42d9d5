"""Units of the states in which a sparse matrix is balanced."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solver.engines.equation import Equation
from solver.validation import Array

#: Each sweep evens out neighbouring states. Units that drift slowly over a mesh do little harm.
_SWEEPS = 40
#: Units count as mixed where balancing moves two states apart by this factor.
_CONTRAST = 1e3


def balancing(equation: Equation) -> Array | None:
    """Return a column of sizes for the states, or None if their units are alike."""
    pencil, N = equation.pencil, equation.N
    E = sparse.eye_array(N, format="csr") if pencil.E is None else pencil.E
    # Each state goes with an equation that holds its derivative. An algebraic one has none.
    rows = np.arange(N) if E.diagonal().all() else csgraph.maximum_bipartite_matching(E, "row")
    states = np.flatnonzero(rows >= 0)
    rows = rows[states]
    mass = abs(E[rows, states])[:, None]
    A = sparse.csr_array(abs(pencil.A[rows][:, states]) / mass)
    rate = np.median(A.diagonal()) or np.sqrt((A * A.T).max()) or 1.0
    # One more state stands for inputs and outputs, and so ties together what A does not.
    B, Ct = (abs(M).sum(axis=1, keepdims=True) for M in (equation.B, equation.standard.Ct))
    M = sparse.block_array([[A, Ct[rows] / mass], [B[states].T, None]], format="csr")
    # The diagonal keeps couplings that go one way only from being scaled away.
    M = M + rate * sparse.eye_array(states.size + 1)
    sizes = np.ones(states.size + 1)
    for _ in range(_SWEEPS):
        sizes *= (((M @ sizes) / sizes) / ((M.T @ (1 / sizes)) * sizes)) ** 0.25
    column = np.full((N, 1), sizes[:-1].max())
    column[states, 0] = sizes[:-1]
    if not _CONTRAST < column.max() / column.min() < np.inf:
        return None
    return 2.0 ** np.round(np.log2(column))
