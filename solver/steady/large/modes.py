"""The mode of a closed loop that holds an iteration up, and what it means for the solution."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from solver.engines.equation import Equation
from solver.linalg.closed_loop import ClosedLoop
from solver.rounding import EPS, SOLVE_ROUNDING
from solver.steady.result import unreachable, unseen
from solver.validation import Array

#: Rounding moves a double eigenvalue by about this share of its terms, and a simple one by less.
_DEFECTIVE = 1e-7
#: A feedback may magnify that rounding. Beyond this share of Â's terms, it has changed the mode.
_OPEN = 100 * SOLVE_ROUNDING
_RESTARTS = 10
#: Steps of inverse iteration after ARPACK's, in which entries that are only its noise fade.
_POLISH = 4


class Mode(NamedTuple):
    """An eigenpair. One that is undamped to within rounding has a real part of exactly 0."""

    value: complex
    vector: Any


def mode_near(equation: Equation, loop: ClosedLoop, shift: complex) -> Mode | None:
    """Return the mode nearest to −shift, if it is found.

    Raises `NoSteadyState` if that mode rules a solution out.
    """
    try:
        value, u, rough_u = _eigenpair(loop, shift, transpose=False)
        _, w, rough_w = _eigenpair(loop, shift, transpose=True)
    except ArpackError:
        return None
    terms = loop.terms(u) + abs(shift * u)
    residual = abs(loop.times(u) - value * u)
    size = np.linalg.norm(terms)
    if not np.linalg.norm(residual) <= SOLVE_ROUNDING * size:
        return None
    overlap = max(abs(w @ u), abs(w.conj() @ u))  # A real shift may find either of a pair.
    slack = min(8 * abs(w) @ (residual + EPS * terms) / overlap, _DEFECTIVE * size)
    value = complex(*(part * (abs(part) > slack) for part in (value.real, value.imag)))
    # A large feedback can make a product small that matters, so the mode must be Â's own too.
    opened = equation.loop
    limit = _OPEN * np.linalg.norm(opened.terms(u) + abs(shift * u))
    if value.real >= 0 and _misses(equation.B, u, rough_u) and _defect(opened.times(u), u) <= limit:
        raise unreachable(equation, value, u)
    sources = np.hstack([equation.Ct, loop.feedback - equation.S])
    if (
        not value.real
        and _misses(sources, w, rough_w)
        and _defect(opened.times(w, transpose=True), w) <= limit
    ):
        raise unseen(equation, value.imag, w)
    return Mode(value, u)


def _eigenpair(loop: ClosedLoop, shift: complex, *, transpose: bool) -> tuple[complex, Any, Any]:
    """Return an eigenvalue, its unit vector, and a version of that with other rounding errors."""
    N = len(loop.B)

    def solve(x: Any) -> Any:
        if shift.imag or np.isrealobj(x):
            return loop.solve(shift, x.reshape(N, 1), transpose=transpose).ravel()
        return solve(x.real) + 1j * solve(x.imag)

    operator = LinearOperator((N, N), solve, dtype=complex if shift.imag else float)
    start = np.random.default_rng(0).standard_normal(N)
    values, vectors = eigs(operator, 1, v0=start, maxiter=_RESTARTS)
    rough = vector = vectors[:, 0] / np.exp(1j * np.angle(vectors[abs(vectors).argmax(), 0]))
    for _ in range(_POLISH):
        vector = solve(vector) / values[0]
    return complex(1 / values[0] - shift), vector, rough


def _misses(thin: Array, vector: Any, rough: Any) -> bool:
    """Say whether the products of a vector with the columns are all cancelled, or mere noise."""
    products = thin.T @ vector
    largest_noise = SOLVE_ROUNDING * np.linalg.norm(thin, axis=0)
    noise = np.minimum(10 * abs(products - thin.T @ rough), largest_noise)
    return bool((abs(products) <= SOLVE_ROUNDING * (abs(thin.T) @ abs(vector)) + noise).all())


def _defect(product: Any, vector: Any) -> Any:
    """Return how far a unit vector's product is from any multiple of it."""
    return np.linalg.norm(product - np.vdot(vector, product) * vector)
