"""Jobs that turn a visitor's files or text into a problem. They take no path, only contents."""

import io
import pickle
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from solver.io import System, load_files, parse_matrix
from solver.io.errors import UnclearModel
from solver.io.given_names import Names
from solver.problem import Problem
from solver.problem.definition import functions_of


@dataclass(frozen=True)
class LoadedModel:
    """A model's control equation, with a suggested final time, and what the reader understood."""

    problem: Problem
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Choices:
    """The models among which the visitor must choose: the sizes of each, by its names."""

    sizes: dict[str, str]


def read_files(files: Mapping[str, bytes], names: Names) -> Iterator[LoadedModel | Choices]:
    """Yield the model in the uploaded files, or those that they could be."""
    try:
        system = load_files(files, names)
    except UnclearModel as error:
        yield Choices(error.choices)
    else:
        yield _model(system)


def read_text(texts: Mapping[str, str]) -> Iterator[LoadedModel]:
    """Yield the model whose A, B, C and optional E were typed."""
    yield _model(typed_system(texts))


def typed_system(texts: Mapping[str, str]) -> System:
    """Return the system of typed matrices."""
    matrices = {}
    for role in "ABC" + "E" * bool(texts.get("E", "").strip()):
        try:
            matrices[role] = parse_matrix(texts.get(role, ""))
        except ValueError as error:
            raise ValueError(f"{role}: {error}") from error
    A, B, C = (matrices[role] for role in "ABC")
    notes = [", ".join(f"{r} is {M.shape[0]}×{M.shape[1]}" for r, M in matrices.items()) + "."]
    if len(B) == 1 < len(A) == B.size:
        B = B.T
        notes.append("B was typed as a row and is taken as a column.")
    return System(A, B, C, matrices.get("E"), name="typed model", notes=tuple(notes))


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


def _model(system: System) -> LoadedModel:
    return LoadedModel(system.riccati(system.suggest_t_final()), system.notes)
