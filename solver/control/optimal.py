"""`lqr`: from a model and a cost to their regulator."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solver.control.arguments import horizon, named_times
from solver.control.cost import regulator_problem
from solver.control.design import announce
from solver.control.feedback import Feedback
from solver.control.gain_only import solved_for_gain
from solver.control.keywords import basis_limit, check_options
from solver.control.regulator import Regulator
from solver.control.sampled.regulator import sampled_regulator
from solver.control.state_space import as_state_space
from solver.control.tracking import track
from solver.linalg.threads import one_blas_thread
from solver.options import relative_tolerance
from solver.problem import Problem
from solver.schemes.method import Method
from solver.solution import Solution
from solver.validation import real_number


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
    dt: float | None = None,
    jumps: Any = (),
    rtol: float = 1e-8,
    method: str | Method | None = None,
    **options: Any,
) -> Regulator:
    """Minimise x(T)ᵀSx(T) + ∫(xᵀQx + 2xᵀNu + uᵀRu)dt over [0, T], subject to E x' = A x + B u.

    A weight is a symmetric matrix (dense, sparse or `LowRank`), its diagonal, or a number for
    that multiple of the identity. Where Q or S has a high rank on a large model, there is no
    cost-to-go, the data must be constant, and the options are ``monitor`` and ``max_basis``.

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
    dt : float, optional
        A sample time. The same cost is then minimised over inputs that are held for dt, and for
        what is left of the horizon at its end. It needs a small model, a nonsingular E and no
        `gamma`, and the only option is ``monitor``.
    jumps : array_like, optional
        The times at which a function jumps or kinks, or a short pulse begins and ends.
    rtol : float
        The relative tolerance of the Riccati equation.
    method : str, Tableau or Scheme, optional
        As for `solve`. The default is "exact", or "collocation" where the data vary.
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
    if dt is not None:
        dt = real_number("dt", dt)
        others = {"gamma": gamma, "method": method, **options, "monitor": None}
        for name in (name for name, value in others.items() if value is not None):
            raise ValueError(f"{name} cannot be combined with a sample time dt. Leave one out.")
    problem, readout, followed = regulator_problem(
        A, B, t_final, named_times(jumps, t_final, *terms, reference), C=C, D=D, E=E, Q=Q, R=R, N=N,
        terminal=terminal, reference=reference, disturbance=disturbance, gamma=gamma, rtol=rtol,
        max_basis=basis_limit(options),
    )  # fmt: skip
    if dt:
        rtol = relative_tolerance("rtol", rtol)
        regulator: Regulator = sampled_regulator(
            problem, readout, followed, t_final, dt, rtol, options.get("monitor")
        )
    else:
        solve = partial(solved_for_gain, t_final=t_final, gamma=gamma, method=method, rtol=rtol)
        law = Feedback(*solve(problem, readout, **options))
        if followed:
            with one_blas_thread(), np.errstate(all="ignore"):
                law = track(problem, law, followed, partial(_holding, solve, options, law), rtol)
        regulator = Regulator(law.problem, law.solution, law.equation, law, gamma)
    announce(regulator)
    return regulator


def _holding(solve: Any, options: dict[str, Any], law: Feedback, augmented: Problem) -> Feedback:
    """Solve a problem with one more state, as that of the `law` was solved."""
    N, solution, readout = law.problem.N, law.solution, law.equation.readout
    most = options.get("max_basis")
    if isinstance(solution, Solution) and solution.stats.basis_size == N:
        most = None if solution.trajectory.options.explicit else N  # The whole space.
    if law.problem.S is not None:  # The new state's cost-to-go may be negative.
        readout = replace(readout, design=None)
    return Feedback(*solve(augmented, readout, **options | {"max_basis": most and most + 1}))
