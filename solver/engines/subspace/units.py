"""A basis for a large model whose states are in very different units.

Orthogonal vectors would hold the states with small numbers to no digits. So the basis is built
with each state scaled by how far the data move it, and judged and returned in the user's units.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from solver.engines.equation import Equation
from solver.engines.subspace.engine import SubspaceEngine
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.nested import BasisRequirements, BasisSolution, NestedBasis
from solver.engines.subspace.poles import pole_at
from solver.engines.subspace.projection import BasisBuilder, Projection
from solver.linalg.cholesky import unit_scale
from solver.linalg.lowrank import unchecked
from solver.validation import Array

#: Units count as mixed where they make ‖Ã‖ this many times its fastest rate. A judgement of
#: where a plain basis starts to lose the gain.
_CONTRAST = 1e3
#: No state is scaled to less than this share of the largest, so that no square underflows.
_SMALLEST_SIZE = 1e-60


def has_mixed_units(equation: Equation) -> bool:
    """Say whether ‖Ã‖ is far above Ã's spectral radius, which no units change."""
    rate = np.fmax(equation.pencil.fastest_rate, 1 / equation.t_final)
    return bool(equation.stiffness > _CONTRAST * rate)


class RescaledBasisBuilder(BasisBuilder):
    """Its `equation` is the user's in the states x/sizes."""

    def __init__(self, equation: Equation) -> None:
        self._sizes = _state_sizes(equation)
        super().__init__(equation, equation.rescaled(self._sizes))

    def _vectors(self, size: int) -> Array:
        return self._sizes * self._krylov.vectors(size)

    def _compared(self, ours: BasisSolution, smaller: BasisSolution, seconds: float) -> NestedBasis:
        R = np.asarray(np.linalg.qr(self._vectors(ours.flow.equation.size), mode="r"))
        return super()._compared(ours.transformed(R), smaller.transformed(R), seconds)

    def _gain_error(self, basis: NestedBasis) -> float:
        Q, _ = np.linalg.qr(self._vectors(basis.size))
        return basis.gain_error(self._original, Q.dot)

    def _finish(
        self, basis: NestedBasis, requirements: BasisRequirements, stepped: list[Array]
    ) -> Projection:
        found = super()._finish(basis, requirements, stepped)
        # With the rows sorted and the columns pivoted, each row of Q and R keeps its digits.
        rows = np.argsort(-self._sizes[:, 0])
        Q, R, order = linalg.qr(self._vectors(basis.size)[rows], mode="economic", pivoting=True)
        T = R[:, np.argsort(order)]
        inverse = linalg.solve_triangular(R, np.eye(len(R)))[np.argsort(order)]
        scaled = found.flow.equation
        Y0 = unchecked(T @ scaled.Y0.L, scaled.Y0.D)
        thin = {"B": inverse.T @ scaled.B, "Ct": T @ scaled.Ct, "S": T @ scaled.S}
        projected = replace(scaled, A=T @ scaled.A @ inverse, Y0=Y0, **thin)
        V = Q[np.argsort(rows)]
        engine = SubspaceEngine(projected, V, self.equation.stiffness, found.engine.cutoff)
        return replace(found, engine=engine, flow=DenseFlow(projected, self.equation.t_final))


def _state_sizes(equation: Equation) -> Array:
    """Return a column of powers of two: how far C, S and X₀ move each state within t_final."""
    X0 = equation.X0
    driven = np.hstack([equation.Ct, equation.S]) * np.sqrt(equation.t_final)
    sources = np.hstack([driven, X0.L * unit_scale(X0.D)])
    # Random weights break the symmetries that would leave a state at rounding level.
    weights = np.random.default_rng(0).uniform(-1, 2, (4, equation.N))
    rows = abs(sources).max(axis=1, initial=0.0) * weights
    sizes = abs(rows).max(axis=0)
    rate = 2 / equation.t_final
    pole = pole_at(equation, rate)
    for _ in range(3):  # Implicit Euler steps of t_final/2, to beyond the end.
        rows = pole(rows) * rate
        sizes = np.maximum(sizes, abs(rows).max(axis=0))
    _, exponents = np.frexp(np.maximum(sizes, _SMALLEST_SIZE * sizes.max()))
    return np.ldexp(1.0, exponents)[:, None]
