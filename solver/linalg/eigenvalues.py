"""The eigenvalues of a closed loop: all of a small one, and the rightmost of a large one."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from solver.linalg.closed_loop import ClosedLoop
from solver.linalg.gram_schmidt import extended
from solver.linalg.sparse_lu import SingularMatrix
from solver.rounding import SOLVE_ROUNDING
from solver.validation import Array

#: How many a large loop gives, and how many are computed around each point that is searched.
RIGHTMOST = 6
_NEAREST = 12
#: The real shifts of a rational Krylov space, over the fastest rate, and the solves with each. Its
#: Ritz values are the points to search. Judgements, as is the most that are searched.
_SHIFTS = 1.0, 1e-2, 1e-4, 1e-6
_SOLVES = 15
_MAX_SEARCHES = 12


def on_basis(loop: ClosedLoop, V: Array) -> Any:
    """Return the Ritz values on orthonormal columns, from right to left."""
    return _in_order(np.linalg.eigvals(V.T @ loop.times(V)))


def by_modulus(values: Any) -> Any:
    """Return those of a sampled loop, largest first."""
    return values.astype(complex)[np.lexsort([values.imag, abs(values)])[::-1]]


def rightmost(loop: ClosedLoop) -> tuple[Any, bool]:
    """Return the rightmost that are found, and whether no Ritz value is left to their right.

    Each search by shift and invert finds all eigenvalues in a disc. A Ritz value outside the discs
    so far, and to the right of what they hold, is the centre of the next.
    """
    start = loop.times(np.random.default_rng(0).standard_normal((len(loop.B), 1)))
    V = linalg.orth(start)
    for shift in loop.pencil.fastest_rate * np.array(_SHIFTS):
        with suppress(SingularMatrix, np.linalg.LinAlgError):
            for _ in range(_SOLVES):
                V = extended(V, loop.solve(-shift, V[:, -1:]))
    found = np.zeros(0, complex)
    discs: list[tuple[complex, float]] = []

    def is_new(values: Any) -> Any:
        return np.all([values.imag >= 0, *(abs(values - z) > r for z, r in discs)], axis=0)

    points = on_basis(loop, V)
    for _ in range(_MAX_SEARCHES + 1):
        best = _in_order(np.r_[found, found[found.imag > 0].conj()])[:RIGHTMOST]
        edge = best[-1].real if len(best) == RIGHTMOST else -np.inf
        points = points[is_new(points) & (points.real > edge)]
        if not points.size or len(discs) == _MAX_SEARCHES:
            break
        centre, points = points[0] + 1e-3 * abs(points[0]), points[1:]  # Not on an eigenvalue.
        try:
            values = _nearest(loop, centre, start[:, 0])
        except (ArpackError, SingularMatrix, np.linalg.LinAlgError):
            return best, False
        found = np.r_[found, values[is_new(values)]]
        discs.append((centre, abs(values - centre).max() * (1 + SOLVE_ROUNDING**0.5)))
    return best, not points.size


def _nearest(loop: ClosedLoop, centre: complex, start: Array) -> Any:
    N = len(start)
    kind = complex if centre.imag else float
    operator = LinearOperator((N, N), lambda x: loop.solve(-centre, x.reshape(N, 1)), dtype=kind)
    inverses = eigs(operator, _NEAREST, v0=start.astype(kind), tol=SOLVE_ROUNDING, maxiter=100)[0]
    values = centre + 1 / inverses
    return np.where(abs(values.imag) > SOLVE_ROUNDING**0.5 * abs(values), values, values.real)


def _in_order(values: Any) -> Any:
    return np.sort_complex(values)[::-1]
