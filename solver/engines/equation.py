"""The equation that is solved. `equation_of` makes it from a problem, and engines see only it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from solver.engines.accuracy import Readout
from solver.engines.piecewise import Piecewise
from solver.engines.saved import SavedForm, sparse_arrays, thin_arrays
from solver.linalg.closed_loop import ClosedLoop
from solver.linalg.counts import counted_product
from solver.linalg.lowrank import LowRank, frobenius, is_indefinite, unchecked
from solver.linalg.pencil import Pencil
from solver.problem import Problem
from solver.problem.constraints import Constraints, Forcing
from solver.problem.functions import value_at
from solver.problem.standard_form import StandardForm, ThinTerms, standard_form
from solver.problem.structure import constraints_of
from solver.problem.weights import weight_inverse
from solver.rounding import SUM_ROUNDING, is_rounded
from solver.validation import Array

#: A product with a matrix, or a change of its entries.
Operator = Callable[[Array], Array]

#: Near an escape the quadratic term drives the fall of R⁻¹BᵀXB. It counts as doing so where the
#: slope is this share of what that term alone would give: a judgement.
_QUADRATIC_SHARE = 0.25


class GalerkinOperators(NamedTuple):
    """Products with M, Mᵀ and S, such that Ã on a basis V is (VᵀSV)⁻¹VᵀMV."""

    times: Operator
    #: None where M is symmetric.
    transposed_times: Operator | None
    #: None where S is the identity. Otherwise S is symmetric.
    mass_times: Operator | None


class Coefficients(NamedTuple):
    """Those of EX'Eᵀ = AXEᵀ + EXAᵀ + CtQCtᵀ − (EXB + S)W(EXB + S)ᵀ: curves, values or slopes."""

    A: Any
    B: Any
    Ct: Any
    Q: Any
    W: Any
    S: Any

    def at(self, t: float, offset: float = 0.0) -> Coefficients:
        """Return the values of curves within the step from t."""
        return Coefficients(*[curve.at(t, offset) for curve in self])

    def slopes(self, t: float) -> Coefficients:
        """Return the derivatives of curves just after t."""
        return Coefficients(*[curve.slope(t) for curve in self])


