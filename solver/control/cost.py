"""From the model and the cost that `lqr` is given to their Riccati equation."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from solver.control.arguments import convex, identity
from solver.control.reference import Reference, reference_value, sampled_reference
from solver.engines.accuracy import Readout
from solver.linalg.lowrank import LowRank, frobenius, gram
from solver.linalg.sparse_lu import SparseLU
from solver.problem import Problem
from solver.problem.constraints import Constraints
from solver.problem.full_rank import with_sparse
from solver.problem.functions import as_term, combined, square, transposed, value_at
from solver.problem.standard_form import ThinTerms
from solver.problem.structure import checked_constraints, constraints_of
from solver.problem.weights import cross_weight, definite, feedthrough, root_or_sparse, semidefinite
from solver.validation import Array, square_matrix, thin_matrix


def regulator_problem(
    A: Any,
    B: Any,
    t_final: float,
    jumps: list[float],
    *,
    C: Any,
    D: Any,
    E: Any,
    Q: Any,
    R: Any,
    N: Any,
    terminal: Any,
    reference: Any,
    disturbance: Any,
    gamma: float | None,
    rtol: float,
    max_basis: int | None = None,
) -> tuple[Problem, Readout, Reference | None]:
    """Check the arguments of `lqr`.

    The problem holds Aᵀ and Eᵀ, and its t is the time that remains. A disturbance is further
    columns of B, which R weighs by −1.
    """
    if B is None:
        raise ValueError("B is needed: without inputs there is nothing to feed back.")
    if (Q is None) == (C is None):
        given = "neither. To weigh only the final state, give Q=0" if Q is None else "both"
        raise ValueError(f"Give either Q, or C for Q = CᵀC; got {given}.")
    term = partial(as_term, jumps=jumps, back_from=t_final)
    At = term("A", A, square, transposed)
    states = value_at(At).shape[0]
    columns = partial(thin_matrix, size=states, axis=0)
    B = term("B", B, columns)
    shape = _, inputs = value_at(B).shape
    weighs_states = Q is not None
    weight = partial(root_or_sparse, size=states, counted="states", max_basis=max_basis)
    C, Q, source = _state_weight(term, weight, C, Q, states)
    first_C = value_at(C)
    check = partial(cross_weight, shape=shape, counted="the states and the inputs")
    N = np.zeros(shape) if N is None else term("N", N, check)
    G = np.zeros((states, 0))
    if gamma:
        G = term("disturbance", disturbance, columns, lambda _, G: G / gamma)
    extra = value_at(G).shape[1]
    Et = None if E is None else square_matrix("E", E, states).T.tocsr()
    constraints = None if E is None else constraints_of(sparse.csr_array(value_at(At)), Et)
    D = feedthrough(D, len(first_C), inputs)
    whole_D, coupled = _feedthroughs(constraints, *map(value_at, (B, G, C, D, N)))

    def widened(M: Array) -> Array:
        return np.hstack([M, np.zeros((len(M), extra))])

    B = combined("B", lambda *parts: np.hstack(parts), B, G) if extra else B
    R = term("R", R, partial(_input_weight, D, whole_D, coupled, extra))
    S = None
    if callable(N) or N.any() or D is not None:
        S = combined("N", lambda N: widened(N if D is None else N + first_C.T @ D), N)
        refusal = "the cost is not convex, as Q − NR⁻¹Nᵀ is not positive semidefinite"
        S = convex(ThinTerms(B, C, Q, R, S), constraints, refusal, source)
    L, last = (np.zeros((states, 0)), None) if terminal is None else weight("terminal", terminal)
    varies = any(map(callable, (At, B, C, Q, R, S)))
    problem = Problem(
        At,
        B,
        C,
        t_final if t_final < math.inf else 1.0,
        _initial_value(L, At, Et),
        Et,
        Q=Q,
        R=R,
        S=S,
        jumps=[t_final - t for t in jumps] if varies else (),
        name="lqr",
    )
    problem = with_sparse(problem, source, last if t_final < math.inf else None)
    readout = Readout("regulator", inputs)
    if reference is None:
        return problem, readout, None
    to_outputs = first_C.T if weighs_states else np.eye(len(first_C))
    weights = combined(
        "N",
        lambda N: widened(np.hstack([to_outputs, to_outputs @ whole_D + N])),
        N if weighs_states else 0.0,
    )
    if source is not None:  # The cost weighs the states themselves.
        weights = sparse.hstack([sparse.eye_array(states), weights], format="csr")
    r = term("reference", reference, partial(reference_value, len(to_outputs), weighs_states))
    final = L if weighs_states else np.zeros((len(to_outputs), L.shape[1]))
    unit = 1.0 if weighs_states else frobenius(first_C) or 1.0
    followed = sampled_reference(r, weights, final, unit, t_final, rtol)
    return problem, readout, replace(followed, state=value_at(r) if weighs_states else 0.0)


def _state_weight(
    term: Callable[..., Any], weight: Callable[..., Any], C: Any, Q: Any, states: int
) -> tuple[Any, Any, Any]:
    """Return C and Q such that CᵀQC weighs the states, and a sparse weight in its place or None."""
    if C is not None:
        return term("C", C, partial(thin_matrix, size=states, axis=1)), None, None
    if callable(Q):  # Its root need not be smooth.
        C = identity(states, "Q", "C, for Q = CᵀC,")
        return C, term("Q", Q, partial(semidefinite, size=states, counted="states")), None
    F, source = weight("Q", Q)
    return F.T, None, source


def _input_weight(
    D: Array | None, whole_D: Array, coupled: Array, disturbances: int, name: str, value: Any
) -> Array:
    """Return the equation's R. The caller's need only be definite with what `_feedthroughs` add."""
    inputs = len(coupled)
    if whole_D.any() or coupled.any():
        R = semidefinite(name, value, inputs, "inputs")
        whole_R = R + whole_D.T @ whole_D + coupled + coupled.T
        definite(name + " + DᵀD" * bool(whole_D.any()), whole_R, inputs, "inputs")
    else:
        R = definite(name, value, inputs, "inputs")
    R = R if D is None else R + D.T @ D
    return linalg.block_diag(R, -np.eye(disturbances)) if disturbances else R


def _initial_value(L: Array, At: Any, Et: sparse.csr_array | None) -> LowRank:
    """Return X₀ such that EᵀX₀E is the terminal weight LLᵀ, on the admissible states."""
    if Et is None or not L.size:
        return gram(L)
    if constraints := checked_constraints(sparse.csr_array(value_at(At)), Et):
        return gram(constraints.solve_mass(constraints.split(L).smooth))
    return gram(SparseLU(Et).solve(L))


def _feedthroughs(
    constraints: Constraints | None, B: Array, G: Array, C: Array, D: Array | None, N: Array
) -> tuple[Array, Array]:
    """Return how the inputs show at once in Cx + Du and in Nᵀx."""
    found = np.zeros((len(C) + N.shape[1], B.shape[1]))
    if constraints:
        readout = np.vstack([C, N.T])
        found = constraints.T.split(B).feedthrough(readout)
        if constraints.T.split(G).feedthrough(readout).any():
            raise ValueError(
                "The disturbance reaches the cost at once, through a constraint. Let it act on "
                "differential equations only, or through a state of its own."
            )
    return found[: len(C)] + (0 if D is None else D), found[len(C) :]
