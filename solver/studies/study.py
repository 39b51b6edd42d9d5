"""What the studies of a regulator and of a filter share: their gains, and their supervision."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from solver import limits
from solver.control.design import Design
from solver.control.estimator import Filter
from solver.control.regulator import Regulator
from solver.errors import AccuracyWarning, Stopped
from solver.integrate.events import Event, Status
from solver.linalg.threads import one_blas_thread
from solver.problem import Problem
from solver.solution import Solution
from solver.solution.saving import solution_bytes
from solver.studies.model import Model, Names, strongest
from solver.studies.snapshots import MAX_VALUES, Gain, thinned_gain
from solver.validation import Array, dense_array, real_number

Weights = TypeVar("Weights", bound=Any)
Designed = TypeVar("Designed", bound=Design)

Options = dict[str, Any]

# The constants here are judgements of what a plot needs, and of what may be sent on every redraw.
#: Even times of a small model's gain, and of a large one's.
_CURVE_TIMES = 201
_PICTURE_TIMES = 41
#: A large model's gain is kept at fewer times if it would have more values than this: 8 MB.
_MAX_VALUES = 1_000_000
#: From this many states on, a design is asked only for the three digits that this rtol promises,
#: and on a basis. On rail(371) that takes 0.9 s in place of 4.4 s.
_BASIS_STATES = 200
_PLOT_RTOL = 1e-6
#: Where the data vary, that holds for every model, and a basis is tried for all but a small one.
#: This tolerance leaves room for one among 64 states. The run's check of the gain covers it.
_VARYING_BASIS_TOL = 1e-5
#: Shares of the horizon that resolve a small model's gain where its equation starts.
_EARLY = 2.0 ** -np.arange(5.25, 13, 0.5)


@dataclass(frozen=True, eq=False)
class Gains:
    """K(t) or L(t), with all its entries, at rising physical times."""

    #: "K" or "L".
    symbol: str
    t: Array
    #: The axes are the time, the input of K or the output of L, and the state.
    values: Array
    grid: tuple[int, ...] | None

    def picture(self, index: int) -> Gain:
        """Return the gain at the time ``t[index]``, thinned to what a screen can draw."""
        return thinned_gain(self.values[index], self.grid, MAX_VALUES)


@dataclass(frozen=True, eq=False)
class Study:
    """What both studies hold. A value that could not be computed is NaN."""

    t_final: float
    names: Names
    #: The indices that show the most, whatever the weights. Others may barely move.
    main_output: int
    main_input: int
    #: Only at the times that the solver reached, which may be none.
    gains: Gains
    #: The design's solution as `Solution.save` writes it, since its functions may not be pickled.
    saved: bytes
    #: The solver's options, as passed to `lqr` or `kalman`.
    options: Options
    #: Which of "A", "B" and "C" are functions of t.
    functions: tuple[str, ...]
    #: Sentences on whatever is inaccurate or missing.
    warnings: tuple[str, ...]

    @property
    def small(self) -> bool:
        """Whether each state has a weight and a curve of its own."""
        return bool(self.names.states)


@dataclass(frozen=True)
class Supervisor:
    """Passes on the solver's progress, ends it when asked to, and collects its warnings."""

    stopped: Callable[[], bool] | None = None
    status: Callable[[str], object] | None = None
    warnings: list[str] = field(default_factory=list)

    def __call__(self, event: Event) -> bool:
        """Be the solver's monitor."""
        if self.status and isinstance(event, Status):
            self.status(event.message)
        return bool(self.stopped and self.stopped())

    def check(self, message: str = "") -> None:
        """Raise `Stopped` if the study is no longer wanted, or else say what comes next."""
        if self.stopped and self.stopped():
            raise Stopped
        if self.status and message:
            self.status(message)

    def note_own_weights(self, problem: Problem) -> None:
        """Say so if a problem has weights, since a study reads only its model."""
        if own := [name for name in "QRS" if getattr(problem, name) is not None]:
            self.warnings.append(
                f"The problem's own {' and '.join(own)}, and any feedthrough that they stand for, "
                "play no part here: the outputs are Cx, and the sliders give the weights."
            )

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Turn the solver's warnings into texts. Overflow shows in the results instead."""
        with (
            one_blas_thread(),
            np.errstate(all="ignore"),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", AccuracyWarning)
            yield
        self.warnings[:0] = [str(w.message) for w in caught if w.category is AccuracyWarning]


def filled(weights: Weights, suggested: Weights, *positive: str) -> Weights:
    """Return checked weights with the suggestion for each None. Only `positive` may not be 0."""

    def pick(name: str, value: Any, default: Any) -> Any:
        if value is None:
            return default
        if name == "set_point":  # The only one with a sign.
            return float(dense_array(name, value))
        if not isinstance(default, tuple):
            return real_number(name, value, zero=name not in positive)
        if len(value) != len(default):
            raise ValueError(f"{name} must have {len(default)} entries, got {len(value)}.")
        return tuple(pick(name, *pair) for pair in zip(value, default, strict=True))

    names = [item.name for item in fields(weights)]
    values = {name: pick(name, getattr(weights, name), getattr(suggested, name)) for name in names}
    return replace(weights, **values)


def solve_design(
    design: Callable[..., Designed], model: Model, varies: bool = False
) -> tuple[Designed, Options]:
    """Call `lqr` or `kalman` with options that suit the model, and return those too."""
    large = model.N >= _BASIS_STATES or (varies and not model.small)
    options: Options = {"rtol": _PLOT_RTOL} if large or varies else {}
    if large and model.N <= limits.MAX_FULL_RANK_STATES:
        on_a_basis = (
            options
            | ({"basis_tol": _VARYING_BASIS_TOL} if varies else {})
            | {"max_basis": model.N - 1}
        )
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            solved = design(**on_a_basis)
        if solved.success or solved.solution.status == "escape":  # Else the whole space may do.
            return solved, on_a_basis
    return design(**options), options


def steady_design(
    design: Callable[..., Designed], options: Options, initial: str
) -> Designed | None:
    """Return the same design over an infinite horizon, with no `initial` value, if it is right."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        steady = design(t_final=math.inf, **options, **{initial: None})
    return steady if steady.success else None


def common_parts(design: Regulator | Filter, model: Model) -> dict[str, Any]:
    """Return the fields of a `Study` that follow from its design and its model."""
    assert isinstance(design.solution, Solution)
    main_output, main_input = strongest(model)
    return {
        "t_final": design.t_final,
        "names": model.names,
        "main_output": main_output,
        "main_input": main_input,
        "gains": _sampled_gains(design, model),
        "saved": solution_bytes(design.solution),
    }


def _sampled_gains(design: Regulator | Filter, model: Model) -> Gains:
    """Return a design's gain over the part of the horizon on which it exists."""
    if model.small:
        shares = np.union1d(np.linspace(0, 1, _CURVE_TIMES), _EARLY)
    else:
        affordable = _MAX_VALUES // max(model.B.size, 1)
        shares = np.linspace(0, 1, np.clip(affordable, 2, _PICTURE_TIMES))
    counted = shares * design.t_final
    counted = counted[counted <= design.solution.t[-1]]
    if isinstance(design, Regulator):
        t = design.t_final - counted[::-1]
        return Gains("K", t, design.gain(t).copy(), model.grid)
    return Gains("L", counted, design.gain(counted).swapaxes(1, 2).copy(), model.grid)
