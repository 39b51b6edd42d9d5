"""How far two flows of one equation lie apart, in what users take from them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.engines.accuracy import SMALLEST_JUDGED, ErrorReport, Measures, Promise, relative
from solver.engines.equation import Equation, Operator
from solver.engines.subspace.exact.flow import ExactFlow
from solver.linalg.lowrank import frobenius, frobenius_norms
from solver.linalg.threads import PARALLEL_SIZE, in_parallel
from solver.rounding import EIGENVALUE_ROUNDING, EPS, TINY
from solver.validation import Array

#: Each lift reads the whole basis, so this many matrices share one. More would take N rows each.
_LIFTED_TOGETHER = 8
#: A gain below this share of its terms is zero but for rounding, even in many digits. A judgement.
_ZERO_GAIN = 1e-40


class _Values(NamedTuple):
    """One flow at one time: X and XB + S in its own coordinates, and the variances."""

    X: Array
    XB: Array
    variances: Array


@dataclass(frozen=True)
class Comparison:
    """Holds the differences of two flows on `basis` against a promise."""

    equation: Equation
    promise: Promise
    basis: Array | None
    #: Whether the gain is also judged with each state scaled by its standard deviation.
    unit_free: bool = False

    def between(
        self, flow: ExactFlow, other: ExactFlow, times: Iterable[float] = ()
    ) -> ErrorReport:
        """Compare at the flow's `check_times` and at `times`, until both have overflowed."""
        parallel = flow.equation.size >= PARALLEL_SIZE
        in_parallel(lambda either: either.samples, [flow, other], worthwhile=parallel)
        entrywise = self.promise.entrywise
        rows = []
        for t in sorted({*times, *flow.check_times}):
            ours = self._read(flow, t, from_factors=entrywise)
            # The factors of an indefinite X can lose a small variance, and both would do so alike.
            theirs = self._read(other, t, from_factors=entrywise and other.equation.definite)
            if not (np.isfinite(ours.X).all() or np.isfinite(theirs.X).all()):
                break
            norms = frobenius(ours.X), frobenius(ours.X - theirs.X)
            changes = ours.XB - theirs.XB, ours.variances - theirs.variances
            rows.append((t, *norms, ours.X.diagonal().copy(), ours.XB, ours.variances, *changes))
        return self._judged(*map(np.array, zip(*rows, strict=True))) if rows else ErrorReport()

    def _read(self, flow: ExactFlow, t: float, *, from_factors: bool) -> _Values:
        """Users get variances `from_factors`, which needs the whole space."""
        Y = flow.at(t)
        X = flow.matrix(Y)
        same_as_diagonal = flow.equation.definite and not self.equation.has_mass
        if from_factors and not same_as_diagonal and np.isfinite(X).all():
            variances = self.equation.variances(flow.factors(Y, EIGENVALUE_ROUNDING))
        else:
            variances = X.diagonal().copy()
        return _Values(X, flow.feedback(Y), variances)

    def _judged(self, times: Array, norms: Array, changes: Array, *stacks: Array) -> ErrorReport:
        diagonals, XB, variances, XB_changes, variance_changes = stacks
        if not self.promise.readout:
            return self.promise.judge(times, Measures(changes), Measures(norms))
        lift = None if self.basis is None else self.basis.__matmul__
        gains, gain_changes = (gain_norms(self.equation, lift, M) for M in (XB, XB_changes))
        floor: Any = 0.0
        if self.promise.entrywise:
            deviations = np.sqrt(abs(diagonals))
            terms = frobenius_norms(deviations) * frobenius_norms(deviations @ abs(self.equation.B))
            floor = _rounding_floor(XB, terms + frobenius(self.equation.S))
            if self.unit_free:
                weights = 1 / np.maximum(deviations, math.sqrt(TINY))[..., None]
                scaled = relative(*(frobenius_norms(weights * M) for M in (XB_changes, XB)))
                gain_changes = np.maximum(gain_changes, scaled * np.maximum(gains, SMALLEST_JUDGED))
        else:
            gains = np.append(gains, largest_gain(self.equation, gains))
        errors = Measures(changes, gain_changes, variance_changes)
        return self.promise.judge(times, errors, Measures(norms, gains, variances), floor)


def gain_norms(equation: Equation, lift: Operator | None, XB: Array) -> Array:
    """Return the norm of the gain for each XB of a stack. `lift` applies an orthonormal basis."""
    if lift is None or not equation.has_mass:
        return np.array([frobenius(equation.gain(M)) for M in XB])
    norms = []
    for some in np.array_split(XB, math.ceil(len(XB) / _LIFTED_TOGETHER)):
        lifted = np.hsplit(lift(np.hstack(list(some))), len(some))
        norms += [frobenius(equation.gain(M)) for M in lifted]
    return np.array(norms)


def largest_gain(equation: Equation, later: Array) -> float:
    """Return the largest of the gain's norm at t = 0 and those that follow."""
    first = frobenius(equation.gain(equation.feedback(0.0, equation.X0)))
    return float(later.max(initial=first))


def _rounding_floor(XB: Array, terms: Array) -> Array:
    """Return the relative error forgiven to a gain that has not yet risen from zero.

    That is a hundred roundings of both the `terms` that make it up and the gains that come later.
    """
    sizes = frobenius_norms(XB)
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    return relative(100 * EPS * np.minimum(terms, later) + _ZERO_GAIN * terms, sizes)
