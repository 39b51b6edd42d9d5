"""The RADI iteration [RADI], for weights of any sign.

Let X have the closed loop F and the residual RΣRᵀ, and let FV = VΛ + RΓ. If P solves
ΛᵀP + PΛ = ΓᵀΣΓ + VᵀBJBᵀV, then X + VP⁻¹Vᵀ has the residual of R + VP⁻¹ΓᵀΣ. A step takes V from a
shifted solve with R. An eigenvector has Γ = 0: it mirrors its eigenvalue, and leaves the residual.
"""

from typing import Any

import numpy as np
from scipy import linalg

from solver import limits
from solver.engines.equation import Equation
from solver.linalg.cholesky import unit_scale
from solver.linalg.lowrank import frobenius
from solver.steady.large.shifts import Shifts
from solver.validation import Array


class Radi:
    """Builds X = Z·diag(signs)·Zᵀ from zero."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.loop = equation.loop
        self._R = equation.Ct
        self._shifts = Shifts(equation, transpose=False)
        self._blocks = [np.zeros((equation.N, 0))]
        self.signs = np.zeros(0)

    @property
    def Z(self) -> Array:
        """The factor of X."""
        self._blocks = [np.hstack(self._blocks)]
        return self._blocks[0]

    def has_room(self) -> bool:
        """Say whether X may get more columns."""
        most = min(limits.MAX_WIDE_BASIS, limits.MAX_BASIS_ENTRIES // self.equation.N)
        return len(self.signs) < most

    def residual(self) -> float:
        """Return ‖ER‖²_F, a bound on the norm of the user's residual if rounding is left aside."""
        return np.square(frobenius(self.equation.pencil.mass_times(self._R)))

    def next_shift(self) -> complex:
        """Return the shift that promises most."""
        return self._shifts.choose(self.loop.feedback, self._R, self.equation.source_signs)

    def step(self, shift: complex) -> None:
        """Take a step with the shift, and with its conjugate if it is complex."""
        V = self.loop.solve(shift, self._R)
        self._add(V, -shift, np.eye(V.shape[1]))

    def mirror(self, value: complex, vector: Any) -> None:
        """Move an unstable eigenvalue of the closed loop to its mirror image."""
        self._add(vector[:, None], value, np.zeros((self._R.shape[1], 1)))

    def _add(self, V: Any, value: complex, Γ: Array) -> None:
        """Add the columns V, for which FV = value·V + RΓ."""
        equation = self.equation
        if value.imag:
            rotation = np.array([[value.real, value.imag], [-value.imag, value.real]])
            Λ = np.kron(rotation, np.eye(V.shape[1]))
            V, Γ = np.hstack([V.real, V.imag]), np.hstack([Γ, 0 * Γ])
        else:
            V, Λ = V.real, value.real * np.eye(V.shape[1])
        VB = V.T @ equation.B
        weighted = Γ.T * equation.source_signs
        P = linalg.solve_continuous_lyapunov(Λ.T, weighted @ Γ + (VB * equation.signs) @ VB.T)
        scale = unit_scale(P)[:, None]
        values, vectors = np.linalg.eigh(P / scale / scale.T)
        root = vectors / scale / np.sqrt(abs(values))
        signs = np.sign(values)
        Z = V @ root
        self._R = self._R + Z @ ((root * signs).T @ weighted)
        self.loop = self.loop.with_feedback(self.loop.feedback + Z @ ((root * signs).T @ VB))
        self._blocks.append(Z)
        self.signs = np.append(self.signs, signs)
