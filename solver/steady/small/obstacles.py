"""Why a small equation that could not be solved has no stabilising solution."""

import numpy as np
from scipy import linalg

from solver.engines.equation import Equation
from solver.problem.standard_form import StandardForm
from solver.rounding import ACCUMULATED_ROUNDING, TINY
from solver.steady.frequencies import check_frequencies
from solver.steady.large.modes import Mode
from solver.steady.result import unreachable, unseen
from solver.steady.small.states import States
from solver.validation import Array

#: How many of the most suspect eigenvalues or frequencies are examined.
_SUSPECTS = 8


def check_obstacles(A: Array, thin: StandardForm, equation: Equation, states: States) -> None:
    """Raise `NoSteadyState` if an obstacle is found. A and `thin` are in the `states`."""
    inputs = (thin.B * thin.signs).T
    A = A - thin.S @ inputs
    if mode := _fixed_mode(A, thin.B, unstable_too=True):
        raise unreachable(equation, mode.value, states.restored_mode(mode.vector, 1))
    if mode := _fixed_mode(A.T, thin.Ct, unstable_too=False):
        raise unseen(equation, mode.value.imag, states.restored_mode(mode.vector, -1))
    source = (thin.Ct * thin.source_signs) @ thin.Ct.T
    values = np.linalg.eigvals(np.block([[A.T, -thin.B @ inputs], [-source, -A]]))
    values = values[values.imag > 0]
    nearest = values[np.argsort(abs(values.real) / values.imag)[:_SUSPECTS]]
    crossings = np.sort(np.append(nearest.imag, 0))
    check_frequencies(equation, [0.0, *(crossings[1:] + crossings[:-1]) / 2])


def _fixed_mode(A: Array, B: Array, *, unstable_too: bool) -> Mode | None:
    """Return a λ on the imaginary axis, or also to its right, and u with Au = λu and Bᵀu = 0."""
    size = np.linalg.norm(A, 1) or 1.0
    rows = B.T / np.maximum(np.linalg.norm(B, axis=0), TINY)[:, None]
    # A feedback separates such a mode from others with its eigenvalue, and leaves it in place.
    feedback = np.random.default_rng(0).standard_normal(B.shape) / np.sqrt(len(A))
    values, vectors = np.linalg.eig(A / size + feedback @ rows)
    points = 1j * values.imag + unstable_too * np.maximum(values.real, 0)
    suspicion = abs(points - values) + np.linalg.norm(rows @ vectors, axis=0)
    for point in points[np.argsort(suspicion)[:_SUSPECTS]]:
        for tried in (0j, 1j * point.imag, complex(point.real), point):  # The simplest first.
            pencil = np.vstack([A / size - tried * np.eye(len(A)), rows])
            if abs(tried - point) < 1e-3 and linalg.svdvals(pencil)[-1] <= ACCUMULATED_ROUNDING:
                return Mode(complex(tried * size), linalg.svd(pencil)[2][-1])
    return None
