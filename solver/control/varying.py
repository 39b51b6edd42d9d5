"""The equations of `lqr` and `kalman` where some data are functions of the physical time."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.control.cost import ControlProblem, initial_value, require_terms
from solver.control.design import WeightedProblem
from solver.linalg.cholesky import cholesky
from solver.linalg.lowrank import gram
from solver.problem.functions import TimeFunction, at_start, converted, square
from solver.problem.structure import constraints_of
from solver.problem.weights import dense_weight, inverse_root, root
from solver.validation import Array, dense_array, square_matrix, thin_matrix


def varying_regulator_problem(
    A: Any, B: Any, t_final: float, *, C: Any, E: Any, Q: Any, R: Any, terminal: Any, jumps: Any
) -> ControlProblem:
    """Check the arguments of `lqr`. The weights stay apart, as their roots need not be smooth."""

    def term(name: str, value: Any, *conversions: Any) -> Any:
        if callable(value):
            value = TimeFunction(name, value, counts_back_from=t_final)
        return converted(name, value, *conversions)

    require_terms(B, C, Q)
    At = term("A", A, square, _transposed)
    states = at_start(At).shape[0]
    B = term("B", B, partial(thin_matrix, size=states, axis=0))
    inputs = at_start(B).shape[1]
    if C is not None:
        C = term("C", C, partial(thin_matrix, size=states, axis=1))
    elif callable(Q):
        C = _identity(states, "Q", "C, for Q = CᵀC,")
        Q = term("Q", Q, partial(_semidefinite, size=states, counted="states"))
    else:
        C, Q = root("Q", Q, states, "states").T, None
    Et = None if E is None else square_matrix("E", E, states).T.tocsr()
    X0 = None
    if terminal is not None:
        L = root("terminal", terminal, states, "states")
        X0 = initial_value(L, Et, constraints_of(square_matrix("A", at_start(At)), Et))
    return ControlProblem(
        At,
        B,
        C,
        t_final,
        X0,
        Et,
        Q=Q,
        R=term("R", R, partial(_definite, size=inputs, counted="inputs")),
        jumps=t_final - dense_array("jumps", jumps),
        name="lqr",
        _whitening=np.eye(inputs),
    )


def varying_filter_problem(
    A: Any, C: Any, t_final: float, *, G: Any, W: Any, V: Any, P0: Any, E: Any, jumps: Any
) -> WeightedProblem:
    """Check the arguments of `kalman`, with its two intensities as W and V."""
    A = converted("A", A, square)
    states = at_start(A).shape[0]
    B = converted("C", C, partial(thin_matrix, size=states, axis=1), _transposed)
    outputs = at_start(B).shape[1]
    noises = "states, as no G is given" if G is None else "columns of G"
    if G is None and not callable(W):
        Gt, W = root("process_noise", W, states, noises).T, None
    else:
        G = _identity(states, "process_noise", "G") if G is None else G
        Gt = converted("G", G, partial(thin_matrix, size=states, axis=0), _transposed)
        intensity = partial(_semidefinite, size=len(at_start(Gt)), counted=noises)
        W = converted("process_noise", W, intensity)
    return WeightedProblem(
        A,
        B,
        Gt,
        t_final,
        None if P0 is None else gram(root("P0", P0, states, "states")),
        E,
        Q=W,
        R=converted("measurement_noise", V, partial(_definite, size=outputs, counted="outputs")),
        jumps=jumps,
        name="kalman",
        _whitening=np.eye(outputs),
    )


def refuse_beside_functions(t_final: float, **arguments: Any) -> None:
    """Refuse what needs constant data."""
    if t_final == math.inf:
        raise ValueError(
            "t_final must be finite where the data are functions of t: no gain is then constant."
        )
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"{name} needs constant data. Leave it out where a matrix is a function of t."
            )


def _identity(states: int, weight: str, instead: str) -> Array:
    if states > limits.MAX_FULL_RANK_STATES:
        raise ValueError(
            f"{weight} can be a function on all states only where there are at most "
            f"{limits.MAX_FULL_RANK_STATES}, got {states:,}. Give {instead} with a low rank."
        )
    return np.eye(states)


def _transposed(name: str, matrix: Any) -> Any:
    return sparse.csr_array(matrix.T) if sparse.issparse(matrix) else matrix.T


def _semidefinite(name: str, value: Any, size: int, counted: str) -> Array:
    matrix = dense_weight(name, value, size, counted)
    if cholesky(matrix) is None:
        root(name, value, size, counted)  # Raises, unless rounding is to blame.
    return matrix


def _definite(name: str, value: Any, size: int, counted: str) -> Array:
    inverse_root(name, value, size, counted)
    return dense_weight(name, value, size, counted)
