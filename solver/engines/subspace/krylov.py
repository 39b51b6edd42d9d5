"""An orthonormal block rational Krylov basis of E⁻¹A on [Ct, L₀, S], as in [Simoncini19].

XB lies in the range of X, so every stage of every scheme lies in this space. It holds S, and so is
the space of Â = Ã − SJBᵀ as well.
"""

import math
import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from solver.engines.equation import Equation, Operator
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.poles import Pole, choose_poles
from solver.linalg.lowrank import unchecked
from solver.linalg.threads import in_parallel
from solver.validation import Array

#: A unit vector of which less than this is left outside the basis is dependent: that is some
#: hundreds of roundings.
_DEPENDENT = 1e-13
#: From this many states on, sparse work outweighs starting threads. A judgement.
_PARALLEL_STATES = 4_000
#: Long vectors are orthogonalised, and combined, in pieces of these lengths, side by side. The
#: lengths are fixed, so that results do not depend on the number of cores.
_ORTHOGONALISED_PIECE = 16_384
_COMBINED_PIECE = 2_048


class KrylovBasis:
    """The basis vectors are rows, in one array for each call of `grow`, so nothing is copied."""

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._operators = equation.galerkin_operators()
        self._parallel = equation.N >= _PARALLEL_STATES
        self._chunks: list[Array] = []
        self._pole_groups: list[list[Pole]] = []
        #: The newest vector of each chain. Each source starts one chain.
        self._front, _ = _orthonormal_rows(equation.sources.T, [])
        #: True once the basis spans an invariant subspace, which holds the solution exactly.
        self.invariant = len(self._front) == 0
        self._thin = np.hstack([equation.B, equation.S, equation.Ct, equation.X0.L])
        self._projected_thin: Array = np.empty((0, self._thin.shape[1]))
        self._projected_A: Array = np.empty((0, 0))
        self._projected_E: Array = np.empty((0, 0))
        self._append(self._front)

    @property
    def size(self) -> int:
        """The number of basis vectors."""
        return len(self._projected_A)

    def grow(self, size: int) -> None:
        """Add whole rounds, one block for each pole, to come nearest to `size` vectors."""
        if not self._pole_groups:
            self._pole_groups = choose_poles(self._equation, self._front, parallel=self._parallel)
        front = self._front
        width = len(front) * sum(map(len, self._pole_groups))
        rounds = max(round((size - self.size) / width), 1)
        chunk = np.empty((rounds * width, self._equation.N))
        used = 0
        for group in self._pole_groups * rounds:
            known = [*self._chunks, chunk[:used]]
            images = self._run([partial(pole, front) for pole in group])
            rows, kept = _orthonormal_rows(np.vstack(images), known)
            if len(rows) == 0:
                # Every chain has ended. Only Ã itself can tell that nothing is missing.
                front, _ = _orthonormal_rows(self._equation.times(np.vstack(known).T).T, known)
                chunk = np.vstack([chunk[:used], front])
                used += len(front)
                break
            # Each chain goes on from its newest vector. From an older one, rounding errors grow
            # from round to round, and convergence stalls.
            newest = {image % len(front): row for row, image in enumerate(kept)}
            front = rows[sorted(newest.values())]
            chunk[used : used + len(rows)] = rows
            used += len(rows)
        self._append(chunk[:used])
        self._front = front
        self.invariant = len(front) == 0

    def projected(self, size: int, U: Array | None = None) -> DenseEquation:
        """Return the equation on the first `size` vectors, or on their combinations U."""
        A = self._projected_A[:size, :size]
        thin = self._projected_thin[:size]
        if U is not None:
            A = U.T @ A @ U
            thin = U.T @ thin
        if self._operators.mass_times is not None:
            E = self._projected_E[:size, :size]
            A = np.linalg.solve(E if U is None else U.T @ E @ U, A)
        equation = self._equation
        widths = [M.shape[1] for M in (equation.B, equation.S, equation.Ct)]
        B, S, Ct, L = (M.copy() for M in np.hsplit(thin, np.cumsum(widths)))
        A = A - (S * equation.signs) @ B.T
        Y0 = unchecked(L, equation.X0.D)
        return DenseEquation(A, B, Ct, Y0, S, equation.signs, equation.source_signs)

    def vectors(self, size: int, U: Array | None = None) -> Array:
        """Return the N×k basis that goes with ``projected(size, U)``."""
        ends = np.cumsum([len(chunk) for chunk in self._chunks])
        chunks = [
            chunk[: max(0, size - end + len(chunk))]
            for chunk, end in zip(self._chunks, ends, strict=True)
        ]
        if U is None:
            return np.vstack(chunks).T
        V = np.empty((self._equation.N, U.shape[1]))

        def fill(piece: slice) -> None:
            np.dot(np.vstack([chunk[:, piece] for chunk in chunks]).T, U, out=V[piece])

        in_parallel(fill, _pieces(len(V), _COMBINED_PIECE), worthwhile=self._parallel)
        return V

    def _append(self, rows: Array) -> None:
        """Add vectors, and border the projected matrices with them."""
        chunks = [*self._chunks, rows]
        W = np.ascontiguousarray(rows.T)

        def project(times: Operator) -> Array:
            image = times(W)
            return np.vstack([chunk @ image for chunk in chunks])

        times, transposed_times, mass_times = self._operators
        needed = [product for product in self._operators if product is not None]
        borders = self._run([partial(project, product) for product in needed])
        border = dict(zip(needed, borders, strict=True))
        A = _bordered(self._projected_A, border[times], border[transposed_times or times])
        E = self._projected_E
        if mass_times is not None:
            E = _bordered(E, border[mass_times], border[mass_times])
        thin = np.vstack([self._projected_thin, rows @ self._thin])
        # Stored last, so that running out of memory leaves a cached basis whole.
        self._chunks = chunks
        self._projected_A = A
        self._projected_E = E
        self._projected_thin = thin

    def _run(self, jobs: list[Callable[[], Array]]) -> list[Array]:
        return in_parallel(operator.call, jobs, worthwhile=self._parallel)


