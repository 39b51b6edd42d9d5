"""The equation with data that vary in time, free of the caller's functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solver.engines.equation import Equation
from solver.engines.interface import Report
from solver.engines.saved import SavedForm
from solver.engines.varying.fitting import Fit
from solver.engines.varying.piecewise import DEGREE, Piecewise
from solver.linalg.cholesky import cholesky
from solver.linalg.lowrank import LowRank
from solver.problem import Problem
from solver.problem.weights import weight_inverse
from solver.rounding import TIME_ROUNDING
from solver.validation import Array

#: Noise in a function's values is passed over up to this many rtol: a tenth of the promise.
_NOISE = 100


class Terms(NamedTuple):
    """The terms of X' = AX + XAᵀ + CtQCtᵀ − (XB + S)W(XB + S)ᵀ that may vary, or their slopes."""

    A: Any
    B: Any
    Ct: Any
    Q: Any
    W: Any


@dataclass(frozen=True, eq=False)
class VaryingEquation:
    """Its `curves` are `Terms` of `Piecewise` matrices, in which E still multiplies A and Ct."""

    #: The equation frozen at t = 0. It brings what is constant.
    start: Equation
    curves: Terms
    #: The cross term, with E divided out.
    S: Array
    #: 0, the named times, and t_final.
    jumps: tuple[float, ...] = ()
    #: Why the data end before t_final, if they do.
    failure: str = ""

    @classmethod
    def fitted(
        cls, problem: Problem, rtol: float, report: Report, *, dense: bool
    ) -> VaryingEquation:
        """Sample the problem's functions. A is held as `dense` or as sparse matrices."""
        start = Equation(problem._start)
        T = problem.t_final
        jumps = _distinct([0.0, *problem.jumps, T], T)
        reached = T
        failure = ""
        curves = []
        forms = _dense if dense else sparse.csr_array, _same, np.transpose, _same, weight_inverse
        for term, form in zip(problem._terms, forms, strict=True):
            if not callable(term):
                curves.append(Piecewise.constant(form(term), T))
                continue
            fit = Fit(term.name, partial(_composed, form, term), T, _NOISE * rtol)
            curves.append(fit([*(t for t in jumps if t < reached), reached], report))
            reached = curves[-1].edges[-1]
            failure = fit.failure or failure
        return cls(start, Terms(*curves), start.cross, tuple(jumps), failure)

    @property
    def t_end(self) -> float:
        """How far the data are known."""
        return min(curve.edges[-1] for curve in self.curves)

    @cached_property
    def stops(self) -> list[float]:
        """The ends of all pieces, up to `t_end`."""
        edges = {t for curve in self.curves for t in curve.edges}
        end = self.t_end
        return sorted(t for t in edges if 0 < t <= end)

    @cached_property
    def may_escape(self) -> bool:
        """Whether the signs allow X to reach infinity, as far as samples of Q show."""
        start = self.start
        if self.S.any() or not (start.definite and (start.signs > 0).all()):
            return True
        Q = self.curves.Q
        samples = (Q.at(t) for a, b in pairwise(Q.edges) for t in np.linspace(a, b, DEGREE))
        return any(cholesky(sample) is None for sample in samples)

    def equal_steps(self, count: int) -> list[float]:
        """Return the ends of `count` equal steps, which are cut at the jumps."""
        T = self.start.t_final
        even = np.arange(1, count) * (T / count)
        jumps = np.array(self.jumps)
        after = np.searchsorted(jumps, even)
        apart = np.minimum(jumps[after] - even, even - jumps[after - 1]) > 2 * TIME_ROUNDING * T
        return np.union1d(even[apart], jumps[1:]).tolist()

    def gain(self, t: float, h: float, X: LowRank) -> Array:
        """Return EXBR⁻¹ at the end of the step h from t. It is the gain where there is no S."""
        return self.start.mass_times(X @ self.curves.B.at(t, h)) @ self.curves.W.at(t, h)

    def fall(self, t: float, X: LowRank) -> float:
        """Estimate the factor by which the quadratic term could bring X down within t_final."""
        outputs = np.sqrt(abs(X.diagonal())) @ abs(self.curves.B.at(t))
        return float(1 + self.start.t_final * (outputs @ abs(self.curves.W.at(t)) @ outputs))

    def saved_form(self) -> SavedForm:
        """Return what a file must hold to restore the equation."""
        saved = self.start.saved_form()
        arrays = dict(saved.arrays)
        for name, curve in zip(Terms._fields, self.curves, strict=True):
            arrays |= curve.saved_arrays(name)
        return SavedForm(saved.header, arrays)

    @classmethod
    def restore(cls, saved: SavedForm) -> VaryingEquation:
        """Undo `saved_form`."""
        start = Equation.restore(saved)
        N, q = start.B.shape
        p = len(saved.array("C", None, N))
        shapes = Terms((N, N), (N, q), (N, p), (p, p), (q, q))._asdict()
        curves = Terms(*(Piecewise.restore(saved, name, shape) for name, shape in shapes.items()))
        return cls(start, curves, start.cross)


def _distinct(times: list[float], t_final: float) -> list[float]:
    """Leave out the sorted times that differ from the one before, or the last, by rounding."""
    gap = 4 * TIME_ROUNDING * t_final
    inner = [b for a, b in pairwise(times) if a + gap < b < t_final - gap]
    return [0.0, *inner, t_final]


def _composed(form: Callable[[Any], Any], term: Callable[[float], Any], t: float) -> Any:
    return form(term(t))


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _same(matrix: Array) -> Array:
    return matrix
