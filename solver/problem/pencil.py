"""Products and solves with Ã = E⁻¹A, which is never formed."""

from functools import partial
from typing import Any, Protocol

from scipy import sparse

from solver.linalg.sparse_lu import SparseLU


class Resolvent(Protocol):
    """Returns (Ã + shift·I)⁻¹W, or that of the transpose."""

    def __call__(self, W: Any, *, transpose: bool = False) -> Any: ...


class Pencil:
    """A and a nonsingular E, which is None for the identity. Its factors are not pickled."""

    def __init__(self, A: sparse.csr_array, E: sparse.csr_array | None) -> None:
        self.A = A
        self.E = E
        self._lu: SparseLU | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lu": None}

    def with_A(self, A: sparse.csr_array) -> "Pencil":
        """Return the pencil of another A, with the same factors of E."""
        other = Pencil(A, self.E)
        other._lu = self._lu
        return other

    def times(self, W: Any) -> Any:
        """Return ÃW."""
        return self.solve_mass(self.A @ W)

    def transposed_times(self, W: Any) -> Any:
        """Return ÃᵀW."""
        return self.A.T @ self.solve_mass(W, transpose=True)

    def mass_times(self, W: Any, *, transpose: bool = False) -> Any:
        """Return EW, or EᵀW."""
        if self.E is None:
            return W
        return (self.E.T if transpose else self.E) @ W

    def solve_mass(self, W: Any, *, transpose: bool = False) -> Any:
        """Return E⁻¹W, or E⁻ᵀW."""
        if self.E is None:
            return W
        self._lu = self._lu or SparseLU(self.E)
        return self._lu.solve(W, transpose=transpose)

    def shifted(self, shift: complex) -> sparse.csr_array:
        """Return A + shift·E, which is E(Ã + shift·I)."""
        E = sparse.eye_array(self.A.shape[0], format="csr") if self.E is None else self.E
        return sparse.csr_array(self.A + shift * E)

    def resolvent(self, shift: complex) -> Resolvent:
        """Factorise for a shift. Raises `SingularMatrix`."""
        return partial(self._resolve, SparseLU(self.shifted(shift)), shift)

    def _resolve(self, lu: SparseLU, shift: complex, W: Any, *, transpose: bool = False) -> Any:
        if transpose:
            return self.mass_times(lu.solve(W, transpose=True), transpose=True)
        return lu.solve(self.mass_times(W))
