"""One sweep of the ADI iteration shows that a closed loop is stable, and how wrong X is.

A step multiplies the probes by (Fᵀ + σ)⁻¹(Fᵀ − σ̄), which shrinks no component along a mode of F
that is not stable. So if random probes all but vanish, there is no such mode.

To first order, the error Δ of X solves FΔ + ΔFᵀ + residual = 0. The same steps, taken back again,
give Δ times the probes from products with the true residual.
"""

from typing import Any

import numpy as np

from solver.linalg.lowrank import TINY, frobenius
from solver.steady.closed_loop import ClosedLoop
from solver.steady.large.shifts import Shifts
from solver.validation import Array

#: The components of this many standard normal vectors along a given mode have a norm below
#: `VANISHED` with a probability of 3e-7.
_RANDOM = 3
VANISHED = 0.01


class Probes:
    """Random vectors and the columns of B, on their way through a closed loop."""

    def __init__(self, loop: ClosedLoop, random: np.random.Generator) -> None:
        self.loop = loop
        B = loop.equation.B
        self._input_sizes = np.maximum(np.linalg.norm(B, axis=0), TINY)
        self._W = np.hstack([random.standard_normal((len(B), _RANDOM)), B / self._input_sizes])
        self._shifts = Shifts(len(B))
        #: The shift of each step, and the real columns that it gave.
        self.steps: list[tuple[complex, Array]] = []

    def residual(self) -> float:
        """Return what is left of the probes."""
        return frobenius(self._W)

    def next_shift(self) -> complex:
        """Return the shift that promises most."""
        return self._shifts.choose(self.loop, self._W)

    def step(self, shift: complex) -> None:
        """Take a step with the shift, and with its conjugate if it is complex."""
        V = self.loop.solve(shift, self._W, transpose=True)
        if shift.imag:
            ratio = shift.real / shift.imag
            V = np.sqrt(2) * np.hstack([V.real + ratio * V.imag, np.hypot(ratio, 1) * V.imag])
        weight = 2 * np.sqrt(2) if shift.imag else 2
        self._W = self._W - weight * shift.real * V[:, : self._W.shape[1]]
        self._shifts.remember(V)
        self.steps.append((shift, V))

    def errors(self, Z: Array, signs: Array) -> tuple[float, Array]:
        """Return an estimate of ‖Δ‖_F, and ΔB, for X = Z·diag(signs)·Zᵀ."""
        equation = self.loop.equation
        Ct = equation.Ct
        XB = Z @ (signs[:, None] * (Z.T @ equation.B))
        AZ = self.loop.with_feedback(equation.S).times(Z)
        total = np.zeros_like(self._W)
        for shift, V in reversed(self.steps):
            products = AZ @ (signs[:, None] * (Z.T @ V)) + Z @ (signs[:, None] * (AZ.T @ V))
            products += Ct @ (equation.source_signs[:, None] * (Ct.T @ V))
            products -= XB @ (equation.signs[:, None] * (XB.T @ V))
            total = self._step_back(shift, products, total)
        return frobenius(total[:, :_RANDOM]) / np.sqrt(_RANDOM), total[
            :, _RANDOM:
        ] * self._input_sizes

    def _step_back(self, shift: complex, products: Array, total: Array) -> Array:
        """Apply the transpose of `step`, which maps the probes to its columns and the next probes."""
        if not shift.imag:
            return total - 2 * shift.real * self.loop.solve(shift, total + products)
        first, second = np.hsplit(products, 2)
        ratio = shift.real / shift.imag
        rhs: Any = (first + np.sqrt(2) * total) * (1 - 1j * ratio) - 1j * np.hypot(
            ratio, 1
        ) * second
        return total - 2 * np.sqrt(2) * shift.real * self.loop.solve(shift, rhs).real
