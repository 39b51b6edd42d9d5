"""Setting up the subspace engine where the data vary in time."""

from collections.abc import Generator

from solver import limits
from solver.engines.factory import EngineFactory, Request, Restored, Setup, Status
from solver.engines.interface import Report
from solver.engines.saved import SavedForm
from solver.engines.subspace.factory import SubspaceFactory
from solver.engines.subspace.varying import whole, windows
from solver.engines.subspace.varying.marching import Marching
from solver.engines.tolerances import ERROR_FLOOR
from solver.engines.varying.equation import VaryingEquation
from solver.engines.varying.setup import VaryingSetup

#: A basis would not be much smaller than this many states, or this many for each source.
_FEW_STATES = 64
_STATES_PER_SOURCE = 8
#: Only the whole space holds each variance, so a design takes it for as long as that is bearable.
_FEW_STATES_IN_A_DESIGN = 100
#: Factors keep eigenvalues down to this share of the error that the basis may have.
_CUTOFF_SHARE = 0.01


class VaryingSubspaceFactory(EngineFactory):
    """It keeps nothing, since a function may answer differently in the next run."""

    name = SubspaceFactory.name
    title = SubspaceFactory.title
    has_basis = True
    has_exact_flow = False
    saved_forms = (whole.FORM, windows.FORM)

    def set_up(self, request: Request, report: Report) -> Generator[Status, None, Setup]:
        problem = self.problem
        T = problem.t_final
        gains = problem._for_gains
        yield Status("Sampling the data")
        dense = self._takes_whole_space(request)
        equation = VaryingEquation.fitted(problem, request.tolerance.rtol, report, dense=dense)
        if dense:
            small = whole.WholeSpaceEngine(equation, entrywise=gains)
            small.report = report
            return VaryingSetup(
                small, T, basis_size=problem.N, basis_error=0.0, failure=equation.failure,
                finer=small, request=request, stops=equation.stops, gains=gains,
            )  # fmt: skip
        marching = Marching(equation, request)
        yield from marching.run()
        cutoff = _CUTOFF_SHARE * max(request.basis_tolerance.rtol, ERROR_FLOOR)
        engine = windows.WindowEngine(equation, marching.windows, cutoff)
        engine.report = report
        ends = [window.end for window in marching.windows]
        return VaryingSetup(
            engine,
            T,
            basis_size=max(window.V.shape[1] for window in marching.windows),
            basis_error=marching.error,
            failure=marching.failure or equation.failure,
            finer=windows.WindowEngine(equation, marching.finer, cutoff),
            request=request,
            stops=sorted({*ends, *(t for t in equation.stops if t < ends[-1])}),
            gains=gains,
        )

    @staticmethod
    def restore(saved: SavedForm, kept: list[int], request: Request) -> Restored:
        kind = (
            whole.WholeSpaceEngine if saved.header["form"] == whole.FORM else windows.WindowEngine
        )
        return kind.restore(VaryingEquation.restore(saved), saved, kept)

    def _takes_whole_space(self, request: Request) -> bool:
        problem = self.problem._start
        if min(request.max_basis or problem.N, limits.MAX_FULL_RANK_STATES) < problem.N:
            return False
        sources = problem._standard.Ct.shape[1] + problem.X0.rank
        if problem._for_gains and (request.max_basis or problem.N <= _FEW_STATES_IN_A_DESIGN):
            return True
        return max(_FEW_STATES, _STATES_PER_SOURCE * sources) >= problem.N