@dataclass(frozen=True, eq=False)
class Equation:
    """X' = ÂX + XÂᵀ + CtΣCtᵀ − XBJBᵀX, the `StandardForm` with its mass matrix divided out.

    Neither Ã = E⁻¹A nor Â = Ã − SJBᵀ is formed. J has the `signs`, and Σ the `source_signs`.
    """

    pencil: Pencil
    given: ThinTerms
    X0: LowRank
    t_final: float
    readout: Readout

    @property
    def N(self) -> int:
        return self.X0.shape[0]

    @property
    def constraints(self) -> Constraints | None:
        """What a singular E stands for. E⁻¹ and Ã are then as it defines them."""
        return self.pencil if isinstance(self.pencil, Constraints) else None

    @property
    def has_mass(self) -> bool:
        return self.pencil.E is not None

    @cached_property
    def thin(self) -> ThinTerms:
        """The given terms on the admissible states."""
        return self.constraints.eliminated(self.given) if self.constraints else self.given

    @cached_property
    def standard(self) -> StandardForm:
        return standard_form(self.thin)

    @property
    def B(self) -> Array:
        return self.standard.B

    @property
    def signs(self) -> Array:
        return self.standard.signs

    @property
    def source_signs(self) -> Array:
        return self.standard.source_signs

    @cached_property
    def S(self) -> Array:
        S = self.standard.S
        return self.pencil.solve_mass(S) if S.any() else S

    @cached_property
    def Ct(self) -> Array:
        return self.pencil.solve_mass(self.standard.Ct)

    @cached_property
    def loop(self) -> ClosedLoop:
        """Â, the closed loop of X = 0. That of any X has the feedback XB + S."""
        return ClosedLoop(self.pencil, self.S, self.B * self.signs)

    @cached_property
    def forcing(self) -> Forcing | None:
        """How u acts on the model Eᵀx' = Aᵀx + Bu, if that has constraints."""
        return self.constraints.T.split(self.given.B) if self.constraints else None

    @cached_property
    def curves(self) -> Coefficients:
        """The data as `Piecewise` functions of t."""
        B, C, Q, R, S = self.thin
        Q = np.eye(len(C)) if Q is None else Q
        W = np.eye(B.shape[1]) if R is None else weight_inverse(R)
        values = self.pencil.A, B, C.T, Q, W, 0 * B if S is None else S
        return Coefficients(*map(Piecewise.constant, values))

    @property
    def stops(self) -> list[float]:
        """The ends of the pieces on which the data are smooth."""
        return []

    @property
    def sources(self) -> Array:
        """The columns of Ct, of X₀'s factor and of S, from which X and its gain grow."""
        return np.hstack([self.Ct, self.X0.L, self.S[:, self.S.any(axis=0)]])

    @cached_property
    def source_columns(self) -> int:
        return self.sources.shape[1]

    @cached_property
    def definite(self) -> bool:
        """Whether X₀ and the constant term, and with them X, are positive semidefinite."""
        return bool((self.source_signs > 0).all()) and not is_indefinite(self.X0)

    @cached_property
    def may_escape(self) -> bool:
        """Whether the signs allow X to reach infinity in finite time."""
        return not (self.definite and (self.signs > 0).all())

    @property
    def is_exact(self) -> bool:
        """Whether no entry of A or E has been rounded."""
        matrices = self.pencil.A, self.pencil.E
        return not any(is_rounded(M.data).any() for M in matrices if M is not None)

    @cached_property
    def stiffness(self) -> float:
        """An estimate of ‖Ã‖₂, plus that of the cross term."""
        cross = frobenius(self.S @ np.linalg.qr(self.B * self.signs).R.T) if self.S.any() else 0.0
        return self.pencil.norm() + cross

    def equal_steps(self, count: int) -> Iterable[tuple[float, float]]:
        """Return the end and the size of each of `count` equal steps."""
        h = self.t_final / count
        return ((self.t_final if n == count else n * h, h) for n in range(1, count + 1))

    def time_to_escape(self, t: float, X: LowRank) -> float:
        """Estimate it from the lowest eigenvalue of R⁻¹BᵀXB, which goes like −1/(t* − t)."""
        if not self.may_escape:
            return math.inf
        A, B, Ct, Q, W, S = self.curves.at(t)
        XB = X @ B
        values, vectors = np.linalg.eig(W @ (B.T @ XB))
        if (lowest := float(values.real.min(initial=0.0))) == 0:
            return math.inf
        u = vectors[:, values.real.argmin()].real
        left = self.pencil.solve_mass(B @ u, transpose=True)
        source, feedback = left @ Ct, B @ u @ XB + left @ S
        slope = 2 * left @ (A @ (XB @ u)) + source @ Q @ source - feedback @ W @ feedback
        falls = slope / (u @ np.linalg.solve(W, u)) < -_QUADRATIC_SHARE * lowest**2
        return -1 / lowest if falls else math.inf

    def feedback(self, t: float, X: LowRank) -> Array:
        """Return XB + S, from which the gain follows."""
        return X @ self.B + self.S

    def full_gain(self, feedback: Array) -> Array:
        """Return (EXB + S)R⁻¹ from a feedback, or from each of a stack."""
        return self._with_mass(feedback) @ (self.standard.whitening * self.signs).T

    def gain(self, feedback: Array) -> Array:
        """Return the columns of `full_gain` that users take."""
        return self.full_gain(feedback)[..., : self.readout.inputs]

    def in_states(self, X: LowRank) -> LowRank:
        """Return the matrix P that users take from X."""
        if self.readout.design == "regulator":
            return unchecked(self._with_mass(X.L), X.D)
        if self.readout.design and self.constraints:
            return unchecked(self.constraints.with_multipliers(X.L), X.D)
        return X

    def variances(self, X: LowRank) -> Array:
        """Return P's diagonal."""
        return self.in_states(X).diagonal()

    def galerkin_operators(self) -> GalerkinOperators:
        """Return what to project on a basis.

        With a finite-element mass matrix, (VᵀEV)⁻¹VᵀAV keeps a stable model stable. With any other
        E, VᵀEV may be singular, so Ã itself is projected. A wrong guess costs convergence, which
        is checked, and not correctness.
        """
        A, E = self.pencil.A, self.pencil.E
        if E is not None and not _looks_definite(E):
            return GalerkinOperators(self.pencil.times, self.pencil.transposed_times, None)
        transposed_times = None if is_symmetric(A) else partial(counted_product, A.T)
        times = partial(counted_product, A)
        return GalerkinOperators(times, transposed_times, None if E is None else E.dot)

    def dense(self, noise: Operator | None = None) -> tuple[Array, StandardForm]:
        """Return Ã as an array, and the thin terms with E divided out.

        `noise` disturbs the data before they cancel, or E is divided out of them.
        """
        move = noise or (lambda M: M)
        if self.constraints:
            pencil = self.constraints.disturbed(move)
            thin = standard_form(pencil.eliminated(self.given), move)
            solved = {name: pencil.solve_mass(getattr(thin, name)) for name in ("Ct", "S")}
            return np.ascontiguousarray(pencil.times(np.eye(self.N))), thin._replace(**solved)
        thin = standard_form(self.given, noise) if noise else self.standard
        A, Ct, S = self.pencil.A.toarray(), thin.Ct, thin.S
        if self.pencil.E is not None:
            data = move(np.hstack([A, Ct, S]))
            # Equilibrated and refined, so that the units of states and equations do not matter.
            *_, solved, _, _, _, _ = linalg.lapack.dgesvx(move(self.pencil.E.toarray()), data)
            A, Ct, S = np.hsplit(solved, [self.N, self.N + Ct.shape[1]])
        return np.ascontiguousarray(A), thin._replace(Ct=Ct, S=S)

    def rescaled(self, sizes: Array) -> Equation:
        """Return the equation in the states x/sizes, where `sizes` is a column."""
        if self.constraints:  # X is zero for a multiplier, so any size is right for it.
            sizes = np.where(self.constraints.columns[:, None], sizes.max(), sizes)
        columns = sparse.diags_array(sizes[:, 0])
        E = None if self.pencil.E is None else self.pencil.E @ columns
        row_sizes = sizes[:, 0] if E is None else abs(E).max(axis=1).toarray().ravel()
        row_sizes = np.where(row_sizes > 0, row_sizes, 1.0)
        rows = sparse.diags_array(1 / row_sizes)
        A = sparse.csr_array(rows @ self.pencil.A @ columns)
        B, C, Q, R, S = self.given
        thin = ThinTerms(B * sizes, C / row_sizes, Q, R, None if S is None else (S.T / row_sizes).T)
        pencil = _pencil(A, None if E is None else sparse.csr_array(rows @ E))
        return replace(self, pencil=pencil, given=thin, X0=unchecked(self.X0.L / sizes, self.X0.D))

    def saved_form(self) -> SavedForm:
        """Return what a file must hold to restore the equation."""
        B, C, Q, R, S = self.given
        arrays = sparse_arrays("A", self.pencil.A) | thin_arrays(B, C, self.X0)
        arrays |= {name: M for name, M in {"Q": Q, "R": R, "S": S}.items() if M is not None}
        if self.pencil.E is not None:
            arrays |= sparse_arrays("E", self.pencil.E)
        return SavedForm({"mass": self.has_mass}, arrays)

    def _with_mass(self, M: Array) -> Array:
        """Return EM, also for a stack."""
        if M.ndim == 2 or not self.has_mass:
            return self.pencil.mass_times(M)
        return np.array([self.pencil.mass_times(part) for part in M])


