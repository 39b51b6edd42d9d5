"""A large model on one orthonormal basis for each window of time."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from solver.engines.equation import Coefficients
from solver.engines.factory import Restored
from solver.engines.saved import SavedForm
from solver.engines.subspace.varying.linearisation import DenseLinearisation
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.equation import VaryingEquation
from solver.linalg.counts import counted_product
from solver.linalg.lowrank import LowRank, frobenius, significant, truncated, unchecked
from solver.validation import Array


@dataclass(frozen=True, eq=False)
class Window:
    """The Galerkin projection of the equation on V, for the times from `start` to `end`."""

    equation: VaryingEquation
    start: float
    end: float
    V: Array

    @cached_property
    def _projected(self) -> Coefficients:
        V = self.V
        left = self.equation.pencil.solve_mass(V, transpose=True).T
        curves = self.equation.curves
        span = self.start, self.end
        return curves._replace(
            A=curves.A.mapped(lambda A: left @ counted_product(A, V), *span),
            B=curves.B.mapped(V.T.dot, *span),
            Ct=curves.Ct.mapped(left.dot, *span),
            S=curves.S.mapped(left.dot, *span),
        )

    def holding(self, X: LowRank) -> LowRank:
        """Return X projected on V."""
        if X.L is self.V:
            return X
        overlap = self.V.T @ X.L
        Y = overlap @ X.D @ overlap.T
        return unchecked(self.V, 0.5 * (Y + Y.T))

    def linearise(self, t: float, X: LowRank, h: float) -> DenseLinearisation:
        """Return the arithmetic of a step within the window."""
        curves = self._projected
        return DenseLinearisation(self.holding(X), h, partial(curves.at, t), curves.slopes(t))


class WindowEngine(VaryingEngine):
    """X = VYVᵀ, with the V of the window in which the last step lay. No step spans two.

    Eigenvalues of Y below `cutoff` times the largest are left out of ranks and factors.
    """

    def __init__(self, equation: VaryingEquation, windows: list[Window], cutoff: float) -> None:
        self._windows = windows
        self._starts = [window.start for window in windows]
        self._cutoff = cutoff
        super().__init__(equation, windows[0].holding(equation.X0))

    def linearise(self, t: float, X: LowRank, h: float) -> DenseLinearisation:
        return self._windows[bisect_right(self._starts, t) - 1].linearise(t, X, h)

    def distance(self, X: LowRank, finer: LowRank) -> float:
        """The finer basis begins with ours."""
        return frobenius(np.pad(X.D, (0, finer.rank - X.rank)) - finer.D)

    def rank(self, X: LowRank) -> int:
        return int(np.count_nonzero(significant(np.linalg.eigvalsh(X.D), self._cutoff)))

    def factors(self, X: LowRank) -> LowRank:
        Y = truncated(X.D, self._cutoff)
        return unchecked(X.L @ Y.L, Y.D)

    def nbytes(self, X: LowRank) -> int:
        return X.D.nbytes

    def saved_form(self, checkpoints: dict[int, LowRank]) -> SavedForm:
        numbers = {id(window.V): number for number, window in enumerate(self._windows)}
        arrays = {
            "window_edges": np.array([*self._starts, self._windows[-1].end]),
            "kept_windows": np.array([numbers[id(checkpoints[i].L)] for i in sorted(checkpoints)]),
            **{f"V_{number}": window.V for number, window in enumerate(self._windows)},
            **{f"Y_{step}": X.D for step, X in checkpoints.items()},
        }
        saved = self.equation.saved_form()
        return saved.extended(arrays, form="varying projected", cutoff=self._cutoff)

    @classmethod
    def restore(cls, equation: VaryingEquation, saved: SavedForm) -> Restored:
        """Undo `saved_form`."""
        edges = saved.array("window_edges", None).tolist()
        windows = [
            Window(equation, edges[i], edges[i + 1], saved.array(f"V_{i}", equation.N, None))
            for i in range(len(edges) - 1)
        ]
        checkpoints = {}
        for step, number in zip(saved.kept, saved.array("kept_windows", None), strict=True):
            V = windows[number].V
            checkpoints[step] = unchecked(V, saved.array(f"Y_{step}", V.shape[1], V.shape[1]))
        return Restored(cls(equation, windows, saved.header["cutoff"]), checkpoints)
