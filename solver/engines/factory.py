"""How a run gets its engine: it makes a `Request` to a factory, and receives a `Setup`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from solver.engines.interface import Engine, ExactSolution, Report, StepFunction
from solver.engines.saved import SavedForm
from solver.engines.tolerances import Tolerance
from solver.problem import Problem
from solver.spelling import printable_repr


@printable_repr
@dataclass(frozen=True)
class Status:
    """Work other than a finished step: a factorisation, a larger basis, part of a long step."""

    message: str
    #: Columns of the basis so far, while it is being built.
    basis_size: int | None = None


class EqualSteps(NamedTuple):
    """The steps of a run that no controller watches."""

    step: StepFunction
    number: int
    #: Whether the scheme uses the resolvent.
    implicit: bool
    #: How many earlier values a step takes.
    memory: int


@dataclass(frozen=True)
class Request:
    """What a run asks of an engine."""

    tolerance: Tolerance
    #: The error allowed to the basis, or to compression.
    basis_tolerance: Tolerance
    #: The relative error that interpolation may add, where many times are asked for.
    interpolation_rtol: float
    max_basis: int | None
    equal_steps: EqualSteps | None
    #: Whether the run wants the engine's `ExactSolution` instead of steps.
    exact: bool
    #: Whether that answers for X in norm alone, and not for gains and variances.
    norm_only: bool


class StepError(NamedTuple):
    """The largest error that a scheme's steps have added up to, over Tol, and its time."""

    excess: float = 0.0
    t: float = 0.0


@dataclass(frozen=True, eq=False)
class Setup:
    """An engine that is ready for one run, with the checks that it can make of that run.

    An engine overrides the checks that it has. Those here find nothing.
    """

    engine: Engine[Any]
    t_final: float
    exact: ExactSolution | None = None
    #: The basis's columns, and the estimated relative error that it adds.
    basis_size: int | None = None
    basis_error: float | None = None
    #: Whether earlier work went into it, and then what all of the work has cost.
    reused: bool = False
    cold_seconds: float = 0.0

    @property
    def escape_time(self) -> float | None:
        """When X reaches infinity, if the engine knows in advance that it does by t_final."""
        return None

    @property
    def t_end(self) -> float:
        """Where the steps must end: at t_final, or just before `escape_time`."""
        return self.t_final

    def time_to_escape(self, t: float, X: Any) -> float:
        """Estimate from X(t) how long it has left, where the engine cannot know in advance."""
        return math.inf

    def doubt(self, largest_norm: float) -> str:
        """Return why even exact steps would miss the tolerance, or "", to follow "…, but"."""
        return ""

    def step_error(self, X: Callable[[float], Any], steps: int, largest_norm: float) -> StepError:
        """Compare the result X(t) of that many steps with a better solution, if there is one."""
        return StepError()

    def exact_reaches_end(self) -> bool:
        """Say whether the exact solution would reach t_final, where a scheme has failed to."""
        return False


class EngineFactory(ABC):
    """Sets up one kind of engine for one problem, and keeps what later runs can use again."""

    #: The value of ``engine=``, and a word or two that tell it from the others.
    name: ClassVar[str]
    title: ClassVar[str]
    #: Whether it steps on a small basis, so that a step, or a time within one, costs little.
    has_basis: ClassVar[bool]
    #: Whether it can meet a request for the exact solution.
    has_exact_flow: ClassVar[bool]
    #: The values of a saved solution's ``form`` that it restores.
    saved_forms: ClassVar[tuple[str, ...]]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def set_up(self, request: Request, report: Report) -> Generator[Status, None, Setup]:
        """Yield progress, and return the set-up, which must not depend on earlier requests.

        An engine whose steps take long tells `report` of their progress.
        """

    @staticmethod
    @abstractmethod
    def restore(saved: SavedForm, kept: list[int], request: Request) -> "Restored":
        """Undo `Engine.saved_form`, which was given X at the steps `kept`."""


class Restored(NamedTuple):
    """An engine from a file, with X at some steps, and the exact solution if that is requested."""

    engine: Engine[Any]
    checkpoints: dict[int, Any]
    exact: ExactSolution | None = None
