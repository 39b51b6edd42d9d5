"""The regulator of `lqr` with a sample time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from solver import limits
from solver.control.feedback import Feedback
from solver.control.infinite import steady_solution
from solver.control.nonlinear import Input, LoopRun, loop_run, simulate_plant
from solver.control.outcome import Termination
from solver.control.reference import Reference
from solver.control.regulator import EVEN_TIMES, Regulator
from solver.control.sampled.held import HeldModel, Stage
from solver.control.sampled.intervals import dense_equation
from solver.control.simulation import Loop
from solver.engines.accuracy import GAIN_ALLOWED, SMALLEST_JUDGED, Readout
from solver.engines.varying.equation import VaryingEquation, with_fits
from solver.errors import NumericalFailure, Stopped
from solver.integrate.events import Monitor, tell
from solver.linalg.eigenvalues import by_modulus
from solver.linalg.lowrank import LowRank, gram
from solver.linalg.threads import one_blas_thread
from solver.problem import Problem
from solver.validation import Array

#: From a sample's number and its state to the input.
HeldLaw = Callable[[int, Array], Array]
#: The monitor hears of one sample in so many.
_REPORTED = 16
#: Where the data vary, a value is judged as no smaller than this share of its largest at any time.
_RISING = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class SampledSolution(Termination):
    """The law and the cost-to-go at each sample. Like a `Solution`, it counts the time left."""

    model: HeldModel
    stages: tuple[Stage, ...] = ()

    @property
    def t_final(self) -> float:
        return self.model.t_final

    @property
    def t(self) -> Array:
        """The ends of the range in which there is a law."""
        return np.array([0.0, self.t_final if self.stages else -math.inf])

    def __call__(self, t: float) -> LowRank:
        equation = self.model.equation
        if not t and self.t_final < math.inf:
            return equation.X0
        return gram(equation.pencil.solve_mass(self.at(np.array([t]))[0].Z))

    def feedback(self, times: Array, finish: Any = None) -> Array:
        """Return Kᵀ, which needs no finish."""
        return np.array([stage.K.T for stage in self.at(times)])

    def samples(self, times: Array) -> list[int]:
        """Return the number of the sample that holds at each time left."""
        left = self.t_final - times if self.t_final < math.inf else np.zeros(times.shape)
        return self.model.sample_at(left).tolist()

    def at(self, times: Array) -> list[Stage]:
        return [self.stages[k] for k in self.samples(times)]

    def save(self, path: Any) -> None:
        """Refuse, since a solution's file holds a solution of the differential equation."""
        raise ValueError("A sampled design has no solution file. Save its gains with numpy.savez.")


@dataclass(frozen=True, eq=False, repr=False)
class SampledRegulator(Regulator):
    """Its gain, feedforward and cost-to-go at a time are those of the last sample."""

    solution: SampledSolution

    @property
    def dt(self) -> float:
        return self.solution.model.dt

    @property
    def message(self) -> str:
        return self.solution.message

    def feedforward(self, t: Any) -> Array:
        times = self._equation_times(t)
        v = np.array([stage.v for stage in self.solution.at(times.ravel())])
        return v.reshape(*times.shape, self.equation.B.shape[1])

    def held_input(self, k: int, x: Array) -> Array:
        """Be the `HeldLaw`."""
        K, v, _ = self.solution.stages[min(k, len(self.solution.stages) - 1)]
        return v - K @ x

    def held_run(
        self, loop: Loop, x0: Array, t: Array, rtol: float, law: HeldLaw, plant: Any = None
    ) -> LoopRun:
        """Follow the model or a `plant` under any law. The times must rise."""
        model = self.solution.model
        q = self.equation.B.shape[1]
        edges = self.sample_times(loop.plant.horizon)

        def held(k: int, x: Array) -> Input:
            u = law(k, x)
            return lambda *_: u

        def linear(time: float, x: Array, u: Array) -> Array:
            return np.append(u, x) @ model.data(max(self.t_final - time, 0))[0][:-2, q:-2]

        if plant or model.varies:
            run = simulate_plant(plant or linear, loop, edges, held, x0, t, rtol)
        else:
            run = self._exact_run(loop, x0, t, law, len(edges) - 1)
        # What remains of that cost is infinite, so it ends at the last time.
        is_endless = self.t_final == math.inf and model.reference
        return run._replace(total=float(run.cost[-1])) if is_endless else run

    def _exact_run(self, loop: Loop, x0: Array, t: Array, law: HeldLaw, samples: int) -> LoopRun:
        model = self.solution.model
        q = self.equation.B.shape[1]
        owners = model.sample_at(t)
        rows, x, cost = [], x0, 0.0
        for k in range(samples):
            z = np.concatenate([law(k, x), x, [1.0, 0.0]])
            within = t[owners.searchsorted(k) : owners.searchsorted(k, "right")] - k * model.dt
            for h in [*within.tolist(), math.inf]:
                step = model.after(k, h)[0] if h > 0 else None
                end = z @ step.P if step else z
                added = ((z @ step.Q) ** 2).sum() + end[-1] if step else 0.0
                rows.append(np.append(end[:-2], cost + added))
            *_, cost = last = rows.pop()
            x = last[q:-1]
        return loop_run(rows, len(x), float(cost + loop.terminal_cost(x)))

    def sample_times(self, end: float) -> Array:
        """Return 0 and the ends of the intervals, up to that which holds the time `end`."""
        last = self.solution.model.sample_at(np.array(end))
        if last >= limits.MAX_STEPS:
            raise ValueError(f"t must span fewer than {limits.MAX_STEPS:,} samples.")
        return np.append(self.dt * np.arange(last + 1), min((last + 1) * self.dt, self.t_final))

    def _default_times(self, end: float) -> Array:
        edges = self.sample_times(end)
        parts = math.ceil((EVEN_TIMES - 1) / (len(edges) - 1))
        times = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts
        return np.append(times, end)

    def _run(self, loop: Loop, x0: Array, t: Array, rtol: float, plant: Any) -> LoopRun:
        return self.held_run(loop, x0, t, rtol, self.held_input, plant)

    def _poles(self, counted: float, gain: Array) -> tuple[Any, bool]:
        Phi, Gamma = self._model_at(counted)
        return by_modulus(np.linalg.eigvals(Phi - Gamma @ gain.T)), True

    def _model_at(self, counted: float) -> tuple[Array, Array]:
        q = self.equation.B.shape[1]
        P = self.solution.model.after(*self.solution.samples(np.array([counted])))[0].P
        return P[q:-2, q:-2].T, P[:q, q:-2].T


