"""The differential Riccati equation to solve."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from solver.linalg.lowrank import LowRank, factor_symmetric, unchecked
from solver.problem.constraints import Constraints, Forcing
from solver.problem.functions import at_start, converted, same_shape, square
from solver.problem.standard_form import StandardForm, ThinTerms, standard_form
from solver.problem.structure import constraints_of
from solver.problem.weights import cross_weight, dense_weight, same_signs
from solver.spelling import printable_repr
from solver.validation import Array, dense_array, real_number, square_matrix, thin_matrix


@printable_repr
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """E X' Eᵀ = A X Eᵀ + E X Aᵀ + CᵀQC − (EXB + S) R⁻¹ (EXB + S)ᵀ, with X(0) = X0.

    It is solved on [0, t_final]. A and E are taken literally. For the control equation of a model
    E x' = A x + B u, pass their transposes, or let `System.riccati` or `lqr` do it.

    Each of A, B, C, Q and R may also be a function of t that returns such a matrix. The attribute
    of that name is then a function too.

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
    #: Each problem has its own. It is declared so to be no field, which `replace` would pass on.
    _standard: ClassVar[StandardForm]
    #: What a singular E stands for.
    _constraints: ClassVar[Constraints | None]
    #: Where a term is a function, the problem frozen at t = 0. There is then no `_standard`.
    _frozen: ClassVar["Problem | None"] = None
    #: Whether it is solved for its gain and its variances, and not for X in norm alone.
    _for_gains: ClassVar[bool] = False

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
        terms = {"A": converted("A", A, square) if callable(A) else A}
        A = square_matrix("A", at_start(terms["A"]))
        N = A.shape[0]
        if grid is not None and math.prod(grid) != N:
            raise ValueError(f"grid must have {N} points to match A, got {grid!r}.")
        zero = unchecked(np.zeros((N, 0)), np.zeros((0, 0)))
        terms["B"] = converted("B", B, partial(thin_matrix, size=N, axis=0))
        terms["C"] = converted("C", C, partial(thin_matrix, size=N, axis=1))
        B = at_start(terms["B"])
        C = at_start(terms["C"])
        weights = ("Q", Q, len(C), "rows of C"), ("R", R, B.shape[1], "columns of B")
        for key, value, size, counted in weights:
            weight = partial(dense_weight, size=size, counted=counted)
            terms[key] = None if value is None else converted(key, value, weight)
        self.__dict__.update(
            A=A,
            B=B,
            C=C,
            Q=at_start(terms["Q"]),
            R=at_start(terms["R"]),
            S=None if S is None else cross_weight("S", S, B.shape, "the states and the inputs"),
            t_final=real_number("t_final", t_final),
            X0=zero if X0 is None else factor_symmetric("X0", X0, N),
            E=None if E is None else square_matrix("E", E, N),
            name=str(name),
            grid=None if grid is None else tuple(grid),
        )
        functions = {key: term for key, term in terms.items() if callable(term)}
        self.__dict__["_constraints"] = constraints = constraints_of(A, self.E)
        thin = self._thin
        if constraints:
            if functions:
                raise ValueError(
                    "E is singular, and a model with constraints needs constant data. Give "
                    "matrices and no functions of t, or eliminate the constraints first."
                )
            thin = constraints.eliminated(thin)
            self.__dict__["X0"] = unchecked(constraints.admissible(self.X0.L), self.X0.D)
        self.__dict__["_standard"] = standard_form(thin)
        times = dense_array("jumps", jumps).ravel().tolist()
        times += [t for function in functions.values() for t in function.knots]
        self.__dict__["jumps"] = tuple(sorted(set(times)))
        if functions:
            self._let_vary(functions)

    def _let_vary(self, functions: dict[str, Any]) -> None:
        """Put the functions in the place of their first values, whose form they must keep."""
        self.__dict__["_frozen"] = copy.copy(self)
        signs = self.__dict__.pop("_standard").signs
        for key, function in functions.items():
            check = partial(same_shape, shape=getattr(self, key).shape)
            self.__dict__[key] = converted(
                key, function, partial(same_signs, signs=signs) if key == "R" else check
            )

    @property
    def _start(self) -> "Problem":
        """The problem with its data at t = 0."""
        return self._frozen or self

    @property
    def _thin(self) -> ThinTerms:
        return ThinTerms(self.B, self.C, self.Q, self.R, self.S)

    @cached_property
    def _forcing(self) -> Forcing | None:
        """How u acts on the model Eᵀx' = Aᵀx + Bu, if that has constraints."""
        return self._constraints.T.split(self.B) if self._constraints else None

    @property
    def _terms(self) -> tuple[Any, ...]:
        """A, B, C, Q and R, each a matrix or a `TimeFunction`."""
        start = self._start
        Q = np.eye(len(start.C)) if self.Q is None else self.Q
        R = np.eye(start.B.shape[1]) if self.R is None else self.R
        return self.A, self.B, self.C, Q, R

    def _require_constant(self, what: str, instead: str) -> None:
        """Refuse data that vary in time."""
        if self._frozen:
            names = ", ".join(term.name for term in self._terms if callable(term))
            raise ValueError(
                f"{what} needs constant data, but got a function for {names}. {instead}"
            )

    @property
    def N(self) -> int:
        """The number of states."""
        return self._start.B.shape[0]

    def _input_gain(self, feedback: Array) -> Array:
        """Return (EXB + S)R⁻¹ from an engine's `feedback`, or from each of a stack."""
        gain = self._with_mass(feedback)
        standard = self._standard
        is_plain = self.R is None and not self._constraints
        return gain if is_plain else (gain * standard.signs) @ standard.whitening.T

    def _gain(self, feedback: Array) -> Array:
        """Return the gain that users take from an engine's `feedback`, or from each of a stack."""
        return self._input_gain(feedback)

    def _with_mass(self, M: Array) -> Array:
        """Return EM, also for a stack."""
        if self.E is None:
            return M
        return self.E @ M if M.ndim == 2 else np.array([self.E @ part for part in M])

    def _in_states(self, X: LowRank) -> LowRank:
        """Return the matrix P that users take from X."""
        return X

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        start = self._start
        return (
            f"Problem({name}N={self.N}, inputs={start.B.shape[1]}, outputs={start.C.shape[0]}, "
            f"t_final={self.t_final:g})"
        )