def equation_of(problem: Problem, readout: Readout | None = None, t: float = 0.0) -> Equation:
    """Return a problem's equation. Where its data vary, this one has those of the time t."""
    A, *thin = (value_at(getattr(problem, key), t) for key in "ABCQRS")
    pencil = _pencil(sparse.csr_array(A), problem.E)
    return Equation(pencil, ThinTerms(*thin), problem.X0, problem.t_final, readout or Readout())


def restored_equation(saved: SavedForm) -> Equation:
    """Undo `Equation.saved_form`."""
    B, C, X0 = saved.thin_terms()
    A = saved.sparse_matrix("A", len(B))
    E = saved.sparse_matrix("E", len(B)) if saved.header["mass"] else None
    weights = {name: saved.array(name, None, None) for name in "QRS" if name in saved.arrays}
    return equation_of(Problem(A, B, C, saved.header["t_final"], X0, E, **weights))


def _pencil(A: sparse.csr_array, E: sparse.csr_array | None) -> Pencil:
    return constraints_of(A, E) or Pencil(A, E)


def is_symmetric(M: sparse.csr_array) -> bool:
    """Compare M and Mᵀ on a random vector, up to rounding."""
    x = np.random.default_rng(0).uniform(1, 2, M.shape[0])
    return bool((abs(M @ x - x @ M) <= SUM_ROUNDING * (abs(M) @ x)).all())


def _looks_definite(E: sparse.csr_array) -> bool:
    """Say whether E is symmetric, with a positive diagonal and no negative 2×2 minor."""
    diagonal = E.diagonal()
    if not ((diagonal > 0).all() and is_symmetric(E)):
        return False
    entries = E.tocoo()
    return bool((entries.data**2 <= diagonal[entries.row] * diagonal[entries.col]).all())
