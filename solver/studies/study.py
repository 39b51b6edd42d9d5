"""What the studies of a regulator and of a filter share: their gains, and their supervision."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from solver import limits
from solver.control.design import Design
from solver.control.estimator import Filter
from solver.control.regulator import Regulator
from solver.control.sampled.regulator import SampledRegulator
from solver.errors import AccuracyWarning, Stopped
from solver.integrate.events import Event, Status
from solver.linalg.threads import one_blas_thread
from solver.solution import Solution
from solver.solution.saving import solution_bytes
from solver.studies.model import MAX_SMALL_STATES, ExponentialInput, Model, Names
from solver.studies.snapshots import MAX_VALUES, Gain, thinned_gain
from solver.studies.weights import WeightReader
from solver.validation import Array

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
#: The most samples that the plots follow.
MAX_SAMPLES = 2000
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
    #: The gain over an infinite horizon, with the same last two axes, if there is one.
    steady: Array | None = None
    #: The input that a reference adds, with a row for each time.
    feedforward: Array | None = None
    #: With a sample time, the times are the samples. A filter then also needs x̂ ↦ Φx̂ + Γu.
    dt: float | None = None
    prediction: tuple[Array, Array] | None = None

    def picture(self, index: int) -> Gain:
        """Return the gain at the time ``t[index]``, thinned to what a screen can draw."""
        return thinned_gain(self.values[index], self.grid, MAX_VALUES)


@dataclass(frozen=True, eq=False)
class Study:
    """What both studies hold. A value that could not be computed is NaN."""

    #: How far the plots reach, which is the horizon unless that is infinite.
    t_final: float
    infinite: bool
    #: Whether the model allows a sample time.
    can_sample: bool
    #: Each weight as it is shown, and what can read others.
    weights: dict[str, str]
    reader: WeightReader
    #: The weights and the other constant keywords, as passed to `lqr` or `kalman`.
    arguments: Options
    #: How the start, or a large model's suggested prior, came about. Else it is given or all ones.
    past_input: ExponentialInput | None
    #: Those under K(0), or under L at the end. None where there is no such gain.
    poles: Any
    names: Names
    #: The indices that show the most, whatever the weights. Others may barely move.
    main_output: int
    main_input: int
    #: Only at the times that the solver reached, which may be none.
    gains: Gains
    #: The design's solution as `Solution.save` writes it, since its functions may not be pickled.
    #: A steady state has none.
    saved: bytes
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

    def read(
        self, reader: WeightReader, own: Mapping[str, Any], settings: Mapping[str, Any]
    ) -> tuple[WeightReader, dict[str, str], Options]:
        """Return the reader that starts from the `own` weights, if usable, and what it reads."""
        try:
            reader = reader.with_own(own) if own else reader
        except ValueError as error:
            self.warnings.append(f"The model's own weights are not used. {error}")
        texts, values = reader.read(settings)
        reader.check(values)
        return reader, texts, values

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


def check_samples(t_final: float, dt: float) -> None:
    """Refuse a sample time that the plots cannot show."""
    if not t_final / MAX_SAMPLES <= dt <= t_final:
        raise ValueError(
            f"The plots show 1 to {MAX_SAMPLES:,} samples, so the sample time must lie between "
            f"{t_final / MAX_SAMPLES:g} and {t_final:g}. Or change the horizon."
        )


def model_parts(model: Model) -> Options:
    """Return the fields of a `Study` that follow from its model."""
    main_output, main_input = np.unravel_index(abs(model.transfer).argmax(), model.transfer.shape)
    return {
        "t_final": model.t_final,
        "can_sample": model.N <= limits.MAX_FULL_RANK_STATES and not model.equation.constraints,
        "names": model.names,
        "main_output": int(main_output),
        "main_input": int(main_input),
        "functions": model.functions,
    }


def solve_design(
    design: Callable[..., Designed], model: Model, own: Mapping[str, Any]
) -> tuple[Designed, Options]:
    """Call `lqr` or `kalman` with its `own` rtol, or options that suit it, and return those too."""
    if "rtol" in own:
        return design(rtol=own["rtol"]), {"rtol": own["rtol"]}
    varies = bool(model.functions)
    large = model.N >= _BASIS_STATES or (varies and not model.small)
    options: Options = {"rtol": _PLOT_RTOL} if large or varies else {}
    if large and model.N <= limits.MAX_FULL_RANK_STATES:
        on_a_basis = options | ({"basis_tol": _VARYING_BASIS_TOL} if varies else {})
        on_a_basis["max_basis"] = model.N - 1
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            solved = design(**on_a_basis)
        if solved.success or solved.solution.status == "escape":  # Else the whole space may do.
            return solved, on_a_basis
    return design(**options), options


def steady_design(
    solved: Designed, design: Callable[..., Designed], options: Options, supervisor: Supervisor
) -> Designed | None:
    """Return the design over an infinite horizon if it is right, and say if none is stable."""
    steady = solved
    if solved.t_final < math.inf:
        supervisor.check("Finding the steady state")
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            steady = design(t_final=math.inf, **options)
        if not getattr(steady.solution, "stabilisable", True):
            supervisor.warnings.append(steady.message)
    return steady if steady.success else None


def design_parts(
    design: Regulator | Filter, steady: Regulator | Filter | None, model: Model
) -> Options:
    """Return the fields of a `Study` that follow from its design."""
    solution, t_final = design.solution, model.t_final
    shown = 0 if isinstance(design, Regulator) else t_final
    return {
        "poles": design.poles(shown) if solution.t[-1] >= t_final else None,
        "gains": sampled_gains(design, steady, t_final, model.grid),
        "saved": solution_bytes(solution) if isinstance(solution, Solution) else b"",
    }


def sampled_gains(
    design: Regulator | Filter,
    steady: Regulator | Filter | None,
    t_final: float,
    grid: tuple[int, ...] | None = None,
) -> Gains:
    """Return a design's gain over the part of [0, t_final] on which it exists."""
    if design.t_final == math.inf:
        shares = np.array([0.0, 1.0] if t_final else [0.0])
    elif design.problem.N <= MAX_SMALL_STATES:
        shares = np.union1d(np.linspace(0, 1, _CURVE_TIMES), _EARLY)
    else:
        affordable = _MAX_VALUES // max(design.equation.B.size, 1)
        shares = np.linspace(0, 1, np.clip(affordable, 2, _PICTURE_TIMES))
    counted = shares * t_final
    counted = counted[counted <= design.solution.t[-1]]
    constant = None if steady is None else steady.gain(0)
    if isinstance(design, Filter):
        L = design.gain(counted).swapaxes(1, 2).copy()
        return Gains("L", counted, L, grid, None if constant is None else constant.T)
    t = t_final - counted[::-1]
    if isinstance(design, SampledRegulator) and t.size:
        t = design.sample_times(t_final)[:-1]
    follows = design.law.reference and design.law.reached >= counted.max(initial=0)
    v = design.feedforward(t) if follows else None
    return Gains("K", t, design.gain(t).copy(), grid, constant, v, design.dt)
