"""Samples a run's norm and true error, while it goes on, at the times that a plot needs."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, get_type_hints

import numpy as np

from solver.engines import DEFAULT_ENGINE, engine_class
from solver.integrate.cache import Cache
from solver.integrate.events import Status, Step
from solver.linalg.lru import LRUCache
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.rounding import GRID_ROUNDING
from solver.solution import Solution
from solver.steady import solve_algebraic
from solver.sweeps.measuring import find_reference
from solver.validation import Array

# The constants here are judgements of what a plot needs; none was measured.
#: Fractions of the interval that every curve resolves: 14 a decade for a log axis, and every
#: 40th for a linear one, from where those lie closer.
SAMPLE_TIMES = np.union1d(np.geomspace(1e-5, 1, 71)[:-1], np.linspace(0, 1, 41)[7:])
#: Without a basis a time inside a step costs a whole step, so only two a decade are taken.
COSTLY_STRIDE = 7
#: A norm inside a step costs a step. It is taken at once only where the curve would look wrong
#: without it: in a step that spans more than this many of those times,
STRAIGHT = 3
#: among the first so many steps. The others wait until the stepping is over.
FEW_STEPS = 30
#: Seconds of stepping after which the reference is no longer put off until the end.
REFERENCE_DELAY = 1.0
#: Further steps that are compared on either side of the largest error.
PEAK_NEIGHBOURS = 4
#: Where a step's norm lies this far, relatively, from the reference's line, that line gets a point
#: there too: X may oscillate between the times above. It gets about so many more at most.
OFF_THE_LINE = 0.03
MORE_POINTS = 400
#: The reference's loosest and tightest tolerance.
REFERENCE_RTOLS = 1e-8, 1e-11
#: The steady state's, which promises three digits.
STEADY_RTOL = 1e-6
#: Up to this many states it is found by the dense method, which is the surer, in under a second.
STEADY_DENSE_STATES = 150

_STEP_FIELDS = [item for item in get_type_hints(Step).items() if item[0] != "solution"]
#: A `Step` without its solution, which is too large to send along with each.
StepSample = NamedTuple("StepSample", _STEP_FIELDS)  # type: ignore[misc]


class NormSample(NamedTuple):
    """‖X(t)‖_F of the run."""

    t: float
    norm: float


class ErrorSample(NamedTuple):
    """The reference's norm, and the run's relative error against it (NaN if not taken)."""

    t: float
    norm: float
    error: float


class ReferenceAccuracy(NamedTuple):
    """The error below which the reference tells nothing, or why there is no reference."""

    floor: float
    failure: str = ""


class SteadyNorm(NamedTuple):
    """‖X‖_F of the problem's steady state, or NaN if none was found."""

    norm: float


#: What a comparison with the reference yields.
Comparison = ErrorSample | ReferenceAccuracy | Status


