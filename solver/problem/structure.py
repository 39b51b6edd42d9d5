"""Finding out which constraints a mass matrix stands for, from its zero rows and columns."""

from typing import Any

from scipy import sparse

from solver.linalg.lru import digest
from solver.linalg.sparse_lu import is_singular
from solver.problem.constraints import Constraints

_TAKEN = (
    "A singular E must have index 1 (zero rows or columns, whose block of A is nonsingular) or be "
    "of Stokes type (E = [M 0; 0 0] and A = [A G; Gᵀ 0])."
)
#: A − σE is tried at these multiples of ‖A‖/‖E‖. They are arbitrary but not round.
_SHIFTS = (0.7391, 1.171e-3, 1.0137e-6)
#: The latest model's digest and constraints. A problem and its equations share their factors.
_latest: list[tuple[bytes, Constraints]] = []


def checked_constraints(A: sparse.csr_array, E: sparse.csr_array | None) -> Constraints | None:
    """Return None for a nonsingular E. Refuse a singular one of any other kind than ours."""
    constraints = constraints_of(A, E)
    if E is not None and not constraints and is_singular(E):
        raise ValueError(
            "E is singular, but has no zero row or column that would show the constraints. "
            f"Combine the equations so that each constraint is a row of its own. {_TAKEN}"
        )
    return constraints


def constraints_of(A: sparse.csr_array, E: sparse.csr_array | None) -> Constraints | None:
    """Do the same, but take an E with no zero row or column for nonsingular."""
    if E is None:
        return None
    rows, columns = (abs(E).sum(axis=axis) == 0 for axis in (1, 0))
    if not (rows.any() or columns.any()):
        return None
    key = digest(A, E)
    if known := dict(_latest).get(key):
        return known
    # Where a zero row and a zero column meet an entry of A, Ê needs only one of the two.
    alone = rows & (abs(A) @ columns == 0), columns & (rows @ abs(A) == 0)
    for masks in ((alone[0], columns), (rows, alone[1])) if not rows.all() else ():
        constraints = Constraints(A.copy(), E.copy(), *masks)
        if not is_singular(constraints.filled.matrix):
            _latest[:] = [(key, constraints)]
            return constraints
    raise ValueError(f"E is singular, {_found(A, E, rows, columns)} {_TAKEN}")


def _found(A: sparse.csr_array, E: sparse.csr_array, rows: Any, columns: Any) -> str:
    count = int(max(rows.sum(), columns.sum()))
    if rows.all():
        return "and indeed zero, so the model has no dynamics."
    has = f"with {count:,} algebraic equation{'s' * (count > 1)} or state{'s' * (count > 1)},"
    scale = abs(A).max() / abs(E).max() or 1.0
    if all(is_singular(sparse.csr_array(A - shift * scale * E)) for shift in _SHIFTS):
        return (
            f"{has} and so is σE − A for every σ tried: the equations do not fix all states. A "
            "constraint may repeat others, as when a pressure is fixed only up to a constant. "
            "Then leave out one pressure and one row of the divergence."
        )
    if rows.sum() != columns.sum() or is_singular(sparse.csr_array(E[~rows][:, ~columns])):
        return (
            f"{has} but their block of A is singular, or E hides further constraints. The index "
            "is then above 1, or the constraints need rows of their own."
        )
    if abs(A[rows][:, columns]).sum():
        return (
            f"{has} whose block of A is singular but not zero, so the index is 2 or more. Combine "
            "the algebraic equations so that those of index 2 hold no algebraic state."
        )
    return (
        f"{has} and index 3 or more: the constraints' derivative does not fix their multipliers, "
        "as when positions are constrained. Constrain the velocities instead."
    )
