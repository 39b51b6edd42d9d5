"""What a regulator is to follow: checked, sampled, and seen through the weights of its cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.control.arguments import state_vector
from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.interface import silent
from solver.engines.piecewise import Piecewise
from solver.engines.varying.fitting import SCANS, Fit, distinct_times
from solver.errors import as_bad_argument
from solver.linalg.lowrank import frobenius
from solver.problem.functions import combined, value_at
from solver.validation import Array

#: A piece of the reference may miss it by this share of rtol. Each takes only a step or two of the
#: adjoint, so there is room for more pieces than a matrix may have.
_MISS = 0.1
_ROOM = 8
#: The feedforward is promised beside its largest value, so the tails of r need no more digits
#: than this share of its peak has.
_LEAST = 1e-3


@dataclass(frozen=True, eq=False)
class Reference:
    """The running cost (Cx − ρ)ᵀQ(Cx − ρ) + 2(Sᵀx − b)ᵀu + uᵀRu, as a function of the time left.

    Under a sparse weight on the states, C = I.
    """

    #: Two rows that add up to [ρ, b]: that of r(t) − r(T), and that of r(T).
    signals: Piecewise
    #: The terminal cost is |Lᵀx − target|².
    target: Array
    #: The size of r(T) as a state. It is 0 if r(T) is.
    level: float
    #: Whether r is a function.
    varies: bool
    #: Why the fit may have missed something, if it may.
    warning: str = ""
    #: The state from which a sparse terminal weight measures.
    state: Array | float = 0.0


def reference_value(size: int, is_state: bool, name: str, value: Any) -> Array:
    """Return a checked value of r."""
    each = "state, as Q is given" if is_state else "output, as Q is not given"
    return state_vector(name, value, size, each)


def sampled_reference(
    r: Any, weights: Any, final_weights: Array, unit: float, t_final: float, rtol: float
) -> Reference:
    """Fit [ρ, b] = r·weights. A state of size 1 gives an r of about the size `unit`."""
    value_at(r, t_final)  # Checks r(0) first.
    last = value_at(r)
    signals = combined(
        "reference", lambda r, weights: np.array([r - last, last]) @ weights, r, weights
    )
    ends = last @ final_weights, frobenius(last) / unit, callable(r)
    if not callable(signals):
        return Reference(Piecewise.constant(signals), *ends)
    fit = Fit(signals, t_final, rtol, max(_MISS * rtol, ERROR_FLOOR), SCANS[1:], _ROOM, _LEAST)
    with as_bad_argument():
        curve = fit(distinct_times(signals.knots, t_final), silent)
    if fit.failure:
        raise ValueError(fit.failure)
    return Reference(curve, *ends, fit.warning)
