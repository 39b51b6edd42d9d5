"""An orthonormal block rational Krylov basis of E⁻¹A on [Ct, L₀, S], as in [Simoncini19].

XB lies in the range of X, so every stage of every scheme lies in this space. It holds S, and so is
the space of Â = Ã − SJBᵀ as well.
"""

import operator
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from solver.engines.equation import Equation, Operator
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.poles import Pole, choose_poles
from solver.linalg.gram_schmidt import orthonormalise
from solver.linalg.lowrank import unchecked, zero
from solver.linalg.threads import in_parallel
from solver.problem.standard_form import ThinTerms
from solver.validation import Array

#: From this many states on, solves and products gain from a second thread. A judgement.
_PARALLEL_STATES = 30_000
#: From this many on, the factorisations are freed before the basis is copied, and made again if it
#: has to grow. They take as much memory as two hundred vectors.
_HUGE_STATES = 500_000
#: Room is set aside for this many vectors, and doubled when they are used up. Until it is written
#: to, it takes no memory.
_FIRST_ROOM = 192
#: New vectors are projected in blocks of about this many entries (64 MB), which bounds the copies.
_BLOCK_ENTRIES = 8_000_000


class KrylovBasis:
    """The basis vectors are the first `size` rows of one array.

    One thread may grow it while others project on the vectors that it had before.
    """

    def __init__(self, equation: Equation, poles: Sequence[list[Pole]] = ()) -> None:
        self.equation = equation
        self._operators = equation.galerkin_operators()
        self._parallel = equation.N >= _PARALLEL_STATES
        self._pole_groups: list[list[Pole]] = list(poles)
        self._rows = np.empty((0, equation.N))
        self._thin = np.hstack([equation.B, equation.S, equation.Ct, equation.X0.L])
        self._projected_thin: Array = np.empty((0, self._thin.shape[1]))
        self._projected_A: Array = np.empty((0, 0))
        self._projected_E: Array = np.empty((0, 0))
        #: The newest vector of each chain. Each source starts one chain.
        self._front = self._start = self._add(0, [equation.sources.T])[0].copy()
        #: True once the basis spans an invariant subspace, which holds the solution exactly.
        self.invariant = len(self._front) == 0
        #: The sizes that it has had. The projected matrices catch up with them when asked for.
        self._sizes = [len(self._front)]
        self._projecting = threading.Lock()

    @property
    def size(self) -> int:
        """The number of basis vectors."""
        return self._sizes[-1]

    def from_source(self, source: Array) -> "KrylovBasis":
        """Return a new basis that starts from another vector, on the same factorisations."""
        terms = ThinTerms(np.zeros((len(source), 1)), source[None], None, None, None)
        equation = replace(self.equation, given=terms, X0=zero(len(source)))
        return KrylovBasis(equation, self._pole_groups)

    def grow(self, size: int) -> None:
        """Add whole rounds, one block for each pole, to come nearest to `size` vectors."""
        if not self._pole_groups:
            self._pole_groups = choose_poles(self.equation, self._start)
        front = self._front
        width = len(front) * sum(map(len, self._pole_groups))
        rounds = max(round((size - self.size) / width), 1)
        used = self.size
        for group in self._pole_groups * rounds:
            rows, kept = self._add(used, self._run([partial(pole, front) for pole in group]))
            if len(rows) == 0:
                # Every chain has ended. Only Ã itself can tell that nothing is missing.
                front, _ = self._add(used, [self.equation.pencil.times(self._rows[:used].T).T])
                used += len(front)
                break
            # Each chain goes on from its newest vector. From an older one, rounding errors grow
            # from round to round, and convergence stalls.
            newest = {image % len(front): row for row, image in enumerate(kept)}
            front = rows[sorted(newest.values())]
            used += len(rows)
        self._sizes.append(used)
        self._front = front
        self.invariant = len(front) == 0

    def projected(self, size: int, U: Array | None = None) -> DenseEquation:
        """Return the equation on the first `size` vectors, or on their combinations U."""
        with self._projecting:
            while (done := len(self._projected_A)) < size:
                self._border(next(end for end in self._sizes if end > done))
        A = self._projected_A[:size, :size]
        thin = self._projected_thin[:size]
        if U is not None:
            A = U.T @ A @ U
            thin = U.T @ thin
        if self._operators.mass_times is not None:
            E = self._projected_E[:size, :size]
            A = np.linalg.solve(E if U is None else U.T @ E @ U, A)
        equation = self.equation
        widths = [M.shape[1] for M in (equation.B, equation.S, equation.Ct)]
        B, S, Ct, L = (M.copy() for M in np.hsplit(thin, np.cumsum(widths)))
        A = A - (S * equation.signs) @ B.T
        Y0 = unchecked(L, equation.X0.D)
        return DenseEquation(A, B, Ct, Y0, S, equation.signs, equation.source_signs)

    def spare_memory(self) -> None:
        """Free the factorisations of a huge model."""
        if self.equation.N >= _HUGE_STATES:
            self._pole_groups = []

    def vectors(self, size: int, U: Array | None = None) -> Array:
        """Return the N×k basis that goes with ``projected(size, U)``."""
        rows = self._rows[:size]
        return rows.copy().T if U is None else (U.T @ rows).T

    def _add(self, used: int, blocks: list[Array]) -> tuple[Array, list[int]]:
        """Put what is new in the blocks after `used` rows. Return it, and whose rows it was."""
        end = used + sum(map(len, blocks))
        if end > len(self._rows):
            larger = np.empty((max(2 * end, _FIRST_ROOM), self.equation.N))
            larger[:used] = self._rows[:used]
            self._rows = larger
        new = np.concatenate(blocks, out=self._rows[used:end])
        kept = orthonormalise(new, self._rows[:used], parallel=self._parallel)
        if constraints := self.equation.constraints:
            # What is left of a vector is small, so its rounding errors break the constraints.
            new = new[: len(kept)]
            new[:] = constraints.admissible(new.T).T
            again = orthonormalise(new, self._rows[:used], parallel=self._parallel)
            kept = [kept[i] for i in again]
        return new[: len(kept)], kept

    def _border(self, size: int) -> None:
        """Border the projected matrices with the rows up to `size`."""
        V = self._rows[:size]
        old, new = np.split(V, [len(self._projected_A)])

        def project(times: Operator, left: Array = V, right: Array = new) -> Array:
            blocks = np.array_split(right, right.size // _BLOCK_ENTRIES + 1)
            return np.hstack([left.dot(times(np.ascontiguousarray(block.T))) for block in blocks])

        times, transposed_times, mass_times = self._operators
        jobs: dict[str, Callable[[], Array]] = {"columns": partial(project, times)}
        if transposed_times and len(old) < len(new):  # Whichever takes fewer products.
            jobs["rows"] = lambda: project(times, new, old).T
        elif transposed_times:
            jobs["rows"] = partial(project, transposed_times, old)
        if mass_times:
            jobs["mass"] = partial(project, mass_times)
        border = dict(zip(jobs, self._run([*jobs.values()]), strict=True))
        A = _bordered(self._projected_A, border["columns"], border.get("rows", border["columns"]))
        E = self._projected_E
        if mass_times:
            E = _bordered(E, border["mass"], border["mass"])
        thin = np.vstack([self._projected_thin, new @ self._thin])
        # Stored last, so that running out of memory leaves a cached basis whole.
        self._projected_A = A
        self._projected_E = E
        self._projected_thin = thin

    def _run(self, jobs: list[Callable[[], Array]]) -> list[Array]:
        return in_parallel(operator.call, jobs, worthwhile=self._parallel)


def _bordered(M: Array, columns: Array, transposed_rows: Array) -> Array:
    k = len(M)
    return np.hstack([np.vstack([M, transposed_rows[:k].T]), columns])
