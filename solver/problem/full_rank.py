"""The equation of a large design whose weights have too high a rank to be held as factors."""

from collections.abc import Iterator
from typing import Any, NoReturn

from scipy import sparse

from solver import limits
from solver.linalg.lowrank import unchecked
from solver.problem.definition import Problem, functions_of
from solver.problem.structure import constraints_of
from solver.validation import Array


class FullRankProblem(Problem):
    """The `thin` problem, with the sparse `source` added to CᵀC, and `initial` to EX₀Eᵀ.

    Whatever would solve it as a `Problem` reads X0, and so is refused.
    """

    thin: Problem
    source: sparse.csr_array
    initial: sparse.csr_array

    def __init__(self, thin: Problem, source: Any, initial: Any) -> None:
        if varying := [function.name for function in functions_of(thin).values()]:
            raise ValueError(
                f"With {thin.N:,} states, a weight or covariance of high rank needs constant data, "
                f"but {varying[0]} is a function of t. Give the weights a low rank."
            )
        source, initial = (
            sparse.csr_array(thin.A.shape if M is None else M) for M in (source, initial)
        )
        if constraints := constraints_of(thin.A, thin.E):
            algebraic = constraints.T.split(thin.B).moved | (abs(constraints.E).sum(axis=1) == 0)
            if ((abs(source) + abs(initial)) @ algebraic).any():
                raise ValueError(
                    f"E is singular and there are {thin.N:,} states, so a weight or noise of high "
                    "rank must be zero on the algebraic states and equations, and on states that "
                    "an input moves at once. The mass matrix is usually such a weight."
                )
        self.__dict__.update(vars(thin), thin=thin, source=source, initial=initial)
        if source.nnz:
            self.__dict__.update(C=sparse.eye_array(thin.N, format="csr"), Q=source)

    @property
    def N(self) -> int:
        """The number of states."""
        return self.thin.N

    @property
    def X0(self) -> NoReturn:  # type: ignore[override]
        """Refuse."""
        refuse_all_of_P(self.N)

    def __repr__(self) -> str:
        return f"FullRankProblem({self.name!r}, N={self.N})"

    def weights_times(self, W: Array) -> Iterator[Array]:
        """Yield the whole constant term times W, and then the whole EX₀Eᵀ times W."""
        C, X0 = self.thin.C, self.thin.X0
        yield self.source @ W + (C.T @ (C @ W) if len(C) else 0)
        yield self.initial @ W + (unchecked(X0.L if self.E is None else self.E @ X0.L, X0.D) @ W)


def with_sparse(thin: Problem, source: Any, initial: Any) -> Problem:
    """Add those of the two weights that are not None."""
    return thin if source is None and initial is None else FullRankProblem(thin, source, initial)


def refuse_all_of_P(states: int) -> NoReturn:
    """Say why a design has nothing but its gain."""
    fits = states <= limits.MAX_WHOLE_STATES
    whole = f", or give max_basis={states} for the whole space" * fits
    raise ValueError(
        f"A weight or covariance of this design has a high rank, and so has P. With {states:,} "
        "states only the gain is computed, so there is no cost-to-go, covariance or X to read, "
        f"solve for or save. Use gain() and simulate(), or weights of low rank{whole}."
    )