def sampled_regulator(
    problem: Problem,
    readout: Readout,
    reference: Reference | None,
    t_final: float,
    dt: float,
    rtol: float,
    monitor: Monitor | None = None,
) -> SampledRegulator:
    """Design it for what `regulator_problem` has made. A failure is its status."""
    equation, warning = dense_equation("dt", problem, readout, rtol)
    most = min(limits.MAX_STEPS, limits.MAX_DENSE_ENTRIES // (equation.N + 1) ** 2)
    if math.inf > t_final > most * dt:
        raise ValueError(
            f"dt gives {t_final / dt:,.0f} samples, and with {equation.N} states the limit is "
            f"{most:,}. Lengthen dt, or take t_final=math.inf for a constant gain."
        )
    warning = (reference and reference.warning) or warning
    if isinstance(equation, VaryingEquation):
        problem = with_fits(problem, equation)
    model = HeldModel(equation, reference, dt, t_final, rtol)
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            solution = _solved(problem, model, monitor)
        except (Stopped, NumericalFailure, np.linalg.LinAlgError) as failure:
            solution = SampledSolution.failed(failure, model)
    if warning and solution.success:
        solution = replace(solution, status="inaccurate", message=warning)
    parts = problem, solution, equation
    return SampledRegulator(*parts, Feedback(*parts, reference))


def _solved(problem: Problem, model: HeldModel, monitor: Monitor | None) -> SampledSolution:
    calls = count()

    def check() -> None:
        if not next(calls) % _REPORTED:
            tell(monitor, "Finding the held inputs")

    equation = model.equation
    if model.t_final < math.inf:
        pairs = zip(model.stages(False, check), model.stages(True, check), strict=True)
    else:
        steady = steady_solution(
            problem, equation, None, method=None, rtol=model.rtol, monitor=monitor
        )
        if not (steady.success and steady.steady):
            return SampledSolution(
                steady.status, steady.message, model, stabilisable=steady.stabilisable
            )
        K, X = equation.gain(steady.steady.feedback).T, equation.in_states(steady.final)
        pairs = [model.steady_stages(K, X)]  # type: ignore[assignment]
    stages, sizes, gaps = [], [], []
    for ours, other in pairs:
        stages.append(ours)
        variances, others = ((stage.Z**2).sum(axis=1) for stage in (ours, other))
        sizes.append([abs(ours.v).max(), abs(ours.K).max(), *variances])
        in_v, in_K = abs(ours.v - other.v).max(), abs(ours.K - other.K).max()
        gaps.append([in_v, in_K, *abs(variances - others)])
    floor = np.max(sizes, axis=0) * np.r_[1, np.full(equation.N + 1, _RISING * model.varies)]
    error = (gaps / np.maximum(sizes, floor + SMALLEST_JUDGED)).max()
    if not np.isfinite(error):
        raise NumericalFailure("The cost overflows between two samples. Choose a shorter dt.")
    message = f"Solved over [0, {model.t_final:.6g}], with the input held for {model.dt:.6g}."
    solution = SampledSolution("finished", message, model, tuple(stages[::-1]))
    if error <= GAIN_ALLOWED * model.rtol:
        return solution
    advice = "Tighten rtol" if model.varies else "Choose a shorter dt, or milder weights"
    message = (
        f"The gains or the cost-to-go may have a relative error of {error:.1e}, as the design is "
        f"very sensitive to its data. {advice}."
    )
    return replace(solution, status="inaccurate", message=message)
