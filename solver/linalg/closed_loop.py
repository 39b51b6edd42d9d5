"""Products and shifted solves with a closed loop, which is sparse but for a thin term."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from solver.linalg.lowrank import frobenius
from solver.linalg.lru import LRUCache
from solver.linalg.pencil import Pencil, Resolvent
from solver.rounding import SUM_ROUNDING
from solver.validation import Array

#: The factorisations that are kept have this many rows in all: some gigabytes on a 2-D mesh.
_KEPT_ROWS = 2_000_000
_MAX_KEPT = 64
#: Where the feedback outweighs Ã + shift·I by this factor, a solve loses as much, and is refined.
_CANCELS = 1e3
#: The range of a wide feedback is sampled with so many random vectors, or twice as many, and so on.
_SAMPLES = 100


class ClosedLoop:
    """F = Ã − feedback·Bᵀ. Its factorisations are made on first use, and are not pickled."""

    def __init__(
        self, pencil: Pencil, feedback: Array, B: Array, kept: LRUCache[Resolvent] | None = None
    ) -> None:
        self.pencil = pencil
        self.feedback = feedback
        self.B = B
        self._resolvents = kept or LRUCache(min(max(_KEPT_ROWS // len(B), 2), _MAX_KEPT))
        self._corrections: dict[complex, tuple[Any, bool]] = {}

    def with_feedback(self, feedback: Array) -> ClosedLoop:
        """Return another loop, which shares the factorisations."""
        return ClosedLoop(self.pencil, feedback, self.B, self._resolvents)

    def times(self, W: Any, *, transpose: bool = False) -> Any:
        """Return FW, or FᵀW."""
        if np.iscomplexobj(W):
            real, imaginary = (self.times(M, transpose=transpose) for M in (W.real, W.imag))
            return real + 1j * imaginary
        if transpose:
            return self.pencil.transposed_times(W) - self.B @ (self.feedback.T @ W)
        return self.pencil.times(W) - self.feedback @ (self.B.T @ W)

    def solve(self, shift: complex, W: Any, *, transpose: bool = False) -> Any:
        """Return (F + shift·I)⁻¹W, or its transpose's, by Woodbury's formula."""
        shift = shift if shift.imag else shift.real
        resolvent = self._resolvents.get(shift, lambda: self.pencil.resolvent(shift))
        feedback, B = self._thin
        if shift not in self._corrections:
            U = resolvent(feedback)
            small = np.eye(U.shape[1]) - B.T @ U
            self._corrections[shift] = U @ np.linalg.inv(small), frobenius(abs(small)) > _CANCELS
        U, cancels = self._corrections[shift]

        def solved(W: Any) -> Any:
            if transpose:
                return resolvent(W + B @ (U.T @ W), transpose=True)
            V = resolvent(W)
            return V + U @ (B.T @ V)

        V = solved(W)
        return V + solved(W - self.times(V, transpose=transpose) - shift * V) if cancels else V

    @cached_property
    def _thin(self) -> tuple[Array, Array]:
        """Factors of feedback·Bᵀ. With many inputs, the feedback has the lower rank of X."""
        inputs = self.B.shape[1]
        for width in _SAMPLES * 2 ** np.arange((inputs // _SAMPLES).bit_length() - 1):
            random = np.random.default_rng(0).standard_normal((inputs, width))
            V = linalg.orth(self.feedback @ random, SUM_ROUNDING)
            if V.shape[1] < 0.9 * width:
                return V, self.B @ (self.feedback.T @ V)
        return self.feedback, self.B

    def terms(self, u: Any) -> Array:
        """Return about the size of the terms that add up to each entry of Fu."""
        thin = abs(self.feedback) @ (abs(self.B.T) @ abs(u))
        return abs(self.pencil.solve_mass(abs(self.pencil.A) @ abs(u))) + thin


def adi_step(R: Array, shift: complex, V: Any) -> tuple[Array, Array]:
    """Return the next residual factor after V = (F + shift·I)⁻¹R, and the step's real columns.

    A complex shift takes the step of its conjugate too, and so gives twice the columns.
    """
    if not shift.imag:
        return R - 2 * shift.real * V, V
    ratio = shift.real / shift.imag
    first = V.real + ratio * V.imag
    columns = math.sqrt(2) * np.hstack([first, math.hypot(ratio, 1) * V.imag])
    return R - 4 * shift.real * first, columns


def on_grid(value: complex, unit: float, ratio: float, least: float) -> complex:
    """Round an eigenvalue to a shift in the left half-plane, so that factorisations recur.

    The real part is `unit` times a power of `ratio`, and about `least` or more in size. A shift
    acts on the eigenvalues within about that distance, so it is the imaginary parts' spacing too.
    """
    damping = unit * ratio ** round(math.log(max(abs(value.real), least) / unit, ratio))
    spacing = damping * ratio / 2
    return complex(-damping, spacing * round(abs(value.imag) / spacing))
