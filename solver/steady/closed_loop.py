"""Products and shifted solves with a closed loop, which is sparse but for a thin term."""

from __future__ import annotations

import copy
from functools import lru_cache
from typing import Any

import numpy as np

from solver.engines.equation import Equation
from solver.linalg.lowrank import frobenius
from solver.validation import Array

#: The factorisations that are kept have this many rows in all: some gigabytes on a 2-D mesh.
_KEPT_ROWS = 2_000_000
_MAX_KEPT = 64
#: Where the feedback outweighs Ã + shift·I by this factor, a solve loses as much, and is refined.
_CANCELS = 1e3


class ClosedLoop:
    """F = Ã − feedback·J·Bᵀ. It starts with the feedback of X = 0, as Â."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.feedback = equation.S
        self._inputs = (equation.B * equation.signs).T
        kept = int(np.clip(_KEPT_ROWS // equation.N, 1, _MAX_KEPT))
        self._resolvent = lru_cache(kept)(equation.resolvent)
        self._corrections: dict[complex, tuple[Any, bool]] = {}

    def with_feedback(self, feedback: Array) -> ClosedLoop:
        """Return another loop, which shares the factorisations."""
        other = copy.copy(self)
        other.feedback = feedback
        other._corrections = {}
        return other

    def times(self, W: Any, *, transpose: bool = False) -> Any:
        """Return FW, or FᵀW."""
        if np.iscomplexobj(W):
            return self.times(W.real, transpose=transpose) + 1j * self.times(
                W.imag, transpose=transpose
            )
        if transpose:
            return self.equation.transposed_times(W) - self._inputs.T @ (self.feedback.T @ W)
        return self.equation.times(W) - self.feedback @ (self._inputs @ W)

    def solve(self, shift: complex, W: Any, *, transpose: bool = False) -> Any:
        """Return (F + shift·I)⁻¹W, or its transpose's, by Woodbury's formula."""
        shift = shift if shift.imag else shift.real
        resolvent = self._resolvent(shift)
        if shift not in self._corrections:
            U = resolvent(self.feedback)
            small = np.eye(U.shape[1]) - self._inputs @ U
            self._corrections[shift] = U @ np.linalg.inv(small), frobenius(abs(small)) > _CANCELS
        U, cancels = self._corrections[shift]

        def solved(W: Any) -> Any:
            if transpose:
                return resolvent(W + self._inputs.T @ (U.T @ W), transpose=True)
            V = resolvent(W)
            return V + U @ (self._inputs @ V)

        V = solved(W)
        return V + solved(W - self.times(V, transpose=transpose) - shift * V) if cancels else V

    def terms(self, u: Any) -> Array:
        """Return about the size of the terms that add up to each entry of Fu."""
        thin = abs(self.feedback) @ (abs(self._inputs) @ abs(u))
        return abs(self.equation.solve_mass(abs(self.equation.shifted(0)) @ abs(u))) + thin
