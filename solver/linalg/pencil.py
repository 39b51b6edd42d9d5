"""Products and solves with Ã = E⁻¹A, which is never formed."""

import math
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from solver.linalg.counts import counted_product
from solver.linalg.iterative import cheapest_solver
from solver.linalg.lowrank import frobenius
from solver.linalg.sparse_lu import SparseLU


class Resolvent(Protocol):
    """Returns (Ã + shift·I)⁻¹W, or that of the transpose."""

    def __call__(self, W: Any, *, transpose: bool = False) -> Any: ...


class Pencil:
    """A and a nonsingular E, which is None for the identity. Its factors are not pickled."""

    def __init__(
        self, A: sparse.csr_array, E: sparse.csr_array | None, lu: SparseLU | None = None
    ) -> None:
        self.A = A
        self.E = E
        self._lu = lu

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lu": None}

    def with_A(self, A: sparse.csr_array) -> "Pencil":
        """Return the pencil of another A, with the same factors of E."""
        return Pencil(A, self.E, None if self.E is None else self._factors())

    def times(self, W: Any) -> Any:
        """Return ÃW."""
        return self.solve_mass(counted_product(self.A, W))

    def transposed_times(self, W: Any) -> Any:
        """Return ÃᵀW."""
        return counted_product(self.A.T, self.solve_mass(W, transpose=True))

    def mass_times(self, W: Any, *, transpose: bool = False) -> Any:
        """Return EW, or EᵀW."""
        if self.E is None:
            return W
        return (self.E.T if transpose else self.E) @ W

    def solve_mass(self, W: Any, *, transpose: bool = False) -> Any:
        """Return E⁻¹W, or E⁻ᵀW."""
        if self.E is None:
            return W
        return self._factors().solve(W, transpose=transpose)

    def shifted(self, shift: complex) -> sparse.csr_array:
        """Return A + shift·E, which is E(Ã + shift·I)."""
        E = sparse.eye_array(self.A.shape[0], format="csr") if self.E is None else self.E
        return sparse.csr_array(self.A + shift * E)

    def resolvent(self, shift: complex, solves: int | None = None) -> Resolvent:
        """Factorise for a shift. Raises `SingularMatrix`.

        Given the number of `solves`, which are real and not transposed, it may iterate instead.
        """
        matrix = self.shifted(shift)
        solver = cheapest_solver(matrix, solves) if solves else SparseLU(matrix)
        return partial(self._resolve, solver, shift)

    @cached_property
    def fastest_rate(self) -> float:
        """An estimate of Ã's spectral radius, which no units of the states change."""
        x = self.solve_mass(np.random.default_rng(0).standard_normal(self.A.shape[0]))
        logs = []
        for _ in range(6):
            x = self.solve_mass(counted_product(self.A, x / (frobenius(x) or 1.0)))
            logs.append(np.log(frobenius(x) or 1.0))
        return float(np.exp(np.mean(logs[2:])))  # The first products show the units.

    def norm(self, centre: float = 0.0, rounds: int = 4) -> float:
        """Estimate ‖Ã − centre·I‖₂ by power iteration: a little low, if anything."""
        x = np.random.default_rng(0).standard_normal(self.A.shape[0])
        size = frobenius(x)
        for product in (self.times, self.transposed_times) * rounds:
            if not 0 < size < math.inf:
                break
            x /= size
            x = product(x) - centre * x
            size = frobenius(x)
        return size

    def _factors(self) -> SparseLU:
        self._lu = self._lu or SparseLU(self.E)
        return self._lu

    def _resolve(self, lu: Any, shift: complex, W: Any, *, transpose: bool = False) -> Any:
        if transpose:
            return self.mass_times(lu.solve(W, transpose=True), transpose=True)
        return lu.solve(self.mass_times(W))
