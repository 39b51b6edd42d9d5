"""The linear-quadratic regulator."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from solver.control.constant import ConstantSolution
from solver.control.cost import regulator_problem
from solver.control.design import Design, default_method, horizon
from solver.control.disturbance import judged, why_too_small
from solver.control.feedback import Schedule
from solver.control.keywords import check_options
from solver.control.plant import Plant
from solver.control.reference import Reference
from solver.control.simulation import Loop, Simulation
from solver.control.state_space import as_state_space
from solver.control.tracking import Tracking, track
from solver.control.varying import refuse_beside_functions, varying_regulator_problem
from solver.control.varying_loop import VaryingLoop
from solver.engines.varying.engine import VaryingEngine
from solver.errors import AccuracyWarning, NumericalFailure
from solver.integrate.driver import solve
from solver.linalg.lowrank import unchecked
from solver.linalg.threads import one_blas_thread
from solver.solution import Solution
from solver.validation import Array, dense_array, real_number

#: Times that a simulation reports besides its steps. A judgement: enough for a smooth plot.
_EVEN_TIMES = 201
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

    _gamma: float | None = None
    _tracking: Tracking | None = None
    _backward = True

    @property
    def message(self) -> str:
        """What happened and, after a failure, what to try."""
        solution = self.solution
        if self._gamma and isinstance(solution, Solution) and solution.status == "escape":
            return why_too_small(self._gamma, solution)
        return super().message

    def gain(self, t: Any) -> Array:
        """Return K(t), of shape (q, N); for n times, of shape (n, q, N)."""
        return self._gains(t).swapaxes(-1, -2)

    def feedforward(self, t: Any) -> Array:
        """Return the input that the reference adds, of shape (q,); for n times, of shape (n, q)."""
        counted = self._equation_times(t, self._reached)
        u: Array = np.zeros((counted.size, len(self.problem._whitening)))
        if self._tracking:
            end = min(self.t_final, self.problem.t_final)
            with one_blas_thread(), np.errstate(all="ignore"):
                u = self._loop(end).inputs(end - counted.ravel()) @ self.problem._whitening.T
        return u if counted.ndim else u[0]

    def cost_to_go(self, t: Any) -> Any:
        """Return P(t) as a `LowRank`; for several times, a list.

        From the state x at the time t, the remaining cost is xᵀP(t)x, if there is no reference.
        """
        return self._P(t)

    def simulate(self, x0: Any, t: Any = None, *, rtol: float = 1e-7) -> Simulation:
        """Follow the closed loop from x(0) = x0 to t_final, with no disturbance.

        The integrator is Radau IIA of order 9 [SciPyRadau].

        Parameters
        ----------
        x0 : array_like, shape (N,)
            The initial state.
        t : array_like, optional
            The times to report. The default is 201 even times and the integrator's own steps.
            An infinite horizon has no default, and is followed to the last of these times.
        rtol : float
            The relative error allowed to each step.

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
        x0 = self._initial_state(x0)
        rtol = real_number("rtol", rtol)
        if not _MIN_RTOL <= rtol < 1:
            raise ValueError(f"rtol must be at least {_MIN_RTOL:g} and below 1, got {rtol!r}.")
        if self._reached < self.t_final:
            raise RuntimeError(f"The closed loop cannot be simulated. {self.message}")
        times = dense_array("t", [] if t is None else t)
        self._equation_times(times)  # Checks them.
        end = self.t_final if self.t_final < math.inf else float(times.max(initial=0))
        if not end:
            raise ValueError("The horizon is infinite, so t must say how far to simulate.")
        wanted = np.linspace(0, end, _EVEN_TIMES) if t is None else np.clip(times.ravel(), 0, end)
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                if self.problem._frozen:
                    return self._varying_loop().simulate(x0, wanted, rtol, with_steps=t is None)
                loop = self._loop(end)
                if doubt := loop.broken_constraints(x0, rtol):
                    warnings.warn(doubt, AccuracyWarning, stacklevel=2)
                return loop.simulate(x0, wanted, rtol, with_steps=t is None)
        except NumericalFailure as failure:
            raise RuntimeError(f"The closed loop cannot be simulated. {failure}") from None

    def _initial_state(self, x0: Any) -> Array:
        x = dense_array("x0", x0)
        N = self.problem.N
        if x.size != N or max(x.shape, default=1) != N:
            raise ValueError(f"x0 must have {N} entries, one per state; got shape {x.shape}.")
        return x.ravel()

    @property
    def _reached(self) -> float:
        """The time before the end for which the whole input is known."""
        return self._tracking.reached if self._tracking else float(self.solution.t[-1])

    def _loop(self, end: float) -> Loop:
        """Return the closed loop up to the time `end`, which is t_final if that is finite."""
        problem = self.problem
        tracking = self._tracking
        terminal = problem._in_states(problem.X0)
        if self.t_final == math.inf:  # With a reference, the cost that remains is infinite.
            terminal = unchecked(terminal.L, 0 * terminal.D) if tracking else self._P_at(0.0)
        law = tracking or Schedule(problem, self.solution)
        return Loop(
            Plant(problem, end), problem, law, terminal, tracking.reference if tracking else None
        )

    def _varying_loop(self) -> VaryingLoop:
        assert isinstance(self.solution, Solution)
        engine = self.solution._trajectory.engine
        assert isinstance(engine, VaryingEngine)
        return VaryingLoop(self.problem, engine.equation, self._X_at, self.gain)

    def _least_cost(self, x0: Array) -> float:
        """Return the cost from x0 that the equation predicts. A reference must be constant."""
        if not self._tracking:
            return float(x0 @ self._P_at(self.t_final) @ x0)
        holding = self._tracking.holding
        X = holding.solution(self.t_final)
        weighed = np.append(x0, self._tracking.level) @ holding.problem._with_mass(X.L)
        return float(weighed @ X.D @ weighed)

    def _following(self, reference: Reference, options: dict[str, Any]) -> Self:
        solution = self.solution
        schedule = Schedule(self.problem, solution)
        with one_blas_thread(), np.errstate(all="ignore"):
            tracking = track(schedule, reference, partial(solve, **options), options["rtol"])
        if tracking.doubt and solution.success and isinstance(solution, Solution):
            solution.status = "inaccurate"
            solution.message = f"Reached t = {self.t_final:.6g}, but {tracking.doubt}"
        return replace(self, _tracking=tracking)


