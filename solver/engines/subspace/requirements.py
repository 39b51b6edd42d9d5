"""What is asked of a basis, and how a change in the solution is held against it."""

from dataclasses import dataclass

import numpy as np

from solver.engines.accuracy import ERROR_FLOOR, GAIN_PROMISED
from solver.engines.subspace.trial import TrialRun
from solver.rounding import EPS, TINY
from solver.validation import Array


@dataclass(frozen=True)
class BasisRequirements:
    """An error below rtol·‖X(t)‖ + atol, within `max_size` columns."""

    rtol: float
    atol: float
    max_size: int
    #: Whether to drop the directions that the exact solution does not use.
    shrink: bool
    #: Whether the gain must converge too, and a small model's variances: they need the whole space.
    gains: bool = False
    #: Steps that must be as accurate on the basis as the exact flow is.
    trial: TrialRun | None = None
    #: Whether no basis will do.
    whole_space: bool = False

    def allowance(self, norms: Array) -> Array:
        """Return the error allowed to solutions of these norms, given in order of time."""
        rtol = max(self.rtol, ERROR_FLOOR)
        return np.maximum(rtol * norms + self.atol + _noise(norms), TINY)

    def gain_allowance(self, norms: Array) -> float:
        """Return the error allowed to the gain, over the largest gain."""
        rtol = max(self.rtol, ERROR_FLOOR)
        return GAIN_PROMISED * (rtol + self.atol / max(norms.max(), TINY))

    def excess(self, changes: Array, norms: Array) -> float:
        """Return the change over what is allowed, at worst."""
        return float(np.max(changes / self.allowance(norms)))


def relative_change(changes: Array, norms: Array) -> float:
    """Return the change over the norm, at worst."""
    return float(np.max(changes / np.maximum(norms + _noise(norms) / ERROR_FLOOR, TINY)))


def _noise(norms: Array) -> Array:
    """Return the rounding that a solution which has decayed still carries from its peak."""
    return EPS * np.maximum.accumulate(norms)


def eigenvalue_cutoff(rtol: float) -> float:
    """Return the share of ‖Y‖ below which an eigenvalue is dropped: a hundred stay within rtol."""
    return 0.01 * max(rtol, ERROR_FLOOR)
