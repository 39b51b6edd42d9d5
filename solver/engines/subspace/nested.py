"""Nested bases: how far the solution moves from one to the next, and how far it may."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solver.engines.accuracy import ERROR_FLOOR, GAIN_PROMISED
from solver.engines.equation import Equation, Operator
from solver.engines.subspace.exact.comparison import gain_norms, largest_gain
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.exact.flow import ESCAPE_RESOLUTION
from solver.engines.subspace.trial import TrialRun
from solver.linalg.lowrank import frobenius, frobenius_norms
from solver.rounding import EPS, TINY
from solver.validation import Array

#: A basis seldom changes the solution by less than the one before did over this number.
_BEST_GAIN = 100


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


class BasisSolution(NamedTuple):
    """A basis's flow, and Y at the halvings of the range: at none if the flow has failed."""

    flow: DenseFlow
    snapshots: list[Array]
    #: YB + S for each snapshot.
    products: list[Array]

    def transformed(self, R: Array) -> BasisSolution:
        """Return the solution in the coordinates Ry, where R is upper triangular."""
        size = self.flow.equation.size
        R = R[:size, :size]
        snapshots: list[Array] = [R @ Y @ R.T for Y in self.snapshots]
        return BasisSolution(self.flow, snapshots, [R @ YB for YB in self.products])


@dataclass(frozen=True, eq=False)
class NestedBasis:
    """The norms of Y at some times, and those of its changes. By default these are unknown."""

    size: int
    seconds: float
    norms: Array = field(default_factory=lambda: np.ones(1))
    changes: Array = field(default_factory=lambda: np.full(1, np.inf))
    #: YB + S at those times, and its changes.
    products: tuple[Array, Array] | None = None

    @classmethod
    def compared(
        cls, ours: BasisSolution, smaller: BasisSolution, halvings: int, seconds: float
    ) -> NestedBasis:
        """Compare the solutions on a basis and on the start of it."""
        flow, snapshots, products = ours
        norms = frobenius_norms(snapshots)
        expected = sum(flow.t_final / 2**j <= flow.t_end for j in range(halvings + 1))
        complete = len(snapshots) == len(smaller.snapshots) == expected
        if not (complete and np.isfinite(norms).all()):
            return cls(flow.equation.size, seconds)
        # The escape times, if any, must agree as well; the last entry compares them.
        largest = norms.max(initial=TINY)
        shift = abs(flow.t_end - smaller.flow.t_end) / flow.t_end
        escape_change = max(0.0, shift - 10 * ESCAPE_RESOLUTION) * largest
        changes = np.append(distances(snapshots, smaller.snapshots), escape_change)
        changes = np.nan_to_num(changes, nan=np.inf, posinf=np.inf)
        YB = np.array(products)
        YB_changes = YB.copy()
        for change, before in zip(YB_changes, smaller.products, strict=True):
            change[: len(before)] -= before
        norms = np.append(norms, largest)
        return cls(flow.equation.size, seconds, norms, changes, (YB, YB_changes))

    @property
    def error(self) -> float:
        """The change of Y over its norm, at worst."""
        return relative_change(self.changes, self.norms)

    def gain_error(self, equation: Equation, lift: Operator) -> float:
        """Return the largest change of the gain over the largest gain. `lift` is the basis."""
        if self.products is None or not self.products[0].size:
            return 0.0
        gains, changes = (gain_norms(equation, lift, YB) for YB in self.products)
        return float(changes.max()) / max(largest_gain(equation, gains), TINY)


def bases_left(excesses: list[float]) -> int:
    """Guess how many more bases are needed, from each one's change over what is allowed."""
    before, now = [math.inf, math.inf, *excesses][-2:]
    if not 1 < now < math.inf:
        return 2 if len(excesses) < 2 else 1
    gain = before / now if now < before < math.inf else _BEST_GAIN
    return math.ceil(math.log(now) / math.log(gain))


def distances(snapshots: list[Array], smaller: list[Array]) -> Array:
    """Return the distances from snapshots on a basis that is the start of theirs."""
    found = []
    for Y, Z in zip(snapshots, smaller, strict=True):
        difference = Y.copy()
        difference[: len(Z), : len(Z)] -= Z
        found.append(frobenius(difference))
    return np.array(found)


def relative_change(changes: Array, norms: Array) -> float:
    """Return the change over the norm, at worst."""
    return float(np.max(changes / np.maximum(norms + _noise(norms) / ERROR_FLOOR, TINY)))


def _noise(norms: Array) -> Array:
    """Return the rounding that a solution which has decayed still carries from its peak."""
    return EPS * np.maximum.accumulate(norms)


def eigenvalue_cutoff(rtol: float) -> float:
    """Return the share of ‖Y‖ below which an eigenvalue is dropped: a hundred stay within rtol."""
    return 0.01 * max(rtol, ERROR_FLOOR)
