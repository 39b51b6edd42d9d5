"""A file's own regulator: a script's last lqr or lqi, or the weights beside a model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from solver.io.errors import ModelError
from solver.io.given_names import WEIGHTS, Names, named
from solver.io.roles import Candidate
from solver.io.system import System
from solver.io.variables import Variable, are_equal, check_size
from solver.limits import MAX_FULL_RANK_STATES

#: The calls that give a design, those that do for want of these, and those with other weights.
_CALL = re.compile(r"lq[ri] on line")
_CARE = re.compile(r"i?care on line")
_OTHER = re.compile(r"(?:d?lq\w+|kalman|i?dare) on line")


@dataclass(frozen=True)
class StoredDesign:
    """A model with the weights that its files give it, if any."""

    system: System
    weights: Mapping[str, Any] = field(default_factory=dict)
    #: Where they come from, as in "the lqr on line 7 of cart.m".
    origin: str = ""
    #: Why a script's call could not be used.
    fault: str = ""

    def arguments(self) -> dict[str, Any]:
        """Return those of `lqr`, or say why there are none."""
        if not self.weights:
            raise ModelError(
                self.fault
                or "There is no call of lqr or lqi, and no Q and R beside the model. If they have "
                "other names, say so with names, as in Q=Qx, R=Ru."
            )
        system = self.system
        is_small = system.N <= MAX_FULL_RANK_STATES
        model = {role: M for role in "ABE" if (M := getattr(system, role)) is not None}
        return {
            role: M.toarray() if is_small and sparse.issparse(M) else M
            for role, M in {**model, **self.weights}.items()
        }


def last_call(found: Sequence[Variable]) -> tuple[Names, str]:
    """Return the names that choose the arguments of the last lqr or lqi, and where it stands."""
    hidden = [v for v in found if v.is_hidden]
    of = {kind: [v for v in hidden if kind.match(v.scope[1])] for kind in (_CALL, _CARE, _OTHER)}
    if not (calls := of[_CALL] or of[_CARE]):
        for other in of[_OTHER][-1:]:
            raise ModelError(
                f"There is no lqr or lqi, and Q and R may belong to the {other.scope[1]}. To use "
                "them all the same, give Q=Q in names."
            )
        return {}, ""
    if len({v.file for v in calls}) > 1:
        raise ModelError("Several scripts call lqr. Give one of them.")
    last = calls[-1]
    parts = {v.key: v for v in calls if v.scope == last.scope}
    n = parts["A"].shape()[0]
    count = len({v.scope for v in calls})
    if "Branch" in parts and count > 1:
        parts["Branch"].read()  # Raises.
    if not {"B", "Q", "R"} <= parts.keys():
        raise ModelError(f"The {last.scope[1]} lacks a model, Q or R.")
    parts = {role: v for role, v in parts.items() if v.known_shape() != (0, 0)}
    if "C" not in parts:  # The script's own outputs serve, if they are of these states.
        for C in (v for v in found if (v.key, v.scope[1], v.file) == ("C", "", last.file)):
            parts |= {"C": C} if (C.known_shape() or (0, 0))[1] == n else {}
    names = {role: parts[role].name if role in parts else None for role in [*"ABCDEG", *WEIGHTS]}
    place = f"the {last.scope[1]} of {last.file}"
    return names, f"{place}, the last of {count} calls" if count > 1 else place


def with_integrators(system: System) -> System:
    """Add the states of `lqi`, which integrate r − y."""
    if system.B is None or system.C is None:
        raise ModelError("lqi needs a model with inputs and outputs.")
    p = system.outputs
    A = sparse.block_array([[system.A, None], [-system.C, sparse.csr_array((p, p))]])
    B = np.vstack([system.B, np.zeros((p, system.inputs)) if system.D is None else -system.D])
    E = None if system.E is None else sparse.block_diag([system.E, sparse.eye_array(p)])
    note = f"As in lqi, the last {f'{p} states integrate' if p > 1 else 'state integrates'} r − y."
    return System(
        A, B, np.pad(system.C, [(0, 0), (0, p)]), E, D=system.D, notes=(*system.notes, note)
    )


def find_weights(
    found: Sequence[Variable], model: Candidate, names: Names, system: System
) -> dict[str, Variable]:
    """Return Q and R, and N if there is one, or else nothing."""
    weights = {role: named(found, name) for role in WEIGHTS if (name := names.get(role))}
    cross = (system.N, system.inputs), (1, system.N) if system.inputs == 1 else ()
    for role in (role for role in WEIGHTS if role not in names):
        keys = (role, f"{role}_{model.tag}", f"{role}{model.tag}", f"{model.tag}_{role}")
        # An R that went into A is a resistance, and an N of another shape a count.
        near = [v for v in model.beside if v.key in keys and not v.went_into(model.state)]
        if near := [v for v in near if role != "N" or v.known_shape() in cross]:
            weights[role] = max(near, key=lambda v: (v.scope == model.state.scope, len(v.key)))
    if "N" in weights and are_equal(weights["N"], None):
        del weights["N"]
    return {r: weights[r] for r in WEIGHTS if r in weights} if {"Q", "R"} <= {*weights} else {}


def weight_matrix(role: str, variable: Variable, system: System) -> Any:
    """Return a weight as `lqr` takes it. A number, or a row of numbers, is the diagonal."""
    rows = system.inputs if role == "R" else system.N
    shape = rows, system.N if role == "Q" else system.inputs
    check_size(variable.name, variable.shape(), stored=0)
    matrix = variable.checked_matrix()
    if matrix.shape == shape:
        return matrix
    if role == "N" and 1 in shape and matrix.shape == shape[::-1]:
        return matrix.T
    if role != "N" and sorted(matrix.shape) in ([1, 1], [1, rows]):
        diagonal = matrix.toarray() if sparse.issparse(matrix) else matrix
        return sparse.diags_array(np.broadcast_to(diagonal.ravel(), rows), format="csr")
    raise ModelError(
        f"{role} must be {shape[0]}×{shape[1]} to match the model, but it is {variable}."
    )
