"""The points of a work–precision sweep, and the curves that they lie on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from solver.linalg.counts import TITLES, Counts
from solver.schemes.method import Method
from solver.solution.release import __version__
from solver.spelling import printable_repr
from solver.validation import choice

ERRORS = ("error_final", "error_at", "error_max")
#: The measures of work, by the names that `WorkPoint.cost` takes.
COSTS = {
    "step_time": "CPU time in s, without set-up",
    "total_time": "time in s, with set-up",
    **TITLES,
}


@printable_repr
@dataclass(frozen=True)
class WorkPoint:
    """One run of a work–precision sweep. Errors are relative.

    Attributes
    ----------
    method : str
        The name of the scheme, or of the outside solver's function.
    tolerance, n_steps : float or None, int or None
        What the run was given; the other one is None.
    at : float
        The time of `error_at`.
    success, message : bool, str
        Whether the run reached the final time. If not, its errors are NaN and the message says
        why. A run that arrives but misses its tolerance is measured like any other.
    steps, rejected : int
        Accepted and rejected steps.
    setup_time : float
        Wall-clock seconds that the set-up took, shared or not: what a run on its own would add.
    step_time : float
        CPU seconds of stepping. A short run is made three times, and each step's least counts.
    error_final, error_at, error_max : float
        At the final time, at `at`, and the largest found at and between the steps.
    floor : float
        The accuracy of the basis and the reference. Smaller errors say nothing.
    label : str
        The name of its curve.
    counts : Counts or None
        The operations of the steps, as in a solution's `stats`. An outside solver has none.
    scheme, settings, basis_tol, version
        What produced it: the scheme itself; the problem's name, t_final and each option that was
        given; the accuracy of the basis; and `solver.__version__`.
    """

    method: str
    tolerance: float | None
    n_steps: int | None
    at: float
    success: bool = False
    message: str = ""
    steps: int = 0
    rejected: int = 0
    setup_time: float = math.nan
    step_time: float = math.nan
    error_final: float = math.nan
    error_at: float = math.nan
    error_max: float = math.nan
    floor: float = math.nan
    label: str = ""
    counts: Counts | None = field(default=None, repr=False)
    scheme: Method | None = field(default=None, repr=False)
    settings: dict[str, Any] = field(default_factory=dict, hash=False, repr=False)
    basis_tol: float | None = field(default=None, repr=False)
    version: str = field(default=__version__, repr=False)

    def cost(self, name: str) -> float:
        """Return "step_time", "total_time" or one of the `counts`, which is NaN if unknown."""
        choice("cost", name, COSTS)
        times = {"step_time": self.step_time, "total_time": self.setup_time + self.step_time}
        return times[name] if name in times else getattr(self.counts, name, math.nan)


def curves(points: Iterable[WorkPoint]) -> dict[str, list[WorkPoint]]:
    """Group points by what produced them, coarsest first. A label says what tells groups apart."""
    groups: dict[tuple[Any, ...], list[WorkPoint]] = {}
    for point in points:
        key = point.label or point.method, point.scheme, *_traits(point)
        groups.setdefault(key, []).append(point)
    named: dict[str, list[WorkPoint]] = {}
    for (label, _, *traits), group in groups.items():
        alike = [key for key in groups if key[0] == label]
        name = ", ".join([label, *(t for t in traits if not all(t in key for key in alike))])
        name += f" ({len(named) + 1})" * (name in named)
        named[name] = sorted(group, key=lambda point: point.n_steps or -(point.tolerance or 0))
    return named


def _traits(point: WorkPoint) -> list[str]:
    """Return the settings in words. What is a default needs none."""
    settings = dict(point.settings)
    controller = settings.pop("controller", None)
    method = point.method * (point.label not in ("", point.method))
    words = [method, settings.pop("problem", ""), "fixed steps" * bool(point.n_steps)]
    settings |= controller.changed_constants() if controller else {}
    return [*filter(None, words), *(f"{name}={value}" for name, value in settings.items())]
