"""Setting up the factored engine. It has no exact flow, so its steps must watch for an escape."""

from collections.abc import Generator

from solver import limits
from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.equation import equation_of, restored_equation
from solver.engines.factored.engine import FactoredEngine
from solver.engines.factored.varying import VaryingFactoredEngine
from solver.engines.factory import EngineFactory, Request, Restored, Setup, Status
from solver.engines.interface import Engine, Report
from solver.engines.saved import SavedForm
from solver.engines.varying.equation import fitted_equation, restored_fits
from solver.engines.varying.setup import varying_setup
from solver.linalg.lowrank import LowRank
from solver.problem.definition import functions_of

#: The run that checks one with varying data compresses this many times more finely. A judgement.
_FINER = 10


class FactoredFactory(EngineFactory):
    """Its set-up costs little beside its steps, so it keeps nothing."""

    name = "factored"
    title = "the paper's"
    has_basis = False
    saved_forms = ("factored", "varying factored")

    def set_up(self, request: Request, report: Report) -> Generator[Status, None, Setup]:
        tolerance = request.basis_tolerance.rtol or ERROR_FLOOR
        if functions_of(self.problem):
            yield Status("Sampling the data")
            fitted = fitted_equation(
                self.problem, request.readout, request.tolerance.rtol, report, dense=False
            )
            ours, finer = (VaryingFactoredEngine(fitted, tolerance / by) for by in (1, _FINER))
            ours.report = finer.report = report
            # It cannot check a small model's variances, but a large one is promised none.
            large = fitted.N > limits.MAX_FULL_RANK_STATES
            return varying_setup(ours, finer, request, judges_readout=large)
        yield Status("Preparing the factored engine")
        equation = equation_of(self.problem, self.readout)
        engine = FactoredEngine(equation, tolerance)
        engine.report = report
        return Setup(engine, equation, request, [equation.t_final])

    @staticmethod
    def restore(saved: SavedForm, request: Request) -> Restored:
        tolerance = saved.header["tolerance"]
        engine: Engine[LowRank] = (
            FactoredEngine(restored_equation(saved), tolerance)
            if saved.header["form"] == "factored"
            else VaryingFactoredEngine(restored_fits(saved), tolerance)
        )
        return Restored(engine, {i: saved.factors(f"_{i}", len(engine.B)) for i in saved.kept})
