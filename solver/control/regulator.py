"""The linear-quadratic regulator."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.control.arguments import state_vector
from solver.control.conversion import control_system, require_constant_gain, scipy_system
from solver.control.design import Design
from solver.control.estimator import Filter, observer
from solver.control.feedback import Feedback
from solver.control.nonlinear import LoopRun, simulate_plant
from solver.control.simulation import Loop, Simulation, batches, closed_loop
from solver.errors import AccuracyWarning, NumericalFailure
from solver.linalg.threads import one_blas_thread
from solver.options import relative_tolerance
from solver.problem.weights import feedthrough
from solver.validation import Array, choice, dense_array

#: Times that a simulation reports besides its steps. A judgement: enough for a smooth plot.
EVEN_TIMES = 201
#: A judgement: below this, rounding in a step is as large as the error allowed to it.
_MIN_RTOL = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Regulator(Design):
    """The optimal input u = −K(t)x + feedforward(t) that `lqr` returns.

    Attributes
    ----------
    success : bool
        Whether the equation was solved over the whole horizon, within its tolerance.
    message : str
        What happened and, after a failure, what to try.
    problem : Problem
        The Riccati equation.
    solution : Solution
        Its X, whose time is t_final − t.
    """

    law: Feedback
    gamma: float | None = None

    @property
    def dt(self) -> float | None:
        """The sample time, if the input is held."""
        return None

    @property
    def success(self) -> bool:
        """Whether the equation was solved over the whole horizon, within its tolerance."""
        return super().success and not self.law.warning

    @property
    def message(self) -> str:
        """What happened and, after a failure, what to try."""
        solution = self.solution
        if self.gamma and solution.status == "escape" and solution.t_final < math.inf:
            return _too_small(self.gamma, solution)
        if solution.success and self.law.warning:
            return f"The gain is right, but the feedforward may not be. {self.law.warning}"
        return super().message

    def gain(self, t: Any) -> Array:
        """Return K(t), of shape (q, N); for n times, of shape (n, q, N)."""
        return self._gains(t).swapaxes(-1, -2)

    def feedforward(self, t: Any) -> Array:
        """Return the input that the reference adds, of shape (q,); for n times, of shape (n, q)."""
        counted = self._equation_times(t, self.law.reached)
        q = self.equation.readout.inputs or 0
        u: Array = np.zeros((counted.size, q))
        if self.law.reference:
            with one_blas_thread(), np.errstate(all="ignore"):
                for batch in batches(counted.ravel()):
                    u[batch] = self.law(counted.ravel()[batch]).v[:, :q]
        return u if counted.ndim else u[0]

    def cost_to_go(self, t: Any) -> Any:
        """Return P(t) as a `LowRank`; for several times, a list.

        From the state x at the time t, the remaining cost is xᵀP(t)x, if there is no reference.
        """
        return self._P(t)

    def simulate(
        self, x0: Any, t: Any = None, *, rtol: float = 1e-7, plant: Callable[..., Any] | None = None
    ) -> Simulation:
        """Follow the closed loop from x(0) = x0 to t_final, with no disturbance.

        The integrator is Radau IIA of order 9 [SciPyRadau]. A sampled loop needs none, and a
        `plant` gets SciPy's LSODA.

        Parameters
        ----------
        x0 : array_like, shape (N,)
            The initial state.
        t : array_like, optional
            The times to report. The default is 201 even times and the integrator's own steps.
            An infinite horizon has no default, and is followed to the last of these times.
        rtol : float
            The relative error allowed to each step.
        plant : function, optional
            f in x' = f(t, x, u), on which the law then acts in the place of the linear model.
            A pulse in f that is shorter than a 500th of the run can be missed.

        Returns
        -------
        Simulation
            The states, the inputs and the cost.

        Raises
        ------
        RuntimeError
            If there is no gain for the whole horizon, or the state cannot be followed.

        Warns
        -----
        AccuracyWarning
            If x0 breaks the constraints of a singular E. It is then projected onto them.
        """
        x0 = state_vector("x0", x0, self.problem.N)
        rtol = relative_tolerance("rtol", rtol, _MIN_RTOL)
        if not self.law.is_whole:
            raise RuntimeError(f"The closed loop cannot be simulated. {self.message}")
        times = dense_array("t", [] if t is None else t)
        self._equation_times(times)  # Checks them.
        end = self.t_final if self.t_final < math.inf else float(times.max(initial=0))
        if not end:
            raise ValueError("The horizon is infinite, so t must say how far to simulate.")
        if plant is not None and (not callable(plant) or self.equation.constraints):
            raise ValueError(
                "plant must be a function f(t, x, u), for a model with no constraints."
            )
        wanted = self._default_times(end) if t is None else np.clip(times.ravel(), 0, end)
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                loop = closed_loop(self.law, end)
                if warning := loop.broken_constraints(x0, rtol):
                    warnings.warn(warning, AccuracyWarning, stacklevel=2)
                if not (plant or self.dt):
                    return loop.simulate(x0, wanted, rtol, with_steps=t is None)
                rising, order = np.unique(np.append(wanted, end), return_inverse=True)
                x, u, _, cost = self._run(loop, x0, rising, rtol, plant)
                if not math.isfinite(cost):
                    raise NumericalFailure("The state overflows.")
                return Simulation(wanted, x[order[:-1]], u[order[:-1]], cost)
        except NumericalFailure as failure:
            raise RuntimeError(f"The closed loop cannot be simulated. {failure}") from None

    def to_scipy(self, estimator: Filter | None = None, *, part: str = "loop") -> Any:
        """Return a design of infinite horizon as a ``scipy.signal.StateSpace``.

        Parameters
        ----------
        estimator : Filter, optional
            One of infinite horizon, whose estimate is fed back in the place of the state.
        part : {"loop", "controller"}
            The controller leads from x, or with a filter from y, to −u. The loop is the model and
            then the controller, and so is opened at the inputs, as margins need it.
        """
        return scipy_system(self._system(estimator, part), self.dt)

    def to_control(self, estimator: Filter | None = None, *, part: str = "loop") -> Any:
        """Return the same as a ``StateSpace`` of python-control, which must be installed."""
        return control_system(self._system(estimator, part), self.dt)

    def _system(self, estimator: Filter | None, part: str) -> tuple[Array, ...]:
        choice("part", part, ("loop", "controller"))
        require_constant_gain(self)
        (A, B), K = self._model_at(0.0), self.gain(0)
        q, N = K.shape
        if estimator is None:
            static = np.zeros((0, 0)), np.zeros((0, N)), np.zeros((q, 0)), K
            return (A, B, K, np.zeros((q, q))) if part == "loop" else static
        if self.dt or not isinstance(estimator, Filter) or estimator.problem.N != N:
            raise ValueError(
                f"estimator must be a Filter of the same {N} states, for a regulator with no dt."
            )
        F, L, C = observer(estimator)
        D = feedthrough(estimator.feedthrough, len(C), q)
        LD = 0 * B if D is None else L @ D
        F = F - (B - LD) @ K
        if part == "controller":
            return F, L, K, np.zeros((q, len(C)))
        whole = np.block([[A, 0 * A], [L @ C, F]])
        return whole, np.vstack([B, LD]), np.hstack([0 * K, K]), np.zeros((q, q))

    def _model_at(self, counted: float) -> tuple[Array, Array]:
        """Return A and B with E divided out, or over one sample."""
        pencil, B = self.equation.pencil, self.equation.given.B[:, : self.equation.readout.inputs]
        A, B = (pencil.solve_mass(M, transpose=True) for M in (pencil.A.T.toarray(), B))
        return A, B

    def _default_times(self, end: float) -> Array:
        return np.linspace(0, end, EVEN_TIMES)

    def _run(self, loop: Loop, x0: Array, t: Array, rtol: float, plant: Any) -> LoopRun:
        T, q = loop.plant.horizon, self.equation.readout.inputs
        jumps = [T - t for t in self.problem.jumps if 0 < t < T]

        def law(t: float, x: Array) -> Array:
            return loop.inputs(np.array([min(max(t, 0), T)]), x[None])[0, :q]

        return simulate_plant(plant, loop, np.unique([0, *jumps, T]), lambda *_: law, x0, t, rtol)


def _too_small(gamma: float, solution: Any) -> str:
    """Say in physical time what an escape means."""
    if (left := solution.escape_time) is None:
        return (
            f"gamma = {gamma:g} seems to be too small. The solver, whose t counts back from "
            f"t_final, says: {solution.message}"
        )
    return (
        f"gamma = {gamma:g} is too small: there is no solution before t = "
        f"{solution.t_final - left:#.6g}, from where the disturbance can make the cost infinite. "
        f"Raise gamma, or shorten t_final below {left:.6g}."
    )
