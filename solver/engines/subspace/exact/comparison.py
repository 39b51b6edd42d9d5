"""How far two flows of one equation lie apart, in what users take from them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.engines.equation import Equation, Operator
from solver.engines.factory import Request
from solver.engines.subspace.exact.flow import ExactFlow
from solver.engines.tolerances import ALLOWED, GAIN_ALLOWED, SMALLEST_JUDGED
from solver.linalg.lowrank import frobenius
from solver.linalg.threads import PARALLEL_SIZE, in_parallel
from solver.rounding import ACCUMULATED_ROUNDING, EIGENVALUE_ROUNDING, EPS, TINY
from solver.validation import Array

#: Each lift reads the whole basis, so this many matrices share one. More would take N rows each.
_LIFTED_TOGETHER = 8
#: A gain below this share of its terms is zero but for rounding, even in many digits. A judgement.
_ZERO_GAIN = 1e-40


class _Readout(NamedTuple):
    """One flow at one time: X and XB + S in its own coordinates, and the variances."""

    X: Array
    XB: Array
    variances: Array


class _Differences(NamedTuple):
    """Between two readouts. The last three are 0 where the comparison does not need them."""

    norm: float
    change: float
    variance_error: float = 0.0
    unit_free_gain_error: float = 0.0
    #: A bound on the terms that add up to the gain.
    gain_terms: float = 0.0


@dataclass(frozen=True, order=True)
class Discrepancy:
    """The worst difference found."""

    #: The difference over what is allowed.
    excess: float = 0.0
    t: float = 0.0
    what: str = ""
    #: How many tolerances are allowed to it.
    allowed: float = ALLOWED

    def __str__(self) -> str:
        size = self.excess * self.allowed
        if not math.isfinite(size):
            return f"at t = {self.t:.6g} no digit of {self.what} is certain"
        return f"at t = {self.t:.6g} the error of {self.what} is {size:.3g} times the tolerance"


@dataclass(frozen=True)
class Comparison:
    """Holds differences against the promise for one request. The flows are on `basis`."""

    equation: Equation
    request: Request
    basis: Array | None
    #: Whether each gain and variance is held to its own size, as on a small model.
    strict: bool
    #: Whether the gain is also judged with each state scaled by its standard deviation.
    unit_free: bool = False

    def between(self, flow: ExactFlow, twin: ExactFlow, times: Iterable[float] = ()) -> Discrepancy:
        """Compare at the flow's `check_times` and at `times`, until both have overflowed."""
        parallel = flow.equation.size >= PARALLEL_SIZE
        in_parallel(lambda either: either.samples, [flow, twin], worthwhile=parallel)
        # The factors of an indefinite X can lose a small variance, and a twin's would do so alike.
        twin_from_factors = self.strict and twin.equation.definite
        rows = []
        products = []
        for t in sorted({*times, *flow.check_times}):
            ours = self._read(flow, t, from_factors=self.strict)
            theirs = self._read(twin, t, from_factors=twin_from_factors)
            if not (np.isfinite(ours.X).all() or np.isfinite(theirs.X).all()):
                break
            rows.append((t, *self._differences(ours, theirs)))
            products.append((ours.XB, ours.XB - theirs.XB))
        return self._judged(np.array(rows), np.array(products)) if rows else Discrepancy()

    def _read(self, flow: ExactFlow, t: float, *, from_factors: bool) -> _Readout:
        """Users get variances `from_factors`, which needs the whole space."""
        Y = flow.at(t)
        X = flow.matrix(Y)
        keeps_digits = flow.equation.definite and flow.arithmetic != "dense"
        same_as_diagonal = keeps_digits and not self.equation.has_mass
        if from_factors and not same_as_diagonal and np.isfinite(X).all():
            variances = self.equation.variances(flow.factors(Y, EIGENVALUE_ROUNDING))
        else:
            variances = X.diagonal()
        return _Readout(X, flow.feedback(Y), variances)

    def _differences(self, ours: _Readout, theirs: _Readout) -> _Differences:
        norm = frobenius(ours.X)
        change = frobenius(ours.X - theirs.X)
        if not self.strict:
            return _Differences(norm, change)
        variance_errors = _relative(abs(ours.variances - theirs.variances), abs(ours.variances))
        deviations = np.sqrt(abs(ours.X.diagonal()))
        gain_error = 0.0
        if self.unit_free:
            weights = 1 / np.maximum(deviations, math.sqrt(TINY))[:, None]
            difference = frobenius(weights * (ours.XB - theirs.XB))
            gain_error = float(_relative(difference, frobenius(weights * ours.XB)))
        terms = frobenius(deviations) * frobenius(deviations @ abs(self.equation.B))
        terms += frobenius(self.equation.S)
        return _Differences(norm, change, variance_errors.max(), gain_error, terms)

    def _judged(self, rows: Array, products: Array) -> Discrepancy:
        """Each row has a time and its `_Differences`; each product is XB and its change."""
        times, norms, changes, variance_errors, unit_free_errors, terms = rows.T
        tolerance = self.request.tolerance
        tolerances = tolerance.rtol * norms + tolerance.atol
        in_norm = changes / (tolerances + ACCUMULATED_ROUNDING * norms.max() + TINY)
        found = [_worst(times, in_norm, "X", ALLOWED)]
        if not self.request.norm_only:
            rtol = tolerance.rtol + tolerance.atol / np.maximum(norms, TINY)
            XB, XB_changes = products.swapaxes(0, 1)
            gain_errors = np.maximum(self._gain_errors(XB, XB_changes), unit_free_errors)
            floor = _rounding_floor(XB, terms) / GAIN_ALLOWED
            found.append(_worst(times, gain_errors / (rtol + floor), "the gain", GAIN_ALLOWED))
            found.append(_worst(times, variance_errors / rtol, "a variance", GAIN_ALLOWED))
        return max(found)

    def _gain_errors(self, XB: Array, changes: Array) -> Array:
        lift = None if self.basis is None else self.basis.__matmul__
        sizes = gain_norms(self.equation, lift, XB)
        errors = gain_norms(self.equation, lift, changes)
        return _relative(errors, sizes if self.strict else largest_gain(self.equation, sizes))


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
    first = frobenius(equation.gain(equation.X0 @ equation.B + equation.S))
    return float(later.max(initial=first))


def _rounding_floor(XB: Array, terms: Array) -> Array:
    """Return the relative error forgiven to a gain that has not yet risen from zero.

    That is a hundred roundings of both the `terms` that make it up and the gains that come later.
    """
    sizes = np.array([frobenius(M) for M in XB])
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    return _relative(100 * EPS * np.minimum(terms, later) + _ZERO_GAIN * terms, sizes)


def _relative(error: Array | float, size: Array | float) -> Array:
    return np.asarray(error / np.maximum(size, SMALLEST_JUDGED))


def _worst(times: Array, errors: Array, what: str, allowed: float) -> Discrepancy:
    errors = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
    worst = np.argmax(errors)
    return Discrepancy(float(errors[worst]) / allowed, float(times[worst]), what, allowed)
