"""Jobs that turn a visitor's files or text into a problem. They take no path, only contents."""

import io
import pickle
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import FunctionType
from typing import Any

from explorer.request import OwnModel
from solver.control.cost import regulator_problem
from solver.io import System, parse_matrix
from solver.io.errors import UnclearModel
from solver.io.given_names import Names
from solver.io.horizon import rounded_up, settling_time
from solver.io.loading import design_in
from solver.limits import MAX_FULL_RANK_STATES
from solver.linalg.lowrank import zero
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.problem.full_rank import FullRankProblem
from solver.studies.weights import LETTERS, OUTPUTS

#: Takes the place of the reader's note that every state is an output.
_STAND_IN = (
    "There is no C, and the states are too many to be outputs. The plots show y with |y|² = xᵀQx, "
    "or y = Bᵀx if Q has a high rank."
)


@dataclass(frozen=True)
class LoadedModel:
    """A model's control equation, with a suggested final time, and what the reader understood."""

    problem: Problem
    notes: tuple[str, ...]
    #: Its own arguments of `lqr`, and where they come from.
    arguments: Mapping[str, Any] = field(default_factory=dict)
    origin: str = OwnModel.origin
    #: Whether `load_system` and `System.riccati` give the same problem.
    is_plain: bool = True


@dataclass(frozen=True)
class Choices:
    """The models among which the visitor must choose: the sizes of each, by its names."""

    sizes: dict[str, str]


def read_files(files: Mapping[str, bytes], names: Names) -> Iterator[LoadedModel | Choices]:
    """Yield the model in the uploaded files, or those that they could be."""
    try:
        stored = design_in(files, names)
    except UnclearModel as error:
        yield Choices(error.choices)
        return
    system, fault = stored.system, stored.fault
    notes = [*system.notes, *["The plots show C x, without D u."] * (system.D is not None)]
    if stored.weights:
        try:
            problem, arguments = weighed(system, stored.weights)
        except ValueError as error:
            fault = str(error)
        else:
            if system.C is None and system.N > MAX_FULL_RANK_STATES:
                notes = [_STAND_IN if note.startswith("There is no C") else note for note in notes]
            is_plain = system.C is not None and " on line " not in stored.origin
            yield LoadedModel(problem, tuple(notes), arguments, stored.origin, is_plain)
            return
    unused = [f"Its own weights are not used. {fault}"] * bool(fault)
    yield LoadedModel(system.riccati(system.suggest_t_final()), (*unused, *notes))


def read_text(texts: Mapping[str, str]) -> Iterator[LoadedModel]:
    """Yield the model that was typed."""
    system = typed_system(texts)
    yield LoadedModel(system.riccati(system.suggest_t_final()), system.notes)


def typed_system(texts: Mapping[str, str]) -> System:
    """Return the system of A and B, and of C and E unless they are blank."""
    matrices = {}
    for role in (role for role in "ABCE" if role in "AB" or texts.get(role, "").strip()):
        try:
            matrices[role] = parse_matrix(texts.get(role, ""))
        except ValueError as error:
            raise ValueError(f"{role}: {error}") from error
    A, B, C, E = map(matrices.get, "ABCE")
    assert A is not None and B is not None
    notes = [", ".join(f"{r} is {M.shape[0]}×{M.shape[1]}" for r, M in matrices.items()) + "."]
    if len(B) == 1 < len(A) == B.size:
        B = B.T
        notes.append("B was typed as a row and is taken as a column.")
    notes += ["There is no C: every state counts as an output."] * (C is None)
    return System(A, B, C, E, name="typed model", notes=tuple(notes))


def weighed(
    system: System, weights: Mapping[str, Any], t_final: float | None = None
) -> tuple[Problem, dict[str, Any]]:
    """Return a model's control equation, and its checked weights. With no Q they weigh y.

    The final time is by default one in which the regulator has done its work.
    """
    Q, R, N, terminal = map(weights.get, LETTERS["regulator"])
    C, D = (system.C, system.D) if Q is None else (None, None)
    design, *_ = regulator_problem(
        system.A, system.B, 1.0, [], C=C, D=D, E=system.E, Q=Q, R=1 if R is None else R, N=N,
        terminal=terminal, reference=None, disturbance=None, gamma=None, rtol=0,
    )  # fmt: skip
    own = {"Q": OUTPUTS if Q is None else Q, "R": design.R, "N": design.S}
    if isinstance(design, FullRankProblem):  # The outputs, or else the inputs' places, stand in.
        design = replace(design.thin, C=design.B.T if system.C is None else system.C, S=None)
    if system.C is None and system.N > MAX_FULL_RANK_STATES:
        system = System(system.A, system.B, design.C, system.E, name=system.name)
    # The state decays half as fast as X settles.
    t_final = t_final or rounded_up(2 * settling_time(replace(design, X0=zero(system.N))))
    return system.riccati(t_final), own | {"terminal": 0 if terminal is None else terminal}


def require_portable(problem: Problem) -> None:
    """Refuse a problem with a function that a worker process cannot get."""
    for term in functions_of(problem).values():
        try:
            _Importable(io.BytesIO()).dump(term)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                f"The dashboard solves in other processes, which cannot get the function for "
                f"{term.name}. Define it at the top level of a module that you import, and not in "
                "a notebook or the main script, or pass solver.interpolate(times, matrices)."
            ) from error


class _Importable(pickle.Pickler):
    """Functions and classes are pickled by name, which serves only if their module can be found."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType | type):
            module = item.__module__
            if module == "__main__" or not getattr(sys.modules.get(module), "__spec__", None):
                raise pickle.PicklingError(f"{item!r} is not in a module that can be imported.")
        return NotImplemented
