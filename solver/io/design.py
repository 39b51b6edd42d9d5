"""The model among the variables, with the weights of a script's last lqr, or those beside it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solver.io import filenames
from solver.io.assembly import Assembly
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, join_first
from solver.io.given_names import WEIGHTS, Names, named
from solver.io.roles import Candidate, RoleFinder
from solver.io.system import System
from solver.io.variables import Variable, are_equal, check_size, format_shape
from solver.limits import MAX_FULL_RANK_STATES

#: The calls that give a design, those that do for want of these, and those with other weights.
_CALL = re.compile(r"lq[ri] on line")
_CARE = re.compile(r"i?care on line")
_OTHER = re.compile(r"(?:d?lq\w+|kalman|i?dare) on line")
#: What was not used is given with its shape this many times, and by name this many. Judgements:
#: a shape may need the file to be parsed, and a folder of downloads must not flood the notes.
_DESCRIBED = 20
_LISTED = 200


class _LastCall(NamedTuple):
    """A script's call: the names that choose its arguments, its function, and where it stands."""

    names: Names
    function: str
    place: str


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
        model = {role: M for role in "ABE" if (M := getattr(self.system, role)) is not None}
        arguments = {**model, **self.weights}
        if self.system.N > MAX_FULL_RANK_STATES:
            return arguments
        return {role: M.toarray() if sparse.issparse(M) else M for role, M in arguments.items()}


def stored_design(found: Sequence[Variable], names: Names, context: LoadContext) -> StoredDesign:
    """Return that of a script's last call, unless `names` decides or there is none."""
    if any(names.values()) or names.keys() & WEIGHTS:
        return _chosen(found, names, context)
    try:
        if call := _last_call(found):  # If that fails, its notes go with it.
            attempt = replace(context, notes=context.notes.copy())
            return _chosen(found, {**call.names, **names}, attempt, call)
    except TooLarge:
        raise
    except ModelError as error:
        return replace(_chosen(found, {**names, "Q": None}, context), fault=str(error))
    return _chosen(found, names, context)


def _chosen(
    found: Sequence[Variable], names: Names, context: LoadContext, call: _LastCall | None = None
) -> StoredDesign:
    """Return the model that the names point to, which may be those of a `call`'s arguments."""
    model = RoleFinder(found, {k: v for k, v in names.items() if k not in WEIGHTS}).choose(context)
    assembly = Assembly(model, names, context)
    try:
        system = assembly.system()
    except ModelError:
        raise
    except ValueError as error:  # The model's own checks, such as that for a singular E.
        raise ModelError(str(error)) from error
    system = _with_integrators(system) if call and call.function == "lqi" else system
    weights = _find_weights(found, model, names, system)
    beside = " and ".join(v.name for v in weights.values()) + f" in {context.source}"
    try:
        matrices, fault = {r: _weight_matrix(r, v, system) for r, v in weights.items()}, ""
    except ModelError as error:
        matrices, fault = {}, str(error)
    used = {variable.name for variable in [*assembly.used, *weights.values()]}
    unused = [v for v in found if not (call or v.is_hidden or v.name in used)]
    said = (note for note in context.notes if not (weights and note == assembly.cost_note))
    notes = [*said, *system.notes, *_leftovers(unused, context.unopened)]
    is_set = model.state.name == model.state.file and model.tag
    stem = filenames.split(context.source)[0]
    title = model.tag if is_set else stem if len(stem) > 1 else "model"
    origin = call.place if call else beside
    return StoredDesign(system.labelled(title, notes), matrices, origin, fault)


def _leftovers(unused: Sequence[Variable], ignored: Sequence[str]) -> Iterator[str]:
    """Name every file that was not used, and the first few variables."""
    files = [variable for variable in unused if variable.name == variable.file]
    inside = [variable for variable in unused if variable.name != variable.file]
    described = [*files, *inside][:_DESCRIBED]
    names = [v.name for v in files[_DESCRIBED:]]
    names += dict.fromkeys(v.file for v in inside if v not in described and ":" in v.name)
    names += map(filenames.display_name, ignored)
    items = [*map(str, described), *names]
    if items:
        count = max(len(unused) + len(ignored), len(items))
        yield f"Not used: {join_first(items, count, min(len(items), _LISTED))}."


def _last_call(found: Sequence[Variable]) -> _LastCall | None:
    """Return the last lqr or lqi, if there is one."""
    hidden = [v for v in found if v.is_hidden]
    of = {kind: [v for v in hidden if kind.match(v.scope[1])] for kind in (_CALL, _CARE, _OTHER)}
    if not (calls := of[_CALL] or of[_CARE]):
        for other in of[_OTHER][-1:]:
            raise ModelError(
                f"There is no lqr or lqi, and Q and R may belong to the {other.scope[1]}. To use "
                "them all the same, give Q=Q in names."
            )
        return None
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
    place = f"the {last.scope[1]} of {last.file}" + f", the last of {count} calls" * (count > 1)
    return _LastCall(names, last.scope[1].split()[0], place)


def _with_integrators(system: System) -> System:
    """Add the states of `lqi`, which integrate r − y."""
    if system.B is None or system.C is None:
        raise ModelError("lqi needs a model with inputs and outputs.")
    p = system.outputs
    A = sparse.block_array([[system.A, None], [-system.C, sparse.csr_array((p, p))]])
    B = np.vstack([system.B, np.zeros((p, system.inputs)) if system.D is None else -system.D])
    E = None if system.E is None else sparse.block_diag([system.E, sparse.eye_array(p)])
    note = f"As in lqi, the last {f'{p} states integrate' if p > 1 else 'state integrates'} r − y."
    C = np.pad(system.C, [(0, 0), (0, p)])
    return System(A, B, C, E, D=system.D, notes=(*system.notes, note))


def _find_weights(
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


def _weight_matrix(role: str, variable: Variable, system: System) -> Any:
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
    needed = format_shape(shape)
    raise ModelError(f"{role} must be {needed} to match the model, but it is {variable}.")
