"""The checks that the arguments of `lqr` and `kalman` share. Each term may be a function of t."""

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.errors import warn_unused
from solver.linalg.lowrank import unchecked
from solver.linalg.sparse_lu import is_semidefinite
from solver.problem.constraints import Constraints
from solver.problem.functions import combined, value_at
from solver.problem.standard_form import ThinTerms, standard_form
from solver.rounding import DATA_ROUNDING, TINY
from solver.validation import Array, dense_array, real_number


def horizon(t_final: Any, *terms: Any, **initial: Any) -> float:
    """Return a checked t_final. An infinite one needs constant terms, and no `initial` value."""
    if not (isinstance(t_final, numbers.Real) and t_final == math.inf):
        return real_number("t_final", t_final)
    if any(map(callable, terms)):
        raise ValueError(
            "t_final must be finite where the data are functions of t: no gain is then constant."
        )
    for name, value in initial.items():
        if value is not None:
            warn_unused(name, "t_final is infinite")
    return math.inf


def named_times(jumps: Any, t_final: float, *terms: Any) -> list[float]:
    """Return the checked `jumps`, or none if they can have no effect on the terms."""
    times = dense_array("jumps", jumps).ravel().tolist()
    if times and not any(map(callable, terms)):
        warn_unused("jumps", "no argument is a function of t")
        return []
    if times and not any(0 <= t <= t_final for t in times):
        warn_unused("jumps", f"all its times lie outside [0, {t_final:g}]")
    return times


def identity(states: int, weight: str, instead: str) -> Array:
    """Return the factor beside a weight on all states that is a function."""
    if states > limits.MAX_FULL_RANK_STATES:
        raise ValueError(
            f"{weight} can be a function on all states only where there are at most "
            f"{limits.MAX_FULL_RANK_STATES}, got {states:,}. Give {instead} with a low rank."
        )
    return np.eye(states)


def convex(
    terms: ThinTerms, constraints: Constraints | None, refusal: str, source: Any = None
) -> Any:
    """Return S. Refuse one that outweighs the two weights beside it, beyond their rounding.

    A sparse `source` takes the place of CᵀQC.
    """
    refusal = f"N is too large: {refusal}. Make N smaller, or those two larger."

    def checked(*values: Any) -> Array:
        thin = ThinTerms(*values)
        if source is not None:
            joint = sparse.block_array([[source, thin.S], [values[-1].T, thin.R]])
            if not is_semidefinite(joint, DATA_ROUNDING):
                raise ValueError(refusal)
            return values[-1]
        standard = standard_form(constraints.eliminated(thin) if constraints else thin)
        if (standard.source_signs < 0).any():
            sizes = np.maximum(abs(standard.Ct).max(axis=1, keepdims=True), TINY)
            netted = unchecked(standard.Ct / sizes, np.diag(standard.source_signs))
            if netted.eigenvalues().min() < -DATA_ROUNDING:
                raise ValueError(refusal)
        return values[-1]

    B = terms.B if constraints else value_at(terms.B)  # Only constraints let it count.
    S = combined("N", checked, B, *terms[1:])
    return replace(S, smooth=True) if callable(S) and not callable(terms.S) else S


def state_vector(name: str, value: Any, size: int, each: str = "state") -> Array:
    """Return a row or a column with one entry for `each` of something."""
    x = dense_array(name, value)
    if x.size != size or max(x.shape, default=1) != size:
        raise ValueError(f"{name} must have {size} entries, one per {each}; got shape {x.shape}.")
    return x.ravel()
