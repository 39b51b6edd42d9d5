"""From the model and the cost that `lqr` is given to their Riccati equation."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from solver.control.design import WeightedProblem
from solver.control.reference import Reference
from solver.linalg.lowrank import LowRank, gram, unchecked
from solver.linalg.sparse_lu import SparseLU
from solver.problem.constraints import Constraints
from solver.problem.structure import constraints_of
from solver.problem.weights import cross_weight, feedthrough, inverse_root, root
from solver.validation import Array, dense_array, square_matrix, thin_matrix


class ControlProblem(WeightedProblem):
    """It holds the model's Aᵀ and Eᵀ. A disturbance is further columns of B, weighed by −1."""

    def _in_states(self, X: LowRank) -> LowRank:
        """Return EᵀXE."""
        return unchecked(self._with_mass(X.L), X.D)


def regulator_problem(
    A: Any,
    B: Any,
    t_final: float,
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
) -> tuple[ControlProblem, Reference | None]:
    """Check the arguments of `lqr`, and absorb the weights."""
    A = square_matrix("A", A)
    states = A.shape[0]
    require_terms(B, C, Q)
    B = thin_matrix("B", B, states, axis=0)
    inputs = B.shape[1]
    C = thin_matrix("C", C, states, axis=1) if Q is None else root("Q", Q, states, "states").T
    N = 0 * B if N is None else cross_weight("N", N, B.shape, "the states and the inputs")
    G = B[:, :0]
    if gamma is not None:
        G = thin_matrix("disturbance", disturbance, states, axis=0) / gamma
    Et = None if E is None else square_matrix("E", E, states).T.tocsr()
    constraints = constraints_of(A.T.tocsr(), Et)
    D, coupled = _feedthroughs(constraints, B, G, C, feedthrough(D, len(C), inputs), N)
    if D.any() or coupled.any():
        F = root("R", R, inputs, "inputs")
        R = F @ F.T + D.T @ D + coupled + coupled.T
    whitening = inverse_root("R + DᵀD" if D.any() else "R", R, inputs, "inputs")
    B = np.hstack([B @ whitening, G])
    whitening = np.pad(whitening, ((0, 0), (0, G.shape[1])))
    S = (N + C.T @ D) @ whitening
    L = root("terminal", 0 if terminal is None else terminal, states, "states")
    weights = np.hstack([np.eye(len(C)), D @ whitening] if Q is None else [C.T, S])
    forcing = constraints and constraints.T.split(B)
    if constraints and forcing:
        Ct = constraints.split(C.T).smooth
        B, C, S = forcing.smooth, Ct.T, constraints.smooth_cross(S, C.T, Ct)
    problem = ControlProblem(
        A.T,
        B,
        C,
        t_final if t_final < math.inf else 1.0,
        initial_value(L, Et, constraints),
        Et,
        R=np.repeat([1, -1], [inputs, G.shape[1]]) if G.size else None,
        S=S if S.any() else None,
        name="lqr",
        _whitening=whitening,
    )
    vars(problem)["_forcing"] = forcing  # That of the inputs as they were given.
    problem._require_convex("the cost is not convex, as Q − NR⁻¹Nᵀ is not positive semidefinite")
    if reference is None:
        return problem, None
    final = np.zeros((len(C), L.shape[1])) if Q is None else L
    return problem, _reference(reference, Q is not None, weights, final, t_final)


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


def require_terms(B: Any, C: Any, Q: Any) -> None:
    """Refuse a regulator that has no inputs, or not just one weight on the states."""
    if B is None:
        raise ValueError("B is needed: without inputs there is nothing to feed back.")
    if (Q is None) == (C is None):
        given = "neither. To weigh only the final state, give Q=0" if Q is None else "both"
        raise ValueError(f"Give either Q, or C for Q = CᵀC; got {given}.")


def initial_value(
    L: Array, Et: sparse.csr_array | None, constraints: Constraints | None
) -> LowRank:
    """Return X₀ such that EᵀX₀E is the terminal weight LLᵀ, on the admissible states."""
    if constraints:
        return gram(constraints.solve_mass(constraints.split(L).smooth))
    return gram(SparseLU(Et).solve(L) if Et is not None and L.size else L)


def _reference(
    given: Any, is_state: bool, weights: Array, final: Array, t_final: float
) -> Reference:
    if not callable(given):
        given = dense_array("reference", given)
    elif t_final == math.inf:
        raise ValueError(
            "reference must be a vector where t_final is infinite: the feedforward looks ahead "
            "to the end. For a function of t, give a finite t_final."
        )
    reference = Reference(given, is_state, weights, final, t_final)
    reference.signals(np.array([0.0, t_final]))  # Checks it before any work.
    return reference