def _bordered(M: Array, columns: Array, transposed_rows: Array) -> Array:
    k = len(M)
    return np.hstack([np.vstack([M, transposed_rows[:k].T]), columns])


def _orthonormal_rows(W: Array, known: list[Array]) -> tuple[Array, list[int]]:
    """Return orthonormal rows that add the span of W's to the known ones, and whose they were.

    This is block Gram–Schmidt, in which every projection is made twice.
    """
    largest = abs(W).max(axis=1, keepdims=True, initial=0.0)
    W = np.ascontiguousarray(W / np.where(largest > 0, largest, 1))
    sizes = np.sqrt(np.einsum("ij,ij->i", W, W))
    _subtract(W, known)
    kept: list[int] = []
    for i, w in enumerate(W):
        done = W[: len(kept)]
        for _ in range(2):
            w -= (done @ w) @ done
        size = math.sqrt(w @ w)
        if size > _DEPENDENT * sizes[i]:
            np.divide(w, size, out=W[len(kept)])
            kept.append(i)
    W = W[: len(kept)]
    if known and kept:
        _subtract(W, known)
        W = np.linalg.inv(np.linalg.cholesky(W @ W.T)) @ W
    return W, kept


def _subtract(W: Array, known: list[Array]) -> None:
    """Take the known rows' span out of W's rows."""
    known = [rows for rows in known if len(rows)]
    pieces = _pieces(W.shape[1], _ORTHOGONALISED_PIECE)

    def measure(piece: slice) -> list[Array]:
        return [W[:, piece] @ rows[:, piece].T for rows in known]

    def remove(piece: slice) -> None:
        for overlap, rows in zip(overlaps, known, strict=True):
            W[:, piece] -= overlap @ rows[:, piece]

    overlaps = [sum(parts) for parts in zip(*in_parallel(measure, pieces), strict=True)]
    in_parallel(remove, pieces)


def _pieces(total: int, length: int) -> list[slice]:
    return [slice(start, start + length) for start in range(0, total, length)]
