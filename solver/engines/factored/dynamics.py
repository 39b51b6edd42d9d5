"""The matrices Ã = E⁻¹A and Aₙ = Ã − XₙBBᵀ, as products and solves. Neither is ever formed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from solver.engines.factored.recent import Recent
from solver.lowrank import frobenius
from solver.problem import Problem
from solver.sparse_lu import SparseLU
from solver.validation import Array

_POWER_ITERATIONS = 40
#: The power method approaches a norm from below.
_NORM_MARGIN = 1.05
#: Shifted factorisations are kept until their orders add up to this.
_KEPT_LU_ROWS = 1_000_000


@dataclass(frozen=True)
class Disc:
    """The bound ‖M − centre·I‖₂ ≤ radius. The disc holds the numerical range of M."""

    centre: float
    radius: float

    def scaled(self, factor: float) -> "Disc":
        """Return the disc of factor·M."""
        return Disc(factor * self.centre, factor * self.radius)

    @property
    def reach(self) -> float:
        """A bound on ‖M‖₂."""
        return abs(self.centre) + self.radius


class Dynamics:
    """Ã = E⁻¹A. Factorisations are made on first use and are not pickled."""

    def __init__(self, problem: Problem) -> None:
        self._A = problem.A
        self._has_mass = problem.E is not None
        self._E = sparse.eye_array(problem.N, format="csr") if problem.E is None else problem.E
        self._shifted = Recent[SparseLU](min(40, max(2, _KEPT_LU_ROWS // problem.N)))
        self.norm = self._estimate_norm(self._A)
        # The spectrum of a diffusion fills [−‖Ã‖, 0]; centring it halves the Taylor series' work.
        centred = sparse.csr_array(self._A + 0.5 * self.norm * self._E)
        radius = self._estimate_norm(centred)
        if radius < 0.8 * self.norm:
            self._centred, self.disc = centred, Disc(-0.5 * self.norm, _NORM_MARGIN * radius)
        else:
            self._centred, self.disc = self._A, Disc(0.0, _NORM_MARGIN * self.norm)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_mass_lu"}

    def solve_mass(self, Y: Array, *, transpose: bool = False) -> Array:
        """Return E⁻¹Y, or E⁻ᵀY."""
        return self._mass_lu.solve(Y, transpose=transpose) if self._has_mass and Y.size else Y

    def times(self, Y: Array) -> Array:
        """Return ÃY."""
        return self.solve_mass(self._A @ Y)

    def centred_times(self, Y: Array) -> Array:
        """Return (Ã − disc.centre·I)Y."""
        return self.solve_mass(self._centred @ Y)

    def solve_shifted(self, shift: complex, Y: Array) -> Any:
        """Return (Ã + shift·I)⁻¹Y. Raises `SingularMatrix`."""
        lu = self._shifted.get(shift, lambda: SparseLU(self._A + shift * self._E))
        return lu.solve((self._E @ Y).astype(np.result_type(shift, Y)))

    @cached_property
    def _mass_lu(self) -> SparseLU:
        return SparseLU(self._E)

    def _estimate_norm(self, M: sparse.csr_array) -> float:
        """Estimate ‖E⁻¹M‖₂ by the power method, from a fixed start so that runs repeat."""
        x, transposed = np.random.default_rng(0).standard_normal(M.shape[0]), M.T
        for _ in range(_POWER_ITERATIONS):
            y = self.solve_mass(M @ (x / frobenius(x)))
            if not y.any():
                return 0.0
            x = transposed @ self.solve_mass(y / frobenius(y), transpose=True)
        return frobenius(x)


class ClosedLoop:
    """Aₙ = Ã − UBᵀ, where U = XₙB. With no columns in U and B, it is Ã."""

    def __init__(self, dynamics: Dynamics, U: Array, B: Array) -> None:
        self.dynamics = dynamics
        self._U, self._B = np.asfortranarray(U), B
        feedback = frobenius(U @ np.linalg.qr(B).R.T) if U.size else 0.0
        if not np.isfinite(feedback):
            raise FloatingPointError("The feedback overflowed.")
        self._has_feedback = feedback > 0
        self.disc = Disc(dynamics.disc.centre, dynamics.disc.radius + feedback)

    def times(self, Y: Array) -> Array:
        """Return AₙY."""
        return self.dynamics.times(Y) - self._U @ (self._B.T @ Y)

    def centred_times(self, factor: float, Y: Array) -> Array:
        """Return factor·(Aₙ − disc.centre·I)Y, in a new array."""
        product = self.dynamics.centred_times(Y)
        if not self._has_feedback:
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