class RunSampler:
    """Turns the steps of one run into samples. Timing decides when they come, but not which.

    `rtol`, `basis_tol` and `engine` are the run's, with no `rtol` for fixed steps. `compare`
    asks for true errors, and `stopped` says when to give up. A `cache` keeps nothing where the data
    vary in time, so the problem's `references` are then kept for its later runs.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        rtol: float | None = None,
        basis_tol: float | None = None,
        engine: str = DEFAULT_ENGINE,
        cache: Cache | None = None,
        references: LRUCache[tuple[Solution, float]] | None = None,
        compare: bool = True,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self._problem = problem
        self._cache = cache
        self._references = references or LRUCache(1)
        self._comparing = compare
        self._stopped = stopped
        self._times = SAMPLE_TIMES * problem.t_final
        self._stride = 1 if engine_class(engine).has_basis else COSTLY_STRIDE
        self._reference_rtol = _reference_rtol(rtol, basis_tol)
        if functions_of(problem):  # Such a reference is dear, so one serves a decade of tolerances.
            self._reference_rtol = float(f"1e{math.floor(math.log10(self._reference_rtol))}")
        self._reference: Solution | None = None
        #: Times that wait for the reference, each with whether the run's error is wanted there.
        self._pending: list[tuple[float, bool]] = []
        #: Times inside steps whose norms are still to be taken.
        self._put_off: list[float] = []
        self._errors: dict[float, float] = {}
        self._reference_norms: dict[float, float] = {}
        self._t = 0.0
        self._began = time.monotonic()
        self._reference_due = math.inf

    def step(self, step: Step) -> Iterator[StepSample | NormSample | Comparison]:
        """Yield the samples of an attempted step, and any true errors that are due."""
        if step.accepted:
            yield from self._norms(step)
        yield StepSample(*(getattr(step, name) for name, _ in _STEP_FIELDS))
        if time.monotonic() > self._reference_due:
            yield from self._compare(step.solution)

    def finish(self, solution: Solution) -> Iterator[NormSample | Comparison]:
        """Yield the remaining norms and true errors of a run that has ended."""
        for t in itertools.takewhile(lambda _: not self._stopped(), self._put_off):
            yield NormSample(t, float(solution.norm(t)))
        if self._t and self._t not in self._errors and (self._t, True) not in self._pending:
            self._pending.append((self._t, True))
        yield from self._compare(solution)
        if not self._errors:
            return
        # The worst step may lie between two that were looked at.
        seen = sorted(self._errors)
        peak = seen.index(max(seen, key=self._errors.__getitem__))
        before = seen[max(peak - 1, 0)]
        after = seen[min(peak + 1, len(seen) - 1)]
        near = [t for t in solution.t if before < t < after and t not in self._errors]
        stride = len(near) // (2 * PEAK_NEIGHBOURS) + 1
        self._pending = [(t, True) for t in near[::stride]]
        self._pending += [(t, False) for t in self._steps_off_the_line(solution)]
        yield from self._compare(solution)

    def _steps_off_the_line(self, solution: Solution) -> list[float]:
        times, norms = zip(*sorted(self._reference_norms.items()), strict=True)
        gaps = abs(np.interp(solution.t, times, norms) - solution.norms)
        off = np.setdiff1d(solution.t[gaps > OFF_THE_LINE * solution.norms], times)
        return off[:: len(off) // MORE_POINTS + 1].tolist()

    def _norms(self, step: Step) -> Iterator[NormSample]:
        """Yield the norm at the end of an accepted step, and inside it if it is long."""
        if not self._t:
            now = time.monotonic()
            setup_time = now - self._began
            # A dear set-up means a dearer reference, which must not hold up the first curves.
            if not functions_of(self._problem):  # Else it costs many times the whole run.
                self._reference_due = now + max(REFERENCE_DELAY, 2 * setup_time)
            self._pending.append((0.0, False))
            yield NormSample(0.0, float(step.solution.norms[0]))
        first, last = np.searchsorted(self._times, [self._t, step.t], side="right")
        is_long = last - first > 1
        urgent = last - first > STRAIGHT and step.solution.stats.n_accepted <= FEW_STEPS
        for index in range(first, last) if is_long else ():
            t = self._times[index]
            if t < step.t * (1 - GRID_ROUNDING):  # Not the step's own end, up to rounding.
                taken = index % self._stride == 0
                self._pending.append((t, taken))
                if taken and urgent and not self._stopped():
                    yield NormSample(t, float(step.solution.norm(t)))
                elif taken:
                    self._put_off.append(t)
        if last > first or not self._t:
            self._pending.append((step.t, True))
        self._t = step.t
        yield NormSample(step.t, step.norm)

    def _compare(self, solution: Solution) -> Iterator[Comparison]:
        pending, self._pending = self._pending, []
        if not (pending and self._comparing) or self._stopped():
            return
        if self._reference is None:
            yield Status("Computing the reference solution…")
            self._reference, floor = self._find_reference()
            # Up to a finite escape time the reference is as good as ever.
            self._comparing = self._reference.status in ("finished", "escape")
            failure = "" if self._reference.success or self._stopped() else self._reference.message
            yield ReferenceAccuracy(floor if self._comparing else math.nan, failure)
        reference = self._reference
        for t, with_error in pending:
            if self._stopped() or not self._comparing:
                return
            if t <= reference.t[-1]:
                error = float(solution.error(reference, t)) if with_error else math.nan
                if not math.isnan(error):
                    self._errors[t] = error
                self._reference_norms[t] = float(reference.norm(t))
                yield ErrorSample(t, self._reference_norms[t], error)

    def _find_reference(self) -> tuple[Solution, float]:
        rtol = self._reference_rtol
        if rtol in self._references:
            return self._references[rtol]
        found = find_reference(self._problem, rtol, self._cache, lambda _: self._stopped())
        if functions_of(self._problem) and not self._stopped():
            self._references[rtol] = found
        return found


def steady_norm(problem: Problem, stopped: Callable[[], bool]) -> SteadyNorm:
    """Return the norm to the digits of a plot. Raises `Stopped`."""
    try:
        most = STEADY_DENSE_STATES  # Larger models take the quicker iteration.
        steady = solve_algebraic(problem, STEADY_RTOL, lambda _: stopped(), max_basis=most)
    except (np.linalg.LinAlgError, MemoryError):
        return SteadyNorm(math.nan)
    return SteadyNorm(math.nan if steady.warning else steady.X.norm())


def norm_curve(solution: Solution) -> tuple[Array, Array]:
    """Return times and norms of a finished solution: at its steps, and inside the long ones."""
    times = SAMPLE_TIMES * solution.t[-1]
    steps = np.searchsorted(solution.t, times)
    inside = times[np.bincount(steps)[steps] > 1]
    t, first = np.unique(np.hstack([solution.t, inside]), return_index=True)
    return t, np.hstack([solution.norms, solution.norm(inside)])[first]


def _reference_rtol(rtol: float | None, basis_tol: float | None) -> float:
    """Ask for three digits more than the steps, and two more than the basis."""
    loosest, tightest = REFERENCE_RTOLS
    wanted = min(loosest, (rtol or 1) / 1000, (basis_tol or 1) / 100)
    # With one digit, runs of nearly equal tolerances share a cached reference.
    return float(f"{max(wanted, tightest):.0e}")
