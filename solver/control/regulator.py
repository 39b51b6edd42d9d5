"""The linear-quadratic regulator."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from solver.control.arguments import horizon, named_times
from solver.control.cost import regulator_problem
from solver.control.design import Design, announce, solved
from solver.control.feedback import Feedback
from solver.control.keywords import check_options
from solver.control.simulation import Simulation, batches, closed_loop
from solver.control.state_space import as_state_space
from solver.control.tracking import Tracking, track
from solver.errors import AccuracyWarning, NumericalFailure
from solver.linalg.threads import one_blas_thread
from solver.options import relative_tolerance
from solver.problem import Problem
from solver.schemes.method import Method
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

    law: Feedback | Tracking
    gamma: float | None = None

    @property
    def success(self) -> bool:
        """Whether the equation was solved over the whole horizon, within its tolerance."""
        return super().success and not (isinstance(self.law, Tracking) and self.law.warning)

    @property
    def message(self) -> str:
        """What happened and, after a failure, what to try."""
        solution = self.solution
        if self.gamma and isinstance(solution, Solution) and solution.status == "escape":
            return _too_small(self.gamma, solution)
        if solution.success and isinstance(self.law, Tracking) and self.law.warning:
            return f"The gain is right, but the feedforward may not be. {self.law.warning}"
        return super().message

    def gain(self, t: Any) -> Array:
        """Return K(t), of shape (q, N); for n times, of shape (n, q, N)."""
        return self._gains(t).swapaxes(-1, -2)

    def feedforward(self, t: Any) -> Array:
        """Return the input that the reference adds, of shape (q,); for n times, of shape (n, q)."""
        counted = self._equation_times(t, self._reached)
        q = self.equation.readout.inputs or 0
        u: Array = np.zeros((counted.size, q))
        if isinstance(self.law, Tracking):
            with one_blas_thread(), np.errstate(all="ignore"):
                for batch in batches(counted.ravel()):
                    u[batch] = self.law(counted.ravel()[batch]).v[:, :q]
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
        rtol = relative_tolerance("rtol", rtol, _MIN_RTOL)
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
                loop = closed_loop(self.law, end)
                if warning := loop.broken_constraints(x0, rtol):
                    warnings.warn(warning, AccuracyWarning, stacklevel=2)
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
        return self.law.reached if isinstance(self.law, Tracking) else float(self.solution.t[-1])


def _too_small(gamma: float, solution: Solution) -> str:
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
    method: str | Method | None = None,
    **options: Any,
) -> Regulator:
    """Minimise x(T)ᵀSx(T) + ∫(xᵀQx + 2xᵀNu + uᵀRu)dt over [0, T], subject to E x' = A x + B u.

    A weight is a symmetric matrix (dense, sparse or `LowRank`), its diagonal, or a number for
    that multiple of the identity. On a large model, Q and S must have low rank.

    Each of A, B, C, Q, R, N, `reference` and `disturbance` may be a function of the physical time
    t. The horizon must then be finite, and E nonsingular for any but a `reference`. No function is
    called once this call has returned.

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
    method : str, Tableau or Scheme, optional
        As for `solve`. The default is "exact", or "exprb43+flow" where the data vary.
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
    terms = A, B, C, Q, R, N, disturbance
    t_final = horizon(t_final, *terms, terminal=terminal)
    if callable(reference) and t_final == math.inf:
        raise ValueError(
            "reference must be a vector where t_final is infinite: the feedforward looks ahead "
            "to the end. For a function of t, give a finite t_final."
        )
    if (disturbance is None) != (gamma is None):
        raise ValueError("disturbance and gamma go together: give both for H∞, or neither.")
    gamma = None if gamma is None else real_number("gamma", gamma)
    rtol = real_number("rtol", rtol, zero=True)
    problem, readout, followed = regulator_problem(
        A, B, t_final, named_times(jumps, t_final, *terms, reference), C=C, D=D, E=E, Q=Q, R=R, N=N,
        terminal=terminal, reference=reference, disturbance=disturbance, gamma=gamma, rtol=rtol,
    )  # fmt: skip
    solve: Any = partial(
        solved, readout=readout, t_final=t_final, gamma=gamma, method=method, rtol=rtol
    )
    fitted, solution, equation = solve(problem, **options)
    feedback = Feedback(equation, solution)

    def with_one_more_state(augmented: Problem) -> Feedback:
        most = options.get("max_basis")
        if isinstance(solution, Solution) and solution.stats.basis_size == problem.N:
            most = None if solution.trajectory.options.explicit else problem.N  # The whole space.
        # With a cross weight, the new state's cost-to-go may be negative.
        kind = readout if problem.S is None else replace(readout, design=None)
        _, held, its_equation = solve(
            augmented, readout=kind, **options | {"max_basis": most and most + 1}
        )
        return Feedback(its_equation, held)

    law: Feedback | Tracking = feedback
    if followed:
        with one_blas_thread(), np.errstate(all="ignore"):
            law = track(problem, feedback, followed, with_one_more_state, rtol)
    regulator = Regulator(fitted, solution, equation, law, gamma)
    announce(regulator)
    return regulator
