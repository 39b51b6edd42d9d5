"""Setting up the subspace engine: on the whole space or on a basis, which later runs may share."""

import math
from collections.abc import Generator
from functools import cached_property

from solver import limits
from solver.engines.accuracy import Readout
from solver.engines.equation import Equation, equation_of
from solver.engines.factory import EngineFactory, Request, Restored, Setup, Status
from solver.engines.interface import Report
from solver.engines.saved import SavedForm
from solver.engines.subspace.checks import CheckedSetup, basis_warning
from solver.engines.subspace.engine import SubspaceEngine
from solver.engines.subspace.exact.flow import ExactFlow
from solver.engines.subspace.exact.solution import FlowSolution
from solver.engines.subspace.flow_choice import choose_flow, named_flow, unseen_modes
from solver.engines.subspace.nested import BasisRequirements, eigenvalue_cutoff
from solver.engines.subspace.projection import BasisBuilder, Projection, whole_space
from solver.engines.subspace.trial import TrialRun
from solver.engines.subspace.units import RescaledBasisBuilder, has_mixed_units
from solver.engines.subspace.varying.collocation import Collocation, collocated
from solver.engines.subspace.varying.marching import Marching
from solver.engines.subspace.varying.whole import WholeSpaceEngine
from solver.engines.subspace.varying.windows import WindowEngine
from solver.engines.varying.equation import VaryingEquation, fitted_equation, restored_fits
from solver.engines.varying.setup import varying_setup
from solver.linalg.lru import LRUCache
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.rounding import GRID_ROUNDING

#: Each holds a basis of N rows. A judgement: room for a reference and a few tolerances.
_KEPT_PROJECTIONS = 6
#: Up to this many states, a slider can follow the tolerance. All in one decade then share a basis.
_SHARING_STATES = 5_000
#: By judgement, a basis would save nothing on this many states, which a few nested bases would
#: fill, or where this many blocks would.
_FEW_STATES = 64
_FEW_BLOCKS = 8
#: Only the whole space holds each variance, so a design takes it for as long as that is bearable.
#: Where the data vary, that is up to this many states.
_VARYING_DESIGN_STATES = 100
_ON_A_BASIS = (
    "it was solved on a basis, so the gain is accurate beside its largest value and P in norm, and "
    "small diagonal entries of P may not be. Give a max_basis below {N} to accept that, or "
    "max_basis={N} for the whole space, which can take hours."
)


