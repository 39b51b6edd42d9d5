"""The equation with data that vary in time, free of the caller's functions."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from solver.engines.accuracy import Readout
from solver.engines.equation import Coefficients, Equation, equation_of, restored_equation
from solver.engines.interface import Report
from solver.engines.piecewise import DEGREE, Piecewise
from solver.engines.saved import SavedForm
from solver.engines.varying.fitting import Fit, distinct_times
from solver.linalg.cholesky import cholesky
from solver.linalg.lowrank import LowRank, zero
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.problem.functions import TimeFunction, combined, transposed
from solver.problem.standard_form import ThinTerms
from solver.problem.weights import weight_inverse
from solver.rounding import TIME_ROUNDING
from solver.validation import Array


@dataclass(frozen=True, eq=False)
class VaryingEquation(Equation):
    """The equation at t = 0, and polynomials that stand for its data at all times."""

    fits: Coefficients
    #: 0, the named times, and t_final.
    jumps: tuple[float, ...] = ()
    #: Why the data end before t_final, if they do.
    failure: str = ""
    #: Why a fit may have missed something, if it may.
    warning: str = ""

    @cached_property
    def curves(self) -> Coefficients:
        return self.fits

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
        if (self.signs < 0).any() or self.readout.design:  # A design's cost has been found convex.
            return bool((self.signs < 0).any())
        if self.given.S is not None or not self.definite:
            return True
        Q = self.curves.Q
        samples = (Q.at(t) for a, b in pairwise(Q.edges) for t in np.linspace(a, b, DEGREE))
        return any(cholesky(sample) is None for sample in samples)

    def equal_steps(self, count: int) -> list[tuple[float, float]]:
        """They are cut at the jumps."""
        T = self.t_final
        even = np.arange(1, count) * (T / count)
        jumps = np.array(self.jumps)
        after = np.searchsorted(jumps, even)
        apart = np.minimum(jumps[after] - even, even - jumps[after - 1]) > 2 * TIME_ROUNDING * T
        return [(b, b - a) for a, b in pairwise(np.union1d(even[apart], jumps).tolist())]

    def frozen(self, t: float) -> Equation:
        """Return the equation whose data are always those just after t."""
        A, B, Ct, Q, W, S = self.curves.at(t)
        thin = ThinTerms(B, Ct.T, Q, weight_inverse(W), S if S.any() else None)
        return Equation(self.pencil.with_A(A), thin, zero(self.N), self.t_final, self.readout)

    def feedback(self, t: float, X: LowRank) -> Array:
        """Return (XB + E⁻¹S)R⁻¹. No one root of R serves all times, so this holds R itself."""
        curves = self.curves
        S = curves.S(t) if self.given.S is None else self.pencil.solve_mass(curves.S(t))
        return (X @ curves.B(t) + S) @ curves.W(t)

    def full_gain(self, feedback: Array) -> Array:
        return self._with_mass(feedback)

    def fall(self, t: float, X: LowRank) -> float:
        """Estimate the factor by which the quadratic term could bring X down within t_final."""
        outputs = np.sqrt(abs(X.diagonal())) @ abs(self.curves.B.at(t))
        return float(1 + self.t_final * (outputs @ abs(self.curves.W.at(t)) @ outputs))

    def saved_form(self) -> SavedForm:
        saved = super().saved_form()
        for name, curve in self.curves._asdict().items():
            saved = saved.extended(curve.saved_arrays(name))
        return saved


def fitted_equation(
    problem: Problem, readout: Readout | None, rtol: float, report: Report, *, dense: bool
) -> VaryingEquation:
    """Sample the problem's functions. A is held as `dense` or as sparse matrices."""
    start = equation_of(problem, readout)
    T = reached = problem.t_final
    jumps = distinct_times(problem.jumps, T)
    failure = warning = ""
    form = _dense if dense else sparse.csr_array
    forms: dict[str, Any] = {"A": form, "C": np.transpose, "R": weight_inverse}
    first = start.curves.at(0.0)._replace(A=form(start.pencil.A))
    fits = {key: Piecewise.constant(M, T) for key, M in zip("ABCQRS", first, strict=True)}
    for key, function in functions_of(problem).items():
        fit = Fit(combined(key, forms.get(key, np.asarray), function), T, rtol)
        fits[key] = fit([*(t for t in jumps if t < reached), reached], report)
        reached = fits[key].edges[-1]
        failure, warning = fit.failure or failure, fit.warning or warning
    curves = Coefficients(*fits.values())
    return VaryingEquation(
        **_fields(start), fits=curves, jumps=tuple(jumps), failure=failure, warning=warning
    )


def restored_fits(saved: SavedForm) -> VaryingEquation:
    """Undo `VaryingEquation.saved_form`. In version 3, S is constant and has no polynomials."""
    start = restored_equation(saved)
    fits = {
        name: Piecewise.restore(saved, name, value.shape)
        for name, value in start.curves.at(0.0)._asdict().items()
        if name != "S" or "S_edges" in saved.arrays
    }
    return VaryingEquation(**_fields(start), fits=start.curves._replace(**fits))


def _fields(equation: Equation) -> dict[str, Any]:
    return {item.name: getattr(equation, item.name) for item in fields(equation)}


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def with_fits(problem: Problem, equation: VaryingEquation) -> Problem:
    """Return the problem with the equation's polynomials in the place of its functions."""
    undo = {"C": (transposed,), "R": (_inverted,)}
    curves = dict(zip("ABCQRS", equation.curves, strict=True))
    fits: dict[str, Any] = {
        key: TimeFunction(function.name, curves[key], undo.get(key, ()))
        for key, function in functions_of(problem).items()
    }
    return replace(problem, **fits)


def _inverted(name: str, weight: Array) -> Array:
    return weight_inverse(weight)
