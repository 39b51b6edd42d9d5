"""The Kalman–Bucy filter."""

import math
import operator
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.control.arguments import convex, horizon, identity, named_times
from solver.control.conversion import control_system, require_constant_gain, scipy_system
from solver.control.design import Design, announce
from solver.control.gain_only import solved_for_gain
from solver.control.keywords import basis_limit, check_options
from solver.control.state_space import as_state_space
from solver.engines.accuracy import Readout
from solver.errors import AccuracyWarning
from solver.linalg.lowrank import gram
from solver.problem import Problem
from solver.problem.full_rank import with_sparse
from solver.problem.functions import as_term, combined, square, transposed, value_at
from solver.problem.standard_form import ThinTerms
from solver.problem.structure import constraints_of
from solver.problem.weights import cross_weight, definite, root_or_sparse, semidefinite
from solver.schemes.method import Method
from solver.validation import Array, square_matrix, thin_matrix


@dataclass(frozen=True, eq=False, repr=False)
class Filter(Design):
    """The estimator E x̂' = A x̂ + L(t)(y − C x̂) that `kalman` returns.

    Attributes
    ----------
    success : bool
        Whether the equation was solved over the whole horizon, within its tolerance.
    message : str
        What happened and, after a failure, what to try.
    problem : Problem
        The Riccati equation.
    solution : Solution
        Its X, which is the covariance.
    """

    #: The model's D, which matters only once a regulator gives the inputs.
    feedthrough: Any = None

    def gain(self, t: Any) -> Array:
        """Return L(t) = (E·P(t)·Cᵀ + GN)V⁻¹, of shape (N, p); for n times, of shape (n, N, p)."""
        return self._gains(t)

    def covariance(self, t: Any) -> Any:
        """Return P(t), the covariance of x − x̂, as a `LowRank`; for several times, a list.

        Warns if noise acts on a constraint, and so makes some variances infinite.
        """
        if (constraints := self.equation.constraints) and (
            count := constraints.split(self.equation.given.C.T).moved.sum()
        ):
            warnings.warn(
                f"White noise reaches {count:,} of the states at once, through the constraints. "
                "Their variances are infinite, and the covariance holds only the finite part. "
                "To avoid that, give a G that leaves the constraints and their multipliers alone.",
                AccuracyWarning,
                stacklevel=2,
            )
        return self._P(t)

    def to_scipy(self) -> Any:
        """Return one of infinite horizon as a ``scipy.signal.StateSpace``, from y to x̂."""
        return scipy_system(self._system())

    def to_control(self) -> Any:
        """Return the same as a ``StateSpace`` of python-control, which must be installed."""
        return control_system(self._system())

    def _system(self) -> tuple[Array, ...]:
        F, L, _ = observer(self)
        return F, L, np.eye(len(F)), 0 * L


def observer(estimator: Filter) -> tuple[Array, Array, Array]:
    """Return F, L and C in x̂' = F x̂ + L y, where y = C x."""
    require_constant_gain(estimator)
    pencil, C = estimator.equation.pencil, estimator.equation.given.B.T
    L = pencil.solve_mass(estimator.gain(0))
    return pencil.times(np.eye(len(L))) - L @ C, L, C


