"""The poles of the rational Krylov basis, and their factorisations."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from solver.engines.standard_form import StandardForm
from solver.errors import NumericalFailure
from solver.sparse_lu import SingularMatrix, SparseLU
from solver.threads import in_parallel
from solver.validation import Array

#: Maps rows v to rows (σE − A)⁻¹Ev; for σ = ∞, to E⁻¹Av.
Pole = Callable[[Array], Array]


def choose_poles(form: StandardForm, *, parallel: bool) -> list[Pole]:
    """Return poles that cover the rates from 1/t_final to ‖E⁻¹A‖."""
    return in_parallel(partial(_pole, form), _positions(form), worthwhile=parallel)


def _positions(form: StandardForm) -> list[float]:
    low, high = 12 / form.problem.t_final, form.stiffness / 3
    if high <= low:
        return [np.inf]
    if high <= 4 * low:
        return [math.sqrt(low * high)]
    # Each pole costs a factorisation, and more of them shrink the basis only over a wide range.
    count = 2 if high <= 150 * low else 4 if high <= 1e6 * low else 6
    return list(np.geomspace(low, high, count))


def _pole(form: StandardForm, sigma: float) -> Pole:
    if sigma == np.inf:
        return lambda rows: form.times(rows.T).T
    A, E = form.problem.A, form.problem.E
    mass = sparse.eye_array(A.shape[0], format="csr") if E is None else E
    # The odd factors keep a pole off the round eigenvalues of an unstable textbook model.
    for nudge in (1.0137, 1.171, 0.793):
        try:
            lu = SparseLU(nudge * sigma * mass - A)
        except SingularMatrix:
            continue
        return partial(_shift_and_invert, lu, E)
    raise NumericalFailure(
        f"σE − A is singular for every σ tried near {sigma:.3g}. Try engine='factored'."
    )


def _shift_and_invert(lu: SparseLU, E: sparse.csr_array | None, rows: Array) -> Array:
    return lu.solve(rows.T if E is None else E @ rows.T).T
