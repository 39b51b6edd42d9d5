"""What a search for the steady state ends in: a solution, or the reason why there is none."""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.engines.accuracy import (
    GAIN_ALLOWED,
    ErrorReport,
    Measures,
    Promise,
    Tolerance,
)
from solver.engines.equation import Equation
from solver.errors import NoSteadyState, UnweighedMode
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
    warning: str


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


def unreachable(value: complex) -> NoSteadyState:
    """Say that no feedback moves an eigenvalue that is not stable."""
    return _none(
        f"the mode with the eigenvalue {_spelled(value)} is not stable, and B cannot reach it (in "
        "a filter, the measurements do not see it). Add an input or a measurement that does."
    )


def unseen(equation: Equation, frequency: float, mode: Any) -> NoSteadyState:
    """Say that the source misses an undamped mode of Âᵀ, which the best feedback leaves alone."""
    is_filter = equation.readout.design == "filter"
    sizes = abs(mode.real) + abs(mode.imag)
    if not is_filter:
        sizes = sum(
            abs(equation.pencil.solve_mass(M, transpose=True)) for M in (mode.real, mode.imag)
        )
    largest = np.argsort(-sizes)[: np.count_nonzero(sizes > math.sqrt(EPS) * sizes.max())]
    states = ", ".join(str(i + 1) for i in sorted(largest[:_NAMED_STATES]))
    states = (
        f"state{'s' * (len(largest) > 1)} {states}{' and others' * (len(largest) > _NAMED_STATES)}"
    )
    missed, cure = (
        ("the noise does not drive", "some noise")
        if is_filter
        else ("C and Q do not weigh", "a weight")
    )
    return UnweighedMode(
        f"{_NONE}the Hamiltonian has the eigenvalue {_spelled(1j * frequency)} on the imaginary "
        f"axis, from an undamped mode in {states} (counting from 1) that {missed}. Give that mode "
        f"{cure}, or take a long finite horizon, whose gain leaves it undamped.",
        certain=True,
    )


def too_indefinite(frequency: float) -> NoSteadyState:
    """Say that the indefinite terms win at some frequency."""
    return _none(
        "the Hamiltonian has eigenvalues on the imaginary axis, since the indefinite weights "
        f"prevail at the frequency {abs(frequency):.3g}. In H∞ control, γ is too small."
    )


def not_found(cause: str) -> NoSteadyState:
    """Say that the search failed, which proves nothing."""
    return NoSteadyState(
        f"The search for the steady state did not converge, though there may be one: {cause}",
        certain=False,
    )


def _none(cause: str) -> NoSteadyState:
    return NoSteadyState(_NONE + cause, certain=True)


def _spelled(value: complex) -> str:
    if not value.imag:
        return f"{value.real + 0.0:.6g}"
    return (f"{value.real:.6g} " if value.real else "") + f"± {abs(value.imag):.6g}i"
