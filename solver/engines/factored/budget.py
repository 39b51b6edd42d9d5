"""How finely X must be held.

Compression drops what is small beside ‖X‖. Where the closed loop is far from normal, as when
states have very different units, what is dropped grows for a while, and can outgrow the rest.
"""

import numpy as np

from solver.engines.equation import Equation
from solver.engines.factored.dynamics import BoundedLoop
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius
from solver.rounding import EPS

#: Each truncation, Taylor series and ADI solve gets this share of the run's tolerance: their
#: errors have one sign, and a run makes thousands of them, hence four digits.
_SHARE = 1e-4
#: Rounding errors that may grow to this many times the tolerance end the run. A judgement: the
#: estimate is a bound, and seldom reached. A tolerance counts as no tighter than the second number.
_MAX_EXCESS = 100
_TIGHTEST = 1e-10


class ErrorBudget:
    """Shares out `tolerance`, the relative error that the arithmetic may add to a whole run."""

    def __init__(self, equation: Equation, no_feedback: BoundedLoop, tolerance: float) -> None:
        self._tolerance = tolerance
        self._B = equation.B
        disc = no_feedback.disc(equation.t_final)
        slowest = 1 / equation.t_final
        self._open_growth = max(1.0, no_feedback.norm / max(disc.radius - disc.centre, slowest))
        self._size_B = frobenius(equation.B)
        direction = equation.B / (self._size_B or 1.0)
        self._rate_B = max(frobenius(equation.pencil.transposed_times(direction)), slowest)

    def cutoff(self, X: LowRank) -> float:
        """Return the relative error allowed to one operation near X."""
        growth = self._growth(X)
        return _SHARE * self._tolerance / growth / growth

    def check(self, X: LowRank) -> None:
        """Fail if rounding alone keeps the steps from X short of the tolerance."""
        growth = self._growth(X)
        if (error := EPS * growth * growth) > _MAX_EXCESS * max(self._tolerance, _TIGHTEST):
            raise NumericalFailure(
                f"A − XBBᵀ is so far from normal that the factors' rounding errors may grow to "
                f"{min(error, 1):.0e} of the solution, far above the tolerance. Rescale the states "
                "to similar sizes, or use the subspace engine. If long fixed steps have blown X "
                "up, take more."
            )

    def _growth(self, X: LowRank) -> float:
        """Estimate the transient growth of exp(tAₙ), which acts on both sides of an error.

        The feedback turns an error along B into one along XB, for as long as that error lasts.
        """
        U = X @ self._B
        growth = frobenius(U) * self._size_B / max(frobenius(self._B.T @ U), self._rate_B)
        return max(self._open_growth, growth) if np.isfinite(growth) else self._open_growth
