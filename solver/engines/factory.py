"""How a run gets its engine: it makes a `Request` to a factory, and receives a `Setup`."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from solver.engines.accuracy import ErrorReport, Readout, Tolerance
from solver.engines.equation import Equation
from solver.engines.interface import ConstantEngine, Engine, ExactSolution, Report, StepFunction
from solver.engines.saved import SavedForm
from solver.engines.step_size import Controller, select_initial_step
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
    max_basis: int | None
    equal_steps: EqualSteps | None
    #: Whether the run wants the engine's `ExactSolution` instead of steps.
    exact: bool
    #: What must be accurate beside X in norm, if anything.
    readout: Readout | None
    #: An adaptive step of order 4 for data that vary, with which an engine may try its bases.
    pilot: StepFunction | None = None
    #: Whether an engine that has a basis must do without it.
    whole_space: bool = False
    #: Whether the run wants an `ExactSolution` by collocation if there is one, and otherwise steps.
    collocation: bool = False


class Steps(Protocol):
    """A run's accepted steps: the i-th leads from t[i] over h[i]. X is kept after some."""

    t: list[float]
    h: list[float]
    norms: list[float]
    checkpoints: dict[int, Any]

    def step(self, engine: Engine[Any], t: float, X: Any, h: float) -> tuple[Any, Any]:
        """Take a step of the run's method."""

    def at(self, t: float) -> Any:
        """Return X(t) as the engine holds it."""


@dataclass(frozen=True, eq=False)
class Setup:
    """An engine that is ready for one run, with the checks that it can make of that run."""

    engine: Engine[Any]
    equation: Equation
    request: Request
    #: The times on which controlled steps must land. All steps end by the last.
    stops: list[float]
    exact: ExactSolution | None = None
    #: The basis's columns, and the estimated relative error that it adds.
    basis_size: int | None = None
    basis_error: float | None = None
    #: Where earlier work went into it, what all of the work has cost.
    cold_seconds: float | None = None
    #: Why the steps end before t_final: X is known to reach infinity then, or a failure.
    escape_time: float | None = None
    failure: str = ""
    #: Why the promise may be missed however short the steps are, to follow "…, but".
    warning: str = ""
    #: Whether its checks cover the request's readout, and not only X in norm.
    judges_readout: bool = False
    #: What to do if `step_error` is too large.
    advice: ClassVar[str] = ""

    def first_step(self, controller: Controller, tolerance: Tolerance) -> float:
        """Return the size of the first attempt."""
        assert isinstance(self.engine, ConstantEngine)
        return select_initial_step(self.engine, controller, tolerance)

    def local_error(self, t: float, h: float, before: Any, X: Any, error: Any) -> float:
        """Return the size of the error estimate of a step to X, which is held below Tol."""
        return self.engine.norm(error)

    def time_to_escape(self, t: float, X: Any) -> float:
        """Estimate from X(t) how long it has left, where the engine cannot know in advance."""
        return self.equation.time_to_escape(t, X)

    def step_error(self, steps: Steps) -> ErrorReport:
        """Compare the steps with a better solution, if there is one."""
        return ErrorReport()

    def exact_reaches_end(self) -> bool:
        """Say whether the exact solution would reach t_final, where a scheme has failed to."""
        return False


class Restored(NamedTuple):
    """An engine from a file, with X at some steps, and the exact solution if that is requested."""

    engine: Engine[Any]
    checkpoints: dict[int, Any]
    exact: ExactSolution | None = None


class EngineFactory(ABC):
    """Sets up one kind of engine for one problem, and keeps what later runs can use again."""

    #: The value of ``engine=``, and a word or two that tell it from the others.
    name: ClassVar[str]
    title: ClassVar[str]
    #: Whether it works on a small basis, where a step costs little and the exact flow is at hand.
    has_basis: ClassVar[bool]
    #: The values of a saved solution's ``form`` that it restores.
    saved_forms: ClassVar[tuple[str, ...]]

    def __init__(self, problem: Problem, readout: Readout) -> None:
        self.problem = problem
        self.readout = readout

    @abstractmethod
    def set_up(self, request: Request, report: Report) -> Generator[Status, None, Setup]:
        """Yield progress, and return the set-up, which must not depend on earlier requests.

        An engine whose steps take long tells `report` of their progress.
        """

    @staticmethod
    @abstractmethod
    def restore(saved: SavedForm, request: Request) -> Restored:
        """Undo `Engine.saved_form`."""