def kalman(
    A: Any,
    C: Any = None,
    t_final: float | None = None,
    *,
    process_noise: Any = 1.0,
    measurement_noise: Any = 1.0,
    G: Any = None,
    N: Any = None,
    P0: Any = None,
    E: Any = None,
    jumps: Any = (),
    rtol: float = 1e-8,
    method: str | Method | None = None,
    **options: Any,
) -> Filter:
    """Estimate the state of E x' = A x + G w from y = C x + v, with white noise w and v.

    An intensity or covariance is a symmetric matrix (dense, sparse or `LowRank`), its diagonal,
    or a number for that multiple of the identity. Where GWGᵀ or P0 has a high rank on a large
    model, there is no covariance, the data must be constant, and the options are ``monitor`` and
    ``max_basis``.

    Each of A, C, G, N and the two intensities may be a function of t. The horizon must then be
    finite, and E nonsingular. No function is called once this call has returned.

    Parameters
    ----------
    A : array_like or sparse, shape (N, N), or a model
        A model is a `System`, or a continuous-time state-space object of python-control or
        SciPy. It brings C and E. Its B and D act on known inputs, which change neither the gain
        nor the covariance; for noise that enters with the inputs, give ``G=model.B``.
    C : array_like or sparse, shape (p, N)
        The output matrix.
    t_final : float
        The end of the horizon. With ``math.inf`` the gain is constant, and P0 does not matter.
    process_noise : intensity
        W, the intensity of w, positive semidefinite.
    measurement_noise : intensity
        V, the intensity of v, positive definite.
    G : array_like or sparse, shape (N, m), optional
        How w enters. The default is the identity.
    N : array_like, shape (m, p), optional
        The cross intensity of w and v. The default is zero.
    P0 : covariance, optional
        The covariance of x(0). The default is zero.
    E : array_like or sparse, shape (N, N), optional
        The mass matrix. The default is the identity. A singular one must have index 1 or be of
        Stokes type.
    jumps : array_like, optional
        The times at which a function jumps or kinks, or a short pulse begins and ends.
    rtol : float
        The relative tolerance of the covariance's Riccati equation.
    method : str, Tableau or Scheme, optional
        As for `solve`. The default is "exact", or "collocation" where the data vary.
    **options
        Passed on to `solve`.

    Returns
    -------
    Filter
        The gain L(t) and the covariance P(t).

    Warns
    -----
    AccuracyWarning
        If a gain or variance may be off by more than 1,000·rtol, or the equation was not solved.
        The gain is then there only as far as it was.

    Examples
    --------
    >>> flt = kalman(0, 1, t_final=20, process_noise=4, measurement_noise=1)
    >>> flt.gain(20).round(4)
    array([[2.]])
    """
    check_options(kalman, options)
    if (model := as_state_space(A, C=C, E=E)) is not None:
        A, C, E = model.A, model.C, model.E
    terms = A, C, G, process_noise, measurement_noise, N
    t_final = horizon(t_final, *terms, P0=P0)
    if C is None:
        raise ValueError("C is needed: without measurements there is nothing to filter.")
    jumps = named_times(jumps, t_final, *terms)
    problem = filter_problem(*terms, P0, E, t_final, jumps, basis_limit(options))
    readout = Readout("filter")
    parts = solved_for_gain(problem, readout, t_final, method=method, rtol=rtol, **options)
    estimator = Filter(*parts, model and model.D)
    announce(estimator)
    return estimator


def filter_problem(
    A: Any,
    C: Any,
    G: Any,
    W: Any,
    V: Any,
    N: Any,
    P0: Any,
    E: Any,
    t_final: float,
    jumps: list[float],
    max_basis: int | None = None,
) -> Problem:
    """Check the arguments of `kalman`, with its two intensities as W and V."""
    term = partial(as_term, jumps=jumps)
    A = term("A", A, square)
    states = value_at(A).shape[0]
    Ct = term("C", C, partial(thin_matrix, size=states, axis=1), transposed)
    outputs = value_at(Ct).shape[1]
    noises = "states, as no G is given" if G is None else "columns of G"
    if G is None:
        G = identity(states, "process_noise", "G") if callable(W) else sparse.eye_array(states)
    elif sparse.issparse(G) and G.shape == (states, states) and not callable(W):
        G = square_matrix("G", G)
    else:
        G = term("G", G, partial(thin_matrix, size=states, axis=0, most=limits.MAX_COLUMNS))
    count = value_at(G).shape[1]
    full = None
    if callable(W):  # Its root need not be smooth.
        W = term("process_noise", W, partial(semidefinite, size=count, counted=noises))
        source = combined("G", np.transpose, G)
    else:
        # The noise of a G that is held dense is too, however many columns it has.
        most = max_basis if sparse.issparse(G) else count
        F, full = root_or_sparse("process_noise", W, count, noises, most)
        W, full = None, None if full is None else G @ full @ G.T
        source = combined("G", lambda G: (G @ F).T, G)
    V = term("measurement_noise", V, partial(definite, size=outputs, counted="outputs"))
    E = None if E is None else square_matrix("E", E, states)
    S = None
    if N is not None:
        counted = f"the {noises}, and the outputs"
        N = term("N", N, partial(cross_weight, shape=(count, outputs), counted=counted))
        S = convex(
            ThinTerms(Ct, source, W, V, combined("N", operator.matmul, G, N)),
            None if E is None else constraints_of(sparse.csr_array(value_at(A)), E),
            "no noises have these intensities, as process_noise − N·measurement_noise⁻¹·Nᵀ is not "
            "positive semidefinite",
            full,
        )
    L, prior = (None, None) if P0 is None else root_or_sparse("P0", P0, states, "states", max_basis)
    prior = prior if prior is None or E is None else E @ prior @ E.T
    X0 = None if L is None else gram(L)
    T = t_final if t_final < math.inf else 1.0
    problem = Problem(A, Ct, source, T, X0, E, Q=W, R=V, S=S, jumps=jumps, name="kalman")
    return with_sparse(problem, full, prior if t_final < math.inf else None)
