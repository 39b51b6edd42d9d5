"""A first solution from the Hamiltonian's sign, and Newton's steps with an accurate residual."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from solver.engines.interface import Report
from solver.problem.standard_form import StandardForm
from solver.steady.small.arithmetic import extended, least_squares, working
from solver.steady.small.sign import Lyapunov, sign_steps
from solver.validation import Array

#: Turns doubles into a `Twofold` or a `Precise`.
Lift = Callable[[Array], Any]


class Iterate(NamedTuple):
    """X, XB + S, and the Lyapunov equation of the stable closed loop that led to them."""

    X: Any
    feedback: Any
    lyapunov: Lyapunov


class Newton:
    """The equation with the dense matrix Ã and the given thin terms, in one arithmetic."""

    def __init__(self, A: Array, thin: StandardForm, lift: Lift, report: Report) -> None:
        self._lift = lift
        self._report = report
        self._size = len(A)
        self._B = lift(thin.B)
        self._inputs = lift((thin.B * thin.signs).T)
        self._signs = lift(np.diag(thin.signs))
        self._S = lift(thin.S)
        self._A = lift(A) - self._S @ self._inputs
        self._source = lift(thin.Ct * thin.source_signs) @ lift(thin.Ct.T)

    def start(self) -> Any:
        """Return the X for which [I; X] spans the Hamiltonian's stable invariant subspace."""
        n = self._size
        top, bottom = (working(self._lift(np.eye(2 * n, n, k))) for k in (0, -n))
        A, G, Q = map(working, (self._A, self._B @ self._inputs, self._source))
        H = top @ (A.T @ top.T - G @ bottom.T) - bottom @ (Q @ top.T + A @ bottom.T)
        for _, _, sign in sign_steps(H, self._report):  # noqa: B007
            pass
        X = least_squares(sign @ bottom + bottom, sign @ top + top)
        return extended((X + X.T) * -0.5)

    def steps(self, X: Any) -> Iterator[Iterate]:
        """Improve X for ever. Raises `LinAlgError` at an X that does not stabilise."""
        XB = X @ self._B
        while True:
            AX = self._A @ X
            residual = AX + AX.T + self._source - XB @ self._signs @ XB.T
            lyapunov = Lyapunov(working(self._A - XB @ self._inputs), self._report)
            X = X + extended(lyapunov(working(residual)))
            XB = X @ self._B
            yield Iterate(X, XB + self._S, lyapunov)
