"""A model whose E is singular, as an ordinary one on the states that keep its constraints.

A zero row of E is a constraint. A zero column is a multiplier: a state, such as a pressure, whose
derivative does not appear. Filling both in from A gives a sparse, nonsingular Ê. A solve with it
stands for E⁻¹: it keeps the constraints, and its multipliers are dropped.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solver.linalg.pencil import Pencil
from solver.linalg.sparse_lu import SparseLU, equilibrated
from solver.problem.standard_form import ThinTerms
from solver.rounding import SOLVE_ROUNDING, TINY, denoised_product
from solver.validation import Array


class Forcing(NamedTuple):
    """Under E x' = A x + F w, the state is x̃ + direct·w + rate·w', where E x̃' = A x̃ + smooth·w."""

    smooth: Array
    direct: Array
    rate: Array

    @property
    def moved(self) -> Any:
        """A mask of the states that w moves at once, beyond rounding."""
        moved = abs(self.direct) + abs(self.rate)
        return (moved > SOLVE_ROUNDING * moved.max(axis=0, initial=0.0)).any(axis=1)

    def feedthrough(self, readout: Array) -> Array:
        """Return D for y = readout·x. Refuse a y that holds w'."""
        if denoised_product(readout, self.rate, SOLVE_ROUNDING).any():
            raise ValueError(
                "An input acts on a constraint of index 2 whose multiplier, such as a pressure, is "
                "weighed or measured. That output then holds the input's derivative, and there is "
                "no Riccati equation. Leave the multipliers out of C or Q, or let the input act "
                "through a state of its own."
            )
        return denoised_product(readout, self.direct, SOLVE_ROUNDING)


