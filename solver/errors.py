"""The exceptions and warnings of a run. Bad arguments raise plain `ValueError`."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import numpy as np

#: What a step may raise where it overflows.
OVERFLOWS = np.linalg.LinAlgError, FloatingPointError, OverflowError


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for."""


class HighRank(ValueError):
    """A matrix has too high a rank to be held as factors."""


class NumericalFailure(Exception):
    """An engine cannot go on. The driver turns this into the solution's status.

    The message says why, and what to try.
    """


class NoSteadyState(np.linalg.LinAlgError):
    """There is no stabilising solution or, unless that is `certain`, none was found."""

    def __init__(self, message: str, certain: bool = False) -> None:
        super().__init__(message)
        self.certain = certain


class UnweighedMode(NoSteadyState):
    """The cause is an undamped mode that the cost does not see, or the noise does not drive."""


class UnreachableMode(NoSteadyState):
    """The cause is a mode that is not stable, and that no feedback moves."""


class Stopped(Exception):
    """The caller's monitor asked the run to end."""


class Escape(Exception):
    """The solution reaches infinity at a finite time. Long steps are not `certain` of it."""

    def __init__(self, time: float, *, certain: bool = True) -> None:
        self.time = time
        self.certain = certain
        super().__init__(
            f"The solution escapes to infinity at t = {time:.6g}, as it can where X0, R or "
            "CᵀQC − SR⁻¹Sᵀ has negative eigenvalues. Choose t_final below that."
            if certain
            else f"The solution seems to escape to infinity near t = {time:.6g}, but the steps "
            "are too long to be sure. Take more steps, or use an adaptive scheme."
        )


@contextmanager
def as_bad_argument() -> Iterator[None]:
    """Raise a `NumericalFailure` as a `ValueError`, where no status can carry it."""
    try:
        yield
    except NumericalFailure as failure:
        raise ValueError(str(failure)) from None


def warn_unused(argument: str, reason: str) -> None:
    """Tell the nearest caller outside this package that an argument has no effect."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("solver."):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{argument} has no effect, since {reason}.", stacklevel=level)
