"""From the chosen variables to a `System`. Shapes are checked before entries are read."""

from typing import Any

import numpy as np
from scipy import sparse

from solver.io.constraint import find_constraint, with_constraint
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, complex_entries
from solver.io.given_names import Names
from solver.io.naming import is_lower_case
from solver.io.neighbours import (
    check_time,
    mass_matrix,
    refuse_delay,
    refuse_more_damping,
    went_into,
)
from solver.io.numbering import without_numbering
from solver.io.roles import Candidate
from solver.io.system import System
from solver.io.variables import (
    EIGENVALUES,
    Shape,
    Variable,
    check_size,
    checked_shape,
    format_shape,
)
from solver.limits import MAX_COLUMNS, MAX_FULL_RANK_STATES, MAX_INPUTS

_SQUARE = ("A", "E", "M", "K", "D")
#: A table of three columns and more rows than this looks like a list of entries. A judgement: with
#: four rows it is as likely a 3×3 matrix under a header. It only decides a hint.
_FEW_ROWS = 4


def assemble(model: Candidate, names: Names, context: LoadContext) -> tuple[System, set[str]]:
    """Return the system and the names of its variables, and note where each matrix came from."""
    parts = without_numbering({r: v for r, v in model.parts.items() if r != "G"}, context)
    is_first_order = "A" in parts
    state_role = "A" if is_first_order else "K"
    state_matrix = parts[state_role]
    n = _order(state_matrix, state_role)
    states = n if is_first_order else 2 * n
    parts = _without_unrelated(parts, names, n, context)
    if "Delay" not in names:
        refuse_delay(model)
    sample_times = [] if "Ts" in names else check_time(model, names, context)
    if not is_first_order:
        refuse_more_damping(model, parts, names, n)
    used = {variable.name for variable in [*model.parts.values(), *sample_times]}
    if G := find_constraint(model, parts, names, n, context):
        used.add(G.name)
    if is_first_order:
        if mass := mass_matrix(model, parts, names, n, context, is_flow=bool(G)):
            used.add(mass.name)
            parts |= without_numbering({"E": mass}, context)
        feedthrough = parts.pop("D", None)
    else:
        feedthrough = _settle_damping(parts, names, n, context)
    for role, variable in parts.items():
        _check_shape(role, variable, state_matrix, n, states)
    matrices = {role: _oriented(role, v, n, context) for role, v in parts.items()}
    D = None
    if feedthrough is not None and abs(checked_matrix(feedthrough)).sum():
        leaving_out = f"D={'None' if is_first_order else parts['D'].name}"
        D = _feedthrough(feedthrough, matrices, names, leaving_out, context)
    sources = []
    for role, variable in parts.items():
        origin = "" if variable.name == role else f" ({variable.name})"
        sources.append(f"{role} is {format_shape(matrices[role].shape)}{origin}")
    context.notes.insert(0, ", ".join(sources) + ".")
    if not is_first_order:
        return _first_order_form(matrices, D, n, context), used
    if "C" not in matrices:
        context.note("There is no C: every state counts as an output.")
    if "E" not in matrices:
        context.note("There is no mass matrix: E is the identity.")
    if G:
        matrices = with_constraint(matrices, _gradient(G, model.state, n, context), context)
    return System(*(matrices.get(role) for role in "ABCE"), D=D), used


def _gradient(G: Variable, A: Variable, n: int, context: LoadContext) -> Any:
    """Return a constraint with a row for each state, whichever way it was stored."""
    shape = checked_shape(G)
    role = "B" if shape[0] > shape[1] else "C"
    G = without_numbering({"A": A, role: G}, context)[role]
    if not 0 < min(checked_shape(G)) < max(checked_shape(G)) == n:
        raise ModelError(f"G must have {n} rows and fewer columns, but it is {G.describe()}.")
    context.note(f"{G.describe()} is taken for the constraint G.")
    return checked_matrix(G) if role == "B" else checked_matrix(G).T


