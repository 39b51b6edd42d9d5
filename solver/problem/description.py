"""What a benchmark says about its model beyond the matrices, for its plots."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from solver.problem.definition import Problem


class Staggered(NamedTuple):
    """Cells whose inner faces hold the first states: the velocities along x, then those along y."""

    ny: int
    nx: int


@dataclass(frozen=True)
class Description:
    """Whatever is left empty is numbered or worked out."""

    #: A horizon over which the model's behaviour shows.
    horizon: float | None = None
    states: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    #: A state from which a regulator has something to do.
    initial: tuple[float, ...] = ()
    #: The suggested R, where the usual rule gives a poor picture.
    input_weight: float | None = None
    #: Where the states are a flow, this takes the place of the problem's `grid`.
    cells: Staggered | None = None
    #: Where the outputs are a cart's position and its pendulum's angle, that pendulum's length.
    pendulum: float | None = None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class DescribedProblem(Problem):
    """A problem that keeps its description when it is pickled or copied with `replace`."""

    description: Description

    def __init__(self, *args: Any, description: Description, **keywords: Any) -> None:
        self.__dict__["description"] = description
        super().__init__(*args, **keywords)


def described(problem: Problem, description: Description) -> Problem:
    """Return the same equation with a description."""
    given = {field.name: getattr(problem, field.name) for field in fields(Problem)}
    return DescribedProblem(**given, description=description)


def description_of(problem: Problem) -> Description:
    """Return a problem's description, or an empty one."""
    return problem.description if isinstance(problem, DescribedProblem) else Description()
