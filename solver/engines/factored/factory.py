"""Setting up the factored engine. It has no exact flow, so its steps must watch for an escape."""

import math
from collections.abc import Generator

import numpy as np

from solver.engines.equation import Equation
from solver.engines.factored.engine import FactoredEngine
from solver.engines.factory import EngineFactory, Request, Restored, Setup, Status
from solver.engines.interface import Report
from solver.engines.saved import SavedForm
from solver.engines.tolerances import ERROR_FLOOR
from solver.linalg.lowrank import LowRank

#: Near an escape the quadratic term drives the fall of JBᵀXB. It counts as doing so where the
#: slope is this share of what that term alone would give: a judgement.
_QUADRATIC_SHARE = 0.25


class FactoredFactory(EngineFactory):
    """Its set-up costs little beside its steps, so it keeps nothing."""

    name = "factored"
    title = "the paper's"
    has_basis = False
    has_exact_flow = False
    saved_forms = ("factored",)

    def set_up(self, request: Request, report: Report) -> Generator[Status, None, Setup]:
        yield Status("Preparing the factored engine")
        equation = Equation(self.problem)
        engine = FactoredEngine(equation, request.basis_tolerance.rtol or ERROR_FLOOR)
        engine.report = report
        kind = Setup if equation.definite and (equation.signs > 0).all() else _MayEscape
        return kind(engine, equation.t_final)

    @staticmethod
    def restore(saved: SavedForm, kept: list[int], request: Request) -> Restored:
        equation = Equation.restore(saved)
        checkpoints = {step: saved.factors(f"_{step}", equation.N) for step in kept}
        return Restored(FactoredEngine(equation, saved.header["tolerance"]), checkpoints)


class _MayEscape(Setup):
    """The set-up for indefinite data."""

    def time_to_escape(self, t: float, X: LowRank) -> float:
        """Estimate it from the lowest eigenvalue of JBᵀXB, which goes like −1/(t* − t)."""
        engine = self.engine
        values, vectors = np.linalg.eig(engine.signs[:, None] * (engine.B.T @ engine.times_B(X)))
        if not values.size or values.real.min() >= 0:
            return math.inf
        lowest = float(values.real.min())
        u = vectors[:, values.real.argmin()].real
        slope = u @ engine.B.T @ engine.times_B(engine.rhs(t, X)) @ u / (u @ (engine.signs * u))
        return -1 / lowest if slope < -_QUADRATIC_SHARE * lowest**2 else math.inf
