"""An orthonormal block rational Krylov basis of E⁻¹A on [E⁻¹Cᵀ, L₀], grown in stages.

XB lies in the range of X, so every stage of every scheme lies in this space.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from solver.engines.standard_form import StandardForm
from solver.engines.subspace.core import Core
from solver.engines.subspace.poles import Pole, choose_poles
from solver.lowrank import unchecked
from solver.threads import in_parallel
from solver.validation import Array

#: A unit vector of which less than this is left outside the basis is dependent.
_DEPENDENT = 1e-13
#: From this many states on, sparse work outweighs starting threads.
_PARALLEL_STATES = 4_000


class KrylovBasis:
    """The basis vectors are rows, in one array per stage, so that growing copies nothing."""

    def __init__(self, form: StandardForm) -> None:
        self.form, problem = form, form.problem
        self._parallel = problem.N >= _PARALLEL_STATES
        start, _ = _orthonormal_rows(np.vstack([form.Ct.T, problem.X0.L.T]), [])
        self._stages: list[Array] = []
        self._poles: Sequence[Pole] = []
        self._fronts: list[Array] = []
        self._start = start
        #: True once the basis spans an invariant subspace, which holds the solution exactly.
        self.invariant = len(start) == 0
        self._galerkin_mass = problem.E is not None and _looks_definite(problem.E)
        self._symmetric = (problem.E is None or self._galerkin_mass) and _is_symmetric(problem.A)
        self._A = self._E = np.empty((0, 0))
        self._thin = np.hstack([problem.B, form.Ct, problem.X0.L])
        self._projected_thin = np.empty((0, self._thin.shape[1]))
        self._append(start)

    @property
    def size(self) -> int:
        """The number of basis vectors."""
        return len(self._A)

    def grow(self, size: int) -> None:
        """Add whole rounds, one block for each pole, until there are at least `size` vectors."""
        if not self._poles:
            self._poles = choose_poles(self.form, parallel=self._parallel)
        # All poles advance at once: their solves run side by side, and the basis is read once.
        fronts = self._fronts or [self._start] * len(self._poles)
        wanted, used, invariant = size - self.size, 0, False
        stage = np.empty((wanted + sum(map(len, fronts)), self.form.problem.N))
        while used < wanted and not invariant:
            known = [*self._stages, stage[:used]]
            jobs = list(zip(self._poles, fronts, strict=True))
            images = in_parallel(lambda job: job[0](job[1]), jobs, worthwhile=self._parallel)
            rows, kept = _orthonormal_rows(np.vstack(images), known)
            if len(rows):
                ends = np.cumsum([len(image) for image in images])
                fronts = np.split(rows, np.searchsorted(kept, ends[:-1]))
            else:  # Every chain has ended. Only Ã itself can tell that nothing is missing.
                rows, _ = _orthonormal_rows(self.form.times(np.vstack(known).T).T, known)
                fronts, invariant = [rows] * len(self._poles), len(rows) == 0
                stage = np.vstack([stage, *fronts])
            stage[used : used + len(rows)] = rows
            used += len(rows)
        self._append(stage[:used])
        self._fronts, self.invariant = fronts, invariant

    def core(self, size: int, U: Array | None = None) -> Core:
        """Return the equation on the first `size` vectors, or on their combinations U."""
        A, E, thin = self._A[:size, :size], self._E[:size, :size], self._projected_thin[:size]
        if U is not None:
            A, thin = U.T @ A @ U, U.T @ thin
        if self._galerkin_mass:
            A = np.linalg.solve(E if U is None else U.T @ E @ U, A)
        problem = self.form.problem
        B, Ct, L = np.split(thin, np.cumsum([problem.B.shape[1], problem.C.shape[0]]), axis=1)
        return Core(A.copy(), B.copy(), Ct.copy(), unchecked(L.copy(), problem.X0.D))

    def vectors(self, size: int, U: Array | None = None) -> Array:
        """Return the N×k basis that goes with ``core(size, U)``."""
        ends = np.cumsum([len(stage) for stage in self._stages])
        stages = [
            stage[: max(0, size - end + len(stage))]
            for stage, end in zip(self._stages, ends, strict=True)
        ]
        if U is None:
            return np.vstack(stages).T
        N = self.form.problem.N
        V = np.empty((N, U.shape[1]))

        def fill(part: slice) -> None:
            np.dot(np.vstack([stage[:, part] for stage in stages]).T, U, out=V[part])

        parts = [slice(i, i + 2048) for i in range(0, N, 2048)]
        in_parallel(fill, parts, worthwhile=self._parallel)
        return V

    def _append(self, rows: Array) -> None:
        """Add a stage, and border the projected matrices with it."""
        problem, stages, W = self.form.problem, [*self._stages, rows], np.ascontiguousarray(rows.T)

        def project(product: str) -> Array:
            image = {
                "A": lambda: problem.A @ W if self._galerkin_mass else self.form.times(W),
                "At": lambda: (
                    problem.A.T @ W if self._galerkin_mass else self.form.transposed_times(W)
                ),
                "E": lambda: problem.E @ W,
            }[product]()
            return np.vstack([stage @ image for stage in stages])

        names = ["A"] + ["At"] * (not self._symmetric) + ["E"] * self._galerkin_mass
        found = dict(zip(names, in_parallel(project, names, worthwhile=self._parallel), strict=True))
        A = _bordered(self._A, found["A"], found.get("At", found["A"]))
        E = _bordered(self._E, found["E"], found["E"]) if self._galerkin_mass else self._E
        thin = np.vstack([self._projected_thin, rows @ self._thin])
        self._stages, self._A, self._E, self._projected_thin = stages, A, E, thin


def _bordered(M: Array, columns: Array, transposed_rows: Array) -> Array:
    k = len(M)
    return np.hstack([np.vstack([M, transposed_rows[:k].T]), columns])


def _orthonormal_rows(W: Array, known: list[Array]) -> tuple[Array, list[int]]:
    """Return orthonormal rows that add the span of W's to the known ones, and whose they were."""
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
    for rows in known:
        if len(rows):
            W -= (W @ rows.T) @ rows


def _is_symmetric(M: sparse.csr_array) -> bool:
    return bool(abs(M - M.T).max() <= 4e-16 * abs(M).max())


def _looks_definite(E: sparse.csr_array) -> bool:
    """Say whether E passes for a finite-element mass matrix.

    Then (VᵀEV)⁻¹VᵀAV keeps a stable model stable. With any other E, VᵀEV may be singular, so
    VᵀE⁻¹AV is used. A wrong guess costs convergence, which is checked, and not correctness.
    """
    diagonal, entries = E.diagonal(), E.tocoo()
    if not ((diagonal > 0).all() and _is_symmetric(E)):
        return False
    return bool((entries.data**2 <= diagonal[entries.row] * diagonal[entries.col]).all())