def lqr(
    A: Any,
    B: Any = None,
    t_final: float | None = None,
    *,
    Q: Any = None,
    C: Any = None,
    R: Any = 1.0,
    N: Any = None,
    terminal: Any = None,
    E: Any = None,
    reference: Any = None,
    disturbance: Any = None,
    gamma: float | None = None,
    jumps: Any = (),
    rtol: float = 1e-8,
    method: str | None = None,
    **options: Any,
) -> Regulator:
    """Minimise x(T)ᵀSx(T) + ∫(xᵀQx + 2xᵀNu + uᵀRu)dt over [0, T], subject to E x' = A x + B u.

    A weight is a symmetric matrix (dense, sparse or `LowRank`), its diagonal, or a number for
    that multiple of the identity. On a large model, Q and S must have low rank.

    Each of A, B, C, Q and R may be a function of the physical time t. The horizon must then be
    finite, and there can be no `N`, `reference` or `disturbance`.

    Parameters
    ----------
    A : array_like or sparse, shape (N, N), or a model
        A model is a `System`, or a continuous-time state-space object of python-control or
        SciPy. It brings B and E. If neither Q nor C is given, its output y = Cx + Du is
        weighed, as |y|² in the place of xᵀQx.
    B : array_like or sparse, shape (N, q)
        The input matrix.
    t_final : float
        The horizon T. With ``math.inf`` the gain is constant, and S does not matter.
    Q : weight, optional
        The weight on the states, positive semidefinite. Give either Q or C.
    C : array_like or sparse, shape (p, N), optional
        In place of Q, for Q = CᵀC.
    R : weight
        The weight on the inputs, positive definite.
    N : array_like, shape (N, q), optional
        The cross weight, with Q − NR⁻¹Nᵀ positive semidefinite. The default is zero.
    terminal : weight, optional
        S, the weight on the final state, positive semidefinite. The default is zero.
    E : array_like or sparse, shape (N, N), optional
        The mass matrix. The default is the identity. A singular one must have index 1 or be of
        Stokes type. The terminal cost then weighs the state as it is once the input is off.
    reference : array_like or function of t, optional
        What to follow. With Q it is a state r, and the whole cost weighs x − r. Otherwise it is an
        output, and |y − r|² is weighed.
    disturbance : array_like or sparse, shape (N, m), optional
        G in E x' = A x + B u + G w, for H∞ state feedback. It needs `gamma`.
    gamma : float, optional
        The cost has −γ²wᵀw too, and u is chosen against the worst w.
    jumps : array_like, optional
        The times at which a function jumps or kinks, or a short pulse begins and ends.
    rtol : float
        The relative tolerance of the Riccati equation.
    method : str, optional
        As for `solve`. The default is "exact", or "exprb43" where the data vary in time.
    **options
        Passed on to `solve`.

    Returns
    -------
    Regulator
        The gain K(t), the feedforward, the cost-to-go, and simulations of the closed loop.

    Warns
    -----
    AccuracyWarning
        If a gain or variance may be off by more than 1,000·rtol, or the equation was not solved,
        as when gamma is too small. The gain is then there only as far as it was.

    Examples
    --------
    >>> reg = lqr([[0, 1], [0, 0]], [0, 1], t_final=20, Q=[1, 0], R=1)
    >>> reg.gain(0).round(4)
    array([[1.    , 1.4142]])
    """
    check_options(lqr, options)
    D = None
    if (model := as_state_space(A, B=B, E=E)) is not None:
        A, B, E = model.A, model.B, model.E
        if Q is None and C is None:
            C, D = model.C, model.D
    t_final = horizon(t_final)
    if (disturbance is None) != (gamma is None):
        raise ValueError("disturbance and gamma go together: give both for H∞, or neither.")
    gamma = None if gamma is None else real_number("gamma", gamma)
    if any(map(callable, (A, B, C, Q, R))):
        D = D if D is not None and dense_array("D", D).any() else None
        refuse_beside_functions(t_final, N=N, D=D, reference=reference, disturbance=disturbance)
        followed = None
        problem = varying_regulator_problem(
            A, B, t_final, C=C, E=E, Q=Q, R=R, terminal=terminal, jumps=jumps
        )
    else:
        problem, followed = regulator_problem(
            A, B, t_final, C=C, D=D, E=E, Q=Q, R=R, N=N, terminal=terminal,
            reference=reference, disturbance=disturbance, gamma=gamma,
        )  # fmt: skip
    options |= {"method": default_method(problem) if method is None else method, "rtol": rtol}
    regulator = replace(Regulator._solve(problem, t_final, **options), _gamma=gamma)
    if gamma and isinstance(regulator.solution, ConstantSolution):
        regulator = replace(regulator, solution=judged(gamma, problem, regulator.solution, rtol))
    if followed:
        regulator = regulator._following(followed, options)
    return regulator._announced()