class SubspaceFactory(EngineFactory):
    """Grows one Krylov basis for all requests, and keeps the latest projections on it."""

    name = "subspace"
    title = "fast"
    has_basis = True
    saved_forms = ("projected", "dense", "varying projected", "varying dense")

    def __init__(self, problem: Problem, readout: Readout) -> None:
        super().__init__(problem, readout)
        self._builders: dict[type[BasisBuilder], BasisBuilder] = {}
        self._projections = LRUCache[Projection](_KEPT_PROJECTIONS)

    @cached_property
    def _equation(self) -> Equation:
        return equation_of(self.problem, self.readout)

    def set_up(self, request: Request, report: Report) -> Generator[Status, None, Setup]:
        if functions_of(self.problem):  # A function may change, so nothing is kept.
            yield Status("Sampling the data")
            dense = _varying_takes_whole_space(self.problem, request)
            rtol = request.tolerance.rtol
            fitted = fitted_equation(self.problem, request.readout, rtol, report, dense=dense)
            if dense:
                return _on_whole_space(fitted, request, report)
            return (yield from _on_windows(fitted, request, report))
        projection, reused = yield from self._project(self._requirements(request))
        exact = None
        flow: ExactFlow = projection.flow
        warning = ""
        if request.exact:
            flow, warning = yield from choose_flow(self._equation, projection, request)
            exact = FlowSolution(projection.engine, flow, request.tolerance.rtol)
        limit = basis_warning(projection, request)
        return CheckedSetup(
            projection.engine,
            self._equation,
            request,
            [flow.t_end],
            exact,
            basis_size=projection.engine.equation.size,
            basis_error=projection.error,
            cold_seconds=projection.seconds if reused else None,
            escape_time=flow.escape_time,
            warning=warning or unseen_modes(self._equation, projection, flow, request) or limit,
            judges_readout=request.exact,
            flow=projection.flow,
            checks_steps=not (request.exact or request.equal_steps or limit),
        )

    @staticmethod
    def restore(saved: SavedForm, request: Request) -> Restored:
        if saved.header["form"] == "varying projected":
            return WindowEngine.restore(restored_fits(saved), saved)
        if saved.header["form"] == "varying dense":
            whole, checkpoints = WholeSpaceEngine.restore(restored_fits(saved), saved)
            if not request.collocation:
                return Restored(whole, checkpoints)
            times = saved.array("t", None).tolist()
            known = {times[i]: checkpoints[i].to_dense() for i in sorted(checkpoints)}
            return Restored(whole, checkpoints, Collocation(whole, request.tolerance.rtol, known))
        engine = SubspaceEngine.restore(saved)
        size = engine.equation.size
        checkpoints = {step: saved.array(f"Y_{step}", size, size) for step in saved.kept}
        if not request.exact or saved.kept == [0]:  # A run with no step may have no flow either.
            return Restored(engine, checkpoints)
        # Version 1 names no flow: its arithmetic is always dense.
        flow = named_flow(engine.equation, saved.header["t_final"], **saved.header.get("flow", {}))
        return Restored(engine, checkpoints, FlowSolution(engine, flow, request.tolerance.rtol))

    def _project(
        self, wanted: BasisRequirements
    ) -> Generator[Status, None, tuple[Projection, bool]]:
        """Return the projection, and whether earlier work went into it."""
        if wanted in self._projections:
            return self._projections[wanted], True
        if wanted.whole_space:
            return self._projections.get(wanted, lambda: whole_space(self._equation)), False
        rescale = wanted.gains and has_mixed_units(self._equation)
        kind = RescaledBasisBuilder if rescale else BasisBuilder
        if not (reused := kind in self._builders):
            self._builders[kind] = kind(self._equation)
        self._projections[wanted] = yield from self._builders[kind].project(wanted)
        return self._projections[wanted], reused

    def _requirements(self, request: Request) -> BasisRequirements:
        equation = self._equation
        N, columns = equation.N, equation.source_columns
        rtol, atol = request.basis_tolerance.rtol, request.basis_tolerance.atol
        if N <= _SHARING_STATES and not request.exact:
            rtol, atol = _power_of_ten(rtol), _power_of_ten(atol)
        max_size = request.max_basis or limits.basis_columns(N, columns)
        gains = request.exact and bool(request.readout)
        few = limits.MAX_FULL_RANK_STATES if gains and equation.definite else _FEW_STATES
        asked = request.whole_space or request.max_basis == N <= limits.MAX_WHOLE_STATES
        return BasisRequirements(
            rtol,
            atol,
            max_size,
            shrink=not request.exact,
            gains=gains,
            trial=TrialRun.of(request.equal_steps, equation.t_final),
            whole_space=asked or (max_size >= N and (few >= N or _FEW_BLOCKS * columns > N)),
        )


def _varying_takes_whole_space(problem: Problem, request: Request) -> bool:
    N = problem.N
    if min(request.max_basis or N, limits.MAX_FULL_RANK_STATES) < N:
        return False
    for_variances = request.readout and (request.max_basis or N <= _VARYING_DESIGN_STATES)
    if N <= _FEW_STATES or for_variances:
        return True
    return _FEW_BLOCKS * (equation_of(problem).Ct.shape[1] + problem.X0.rank) >= N


def _on_whole_space(equation: VaryingEquation, request: Request, report: Report) -> Setup:
    engine = WholeSpaceEngine(equation, entrywise=bool(equation.readout.design))
    engine.report = report
    wanted = request.collocation and not equation.failure
    exact = collocated(engine, request.tolerance) if wanted else None
    return varying_setup(
        engine, engine, request, exact=exact, basis_size=equation.N, basis_error=0.0
    )


def _on_windows(
    equation: VaryingEquation, request: Request, report: Report
) -> Generator[Status, None, Setup]:
    marching = Marching(equation, request)
    yield from marching.run()
    cutoff = eigenvalue_cutoff(request.basis_tolerance.rtol)
    engine = WindowEngine(equation, marching.windows, cutoff)
    engine.report = report
    ends = [window.end for window in marching.windows]
    N = equation.N
    unasked = request.readout and N <= limits.MAX_FULL_RANK_STATES and not request.max_basis
    return varying_setup(
        engine,
        WindowEngine(equation, marching.finer, cutoff),
        request,
        stops=sorted({*ends, *(t for t in equation.stops if t < ends[-1])}),
        basis_size=max(window.V.shape[1] for window in marching.windows),
        basis_error=marching.error,
        failure=marching.failure or equation.failure,
        warning=equation.warning or (_ON_A_BASIS.format(N=N) if unasked else ""),
    )


def _power_of_ten(tolerance: float) -> float:
    """Round down to one, unless only rounding errors have put the tolerance below the next."""
    return 10.0 ** math.floor(math.log10(tolerance) + GRID_ROUNDING) if tolerance else 0.0
