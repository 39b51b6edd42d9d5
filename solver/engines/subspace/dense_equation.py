"""The small dense equation that remains after projection."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from solver.engines.equation import Equation, Operator
from solver.linalg.lowrank import LowRank, frobenius, is_indefinite, square_root
from solver.rounding import TINY
from solver.validation import Array


@dataclass(frozen=True, eq=False)
class DenseEquation:
    """Y' = AY + YAᵀ + CtΣCtᵀ − YBJBᵀY with Y(0) = Y0, in k dimensions."""

    A: Array
    B: Array
    Ct: Array
    Y0: LowRank
    #: The cross term. A and Ct have absorbed it, so only the gain needs it.
    S: Array
    #: The diagonals of J and Σ.
    signs: Array
    source_signs: Array

    @classmethod
    def whole(cls, equation: Equation, noise: Operator | None = None) -> DenseEquation:
        """Return the equation itself, on the whole space. `noise` is as for `Equation.dense`."""
        A, thin = equation.dense(noise)
        A = A - (thin.S * thin.signs) @ thin.B.T
        return cls(A, thin.B, thin.Ct, equation.X0, thin.S, thin.signs, thin.source_signs)

    @property
    def size(self) -> int:
        """k."""
        return self.A.shape[0]

    @cached_property
    def Q(self) -> Array:
        """CtΣCtᵀ."""
        return _signed_gram(self.Ct, self.source_signs)

    @property
    def hamiltonian(self) -> Array:
        """H, such that Y = VU⁻¹ where [U; V]' = H[U; V]."""
        rows = (-self.A.T, _signed_gram(self.B, self.signs)), (self.Q, self.A)
        return np.concatenate([np.concatenate(row, axis=1) for row in rows])  # np.block is slow.

    @cached_property
    def definite(self) -> bool:
        """Whether Y0 and Q, and with them the solution, are positive semidefinite."""
        return bool((self.source_signs > 0).all()) and not is_indefinite(self.Y0)

    @cached_property
    def may_escape(self) -> bool:
        """Whether the signs allow the solution to reach infinity in finite time."""
        return not (self.definite and (self.signs > 0).all())

    @cached_property
    def root(self) -> Array:
        """Z with ZZᵀ = Y0, if that is `definite`."""
        return square_root(self.Y0)

    @cached_property
    def growth(self) -> float:
        """The largest real part of A's eigenvalues."""
        return float(np.linalg.eigvals(self.A).real.max())

    @cached_property
    def scale(self) -> Array:
        """Powers of two s that balance diag(s)⁻¹·A·diag(s).

        With states in mixed units, ‖A‖ is far above the fastest rate, and scaling and squaring
        by it would waste both time and digits. Such a similarity changes no rounding in a
        product, so only the norms need to know of it.
        """
        *_, scale, _ = linalg.lapack.dgebal(self.A, scale=1, permute=0)
        worthwhile = scale.max() > 16 * scale.min()  # A judgement: less is not a matter of units.
        return scale if worthwhile else np.ones(self.size)

    @cached_property
    def rate(self) -> float:
        """About the 2-norm of the balanced A, and not below it by more than a few percent."""
        A = self.A * self.scale / self.scale[:, None]
        largest = abs(A).max()
        if largest == 0:
            return 0.0
        A = A / largest
        # The power method, from the four longest rows. It stays below the norm, hence the 5%.
        longest = np.argsort(-np.einsum("ij,ij->i", A, A))[:4]
        X = A[longest].T
        for _ in range(8):
            X = A.T.dot(A.dot(X))  # No entry of A is above 1, so this cannot overflow.
        norms = np.linalg.norm([A.dot(X), X], axis=1)
        return float(1.05 * largest * (norms[0] / np.maximum(norms[1], TINY)).max())

    def coupling(self, U: Array) -> float:
        """Return a bound on the balanced 2-norm of UBᵀ."""
        return frobenius(U.dot(self._B_triangle).T / self.scale)

    @cached_property
    def _B_triangle(self) -> Array:
        """R with RRᵀ = BᵀB, for the balanced B."""
        return np.linalg.qr(self.B * self.scale[:, None]).R.T


def _signed_gram(F: Array, signs: Array) -> Array:
    """Return F·diag(signs)·Fᵀ, exactly symmetric."""
    plus = F[:, signs > 0]
    minus = F[:, signs < 0]
    return plus @ plus.T - minus @ minus.T