def _feedthrough(
    variable: Variable, matrices: dict[str, Any], names: Names, without: str, context: LoadContext
) -> Any:
    """Return a nonzero D, unless it is passed over. `without` are the names that leave it out."""
    found = f"{variable.describe()} is a nonzero feedthrough D, in y = C x + D u."
    # A caller who names Cr, and not Dr, has said what the cost is to weigh.
    is_passed_over = "C" in names and "D" not in names and variable.name != variable.file
    if is_passed_over and variable.key not in ("D", "d"):
        context.note(f"{found} It was left out, so the cost weighs C x alone.")
        return None
    advice = f"To weigh C x alone, leave it out with names, as in {without}."
    D = checked_matrix(variable)
    B, C = matrices.get("B"), matrices.get("C", matrices.get("Cv"))
    shape = 0 if C is None else C.shape[0], 0 if B is None else B.shape[1]
    if D.shape != shape and not (1 in shape and D.shape == shape[::-1]):
        raise ModelError(f"{found} It must be {format_shape(shape)}, to match C and B. {advice}")
    context.note(f"{found} The cost weighs this y. {advice}")
    return D.reshape(shape)


def _order(state_matrix: Variable, role: str) -> int:
    rows, columns = checked_shape(state_matrix)
    if rows != columns or not rows:
        message = f"{role} must be a square matrix, but it is {state_matrix.describe()}."
        if state_matrix.table() and columns == 3 and rows > _FEW_ROWS:
            message += " A list of rows, columns and values must be saved as Matrix Market."
        raise ModelError(message)
    return rows


def _without_unrelated(
    parts: dict[str, Variable], names: Names, n: int, context: LoadContext
) -> dict[str, Variable]:
    """Drop MATLAB's [] for "none", and an E or d that by its shape is some other quantity."""
    feedthrough_shape = tuple(min(checked_shape(parts[role])) for role in "CB" if role in parts)
    kept = dict(parts)
    for role in ("D", "E", "Cv"):
        variable = parts.get(role)
        if variable is None:
            continue
        fitting: list[Shape] = [(n, n), feedthrough_shape] if role == "D" else [(n, n)]
        if (1, 1) in fitting:
            fitting.append(())
        # A script's E that is no matrix, and went into A, is a modulus; such a D is a damping.
        is_parameter = "A" in parts and went_into(variable, parts["A"])
        is_guess = role not in names and (is_parameter or is_lower_case(variable.key, role))
        is_other_kind = variable.kind.startswith(
            ("text", "cell array", "function", "line", EIGENVALUES)
        )
        is_unrelated = is_guess and (is_other_kind or variable.shape() not in fitting)
        if role == "E" and role not in names:
            is_unrelated = is_unrelated or _is_no_mass(variable, n)
        if is_unrelated:
            context.note(f"{variable.describe()} does not fit as {role}, and was left out.")
            del kept[role]
        elif variable.error and role not in names:
            raise ModelError(
                f"{variable.error} If {variable.name} is not the model's {role}, give {role}=None."
            )
        elif variable.kind and role not in names:
            raise ModelError(
                f"{variable.describe()} is no matrix of numbers. If it is not the model's "
                f"{role}, say so with names, as in {role}=None."
            )
        elif 0 in checked_shape(variable):
            del kept[role]
    return kept


def _is_no_mass(variable: Variable, n: int) -> bool:
    """Say whether this is surely no mass matrix, nor a cut table of one, nor its diagonal."""
    shape = variable.known_shape()
    if shape is None or len(shape) > 2 or variable.table():
        return variable.kind == EIGENVALUES
    if sorted(shape) == [1, n] and n > 1:
        return bool(checked_matrix(variable).min() <= 0)
    is_list_of_entries = shape[1] == 3 and shape[0] > n
    return shape[0] != shape[1] and 0 not in shape and not is_list_of_entries


def _settle_damping(
    parts: dict[str, Variable], names: Names, n: int, context: LoadContext
) -> Variable | None:
    """Leave the damping under "D", and return the feedthrough if there is one."""
    feedthrough = None
    if "E" in parts:  # The Oberwolfach collection writes M x'' + E x' + K x = B u.
        E = parts.pop("E")
        if "D" not in names and checked_shape(E) == (n, n):
            if "D" in parts and checked_shape(parts["D"]) == (n, n):
                raise ModelError(
                    f"Both {parts['D'].describe()} and {E.describe()} could be the damping. "
                    f"Choose with names, as in D={E.name}."
                )
            feedthrough = parts.get("D")
            parts["D"] = E
        elif "E" in names:
            raise ModelError("A second-order model has no E: its mass is M, and its damping D.")
        else:
            context.note(f"{E.describe()} was left out.")
    if "D" not in parts:
        is_named = "C" in names or "D" in names
        if "C" in parts and checked_shape(parts["C"]) == (n, n) and not is_named:
            raise ModelError(
                f"{parts['C'].describe()} could be the output matrix or the damping. Say which "
                "with names: D=None for an undamped model, or D=C and C=the_output_matrix."
            )
        context.note("There is no damping matrix: the model is undamped.")
    return feedthrough


