"""The size of a step's error, where the gain and the variances count too."""

from typing import Any, NamedTuple

import numpy as np

from solver.engines.accuracy import SMALLEST_JUDGED
from solver.engines.varying.equation import VaryingEquation
from solver.linalg.lowrank import LowRank, frobenius
from solver.rounding import SUM_ROUNDING
from solver.validation import Array

#: What grows from zero cannot be relatively accurate from the first instant. It may lag by this
#: share of t_final, which is some thousand roundings of t.
_LAG = 1e-12
#: Square roots keep some 32 digits, of which a step's error needs the last twelve.
_DEEPEST_FALL = 1e20


class Readings(NamedTuple):
    """What users take from X."""

    variances: Array
    gain: Array


def readings(
    equation: VaryingEquation, t: float, h: float, *values: LowRank, errors: int = 0
) -> list[Readings]:
    """Read values of X at the end of the step h from t. The first so many are `errors` of X."""
    curves = equation.curves
    B, S, W = curves.B.at(t, h), curves.S.at(t, h), curves.W.at(t, h)[:, : equation.readout.inputs]
    return [
        Readings(
            equation.variances(X),
            (equation.pencil.mass_times(X @ B) + (S if i >= errors else 0)) @ W,
        )
        for i, X in enumerate(values)
    ]


def net_errors(
    errors: Readings, before: Readings, now: Readings, share: float, forgiven: Any = (0.0, 0.0)
) -> tuple[float, Array]:
    """Return those of the gain and the variances that count after a step of this share of t_final.

    `forgiven` is what rounding leaves in the variances and in the gain's norm.
    """
    lag = min(_LAG / share, 1.0)
    gain_lag = lag * max(frobenius(now.gain) - frobenius(before.gain), 0)
    lags = lag * np.maximum(abs(now.variances) - before.variances, 0)
    variances = np.maximum(abs(errors.variances) - lags - forgiven[0], 0)
    return max(frobenius(errors.gain) - gain_lag - forgiven[1], 0.0), variances


def rounding(equation: VaryingEquation, t: float, h: float, X: LowRank, variances: Array) -> Any:
    """Bound what rounding leaves in a step's estimates where terms cancel."""
    curves = equation.curves
    deviations = np.sqrt(abs(variances))
    sizes = np.sqrt(abs(X.diagonal())) if equation.has_mass else deviations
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
