"""What counts as rounding. Each tolerance is relative, and is named for what leaves that much."""

from typing import Any

import numpy as np

EPS = float(np.finfo(float).eps)
#: Keeps a divisor from 0. It lies just above underflow, so it changes no other number.
TINY = 1e-300
#: A symmetric eigensolver, beside the largest eigenvalue.
EIGENVALUE_ROUNDING = 4 * EPS
#: A time that has been added up from steps, or counted back from the end.
TIME_ROUNDING = 4 * EPS
#: A sum of a few products, beside its terms.
SUM_ROUNDING = 16 * EPS
#: A sum of some tens of terms, such as a series.
SERIES_ROUNDING = 1e-14
#: Some hundreds of operations in a row, such as a run's steps or an orthogonalisation.
ACCUMULATED_ROUNDING = 1e-13
#: A sparse solve, which may lose four digits.
SOLVE_ROUNDING = 1e4 * EPS
#: A caller's data. Numbers that were computed, or printed with twelve digits, pass, and a typing
#: error does not.
DATA_ROUNDING = 1e-10
#: A point of an even grid, beside the spacing, after it has been added up from millions of those.
GRID_ROUNDING = 1e-9
#: A caller's product, such as CᵀC, in single precision.
SINGLE_ROUNDING = 10 * float(np.finfo(np.float32).eps)


def is_rounded(M: Any) -> Any:
    """Mark the entries that use over half a double's digits. Short ones, such as 0.5, are exact."""
    return np.ldexp(np.frexp(M)[0], 27) % 1 != 0


def denoised_product(left: Any, right: Any, rounding: float) -> Any:
    """Return left·right, with exact zeros where its terms cancel to this share of their size."""
    product = left @ right
    return product * (abs(product) > rounding * (abs(left) @ abs(right)))


def all_moved(M: Any, ulps: int) -> Any:
    """Move every entry but the zeros by up to so many units in its last place."""
    steps = np.random.default_rng(M.size).choice(np.r_[-ulps:0, 1 : ulps + 1], M.shape)
    return M + steps * np.spacing(M) * (M != 0)
