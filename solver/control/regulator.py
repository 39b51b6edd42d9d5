"""The finite-horizon linear-quadratic regulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver import limits
from solver.control.design import Design, WeightedProblem
from solver.control.feedback import Schedule
from solver.control.plant import Plant
from solver.control.radau import WEIGHTS
from solver.control.state_space import as_state_space
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius, gram, unchecked
from solver.linalg.sparse_lu import SparseLU
from solver.linalg.threads import one_blas_thread
from solver.problem import mass_matrix
from solver.validation import Array, dense_array, real_number, square_matrix, thin_matrix
from solver.weights import inverse_root, root

#: Times that a simulation reports besides its steps. A judgement: enough for a smooth plot.
_EVEN_TIMES = 201
#: Gains take q times the memory of states, so they are formed for about this many times at once.
#: A judgement: fewer make more calls.
_GAINS_AT_ONCE = 64
#: A judgement: below this, rounding in a step is as large as the error allowed to it.
_MIN_RTOL = 1e-12


@dataclass(frozen=True, eq=False)
class Simulation:
    """The closed loop that `Regulator.simulate` returns.

    Attributes
    ----------
    t : array, shape (n,)
        The times.
    x, u : arrays, shapes (n, N) and (n, q)
        The states and inputs at those times.
    cost : float
        x(T)ᵀSx(T) + ∫(xᵀQx + uᵀRu)dt, integrated along the trajectory over the whole horizon.
    """

    t: Array
    x: Array
    u: Array
    cost: float

    def __repr__(self) -> str:
        return f"Simulation({self.t.size} times, N={self.x.shape[1]}, cost={self.cost:.8g})"


class _ControlProblem(WeightedProblem):
    def _in_states(self, X: LowRank) -> LowRank:
        """Return EᵀXE, where the problem already holds Eᵀ."""
        return unchecked(self._with_mass(X.L), X.D)


class Regulator(Design):
    """The optimal feedback u = −K(t)x that `lqr` returns.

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

    _backward = True

    def gain(self, t: Any) -> Array:
        """Return K(t), of shape (q, N); for n times, of shape (n, q, N)."""
        return self._gains(t).swapaxes(-1, -2)

    def cost_to_go(self, t: Any) -> Any:
        """Return P(t) as a `LowRank`; for several times, a list.

        From the state x at the time t, the remaining cost is xᵀP(t)x.
        """
        return self._P(t)

    def simulate(self, x0: Any, t: Any = None, *, rtol: float = 1e-7) -> Simulation:
        """Follow the closed loop from x(0) = x0 to t_final.

        The integrator is Radau IIA of order 9 [SciPyRadau].

        Parameters
        ----------
        x0 : array_like, shape (N,)
            The initial state.
        t : array_like, optional
            The times to report. The default is 201 even times and the integrator's own steps.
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
        """
        x0 = self._initial_state(x0)
        rtol = real_number("rtol", rtol)
        if not _MIN_RTOL <= rtol < 1:
            raise ValueError(f"rtol must be at least {_MIN_RTOL:g} and below 1, got {rtol!r}.")
        if self.solution.t[-1] < self.t_final:
            raise RuntimeError(f"The closed loop cannot be simulated. {self.message}")
        if t is None:
            wanted = np.linspace(0, self.t_final, _EVEN_TIMES)
        else:
            self._equation_times(t)  # Checks them.
            wanted = np.clip(dense_array("t", t).ravel(), 0, self.t_final)
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                return self._integrate(x0, wanted, rtol, with_steps=t is None)
        except NumericalFailure as failure:
            raise RuntimeError(f"The closed loop cannot be simulated. {failure}") from None

    def _initial_state(self, x0: Any) -> Array:
        x = dense_array("x0", x0)
        N = self.problem.N
        if x.size != N or max(x.shape, default=1) != N:
            raise ValueError(f"x0 must have {N} entries, one per state; got shape {x.shape}.")
        return x.ravel()

    def _integrate(self, x0: Array, wanted: Array, rtol: float, *, with_steps: bool) -> Simulation:
        problem = self.problem
        plant = Plant(problem, self.t_final)
        schedule = Schedule(problem, self.solution)
        # The loop is linear, so it is followed from a unit vector, whose cost cannot overflow.
        scale = frobenius(x0) or 1.0
        states: dict[float, Array] = {}
        cost = 0.0
        for step in plant.integrate(x0 / scale, schedule, rtol, limits.MAX_ADAPTIVE_STEPS):
            times = wanted[(step.start <= wanted) & (wanted <= step.end)]
            if with_steps:
                times = np.append(times, step.end)
            states.update(zip(times.tolist(), scale * step.at(times), strict=True))
            # The weights are absorbed in B and C, so the running cost is |y|² + |u|².
            signals = np.hstack([step.x[1:] @ problem.C.T, step.u[1:]])
            running_cost = (signals**2).sum(axis=1)
            cost += (step.h * WEIGHTS) @ running_cost
        x_final = step.x[-1]
        cost += x_final @ problem._in_states(problem.X0) @ x_final
        t = np.array(sorted(states)) if with_steps else wanted
        x = np.array([states[time] for time in t]).reshape(t.size, problem.N)
        return Simulation(t, x, self._inputs(t, x), float(cost) * scale * scale)

    def _inputs(self, t: Array, x: Array) -> Array:
        """Return u = −K(t)x for each time and its row of x."""
        u = np.empty((t.size, self.problem.B.shape[1]))
        latest_first = np.argsort(-t)
        for batch in np.array_split(latest_first, t.size // _GAINS_AT_ONCE + 1):
            gains = self._gains_at(self.t_final - t[batch])
            u[batch] = -np.einsum("in,inq->iq", x[batch], gains)
        return u


def lqr(
    A: Any,
    B: Any = None,
    t_final: float | None = None,
    *,
    Q: Any = None,
    C: Any = None,
    R: Any = 1.0,
    terminal: Any = None,
    E: Any = None,
    rtol: float = 1e-8,
    method: str = "exact",
    **options: Any,
) -> Regulator:
    """Minimise x(T)ᵀSx(T) + ∫(xᵀQx + uᵀRu)dt over [0, T], subject to E x' = A x + B u.

    A weight is a symmetric matrix (dense, sparse or `LowRank`), its diagonal, or a number for
    that multiple of the identity. On a large model, Q and S must have low rank.

    Parameters
    ----------
    A : array_like or sparse, shape (N, N), or a model
        A model is a `System`, or a continuous-time state-space object of python-control or
        SciPy. It brings B and E, and its C stands in if neither Q nor C is given.
    B : array_like or sparse, shape (N, q)
        The input matrix.
    t_final : float
        The horizon T.
    Q : weight, optional
        The weight on the states, positive semidefinite. Give either Q or C.
    C : array_like or sparse, shape (p, N), optional
        In place of Q, for Q = CᵀC.
    R : weight
        The weight on the inputs, positive definite.
    terminal : weight, optional
        S, the weight on the final state, positive semidefinite. The default is zero.
    E : array_like or sparse, shape (N, N), optional
        A nonsingular mass matrix. The default is the identity.
    rtol : float
        The relative tolerance of the Riccati equation.
    method : str
        As for `solve`. Only "exact" controls the error of the gain.
    **options
        Passed on to `solve`.

    Returns
    -------
    Regulator
        The gain K(t), the cost-to-go, and simulations of the closed loop.

    Warns
    -----
    AccuracyWarning
        If a gain or variance may be off by more than 1,000·rtol, or the equation was not solved.
        The gain is then there only as far as it was.

    Examples
    --------
    >>> reg = lqr([[0, 1], [0, 0]], [0, 1], t_final=20, Q=[1, 0], R=1)
    >>> reg.gain(0).round(4)
    array([[1.    , 1.4142]])
    """
    if (model := as_state_space(A, B=B, E=E)) is not None:
        A, B, E = model.A, model.B, model.E
        if Q is None and C is None:
            C = model.cost_output()
    A = square_matrix("A", A)
    N = A.shape[0]
    t_final = real_number("t_final", t_final)
    if B is None:
        raise ValueError("B is needed: without inputs there is nothing to feed back.")
    if (Q is None) == (C is None):
        given = "neither. To weigh only the final state, give Q=0" if Q is None else "both"
        raise ValueError(f"Give either Q, or C for Q = CᵀC; got {given}.")
    B = thin_matrix("B", B, N, axis=0)
    whitening = inverse_root("R", R, B.shape[1], "inputs")
    if Q is not None:
        C = root("Q", Q, N, "states").T
    Et = None if E is None else square_matrix("E", E, N).T
    X0 = None
    if terminal is not None:
        L = root("terminal", terminal, N, "states")
        if Et is not None and L.size:  # S = EᵀX₀E.
            L = SparseLU(mass_matrix(Et, N)).solve(L)
        X0 = gram(L)
    problem = _ControlProblem(
        A.T, B @ whitening, C, t_final, X0, Et, name="lqr", _whitening=whitening
    )
    return Regulator._solve(problem, method, rtol=rtol, **options)
