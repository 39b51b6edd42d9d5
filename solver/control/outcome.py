"""What a design needs of its solution, and what those with no steps in time have in common."""

from dataclasses import dataclass, field
from typing import Any, Protocol, Self

from solver.engines.interface import LinearMap
from solver.errors import NoSteadyState, Stopped, UnreachableMode
from solver.linalg.lowrank import LowRank
from solver.validation import Array


class Solved(Protocol):
    """A solution over a finite horizon or an infinite one. Its `t` ends where its gain does."""

    @property
    def status(self) -> str: ...
    @property
    def message(self) -> str: ...
    @property
    def success(self) -> bool: ...
    @property
    def t_final(self) -> float: ...
    @property
    def t(self) -> Array: ...
    def __call__(self, t: float) -> LowRank: ...
    def feedback(self, times: Array, finish: LinearMap | None = None) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class Termination:
    """How the search for a solution ended, with the statuses of a `Solution`."""

    status: str
    message: str
    #: False if it is certain that no feedback can make the closed loop stable.
    stabilisable: bool = field(default=True, kw_only=True)

    @classmethod
    def failed(cls, failure: Exception, *parts: Any) -> Self:
        """Return that of a search which an exception has ended."""
        if isinstance(failure, Stopped):
            return cls("stopped", "Stopped before the gain was found.", *parts)
        status = "escape" if isinstance(failure, NoSteadyState) and failure.certain else "failed"
        stabilisable = not isinstance(failure, UnreachableMode)
        return cls(status, str(failure), *parts, stabilisable=stabilisable)

    @property
    def success(self) -> bool:
        """Whether there is a solution with nothing amiss."""
        return self.status == "finished"
