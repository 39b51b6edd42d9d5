"""The matrices Ã = E⁻¹A and Aₙ = Ã − XₙBBᵀ, as products and solves. Neither is ever formed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from solver.engines.factored.recent import Recent
from solver.engines.standard_form import StandardForm
from solver.lowrank import frobenius
from solver.problem import Problem
from solver.sparse_lu import SparseLU
from solver.validation import Array

_POWER_ITERATIONS = 40
#: The power method approaches a norm from below.
_NORM_MARGIN = 1.05
#: Powers of Aₙ whose norms are bounded, where the feedback is strong.
_POWERS = 24
#: The Taylor series' rounding errors grow with the hump.
_MAX_HUMP = 1e6
#: Shifted factorisations are kept until their orders add up to this.
_KEPT_LU_ROWS = 1_000_000


@dataclass(frozen=True)
class Disc:
    """The bound ‖(M − centre·I)ᵏ‖₂ ≤ hump·radiusᵏ, for every k."""

    centre: float
    radius: float
    hump: float = 1.0

    def scaled(self, factor: float) -> "Disc":
        """Return the disc of factor·M."""
        return Disc(factor * self.centre, factor * self.radius, self.hump)


class Dynamics:
    """Ã = E⁻¹A. Factorisations are made on first use and are not pickled."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._E = sparse.eye_array(problem.N, format="csr") if problem.E is None else problem.E
        self._shifted = Recent[SparseLU](min(40, max(2, _KEPT_LU_ROWS // problem.N)))
        norm = _NORM_MARGIN * self.form.norm(0.0, _POWER_ITERATIONS)
        # The spectrum of a diffusion fills [−‖Ã‖, 0]; centring it halves the Taylor series' work.
        radius = _NORM_MARGIN * self.form.norm(-0.5 * norm, _POWER_ITERATIONS)
        self.disc = Disc(-0.5 * norm, radius) if radius < 0.8 * norm else Disc(0.0, norm)
        self._centred = sparse.csr_array(problem.A - self.disc.centre * self._E)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "form"}

    @cached_property
    def form(self) -> StandardForm:
        """Products with Ã and solves with E."""
        return StandardForm(self._problem)

    def centred_times(self, Y: Array) -> Array:
        """Return (Ã − disc.centre·I)Y."""
        return self.form.divide(self._centred @ Y)

    def solve_shifted(self, shift: complex, Y: Array) -> Any:
        """Return (Ã + shift·I)⁻¹Y. Raises `SingularMatrix`."""
        lu = self._shifted.get(shift, lambda: SparseLU(self._problem.A + shift * self._E))
        return lu.solve((self._E @ Y).astype(np.result_type(shift, Y)))


class ClosedLoop:
    """Aₙ = Ã − UBᵀ, where U = XₙB. With no columns in U and B, it is Ã."""

    def __init__(self, dynamics: Dynamics, U: Array, B: Array) -> None:
        self.dynamics = dynamics
        self._U, self._B = np.asfortranarray(U), B
        self._feedback = frobenius(U @ np.linalg.qr(B).R.T) if U.size else 0.0
        if not np.isfinite(self._feedback):
            raise FloatingPointError("The feedback overflowed.")
        #: A bound on ‖Aₙ‖₂.
        self.norm = abs(dynamics.disc.centre) + dynamics.disc.radius + self._feedback

    def disc(self, h: float) -> Disc:
        """Return a disc of Aₙ that is tight enough for a step of size h.

        A strong feedback is far from normal: its norm can be thousands of times its
        eigenvalues. The norms of the powers of M = Aₙ − centre·I show that, and they follow
        from ‖Mᵏ⁺¹‖ ≤ ‖Ã − centre·I‖·‖Mᵏ‖ + ‖UBᵀMᵏ‖.
        """
        centre, open_radius = self.dynamics.disc.centre, self.dynamics.disc.radius
        best = Disc(centre, open_radius + self._feedback)
        if self._feedback < max(0.25 * open_radius, 4 / h):
            return best
        R = np.linalg.qr(self._U).R
        # `logs` holds the logarithms of the bounds, and B becomes (Mᵏ)ᵀB over the last bound.
        B, logs = self._B, [0.0]
        for k in range(1, _POWERS + 1):
            growth = max(open_radius + frobenius(B @ R.T), 1 / h)
            logs.append(logs[-1] + math.log(growth))
            slope = logs[-1] / k
            if slope < math.log(best.radius):
                hump = np.exp(np.max(logs - slope * np.arange(k + 1)))
                best = Disc(centre, math.exp(slope), float(hump)) if hump < _MAX_HUMP else best
            B = self.dynamics.form.transposed_times(B) - centre * B - self._B @ (self._U.T @ B)
            B /= growth
        return best

    def times(self, Y: Array) -> Array:
        """Return AₙY."""
        return self.dynamics.form.times(Y) - self._U @ (self._B.T @ Y)

    def centred_times(self, factor: float, Y: Array) -> Array:
        """Return factor·(Aₙ − disc.centre·I)Y, in a new array."""
        product = self.dynamics.centred_times(Y)
        if self._feedback == 0:
            product *= factor
            return product
        # The innermost loop of the engine: one pass scales the block and adds the feedback.
        YB = Y.T @ self._B
        return blas.dgemm(-factor, YB, self._U, factor, product.T, trans_b=True, overwrite_c=True).T

    def solve_shifted(self, shift: complex, Y: Array) -> Any:
        """Return (Aₙ + shift·I)⁻¹Y by the Sherman–Morrison–Woodbury formula."""
        solved = self.dynamics.solve_shifted(shift, np.hstack([Y, self._U]))
        SY, SU = solved[:, : Y.shape[1]], solved[:, Y.shape[1] :]
        capacitance = np.eye(SU.shape[1]) - self._B.T @ SU
        return SY + SU @ np.linalg.solve(capacitance, self._B.T @ SY)
