"""The states on which the solution can be nonzero, and units in which to compute it."""

from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csgraph

from solver.linalg.lowrank import unchecked
from solver.problem.standard_form import StandardForm
from solver.steady.result import Steady
from solver.validation import Array

#: Ã, and the thin terms with E divided out.
Data = tuple[Array, StandardForm]

#: A block whose eigenvalues lie this share of its norm left of the axis is stable beyond rounding.
_CLEARLY = 1e-7


class States:
    """Leaves out the stable states that nothing drives, whose variances are exactly zero."""

    def __init__(self, data: Data, disturbed: Data, S: Array) -> None:
        A, thin = data
        self._N = len(A)
        self._S = S
        self._identity = np.eye(len(A))
        self.live = np.union1d(_live(*data), _live(*disturbed))  # A zero can be due to rounding.
        A = A - (thin.S * thin.signs) @ thin.B.T
        B, Ct = abs(thin.B[self.live]), abs(thin.Ct[self.live])
        A = abs(A[np.ix_(self.live, self.live)])
        self._sizes = np.ones((len(A), 1))
        if len(A):
            scale = _balancing(np.block([[A.T, B @ B.T], [Ct @ Ct.T, A]])).reshape(2, -1, 1)
            self._sizes = 2.0 ** np.round(np.log2(scale[1] / scale[0]) / 2)

    def reduced(self, A: Array, thin: StandardForm) -> Data:
        """Return the data of the live states, in units that balance the Hamiltonian."""
        live, sizes = self.live, self._sizes
        thin = thin._replace(
            B=thin.B[live] * sizes, S=thin.S[live] / sizes, Ct=thin.Ct[live] / sizes
        )
        return A[np.ix_(live, live)] * (sizes.T / sizes), thin

    def reduced_solution(self, X: Array) -> Array:
        """Return X in the states of `reduced`."""
        return X[np.ix_(self.live, self.live)] / self._sizes / self._sizes.T

    def restored_mode(self, vector: Any, power: int) -> Any:
        """Return an eigenvector in all states' own units. `power` is −1 for a left one, else 1."""
        whole = np.zeros(self._N, complex)
        whole[self.live] = vector * self._sizes[:, 0] ** power
        return whole

    def restored(self, X: Array, feedback: Array) -> Steady:
        """Return X and XB + S for all states, in their own units."""
        whole = np.zeros((self._N, self._N))
        whole[np.ix_(self.live, self.live)] = self._sizes * X * self._sizes.T
        S = self._S.copy()
        S[self.live] = self._sizes * feedback
        return Steady(unchecked(self._identity, whole), S)


def _live(A: Array, thin: StandardForm) -> Any:
    """Return the states that the source reaches through A, or a block that may be unstable."""
    A = A - (thin.S * thin.signs) @ thin.B.T
    live = _spread(A, thin.Ct.any(axis=1))
    _, labels = csgraph.connected_components(A != 0, connection="strong")
    for label in np.unique(labels[~live]):
        members = labels == label
        block = A[np.ix_(members, members)]
        scale = _balancing(block)
        margin = _CLEARLY * np.linalg.norm(block * (scale / scale[:, None]), 1)
        live[members] = np.linalg.eigvals(block).real.max() >= -margin
    return np.flatnonzero(_spread(A, live))


def _spread(A: Array, marked: Any) -> Any:
    coupled = A != 0
    while (new := coupled[:, marked].any(axis=1) & ~marked).any():
        marked = marked | new
    return marked


def _balancing(M: Array) -> Array:
    return lapack.dgebal(np.nan_to_num(M), scale=1, permute=0)[3]
