"""The one owner of a problem's matrices. Engines use its operations, and never A, C or E."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from solver.engines.saved import SavedForm, sparse_arrays, thin_arrays
from solver.linalg.lowrank import LowRank, frobenius, is_indefinite, unchecked
from solver.problem import Problem
from solver.problem.pencil import Pencil, Resolvent
from solver.problem.standard_form import StandardForm, standard_form
from solver.validation import Array

#: A product with a matrix, or a change of its entries.
Operator = Callable[[Array], Array]


class GalerkinOperators(NamedTuple):
    """Products with M, Mᵀ and S, such that Ã on a basis V is (VᵀSV)⁻¹VᵀMV."""

    times: Operator
    #: None where M is symmetric.
    transposed_times: Operator | None
    #: None where S is the identity. Otherwise S is symmetric.
    mass_times: Operator | None


class Equation:
    """X' = ÂX + XÂᵀ + CtΣCtᵀ − XBJBᵀX, the `StandardForm` with its mass matrix divided out.

    Neither Ã = E⁻¹A nor Â = Ã − SJBᵀ is formed. J has the `signs`, and Σ the `source_signs`.
    """

    def __init__(self, problem: Problem) -> None:
        start = time.perf_counter()
        self._problem = problem
        #: What a singular E stands for. E⁻¹ and Ã are then as it defines them.
        self.constraints = problem._constraints
        self._pencil = self.constraints or Pencil(problem.A, problem.E)
        self.N = problem.N
        self.t_final = problem.t_final
        self.has_mass = problem.E is not None
        standard = problem._standard
        self.has_cross = bool(standard.S.any())
        self.B = standard.B
        self.signs = standard.signs
        self.S = self.solve_mass(standard.S) if self.has_cross else standard.S
        self.Ct = self.solve_mass(standard.Ct)
        self.source_signs = standard.source_signs
        self.X0 = problem.X0
        #: What factorising E took.
        self.seconds = time.perf_counter() - start

    @property
    def source_columns(self) -> int:
        """The number of `sources`."""
        return self.Ct.shape[1] + self.X0.rank + int(self.S.any(axis=0).sum())

    @property
    def sources(self) -> Array:
        """The columns of Ct, of X₀'s factor and of S, from which X and its gain grow."""
        return np.hstack([self.Ct, self.X0.L, self.S[:, self.S.any(axis=0)]])

    @property
    def cross(self) -> Array:
        """E⁻¹S, without the weight that `S` has absorbed."""
        S = self._problem.S
        return np.zeros_like(self.B) if S is None else self.solve_mass(S)

    def with_A(self, A: sparse.csr_array, B: Array | None = None) -> Equation:
        """Return the equation with another A, and perhaps B, and the same factorisation of E."""
        other = object.__new__(Equation)
        vars(other).update(
            vars(self), B=self.B if B is None else B, _problem=copy.copy(self._problem)
        )
        vars(other).pop("stiffness", None)
        vars(other._problem)["A"] = A
        other._pencil = self._pencil.with_A(A)
        return other

    @cached_property
    def definite(self) -> bool:
        """Whether X₀ and the constant term, and with them X, are positive semidefinite."""
        return bool((self.source_signs > 0).all()) and not is_indefinite(self.X0)

    def times(self, W: Array) -> Array:
        """Return ÃW."""
        return self._pencil.times(W)

    def transposed_times(self, W: Array) -> Array:
        """Return ÃᵀW."""
        return self._pencil.transposed_times(W)

    def mass_times(self, W: Array, *, transpose: bool = False) -> Array:
        """Return EW, or EᵀW."""
        return self._pencil.mass_times(W, transpose=transpose)

    def solve_mass(self, W: Array, *, transpose: bool = False) -> Array:
        """Return E⁻¹W, or E⁻ᵀW."""
        return self._pencil.solve_mass(W, transpose=transpose)

    def shifted(self, shift: complex) -> sparse.csr_array:
        """Return A + shift·E, which is E(Ã + shift·I)."""
        return self._pencil.shifted(shift)

    def resolvent(self, shift: complex) -> Resolvent:
        """Factorise Ã + shift·I. Raises `SingularMatrix`."""
        return self._pencil.resolvent(shift)

    def galerkin_operators(self) -> GalerkinOperators:
        """Return what to project on a basis.

        With a finite-element mass matrix, (VᵀEV)⁻¹VᵀAV keeps a stable model stable. With any other
        E, VᵀEV may be singular, so Ã itself is projected. A wrong guess costs convergence, which
        is checked, and not correctness.
        """
        A = self._problem.A
        E = self._problem.E
        if E is not None and not _looks_definite(E):
            return GalerkinOperators(self.times, self.transposed_times, None)
        transposed_times = None if _is_symmetric(A) else A.T.dot
        return GalerkinOperators(A.dot, transposed_times, None if E is None else E.dot)

    def dense(self, noise: Operator = lambda M: M) -> tuple[Array, StandardForm]:
        """Return Ã as an array, and the thin terms with E divided out.

        `noise` disturbs the data before they cancel, or E is divided out of them.
        """
        problem = self._problem
        if self.constraints:
            pencil = self.constraints.disturbed(noise)
            thin = standard_form(pencil.eliminated(problem._thin), noise)
            solved = {name: pencil.solve_mass(getattr(thin, name)) for name in ("Ct", "S")}
            return np.ascontiguousarray(pencil.times(np.eye(self.N))), thin._replace(**solved)
        thin = standard_form(problem._thin, noise)
        A, Ct, S = problem.A.toarray(), thin.Ct, thin.S
        if problem.E is not None:
            data = noise(np.hstack([A, Ct, S]))
            # Equilibrated and refined, so that the units of states and equations do not matter.
            *_, solved, _, _, _, _ = linalg.lapack.dgesvx(noise(problem.E.toarray()), data)
            A, Ct, S = np.hsplit(solved, [self.N, self.N + Ct.shape[1]])
        return np.ascontiguousarray(A), thin._replace(Ct=Ct, S=S)

    def rescaled(self, sizes: Array) -> Equation:
        """Return the equation in the states x/sizes, where `sizes` is a column."""
        problem = self._problem
        if self.constraints:  # X is zero for a multiplier, so any size is right for it.
            sizes = np.where(self.constraints.columns[:, None], sizes.max(), sizes)
        columns = sparse.diags_array(sizes[:, 0])
        E = None if problem.E is None else problem.E @ columns
        row_sizes = sizes[:, 0] if E is None else abs(E).max(axis=1).toarray().ravel()
        row_sizes = np.where(row_sizes > 0, row_sizes, 1.0)
        rows = sparse.diags_array(1 / row_sizes)
        scaled = Problem(
            rows @ problem.A @ columns,
            problem.B * sizes,
            problem.C / row_sizes,
            problem.t_final,
            X0=unchecked(problem.X0.L / sizes, problem.X0.D),
            E=None if E is None else rows @ E,
            Q=problem.Q,
            R=problem.R,
            S=None if problem.S is None else problem.S / row_sizes[:, None],
        )
        return Equation(scaled)

    def gain(self, feedback: Array) -> Array:
        """Return the gain that users take from XB + S."""
        return self._problem._gain(feedback)

    def variances(self, X: LowRank) -> Array:
        """Return the diagonal of the covariance, or cost-to-go, that users take from X."""
        return self._problem._in_states(X).diagonal()

    @cached_property
    def stiffness(self) -> float:
        """An estimate of ‖Ã‖₂, plus that of the cross term."""
        cross = frobenius(self.S @ np.linalg.qr(self.B * self.signs).R.T) if self.has_cross else 0.0
        return self.norm() + cross

    def norm(self, centre: float = 0.0, rounds: int = 4) -> float:
        """Estimate ‖Ã − centre·I‖₂ by power iteration: a little low, if anything."""
        x = np.random.default_rng(0).standard_normal(self.N)
        size = frobenius(x)
        for product in (self.times, self.transposed_times) * rounds:
            if not 0 < size < math.inf:
                break
            x /= size
            x = product(x) - centre * x
            size = frobenius(x)
        return size

    def saved_form(self) -> SavedForm:
        """Return what a file must hold to restore the equation."""
        problem = self._problem
        arrays = sparse_arrays("A", problem.A) | thin_arrays(problem.B, problem.C, problem.X0)
        weights = {"Q": problem.Q, "R": problem.R, "S": problem.S}
        arrays |= {name: weight for name, weight in weights.items() if weight is not None}
        if problem.E is not None:
            arrays |= sparse_arrays("E", problem.E)
        return SavedForm({"mass": self.has_mass}, arrays)

    @classmethod
    def restore(cls, saved: SavedForm) -> Equation:
        """Undo `saved_form`."""
        B, C, X0 = saved.thin_terms()
        A = saved.sparse_matrix("A", len(B))
        E = saved.sparse_matrix("E", len(B)) if saved.header["mass"] else None
        weights = {name: saved.array(name, None, None) for name in "QRS" if name in saved.arrays}
        return cls(Problem(A, B, C, saved.header["t_final"], X0, E, **weights))


def _is_symmetric(M: sparse.csr_array) -> bool:
    """Allow two units in the last place, as assembly in another order would give."""
    return bool(abs(M - M.T).max() <= 4e-16 * abs(M).max())


def _looks_definite(E: sparse.csr_array) -> bool:
    """Say whether E is symmetric, with a positive diagonal and no negative 2×2 minor."""
    diagonal = E.diagonal()
    if not ((diagonal > 0).all() and _is_symmetric(E)):
        return False
    entries = E.tocoo()
    return bool((entries.data**2 <= diagonal[entries.row] * diagonal[entries.col]).all())
