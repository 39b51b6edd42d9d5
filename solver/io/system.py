"""A state-space model, as the readers return it."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from solver.io.horizon import settling_time
from solver.limits import MAX_FULL_RANK_STATES
from solver.problem import Problem
from solver.problem.structure import checked_constraints
from solver.problem.weights import feedthrough
from solver.spelling import printable_repr
from solver.validation import Array, square_matrix, thin_matrix


@printable_repr
@dataclass(frozen=True, eq=False, init=False, repr=False)
class System:
    """The model E x' = A x + B u, y = C x + D u.

    Parameters
    ----------
    A : array_like or sparse, shape (N, N)
        The state matrix.
    B : array_like or sparse, shape (N, q) or (N,), or None
        The input matrix.
    C : array_like or sparse, shape (p, N) or (N,), or None
        The output matrix.
    E : array_like or sparse, shape (N, N), optional
        The mass matrix. The default is the identity. A singular one must have index 1 or be of
        Stokes type, and the `notes` then say what was found.
    D : array_like, shape (p, q), optional
        The feedthrough. The default is zero, which is kept as None.
    name : str, optional
        A title for plots and summaries.
    notes : tuple of str, optional
        What a reader understood. It quotes the files, so show it as plain text.

    Examples
    --------
    >>> System([[0, 1], [0, 0]], [0, 1], [1, 0]).riccati(t_final=10)
    Problem(N=2, inputs=1, outputs=1, t_final=10)
    """

    A: sparse.csr_array
    B: Array | None
    C: Array | None
    E: sparse.csr_array | None
    D: Array | None
    name: str
    notes: tuple[str, ...]

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        E: Any = None,
        *,
        D: Any = None,
        name: str = "",
        notes: tuple[str, ...] = (),
    ) -> None:
        A = square_matrix("A", A)
        N = A.shape[0]
        B = None if B is None else thin_matrix("B", B, N, axis=0)
        C = None if C is None else thin_matrix("C", C, N, axis=1)
        E = None if E is None else square_matrix("E", E, N)
        if (constraints := checked_constraints(A, E)) and constraints.description not in notes:
            notes = (*notes, constraints.description)
        self.__dict__.update(A=A, B=B, C=C, E=E, name=str(name), notes=tuple(notes))
        self.__dict__["D"] = feedthrough(D, self.outputs, self.inputs)

    @property
    def N(self) -> int:
        """The number of states."""
        return int(self.A.shape[0])

    @property
    def inputs(self) -> int:
        """The number of columns of B."""
        return 0 if self.B is None else self.B.shape[1]

    @property
    def outputs(self) -> int:
        """The number of rows of C."""
        return 0 if self.C is None else self.C.shape[0]

    def labelled(self, name: str, notes: Iterable[str]) -> "System":
        """Return a copy with a name and notes, without factoring E once more."""
        system = copy.copy(self)
        system.__dict__.update(name=name, notes=tuple(notes))
        return system

    def riccati(self, t_final: float = 1.0, X0: Any = None) -> Problem:
        """Return the control equation Eᵀ X' E = Aᵀ X E + Eᵀ X A + CᵀC − Eᵀ X B Bᵀ X E.

        Its t is the time that remains: x₀ᵀEᵀX(t)Ex₀ is the least cost ∫(|y|² + |u|²) over a
        horizon t, and `X0` weighs the final state. A feedthrough adds S = CᵀD and R = I + DᵀD.
        With no C, y is the whole state.

        Parameters
        ----------
        t_final : float
            The longest horizon.
        X0 : LowRank or symmetric array_like, optional
            The default is zero.

        Returns
        -------
        Problem
            With the transposes of this model's A and E.
        """
        if self.B is None:
            raise ValueError("The control equation needs B, and this model has none.")
        if self.C is None and self.N > MAX_FULL_RANK_STATES:
            raise ValueError(
                f"The control equation of a model with {self.N:,} states needs C, and this one has "
                "none. Give a C whose rows pick the states that matter."
            )
        C = np.eye(self.N) if self.C is None else self.C
        E = None if self.E is None else self.E.T
        D = self.D
        weights: dict[str, Any] = {}
        if D is not None and self.C is not None:
            weights = {"R": np.eye(self.inputs) + D.T @ D, "S": (D.T @ self.C).T}
        return Problem(self.A.T, self.B, C, t_final, X0, E, name=self.name, **weights)

    def suggest_t_final(self) -> float:
        """Return a round time by which the control equation, from X = 0, has about settled."""
        return settling_time(self.riccati())

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"System({name}N={self.N}, inputs={self.inputs}, outputs={self.outputs})"
