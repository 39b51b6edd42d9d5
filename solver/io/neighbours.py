"""What stands beside a model's matrices and could change it: a sample time, a mass, a damping.

Each is used, or stops the load with a question. A variable counts by its name and its shape.
"""

from collections.abc import Mapping

import numpy as np

from solver.io import naming
from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.given_names import Names
from solver.io.roles import Candidate
from solver.io.variables import EIGENVALUES, Variable, are_equal, inventory

Parts = Mapping[str, Variable]

_MASS_ADVICE = "Say it with names: E={} for E x' = A x + B u, or E=None for x' = A x + B u."


def mass_matrix(
    model: Candidate, parts: Parts, names: Names, n: int, context: LoadContext, *, is_flow: bool
) -> Variable | None:
    """Return the mass matrix that has another name than E, if that name leaves no doubt."""
    if "E" in names:
        return None
    A = model.state
    E = parts.get("E")
    if E is not None and went_into(E, A):
        raise ModelError(
            f"{A.name} was computed from {E.describe()}, so the model may have absorbed it. "
            + _MASS_ADVICE.format(E.name)
        )
    found = [v for v in model.beside if may_be_mass(v, n)]
    plain_M = [v for v in found if naming.has_role(v.key, "M", model.tag)]
    found = [v for v in found if v not in plain_M]
    if plain_M and "M" not in names:
        M = plain_M[0]
        if is_flow and E is None and len(plain_M) == 1 and not found:
            return M
        damping = f", D={E.name}" if E else ""
        raise ModelError(
            f"Beside {A.describe()} there is {M.describe()}, whose part in the model is "
            f"unclear. Say it with names: E={M.name} for M x' = A x + B u; K={A.name}{damping} "
            "for a second-order model with this stiffness; or M=None to leave it out."
        )
    told = [fields["E"] for fields in _about(model) if "E" in fields]
    told = [v for v in told if v.known_shape() != (0, 0) and not (E and are_equal(v, E))]
    if E is not None and not told:
        return None
    found += [v for v in told if not any(are_equal(v, other) for other in found)]
    if not found:
        return None
    mass = found[0]
    is_sure = naming.MASS.fullmatch(mass.key) and mass.key != "E" and mass.scope == A.scope
    # With one state, every number has the size of a mass matrix.
    fits = n > 1 and _may_be_square(mass, n)
    if len(found) == 1 and E is None and is_sure and fits and not went_into(mass, A):
        context.note(f"{mass.name} is taken for the mass matrix E. If it is none, give E=None.")
        return mass
    raise ModelError(
        f"Beside {A.describe()} there is {inventory(found)}, named like a mass matrix. "
        + _MASS_ADVICE.format(mass.name)
    )


def went_into(variable: Variable, result: Variable) -> bool:
    """Say whether a script computed the result from the variable."""
    return variable.file == result.file and variable.name.rpartition(":")[2] in result.sources


def _may_be_square(variable: Variable, n: int) -> bool:
    """Say whether this is n×n, or a table that may be so without its numbering or as a list."""
    shape = variable.known_shape()
    if shape is None or not variable.table():
        return shape == (n, n)
    return set(shape) <= {n, n + 1} or (shape[1] == 3 and shape[0] >= n)


def may_be_mass(variable: Variable, n: int) -> bool:
    is_plain = bool(naming.MASS.fullmatch(variable.key))
    if not (is_plain or naming.MAYBE_MASS.fullmatch(variable.key)):
        # JSON has no sparse matrices, so people write them as objects.
        return variable.scope[1].rpartition(".")[2] == "E"
    shape = variable.known_shape()
    if shape is None:
        return is_plain and variable.kind not in ("text", "function", EIGENVALUES)
    is_diagonal = "ass" in variable.key and sorted(shape) == [1, n]
    return is_diagonal or _may_be_square(variable, n)


def _about(model: Candidate) -> list[Parts]:
    """Return the objects with the model's A, and the calls whose A also came from it, or led to it.

    What another object says does not count against an object.
    """
    A = model.state

    def is_related(other: Variable) -> bool:
        if A.in_object and other.in_object:
            return False
        is_computed = other.origins <= A.origins or A.origins <= other.origins
        return are_equal(other, A) or bool(
            other.is_hidden and is_computed and other.origins and A.origins
        )

    return [fields for fields in model.objects if "A" in fields and is_related(fields["A"])]


def refuse_delay(model: Candidate) -> None:
    """Refuse a model that an object or a call gives a time delay."""
    for delay in (fields["Delay"] for fields in _about(model) if "Delay" in fields):
        if delay.is_hidden and not are_equal(delay, None):
            raise ModelError(
                f"The model has a time delay, going by {delay.scope[1]}, and the equation has no "
                "place for one. Save pade(sys, order), or leave it out with Delay=None."
            )


def check_time(model: Candidate, names: Names, context: LoadContext) -> list[Variable]:
    """Refuse a model that is sampled. Return the sample times that were found to be zero."""
    beside = [v for v in model.beside if naming.SAMPLE_TIME.fullmatch(v.key)]
    beside = [v for v in beside if set(v.known_shape() or (1,)) <= {0, 1}]
    # A struct's own sample time, and those of objects and calls, overrule one that is only beside.
    own = [v for v in beside if v.scope == model.state.scope and v.scope[1]]
    about = [fields for fields in _about(model) if "Ts" in fields]
    # A matrix that was made from this one may be sampled, if a call says which time this one has.
    A = model.state
    same = [f for f in about if f["A"].kind or f["A"].origins < A.origins or are_equal(f["A"], A)]
    told = [fields["Ts"] for fields in same or about]
    # A call within a function may be about any model.
    calls = (fields for fields in model.objects if "Ts" in fields and fields["Ts"].is_hidden)
    untraced = (fields["Ts"] for fields in calls if fields["A"].kind and not fields["A"].origins)
    beside += [v for v in untraced if not (v.kind or are_equal(v, None))]
    times = [*own, *(v for v in told if v.is_hidden or not own)] or beside
    for variable in times:
        value = np.ravel(variable.read()) if variable.known_shape() else None
        if value is None or value.any():
            said = variable.describe() if value is None else f"{variable.name} = {value[0]:g}"
            raise ModelError(
                f"The model seems to be in discrete time, going by {said}. Discrete time is out of "
                "this solver's scope: give the model as it was before sampling."
                + " If it is in continuous time after all, give Ts=None."
                * (not variable.in_object)
            )
    if not times and "A" not in names and naming.DISCRETE.fullmatch(model.tag):
        raise ModelError(
            f"The name {model.state.name} suggests discrete time, which is out of this solver's "
            "scope. If the model is in continuous time after all, give Ts=None."
        )
    for variable in (v for v in beside if v not in times and not v.is_hidden):
        context.note(f"{times[0].name} says continuous time, so {variable.name} was ignored.")
    return times


def refuse_more_damping(model: Candidate, parts: Parts, names: Names, n: int) -> None:
    """In a second-order model, a square G is gyroscopic, and belongs to the damping."""
    is_damped = "D" in names or any(
        role in parts and parts[role].known_shape() == (n, n) for role in "DE"
    )
    for variable in model.beside:
        is_open = "G" not in names if variable.key == "G" else not is_damped
        if is_open and naming.DAMPING.fullmatch(variable.key) and _may_be_square(variable, n):
            way_out = "G=None" if variable.key == "G" else "D=None"
            raise ModelError(
                f"{variable.describe()} may be a damping or gyroscopic matrix. "
                f"If it is the only one, give D={variable.name} in names, and otherwise save their "
                f"sum as D. If it is none, give {way_out}."
            )