def _check_shape(
    role: str, variable: Variable, state_matrix: Variable, n: int, states: int
) -> None:
    def mismatch(needed: str, advice: str) -> ModelError:
        return ModelError(
            f"{role} must {needed} to match {state_matrix.describe()}, but it is "
            f"{variable.describe()}.{advice}"
        )

    shape = checked_shape(variable)
    if role in _SQUARE:
        if shape != (n, n):
            advice = f" If it is something else, say so with names, as in {role}=None."
            raise mismatch(f"be {n}×{n}", advice)
        return

    # The length runs along the states, and the width along the inputs or outputs.
    length, width = shape if role == "B" else shape[::-1]
    lengths = (n, states) if role == "C" else (n,)
    if length == 1 and width in lengths:  # A vector may lie either way.
        length, width = width, length
    if length not in lengths:
        lines = "rows" if role == "B" else "columns"
        raise mismatch(f"have {n} {lines}", " Is it transposed?" if width in lengths else "")
    most = MAX_COLUMNS if states > MAX_FULL_RANK_STATES else 2 * MAX_FULL_RANK_STATES
    most = MAX_INPUTS if role == "B" else most
    if width > most:
        signals = "inputs" if role == "B" else "outputs"
        raise TooLarge(
            f"{variable.describe()} gives {width:,} {signals}; with {states:,} states the limit "
            f"is {most}, because the method keeps the solution in low-rank form."
        )
    check_size(f"{variable.name}, held dense,", (states, width))


def checked_matrix(variable: Variable) -> Any:
    """Return the entries, which must be real and finite."""
    matrix = variable.read()
    values = matrix.data if sparse.issparse(matrix) else matrix
    if values.dtype.kind == "c":
        raise complex_entries(variable.name)
    if not np.isfinite(values).all():
        raise ModelError(f"{variable.name} has NaN or infinite entries; all must be finite.")
    return matrix if sparse.issparse(matrix) else np.atleast_2d(np.asarray(matrix, float))


def _oriented(role: str, variable: Variable, n: int, context: LoadContext) -> Any:
    matrix = checked_matrix(variable)
    state_axis = 0 if role == "B" else 1
    if role not in _SQUARE and n > 1 and matrix.shape[state_axis] == 1:
        if len(variable.shape()) == 2:
            context.note(f"{role} was stored as {format_shape(matrix.shape)}, and is transposed.")
        return matrix.T
    return matrix


def _first_order_form(matrices: dict[str, Any], D: Any, n: int, context: LoadContext) -> System:
    """Write M q'' + D q' + K q = B u, y = C q + Cv q' in the states x = (q, q')."""
    part = {role: sparse.csr_array(matrix) for role, matrix in matrices.items()}
    identity = sparse.eye_array(n)
    zero = sparse.csr_array((n, n))
    A = sparse.block_array([[None, identity], [-part["K"], -part.get("D", zero)]])
    E = sparse.block_diag([identity, part["M"]]) if "M" in part else None
    B = sparse.vstack([0 * part["B"], part["B"]]) if "B" in part else None
    C = part.get("C")
    Cv = part.get("Cv")
    if C is not None and Cv is not None and C.shape != Cv.shape:
        raise ModelError(
            f"C ({format_shape(C.shape)}) and Cv ({format_shape(Cv.shape)}) must have one shape."
        )
    if Cv is not None:
        C = sparse.hstack([0 * Cv if C is None else C, Cv])
    elif C is not None and C.shape[1] == n:
        C = sparse.hstack([C, 0 * C])
    context.note(
        f"The second-order model M q'' + D q' + K q = B u was put in first-order form: {n:,} "
        "positions, then their velocities."
    )
    return System(A, B, C, E, D=D)
