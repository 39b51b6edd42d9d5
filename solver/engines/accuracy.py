"""The promise of accuracy, and the one judge of it.

Each kind of run estimates its errors in its own way: from the exact flow, from a second run, or
from perturbed data. `Promise.judge` holds those estimates against what docs/accuracy.md promises.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from solver.rounding import ACCUMULATED_ROUNDING, TINY
from solver.validation import Array

#: The promise on X: its error is at most this many times Tol.
ALLOWED = 10
#: The promise on gains and variances: their relative error is at most this many times rtol.
GAIN_PROMISED = 1000
#: Comparisons are estimates, and are made at some times only, so they keep a margin of five.
GAIN_ALLOWED = GAIN_PROMISED // 5
#: A relative error that leaves no digit right.
USELESS = 0.1
#: Rounding lets no two solutions of one problem agree much better than this, relatively.
ERROR_FLOOR = 1e-12
#: Smaller gains and variances lose digits to underflow on the way, and are not judged.
SMALLEST_JUDGED = 1e-280


@dataclass(frozen=True)
class Tolerance:
    """The bound Tol = atol + rtol·‖X‖_F."""

    rtol: float
    atol: float

    def at(self, norm: float) -> float:
        """Return Tol for a solution of the given norm."""
        return self.atol + self.rtol * norm


@dataclass(frozen=True)
class Readout:
    """What a caller takes from X beside its norm: the gain, and the diagonal of a matrix P."""

    #: P is EᵀXE for a regulator, X with its multipliers for a filter, and otherwise X itself.
    design: Literal["regulator", "filter", None] = None
    #: How many of B's columns have a gain, where the others are a disturbance's.
    inputs: int | None = None

    @property
    def entry(self) -> str:
        """What a message calls a diagonal entry."""
        names = {"regulator": "a diagonal entry of P", "filter": "a variance"}
        return names.get(self.design or "", "a diagonal entry of X")


class Measures(NamedTuple):
    """‖X‖_F, the gain's norm and P's diagonal, of a solution or its error, at some times."""

    X: Any
    gain: Any = 0.0
    variances: Any = 0.0

    @classmethod
    def stacked(cls, rows: Iterable["Measures"]) -> "Measures":
        """Join those of single times."""
        return cls(*map(np.array, zip(*rows, strict=True)))


@dataclass(frozen=True, order=True)
class ErrorReport:
    """The worst error found."""

    #: The error over what is allowed, so that the promise holds up to 1.
    excess: float = 0.0
    t: float = 0.0
    what: str = "X"
    #: How many tolerances are allowed to it.
    allowed: float = ALLOWED

    def warning(self, advice: str) -> str:
        """Return the report with the advice, or "" if the promise holds."""
        return "" if self.excess <= 1 else f"{self}. {advice}"

    def __str__(self) -> str:
        when = f"at t = {self.t:.6g} " * math.isfinite(self.t)
        size = self.excess * self.allowed
        if not math.isfinite(size):
            return f"{when}no digit of {self.what} is certain"
        return f"{when}the error of {self.what} is {size:.3g} times the tolerance"


@dataclass(frozen=True)
class Promise:
    """X is right in norm and, with a `readout`, the gain is right beside its largest value."""

    tolerance: Tolerance
    readout: Readout | None = None
    #: Whether the gain at each time, and each diagonal entry, is right beside its own size.
    entrywise: bool = False
    #: How many tolerances are allowed to X in norm.
    allowed: float = ALLOWED
    #: Whether the data are exact, so that a variance which looks like a perturbed zero is one.
    exact_data: bool = False

    def judge(self, times: Any, errors: Measures, sizes: Measures, floor: Any = 0.0) -> ErrorReport:
        """Return the worst of the errors. `floor` is a relative error forgiven to each gain."""
        noise = ACCUMULATED_ROUNDING * sizes.X.max() + TINY
        found = [("X", errors.X / (self.tolerance.at(sizes.X) + noise), self.allowed)]
        if self.readout:
            rtol = self.tolerance.rtol + self.tolerance.atol / np.maximum(sizes.X, TINY)
            gains = relative(errors.gain, sizes.gain if self.entrywise else sizes.gain.max())
            found.append(("the gain", gains / (rtol + floor / GAIN_ALLOWED), GAIN_ALLOWED))
            if self.entrywise:
                entries = relative(errors.variances, sizes.variances)
                if self.exact_data:
                    entries[_is_zero(errors.variances, sizes.variances)] = 0
                found.append((self.readout.entry, entries.max(axis=1) / rtol, GAIN_ALLOWED))
        reports = []
        for what, ratios, allowed in found:
            i = np.argmax(ratios)  # That is a NaN, if there is one.
            excess = math.inf if math.isnan(ratios[i]) else float(ratios[i]) / allowed
            reports.append(ErrorReport(excess, float(times[i]), what, allowed))
        return max(reports)


def relative(error: Any, size: Any) -> Any:
    """Return each error over its size."""
    return abs(error) / np.maximum(abs(size), SMALLEST_JUDGED)


def _is_zero(errors: Array, variances: Array) -> Any:
    """Mark the variances that cannot be told from 0, and whose roots are rounding beside others."""
    level = ACCUMULATED_ROUNDING**2 * abs(variances).max(axis=1, keepdims=True)
    return (abs(variances) <= ALLOWED * abs(errors)) & (abs(errors) <= level)
