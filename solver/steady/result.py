"""What a search for the steady state ends in: a solution, or the reason why there is none."""

import math
from typing import NamedTuple

import numpy as np

from solver.engines.equation import Equation
from solver.engines.tolerances import SMALLEST_JUDGED
from solver.errors import NoSteadyState
from solver.linalg.lowrank import LowRank, frobenius
from solver.validation import Array


class Steady(NamedTuple):
    """The stabilising solution."""

    X: LowRank
    #: XB + S in `Equation`'s terms. It can have more digits than a product with `X`.
    feedback: Array
    #: Empty, or why the promise of accuracy may be missed and what to try.
    doubt: str


def relative(error: Array | float, size: Array | float) -> float:
    """Return the largest ratio of an error to its size. One that is not a number is infinite."""
    ratio = float(np.max(np.abs(error) / np.maximum(np.abs(size), SMALLEST_JUDGED)))
    return math.inf if math.isnan(ratio) else ratio


def gain_error(equation: Equation, feedback: Array, right: Array) -> float:
    """Return the relative error in the gain that users take from `feedback`."""
    return relative(frobenius(equation.gain(feedback - right)), frobenius(equation.gain(right)))


def unreachable(value: complex) -> NoSteadyState:
    """Say that no feedback moves an eigenvalue that is not stable."""
    return _none(
        f"the mode with the eigenvalue {_spelled(value)} is not stable, and B cannot reach it (in "
        "a filter, the measurements do not see it). Add an input or a measurement that does."
    )


def unseen(frequency: float) -> NoSteadyState:
    """Say that the source misses an undamped mode, which the best feedback so leaves alone."""
    return _none(
        f"the Hamiltonian has the eigenvalue {_spelled(1j * frequency)} on the imaginary axis, "
        "from an undamped mode that C and Q do not weigh (in a filter, that the noise does not "
        "drive). Give that mode a weight."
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
    return NoSteadyState(
        f"There is no stabilising solution, to within rounding: {cause}", certain=True
    )


def _spelled(value: complex) -> str:
    if not value.imag:
        return f"{value.real + 0.0:.6g}"
    return (f"{value.real:.6g} " if value.real else "") + f"± {abs(value.imag):.6g}i"
