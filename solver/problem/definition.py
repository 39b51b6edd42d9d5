"""The differential Riccati equation to solve, as a plain value."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from scipy import sparse

from solver import limits
from solver.errors import warn_unused
from solver.linalg.lowrank import LowRank, factor_symmetric, unchecked, zero
from solver.problem.functions import TimeFunction, as_term, same_shape, square, value_at
from solver.problem.standard_form import ThinTerms
from solver.problem.structure import checked_constraints
from solver.problem.weights import cross_weight, dense_weight, same_signs, signed_inverse_root
from solver.spelling import printable_repr
from solver.validation import Array, dense_array, real_number, square_matrix, thin_matrix


@printable_repr
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """E X' Eᵀ = A X Eᵀ + E X Aᵀ + CᵀQC − (EXB + S) R⁻¹ (EXB + S)ᵀ, with X(0) = X0.

    It is solved on [0, t_final]. A and E are taken literally. For the control equation of a model
    E x' = A x + B u, pass their transposes, or let `System.riccati` or `lqr` do it.

    Each of A, B, C, Q, R and S may also be a function of t that returns such a matrix. The
    attribute of that name is then a function too.

    Parameters
    ----------
    A : array_like or sparse, shape (N, N)
    B : array_like or sparse, shape (N, q) or (N,)
    C : array_like or sparse, shape (p, N) or (N,)
    t_final : float
    X0 : LowRank or symmetric array_like, optional
        The default is zero.
    E : array_like or sparse, shape (N, N), optional
        The mass matrix. The default is the identity. A singular one must have index 1 or be of
        Stokes type. X and X0 are then confined to the states that keep the constraints, and are
        zero for the states whose derivative does not appear.
    Q, R : symmetric array_like, shapes (p, p) and (q, q), optional
        They may be indefinite, and R must be nonsingular. A vector is the diagonal, and a number
        that multiple of the identity. The default is the identity.
    S : array_like or sparse, shape (N, q) or (N,), optional
        The cross term. The default is zero.
    jumps : array_like, optional
        The times at which a function jumps or kinks, or a short pulse begins and ends.
    name : str, optional
        A title for plots and summaries.
    grid : tuple of int, optional
        The shape in which a state vector is a picture: ``x.reshape(grid)``, last axis x.

    Examples
    --------
    >>> Problem([[0, 1], [-2, -3]], [0, 1], [1, 0], t_final=5)
    Problem(N=2, inputs=1, outputs=1, t_final=5)
    """

    A: sparse.csr_array
    B: Array
    C: Array
    t_final: float
    X0: LowRank
    E: sparse.csr_array | None
    Q: Array | None
    R: Array | None
    S: Array | None
    jumps: tuple[float, ...]
    name: str
    grid: tuple[int, ...] | None

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        t_final: float,
        X0: Any = None,
        E: Any = None,
        *,
        Q: Any = None,
        R: Any = None,
        S: Any = None,
        jumps: Any = (),
        name: str = "",
        grid: tuple[int, ...] | None = None,
    ) -> None:
        if not isinstance(A, TimeFunction):  # That checks its values already.
            A = as_term("A", A, square) if callable(A) else square_matrix("A", A)
        first_A = square_matrix("A", A(0.0)) if callable(A) else A
        N = first_A.shape[0]
        if grid is not None and math.prod(grid) != N:
            raise ValueError(f"grid must have {N} points to match A, got {grid!r}.")
        terms: dict[str, Any] = {"A": A}
        first: dict[str, Any] = {"A": first_A}

        def add(key: str, value: Any, check: Callable[..., Any], **sizes: Any) -> None:
            absent = value is None and key in "QRS"
            terms[key] = None if absent else as_term(key, value, partial(check, **sizes))
            first[key] = value_at(terms[key])

        add("B", B, thin_matrix, size=N, axis=0)
        add("C", C, thin_matrix, size=N, axis=1, most=limits.MAX_COLUMNS)
        add("Q", Q, dense_weight, size=len(first["C"]), counted="rows of C")
        add("R", R, dense_weight, size=first["B"].shape[1], counted="columns of B")
        add("S", S, cross_weight, shape=first["B"].shape, counted="the states and the inputs")
        t_final = real_number("t_final", t_final)
        X0 = zero(N) if X0 is None else factor_symmetric("X0", X0, N)
        E = None if E is None else square_matrix("E", E, N)
        functions = {key: term for key, term in terms.items() if callable(term)}
        thin = ThinTerms(*(first[key] for key in ThinTerms._fields))
        if constraints := checked_constraints(first_A, E):
            if functions:
                raise ValueError(
                    "E is singular, and a model with constraints needs constant data. Give "
                    "matrices and no functions of t, or eliminate the constraints first."
                )
            thin = constraints.eliminated(thin)
            X0 = unchecked(constraints.admissible(X0.L), X0.D)
        signs: Any = None if thin.R is None else signed_inverse_root("R", thin.R)[1]
        for key, function in functions.items():  # They must keep the form of their first values.
            if key == "R":
                terms[key] = as_term(key, function, partial(same_signs, signs=signs))
            else:
                terms[key] = as_term(key, function, partial(same_shape, shape=first[key].shape))
        times = dense_array("jumps", jumps).ravel().tolist()
        if times and not functions:
            warn_unused("jumps", "no term is a function of t")
        times += [t for function in functions.values() for t in function.knots]
        terms.update(jumps=tuple(sorted(set(times))), grid=None if grid is None else tuple(grid))
        self.__dict__.update(terms, t_final=t_final, X0=X0, E=E, name=str(name))

    @property
    def N(self) -> int:
        """The number of states."""
        return self.X0.shape[0]

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return (
            f"Problem({name}N={self.N}, inputs={value_at(self.B).shape[1]}, "
            f"outputs={len(value_at(self.C))}, t_final={self.t_final:g})"
        )


def functions_of(problem: Problem) -> dict[str, TimeFunction]:
    """Return the terms that vary in time, by their letters."""
    return {key: term for key in "ABCQRS" if callable(term := getattr(problem, key))}


def frozen(problem: Problem, t: float = 0.0) -> Problem:
    """Return the problem whose data are always those at the time t."""
    values = {key: function(t) for key, function in functions_of(problem).items()}
    return replace(problem, **values, jumps=()) if values else problem


def require_constant(problem: Problem, what: str, instead: str) -> None:
    """Refuse data that vary in time."""
    if names := ", ".join(function.name for function in functions_of(problem).values()):
        raise ValueError(f"{what} needs constant data, but got a function for {names}. {instead}")
