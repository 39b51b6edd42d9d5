"""The differential Riccati equation to solve."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from solver.linalg.lowrank import LowRank, factor_symmetric, unchecked
from solver.linalg.sparse_lu import is_singular
from solver.problem.standard_form import StandardForm, standard_form
from solver.problem.weights import cross_weight, dense_weight
from solver.spelling import printable_repr
from solver.validation import Array, real_number, square_matrix, thin_matrix


@printable_repr
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """E X' Eᵀ = A X Eᵀ + E X Aᵀ + CᵀQC − (EXB + S) R⁻¹ (EXB + S)ᵀ, with X(0) = X0.

    It is solved on [0, t_final]. A and E are taken literally. For the control equation of a model
    E x' = A x + B u, pass their transposes, or let `System.riccati` or `lqr` do it.

    Parameters
    ----------
    A : array_like or sparse, shape (N, N)
    B : array_like or sparse, shape (N, q) or (N,)
    C : array_like or sparse, shape (p, N) or (N,)
    t_final : float
    X0 : LowRank or symmetric array_like, optional
        The default is zero.
    E : array_like or sparse, shape (N, N), optional
        A nonsingular mass matrix. The default is the identity.
    Q, R : symmetric array_like, shapes (p, p) and (q, q), optional
        They may be indefinite, and R must be nonsingular. A vector is the diagonal, and a number
        that multiple of the identity. The default is the identity.
    S : array_like or sparse, shape (N, q) or (N,), optional
        The cross term. The default is zero.
    name : str, optional
        A title for plots and summaries.
    grid : tuple of int, optional
        The shape in which a state vector is a picture: ``x.reshape(grid)``, last axis x.

    Examples
    --------
    >>> Problem([[0, 1], [-2, -3]], [0, 1], [1, 0], t_final=5)
    Problem(N=2, inputs=1, outputs=1, t_final=5)
    """

    A: sparse.csr_array
    B: Array
    C: Array
    t_final: float
    X0: LowRank
    E: sparse.csr_array | None
    Q: Array | None
    R: Array | None
    S: Array | None
    name: str
    grid: tuple[int, ...] | None
    #: Each problem has its own. It is declared so to be no field, which `replace` would pass on.
    _standard: ClassVar[StandardForm]

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        t_final: float,
        X0: Any = None,
        E: Any = None,
        *,
        Q: Any = None,
        R: Any = None,
        S: Any = None,
        name: str = "",
        grid: tuple[int, ...] | None = None,
    ) -> None:
        A = square_matrix("A", A)
        N = A.shape[0]
        if grid is not None and math.prod(grid) != N:
            raise ValueError(f"grid must have {N} points to match A, got {grid!r}.")
        zero = unchecked(np.zeros((N, 0)), np.zeros((0, 0)))
        B = thin_matrix("B", B, N, axis=0)
        C = thin_matrix("C", C, N, axis=1)
        self.__dict__.update(
            A=A,
            B=B,
            C=C,
            Q=None if Q is None else dense_weight("Q", Q, len(C), "rows of C"),
            R=None if R is None else dense_weight("R", R, B.shape[1], "columns of B"),
            S=None if S is None else cross_weight("S", S, B.shape, "the states and the inputs"),
            t_final=real_number("t_final", t_final),
            X0=zero if X0 is None else factor_symmetric("X0", X0, N),
            E=None if E is None else mass_matrix(E, N),
            name=str(name),
            grid=None if grid is None else tuple(grid),
        )
        self.__dict__["_standard"] = standard_form(B, C, self.Q, self.R, self.S)

    @property
    def N(self) -> int:
        """The number of states."""
        return self.B.shape[0]

    def _input_gain(self, feedback: Array) -> Array:
        """Return (EXB + S)R⁻¹ from an engine's `feedback`, or from each of a stack."""
        gain = self._with_mass(feedback)
        standard = self._standard
        return gain if self.R is None else (gain * standard.signs) @ standard.whitening.T

    def _gain(self, feedback: Array) -> Array:
        """Return the gain that users take from an engine's `feedback`, or from each of a stack."""
        return self._input_gain(feedback)

    def _with_mass(self, M: Array) -> Array:
        """Return EM, also for a stack."""
        if self.E is None:
            return M
        return self.E @ M if M.ndim == 2 else np.array([self.E @ part for part in M])

    def _in_states(self, X: LowRank) -> LowRank:
        """Return the matrix P that users take from X."""
        return X

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return (
            f"Problem({name}N={self.N}, inputs={self.B.shape[1]}, outputs={self.C.shape[0]}, "
            f"t_final={self.t_final:g})"
        )


def mass_matrix(E: Any, size: int) -> sparse.csr_array:
    """Return E, checked to be a nonsingular size×size matrix."""
    E = square_matrix("E", E, size)
    if is_singular(E):
        raise ValueError(
            "E is singular, so the model has algebraic constraints (it is a descriptor system), "
            "and the equation needs a nonsingular E. Eliminate the algebraic states first."
        )
    return E
