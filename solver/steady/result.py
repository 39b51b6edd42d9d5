"""What a search for the steady state ends in: a solution, or the reason why there is none."""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.engines.accuracy import GAIN_ALLOWED, ErrorReport, Measures, Promise, Tolerance
from solver.engines.equation import Equation
from solver.errors import NoSteadyState, UnreachableMode, UnweighedMode
from solver.linalg.lowrank import LowRank, frobenius
from solver.rounding import EPS
from solver.validation import Array

_NONE = "There is no stabilising solution, to within rounding: "
#: A message names no more states than this.
_NAMED_STATES = 5


class Steady(NamedTuple):
    """The stabilising solution."""

    X: LowRank
    #: XB + S in `Equation`'s terms. It can have more digits than a product with `X`.
    feedback: Array
    #: Empty, or why the promise of accuracy may be missed and what to try.
    warning: str = ""


def judged(
    equation: Equation, rtol: float, errors: Measures, sizes: Measures, **kind: bool
) -> ErrorReport:
    """Hold a steady state's errors against its `Promise`, whose `kind` may be given."""
    promise = Promise(Tolerance(rtol, 0.0), equation.readout, allowed=GAIN_ALLOWED, **kind)
    return promise.judge([math.inf], Measures.stacked([errors]), Measures.stacked([sizes]))


def gain_error(equation: Equation, rtol: float, feedback: Array, right: Array) -> ErrorReport:
    """Judge the gain that users take from `feedback`."""
    error, size = (frobenius(equation.gain(M)) for M in (feedback - right, right))
    return judged(equation, rtol, Measures(0.0, error), Measures(1.0, size))


def unreachable(equation: Equation, value: complex, mode: Any) -> NoSteadyState:
    """Say that no feedback moves an eigenvalue of Â that is not stable."""
    is_filter = equation.readout.design == "filter"
    cause, verdict = (
        ("the measurements do not see it", "No filter can follow this model: add a measurement")
        if is_filter
        else ("B cannot reach it", "No feedback can stabilise this model: add an input")
    )
    return UnreachableMode(
        f"{_NONE}the mode with the eigenvalue {_spelled(value)} is not stable, and {cause}. It "
        f"lives in {_states(mode)}. {verdict} there.",
        certain=True,
    )


def unseen(equation: Equation, frequency: float, mode: Any) -> NoSteadyState:
    """Say that the source misses an undamped mode of Âᵀ, which the best feedback leaves alone."""
    is_filter = equation.readout.design == "filter"
    if not is_filter:
        parts = (equation.pencil.solve_mass(M, transpose=True) for M in (mode.real, mode.imag))
        mode = sum(map(abs, parts))
    missed, cure = (
        ("the noise does not drive", "some noise")
        if is_filter
        else ("C and Q do not weigh", "a weight")
    )
    return UnweighedMode(
        f"{_NONE}the Hamiltonian has the eigenvalue {_spelled(1j * frequency)} on the imaginary "
        f"axis, from an undamped mode in {_states(mode)} that {missed}. Give that mode "
        f"{cure}, or take a long finite horizon, whose gain leaves it undamped.",
        certain=True,
    )


def too_indefinite(frequency: float) -> NoSteadyState:
    """Say that the indefinite terms win at some frequency."""
    return NoSteadyState(
        f"{_NONE}the Hamiltonian has eigenvalues on the imaginary axis, since the indefinite "
        f"weights prevail at the frequency {abs(frequency):.3g}. In H∞ control, γ is too small.",
        certain=True,
    )


def not_found(cause: str) -> NoSteadyState:
    """Say that the search failed, which proves nothing."""
    return NoSteadyState(
        f"The search for the steady state did not converge, though there may be one: {cause}",
        certain=False,
    )


def _states(mode: Any) -> str:
    sizes = abs(mode)
    largest = np.argsort(-sizes)[: np.count_nonzero(sizes > math.sqrt(EPS) * sizes.max())]
    numbers = ", ".join(str(i + 1) for i in sorted(largest[:_NAMED_STATES]))
    others = " and others" * (len(largest) > _NAMED_STATES)
    return f"state{'s' * (len(largest) > 1)} {numbers}{others} (counting from 1)"


def _spelled(value: complex) -> str:
    """Write an eigenvalue, with its conjugate."""
    if not value.imag:
        return f"{value.real + 0.0:.6g}"
    return (f"{value.real:.6g} " if value.real else "") + f"± {abs(value.imag):.6g}i"
