"""The size of an error in X, where its gain and its variances count too."""

from typing import Any, NamedTuple

import numpy as np

from solver.engines.tolerances import ALLOWED, GAIN_ALLOWED, SMALLEST_JUDGED
from solver.engines.varying.equation import VaryingEquation
from solver.linalg.lowrank import LowRank, frobenius
from solver.rounding import SUM_ROUNDING
from solver.validation import Array

#: A relative error of a gain or a variance counts as this share of one in the norm of X.
WEIGHT = ALLOWED / GAIN_ALLOWED
#: What grows from zero cannot be relatively accurate from the first instant. It may lag by this
#: share of t_final, which is some thousand roundings of t.
_LAG = 1e-12
#: Square roots keep some 32 digits, of which a step's error needs the last twelve.
_DEEPEST_FALL = 1e20


class Readings(NamedTuple):
    """What users take from a matrix. Both are linear in it."""

    variances: Array
    gain: Array

    @classmethod
    def of(cls, equation: VaryingEquation, t: float, h: float, X: LowRank) -> "Readings":
        """Read X at the end of the step h from t."""
        return cls(equation.start.variances(X), equation.gain(t, h, X))


def relative_error(
    errors: Readings, before: Readings, now: Readings, share: float, forgiven: Any = (0.0, 0.0)
) -> float:
    """Return the largest relative error, after a step of this `share` of t_final.

    `forgiven` are errors of the variances and of the gain's norm that do not count.
    """
    lag = min(_LAG / share, 1.0)
    variances = abs(now.variances)
    gain = frobenius(now.gain)
    excess = abs(errors.variances) - lag * np.maximum(variances - before.variances, 0) - forgiven[0]
    gain_excess = frobenius(errors.gain) - lag * max(gain - frobenius(before.gain), 0) - forgiven[1]
    worst = (excess / (variances + SMALLEST_JUDGED)).max()
    return float(max(worst, gain_excess / (gain + SMALLEST_JUDGED), 0.0))


def rounding(equation: VaryingEquation, t: float, h: float, X: LowRank, variances: Array) -> Any:
    """Bound what rounding leaves in a step's estimates where terms cancel."""
    curves = equation.curves
    deviations = np.sqrt(abs(variances))
    sizes = np.sqrt(abs(X.diagonal())) if equation.start.has_mass else deviations
    terms = np.sqrt(abs(X.D.diagonal())) @ abs(X.L.T @ curves.B.at(t, h)) @ abs(curves.W.at(t, h))
    driven = h * (abs(curves.A.at(t)) @ sizes)
    return SUM_ROUNDING * driven * driven, SUM_ROUNDING * frobenius(deviations) * frobenius(terms)


def hidden_error(equation: VaryingEquation, t: float, X: LowRank, error: LowRank) -> float:
    """Return the largest relative error in X's own coordinates, which its `error` shares.

    Large variances can hide small directions, whose errors show once measurements have brought
    the large ones down. So a direction counts down to the level that this can reach.
    """
    lowest = abs(X.diagonal()) / min(equation.fall(t, X), _DEEPEST_FALL)
    sizes = np.sqrt(abs(X.D.diagonal()) + lowest + SMALLEST_JUDGED)
    return float((abs(error.D) / sizes / sizes[:, None]).max())
