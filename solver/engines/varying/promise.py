"""The size of an error in X, where its gain and its variances count too."""

import numpy as np

from solver.engines.tolerances import ALLOWED, GAIN_ALLOWED, SMALLEST_JUDGED
from solver.engines.varying.equation import VaryingEquation
from solver.linalg.lowrank import LowRank, frobenius

#: A relative error of a gain or a variance counts as this share of one in the norm of X.
WEIGHT = ALLOWED / GAIN_ALLOWED
#: What grows from zero cannot be relatively accurate from the first instant. It may lag by this
#: share of t_final, which is some thousand roundings of t.
_LAG = 1e-12


def relative_error(
    equation: VaryingEquation,
    t: float,
    h: float,
    before: LowRank,
    X: LowRank,
    error: LowRank,
    rounding: float = 0.0,
) -> float:
    """Return the largest relative error of the gain and the variances, after a step to X.

    Where terms cancel in one of them, the share `rounding` of those terms is forgiven.
    """
    start = equation.start
    lag = min(_LAG * start.t_final / h, 1.0)
    variances = abs(start.variances(X))
    gain = frobenius(equation.gain(t, h, X))
    errors = abs(start.variances(error)) - lag * np.maximum(variances - start.variances(before), 0)
    gain_error = frobenius(equation.gain(t, h, error, linear=True))
    gain_error -= lag * max(gain - frobenius(equation.gain(t, h, before)), 0)
    if rounding:
        curves = equation.curves
        sizes = np.sqrt(abs(X.diagonal()))
        errors -= rounding * (h * abs(curves.A.at(t)) @ sizes) ** 2
        terms = sizes @ abs(curves.B.at(t, h)) @ abs(curves.W.at(t, h))
        gain_error -= rounding * np.sqrt(variances.sum()) * frobenius(terms)
    worst = (errors / (variances + SMALLEST_JUDGED)).max()
    return float(max(worst, gain_error / (gain + SMALLEST_JUDGED), 0.0))
