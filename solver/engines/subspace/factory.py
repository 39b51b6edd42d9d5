"""Setting up the subspace engine, and keeping its factorisations and bases between runs."""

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
from solver.engines.subspace.projection import BasisBuilder, Projection, needs_no_basis
from solver.engines.subspace.requirements import BasisRequirements
from solver.engines.subspace.trial import TrialRun
from solver.engines.subspace.units import RescaledBasisBuilder, has_mixed_units
from solver.engines.subspace.varying.setup import restore_varying, set_up_varying
from solver.linalg.lru import LRUCache
from solver.problem import Problem
from solver.problem.definition import functions_of

#: Each holds a basis of N rows. A judgement: room for a reference and a few tolerances.
_KEPT_PROJECTIONS = 6
#: Up to this many states, a slider can follow the tolerance. All in one decade then share a basis.
_SHARING_STATES = 5_000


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
        if functions_of(self.problem):
            return (yield from set_up_varying(self.problem, request, report))
        requirements = self._requirements(request)
        builder = self._builder(requirements)
        reused = requirements in self._projections or builder.used
        if requirements not in self._projections:
            self._projections[requirements] = yield from builder.project(requirements)
        projection = self._projections[requirements]
        exact = None
        flow: ExactFlow = projection.flow
        warning = ""
        if request.exact:
            flow, warning = yield from choose_flow(self._equation, projection, request)
            exact = FlowSolution(projection.engine, flow, request.interpolation_rtol)
        warning = warning or unseen_modes(self._equation, projection, flow, request)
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
            warning=warning or basis_warning(projection, request),
            judges_readout=request.exact,
            flow=projection.flow,
        )

    @staticmethod
    def restore(saved: SavedForm, kept: list[int], request: Request) -> Restored:
        if saved.header["form"].startswith("varying"):
            return restore_varying(saved, kept, request)
        engine = SubspaceEngine.restore(saved)
        size = engine.equation.size
        checkpoints = {step: saved.array(f"Y_{step}", size, size) for step in kept}
        if not request.exact or kept == [0]:  # A run with no step may have no flow either.
            return Restored(engine, checkpoints)
        # Version 1 names no flow: its arithmetic is always dense.
        flow = named_flow(engine.equation, saved.header["t_final"], **saved.header.get("flow", {}))
        return Restored(engine, checkpoints, FlowSolution(engine, flow, request.interpolation_rtol))

    def _requirements(self, request: Request) -> BasisRequirements:
        equation = self._equation
        rtol, atol = request.basis_tolerance.rtol, request.basis_tolerance.atol
        if equation.N <= _SHARING_STATES and not request.exact:
            rtol, atol = _power_of_ten(rtol), _power_of_ten(atol)
        return BasisRequirements(
            rtol,
            atol,
            max_size=request.max_basis or limits.basis_columns(equation.N, equation.source_columns),
            shrink=not request.exact,
            gains=request.exact and bool(request.readout),
            trial=TrialRun.of(request.equal_steps, equation.t_final),
            whole_space=request.whole_space
            or request.max_basis == equation.N <= limits.MAX_WHOLE_STATES,
        )

    def _builder(self, requirements: BasisRequirements) -> BasisBuilder:
        equation = self._equation
        gains_on_a_basis = requirements.gains and not needs_no_basis(equation, requirements)
        rescale = gains_on_a_basis and has_mixed_units(equation)
        kind = RescaledBasisBuilder if rescale else BasisBuilder
        if kind not in self._builders:
            self._builders[kind] = kind(equation)
        return self._builders[kind]


def _power_of_ten(tolerance: float) -> float:
    """Round down to one, unless only rounding errors have put the tolerance below the next."""
    return 10.0 ** math.floor(math.log10(tolerance) + 1e-9) if tolerance else 0.0
