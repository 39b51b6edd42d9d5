"""One sweep of the ADI iteration shows that a closed loop is stable, and how wrong X is.

A step multiplies the probes by (Fᵀ + σ)⁻¹(Fᵀ − σ̄), which shrinks no component along a mode of F
that is not stable. So if random probes all but vanish, there is no such mode.

To first order, the error Δ of X solves FΔ + ΔFᵀ + residual = 0. The same steps, taken back again,
give Δ times the probes from products with the true residual.
"""

import numpy as np
from scipy import linalg, sparse

from solver import limits
from solver.engines.equation import Equation, Operator
from solver.linalg.closed_loop import adi_step
from solver.linalg.lowrank import LowRank, frobenius
from solver.steady.large.shifts import Shifts
from solver.validation import Array

#: The components of this many standard normal vectors along a given mode have a norm below
#: `VANISHED` with a probability of 3e-7.
RANDOM = 3
VANISHED = 0.01
#: Steps whose columns are multiplied by the residual at once.
_BATCH = 16


class Probes:
    """Standard normal vectors, and others to multiply Δ by, on their way through a closed loop."""

    def __init__(self, equation: Equation, feedback: Array, random: Array, *others: Array) -> None:
        self.equation = equation
        self.loop = equation.loop.with_feedback(feedback)
        W = np.hstack([random, *others])
        self._sizes = np.linalg.norm(W, axis=0)
        self._sizes[: random.shape[1]] = 1
        self._W = W / self._sizes
        self._shifts = Shifts(equation, transpose=True)
        #: The shift of each step, and the real columns that it gave.
        self._steps: list[tuple[complex, Array]] = []

    def has_room(self) -> bool:
        """Say whether another step's columns may be kept."""
        return sum(V.size for _, V in self._steps) < limits.MAX_BASIS_ENTRIES

    def residual(self) -> float:
        """Return what is left of the probes."""
        return frobenius(self._W)

    def next_shift(self) -> complex:
        """Return the shift that promises most."""
        return self._shifts.choose(self.loop.feedback, self._W, 1.0)

    def step(self, shift: complex) -> None:
        """Take a step with the shift, and with its conjugate if it is complex."""
        self._W, V = adi_step(self._W, shift, self.loop.solve(shift, self._W, transpose=True))
        self._steps.append((shift, V))

    def errors(self, X: LowRank) -> Array:
        """Return Δ times the vectors that the probes began as."""
        total: Array = np.zeros_like(self._W)
        residual = _true_residual(self.equation, X)
        for end in range(len(self._steps), 0, -_BATCH):
            shifts, blocks = zip(*self._steps[max(end - _BATCH, 0) : end], strict=True)
            edges = np.cumsum([V.shape[1] for V in blocks])
            products = np.hsplit(residual(np.hstack(blocks)), edges[:-1])
            for shift, part in zip(shifts[::-1], products[::-1], strict=True):
                total = self._step_back(shift, part, total)
        return total * self._sizes

    def _step_back(self, shift: complex, products: Array, total: Array) -> Array:
        """Apply the transpose of `step`, which gives its columns and the next probes."""
        if not shift.imag:
            return total - 2 * shift.real * self.loop.solve(shift, total + products)
        first, second = np.hsplit(products, 2)
        ratio = shift.real / shift.imag
        first = first + np.sqrt(2) * total
        rhs = first * (1 - 1j * ratio) - 1j * np.hypot(ratio, 1) * second
        return total - 2 * np.sqrt(2) * shift.real * self.loop.solve(shift, rhs).real


def _true_residual(equation: Equation, X: LowRank) -> Operator:
    """Return the product with the residual of X, from the equation's own matrices."""
    AL = equation.loop.times(X.L)
    W = np.hstack([X.L, AL, equation.Ct, X @ equation.B])
    swap = np.kron([[0, 1], [1, 0]], X.D)
    signs = np.append(equation.source_signs, -equation.signs)
    core = sparse.csr_array(linalg.block_diag(swap, np.diag(signs)))
    return lambda V: ((core @ (W.T @ V)).T @ W.T).T