class Constraints(Pencil):
    """A and a singular E, with masks of the `rows` and `columns` that Ê takes from A.

    On the admissible states, Ã is the model's. All others decay at its `fastest_rate`, undriven,
    so an engine sees an ordinary equation in which rounding cannot build up.
    """

    E: sparse.csr_array

    def __init__(self, A: sparse.csr_array, E: sparse.csr_array, rows: Any, columns: Any) -> None:
        super().__init__(A, E)
        self.rows = rows
        self.columns = columns
        filled = E + sparse.diags_array(1.0 * rows) @ A + A @ sparse.diags_array(1.0 * columns)
        self.filled = _Filled(sparse.csr_array(filled))
        self.is_transposed = False

    @property
    def description(self) -> str:
        """What was found, for a user."""
        rows, columns = int(self.rows.sum()), int(self.columns.sum())
        kind = "Stokes type (index 2)" if rows and columns else "index 1"
        count, free = max(rows, columns), len(self.rows) - rows - columns
        return (
            f"E is singular: the model has {count:,} constraint{'s' * (count > 1)} of {kind}, and "
            f"{free:,} of its {len(self.rows):,} states {'is' if free == 1 else 'are'} free."
        )

    @property
    def T(self) -> Constraints:
        """The constraints of Aᵀ and Eᵀ, on the same factors."""
        other = copy.copy(self)
        other.A, other.E = sparse.csr_array(self.A.T), sparse.csr_array(self.E.T)
        other.rows, other.columns = self.columns, self.rows
        other.is_transposed = not self.is_transposed
        return other

    def disturbed(self, noise: Callable[[Array], Array]) -> Constraints:
        """Return the same structure with noise on the entries."""
        A, E = self.A.copy(), self.E.copy()
        A.data, E.data = noise(A.data), noise(E.data)
        return Constraints(A, E, self.rows, self.columns)

    def solve_mass(self, W: Any, *, transpose: bool = False) -> Any:
        rows, columns = (self.columns, self.rows) if transpose else (self.rows, self.columns)
        solved = self.filled.solve(_without(rows, W), transpose != self.is_transposed)
        return _without(columns, solved)

    def admissible(self, W: Any, *, transpose: bool = False) -> Any:
        """Return ΠW or ΠᵀW, where Π = E⁻¹E projects on the admissible states."""
        if not self.rows.any():
            return _without(self.columns, W)
        if transpose:
            return self.E.T @ self.solve_mass(W, transpose=True)
        return self.solve_mass(self.E @ W)

    def with_multipliers(self, W: Array) -> Array:
        """Fill in the multipliers that go with admissible states."""
        return W - _without(~self.columns, self._solve(self.A @ W)) if self.columns.any() else W

    def times(self, W: Any) -> Any:
        kept = self.admissible(W)
        return super().times(kept) - self.fastest_rate * (W - kept)

    def transposed_times(self, W: Any) -> Any:
        decay = self.fastest_rate * W
        return self.admissible(super().transposed_times(W) + decay, transpose=True) - decay

    def _resolve(self, lu: Any, shift: complex, W: Any, *, transpose: bool = False) -> Any:
        solved = super()._resolve(lu, shift, _without(self.columns, W), transpose=transpose)
        rest = W - self.admissible(W, transpose=transpose)
        return _without(self.columns, solved) + rest / (shift - self.fastest_rate)

    def split(self, F: Array) -> Forcing:
        """Return how the columns of F act. What is `smooth` does not act on the constraints."""
        jump = -self._solve(_without(~self.rows, F))
        moved = _without(self.columns, jump)
        force = _without(self.rows, F + self.A @ moved)
        slope = self._solve(force)
        kept = _without(self.columns, slope)
        smooth = self.E @ kept
        # The multipliers take up the rest of the force, unless that is rounding.
        rest, whole = (self._sizes(M) for M in (force - smooth, force))
        multipliers = (slope - kept) * (rest > SOLVE_ROUNDING * whole)
        return Forcing(smooth, moved - multipliers, moved - jump)

    def smooth_cross(self, S: Array, F: Array, smooth_F: Array) -> Array:
        """Return the smooth part of S. Where S = FM, that stays so, and FFᵀ − SSᵀ semidefinite."""
        sizes = np.maximum(abs(np.hstack([F, S])).max(axis=1, keepdims=True), TINY)
        M = np.linalg.lstsq(F / sizes, S / sizes)[0]
        if (abs(S - F @ M) <= SOLVE_ROUNDING * sizes).all():
            return smooth_F @ M
        return self.split(S).smooth

    def eliminated(self, terms: ThinTerms) -> ThinTerms:
        """Return an equation's terms on the admissible states, with the feedthrough in R and S."""
        B, C, Q, R, S = terms
        source = self.split(C.T)
        D = source.feedthrough(B.T)
        coupled: Array = 0 * (B.T @ B)
        if S is not None:
            coupled = self.split(S).feedthrough(B.T)
            S = self.smooth_cross(S, C.T, source.smooth)
        if D.any() or coupled.any():
            DQ = D if Q is None else D @ Q
            added = DQ @ D.T / 2 + coupled
            R = np.add(np.eye(len(D)) if R is None else R, added + added.T)
            S = source.smooth @ DQ.T + (0 if S is None else S)
        return ThinTerms(self.T.split(B).smooth, source.smooth.T, Q, R, S)

    def _sizes(self, F: Array) -> Array:
        """Return the size of each column, whatever the units of the equations."""
        scales = self.filled.right if self.is_transposed else self.filled.left
        return abs(F.T * scales).max(axis=1)

    def _solve(self, W: Any) -> Any:
        return self.filled.solve(W, self.is_transposed)


class _Filled:
    """Ê, equilibrated so that the units of states and equations do not choose the pivots."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self.left, self.right = equilibrated(matrix)
        self._lu: SparseLU | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lu": None}

    def solve(self, W: Any, transpose: bool) -> Any:
        if np.iscomplexobj(W):
            return self.solve(W.real, transpose) + 1j * self.solve(W.imag, transpose)
        if not W.any():
            return np.zeros(W.shape)
        self._lu = self._lu or SparseLU(self.matrix)
        first, last = (self.right, self.left) if transpose else (self.left, self.right)
        W = (W.T * first).T
        X = self._lu.solve(W, transpose=transpose)
        residual = W - (self.matrix.T if transpose else self.matrix) @ X
        return ((X + self._lu.solve(residual, transpose=transpose)).T * last).T


def _without(mask: Any, W: Any) -> Any:
    return np.where(mask, 0, W.T).T
