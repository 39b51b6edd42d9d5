"""What `iterate` yields: any number of `Status` and `Step` events, then one `Finished`."""

from collections.abc import Callable
from dataclasses import dataclass

from solver.engines.factory import Status
from solver.errors import Stopped
from solver.solution import Solution


@dataclass(frozen=True)
class Step:
    """One attempted step, from ``t - h`` to ``t``."""

    t: float
    h: float
    accepted: bool
    #: The estimated local error and the Tol it was held to; NaN where steps are not controlled.
    error: float
    tolerance: float
    #: ‖X(t)‖_F and the rank of X(t); for a rejected attempt, those of the last accepted step.
    norm: float
    rank: int
    #: The solution so far. It is one object for the whole run, and grows as the run goes on.
    solution: Solution


@dataclass(frozen=True)
class Finished:
    """The end of a run, successful or not."""

    solution: Solution


Event = Status | Step | Finished

#: Hears every event as it happens, also within a step. Returning True stops the run.
Monitor = Callable[[Event], bool | None]


def tell(monitor: Monitor | None, news: Event | str) -> None:
    """Pass on an event, or a `Status` by its message. Raises `Stopped` if the monitor asks to."""
    if monitor is not None and monitor(Status(news) if isinstance(news, str) else news):
        raise Stopped


def without_steps(monitor: Monitor | None) -> Monitor:
    """Return the monitor of an auxiliary run, whose steps are not those of X."""
    return lambda event: monitor is not None and isinstance(event, Status) and monitor(event)
